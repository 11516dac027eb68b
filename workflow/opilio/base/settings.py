"""What every section of the config is built from."""

import unicodedata
from collections.abc import Iterator
from difflib import get_close_matches
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PositiveInt,
    StringConstraints,
    field_validator,
    model_validator,
)

if TYPE_CHECKING:
    from opilio.engine.config.schema import Config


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
    config_key: ClassVar[str] = ""
    """Where the section stands in the config, if it has one place and messages name its keys."""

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

    runs_only_when_named: ClassVar[bool] = False

    def builds_on(self, config: "Config") -> list[str]:
        """The stages whose tables this one reads."""
        return []

    def why_left_out(self, config: "Config") -> str | None:
        """Set when the stage waits for data that the config does not supply."""
        return None

    def has_selftest(self, config: "Config") -> bool:
        """If so, its rule file writes `selftest_batch(STAGE)`."""
        return False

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


def keys_that_say(text: str, value: object, key: str = "") -> Iterator[str]:
    """The keys, at any depth of a section, that have this text as a value or as the name of an entry."""
    if isinstance(value, Section | dict):
        if isinstance(value, dict) and text in value:
            yield key
        for name, member in dict(value).items():
            yield from keys_that_say(text, member, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list):
        for member in value:
            yield from keys_that_say(text, member, key)
    elif value == text:
        yield key


class SeriesModel(Stage):
    series: DataFile | None = None
    """The user's own table, in place of the kriged series."""

    def builds_on(self, config: "Config") -> list[str]:
        return [] if self.series else ["biomass"]

    def check_against(self, config: "Config") -> None:
        if not self.series and not (config.advice and config.advice.landings):
            name = "recruitment" if self is config.recruitment else "production"
            raise ValueError(f"{name} needs advice.landings, or your own table in {name}.series.")


class PositionNotation(Section):
    position: Literal["degrees", "degrees_minutes"] = "degrees"
    """Of bare numbers. In `degrees_minutes`, 6443464 and 6443.464 are both 64°43.464′."""
    hemisphere: Literal["east", "west"] | None = None
    """Sets the sign of every longitude."""


class Notation(PositionNotation):
    date_format: str = "%Y-%m-%d"
    """Like `%d/%m/%Y`. Needed only where a column of dates does not settle the order of day and month."""


class SelftestSettings(Section):
    survey_replicates: int = Field(default=200, ge=2)
    """For the estimators of survey biomass."""
    model_replicates: int = Field(default=50, ge=2)
    """For every other stage."""
    batches: PositiveInt = 2
    """Jobs per stage. Raise it on a cluster; the results do not depend on it."""


class Labels(Section):
    en: dict[str, str] = {}
    """What the English report and figures print for a name: the config's, or that of a category, polygon, stock,
    division, species or indicator. The CSV tables, the workbook and the map files keep the name."""
    fr: dict[str, str] = {}
    """The same in French. A name without a label is printed as it is."""

    @model_validator(mode="after")
    def _labels_are_not_names(self) -> Self:
        for language, labels in self:
            for name, label in labels.items():
                if labels.get(label, label) != label:
                    raise ValueError(f'{language}: the label of "{name}" is "{label}", which has a label of its own.')
        return self


class FigureFiles(Section):
    formats: list[Literal["png", "pdf"]] = ["png", "pdf"]
    """Of the files in `figures/`. With `[]` there are none. The pages have their figures whatever is chosen here."""
    languages: list[Literal["en", "fr"]] = ["en", "fr"]
    """Of those files. The French are in `figures/fr/`."""

    def formats_in(self, language: str) -> list[Literal["png", "pdf"]]:
        return self.formats if language in self.languages else []


class OutputSettings(Section):
    figures: FigureFiles = FigureFiles()
    workbook_rows: PositiveInt | None = None
    """A table with more rows stays out of `tables.xlsx`, whose contents name its CSV file. By default none does."""
    hindcast_fits: bool = True
    """Whether `fits/` keeps the draws of hindcasts and retrospectives. Their tables and checks are made either way.
    Changing this refits the models that have them."""


class StepSettings(Section):
    """All that a rule tells its step. No field has a default, so one that a rule forgets is an error."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if optional := [name for name, field in cls.model_fields.items() if not field.is_required()]:
            raise TypeError(f"{cls.__name__}.{optional[0]} has a default, which would hide a rule that forgets it.")


class NoSettings(StepSettings):
    pass


class ReadingYears(StepSettings):
    """For a step that cuts the user's tables to the years assessed."""

    first_year: int | None
    last_year: int | None


class Presenting(StepSettings):
    """For a step that draws a stage's figures and writes its section."""

    simulated: bool
    labels: Labels


class Selftesting(StepSettings):
    selftest: SelftestSettings
    seed: int
