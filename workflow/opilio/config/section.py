"""The base of every config section."""

import unicodedata
from collections.abc import Iterator
from difflib import get_close_matches
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, StringConstraints, field_validator, model_validator

if TYPE_CHECKING:
    from opilio.config.assessment import Config


class _FileName(str):
    pass


class _SurveyFileName(_FileName):
    pass


# The name of one of the user's files. {year} stands for each year of the assessment.
DataFile = Annotated[str, AfterValidator(_FileName)]
# One that comes with the crab survey's own, so that `survey.missing_years` need not have it.
SurveyFile = Annotated[str, AfterValidator(_SurveyFileName)]
# Names become file names and column headers.
NAME_PATTERN = r"^\w[\w.-]*$"
Name = Annotated[str, StringConstraints(pattern=NAME_PATTERN, max_length=64)]


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_default=True,
        coerce_numbers_to_str=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                nearest = get_close_matches(str(key), cls.model_fields, n=1, cutoff=0)[0]
                raise ValueError(f'unknown key "{key}". The nearest known key is "{nearest}".')
        return given

    @field_validator("*")
    @classmethod
    def _refuse_twin_names(cls, value: Any) -> Any:
        """macOS and Windows take names that differ only in case, or in how an accent is stored, for one file."""
        seen: dict[str, str] = {}
        for name in map(str, value) if isinstance(value, dict) else ():
            if (other := seen.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)) != name:
                raise ValueError(f'"{other}" and "{name}" are too alike to name two files. Rename one.')
        return value


class Stage(Section):
    """A section that is also a target."""

    def builds_on(self, config: "Config") -> list[str]:
        """The stages whose tables this one reads."""
        return []

    def why_left_out(self, config: "Config") -> str | None:
        """Set when the stage waits for data that the config does not supply."""
        return None

    def check_against(self, config: "Config") -> None:
        """Raise ValueError where this section and the others disagree."""


def comes_with_the_survey(name: str) -> bool:
    return isinstance(name, _SurveyFileName)


def keyed_data_files(value: object, keys: tuple[str | int, ...] = ()) -> Iterator[tuple[tuple[str | int, ...], str]]:
    """Every DataFile at any depth of a section, with the keys that lead to it."""
    if isinstance(value, _FileName):
        yield keys, value
    elif isinstance(value, Section | dict | list):
        for key, member in enumerate(value) if isinstance(value, list) else dict(value).items():
            yield from keyed_data_files(member, (*keys, key))


def data_files(value: object) -> Iterator[str]:
    return (name for _, name in keyed_data_files(value))
