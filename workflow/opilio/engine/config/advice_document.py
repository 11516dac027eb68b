"""The `advice_document` section: the biologist's own text and Word template."""

from pathlib import PurePath
from typing import Annotated, Any

from pydantic import BeforeValidator, field_validator

from opilio.base.settings import DataFile, Section, data_files

# In the order of the document.
HEADINGS = (
    *("context", "status", "trends", "ecosystem_summary", "stock_advice"),
    *("year_approved", "assessment_type", "last_assessment", "approach", "stock_structure", "reference_points"),
    *("management_objectives", "data", "status_and_trends", "current_status", "history", "ecosystem", "projections"),
    *("harvest_rule", "exceptional_circumstances", "interim_updates", "bycatch", "other_questions", "uncertainty"),
    *("participants", "sources"),
)
# Written one way, so that the manifest knows ./context.md and context.md for one file.
_OwnFile = Annotated[DataFile, BeforeValidator(lambda name: PurePath(name).as_posix() if type(name) is str else name)]


class OwnText(Section):
    en: _OwnFile | None = None
    """A Markdown file, beside the config."""
    fr: _OwnFile | None = None
    """The same in French."""


class AdviceDocument(Section):
    text: dict[str, OwnText] = {}
    """The biologist's text, by heading, as `context: {en: context.md, fr: contexte.md}`. `null` removes one."""
    template: _OwnFile | None = None
    """A .docx or .dotx file beside the config, whose page, styles, header and footer the Word files take."""
    template_fr: _OwnFile | None = None
    """The same for the French file; by default `template`."""

    @field_validator("text", mode="before")
    @classmethod
    def _headings_are_known(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return {} if given is None else given
        for heading, files in given.items():
            if heading not in HEADINGS:
                raise ValueError(f'there is no heading "{heading}". The headings are: {", ".join(HEADINGS)}.')
            if isinstance(files, str):
                raise ValueError(f"give the language of {files}, as `{heading}: {{en: {files}}}`.")
        return {heading: files for heading, files in given.items() if files is not None}

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys(data_files(self)))

    def text_in(self, language: str) -> dict[str, str]:
        """File names by heading."""
        return {heading: name for heading, files in self.text.items() if (name := getattr(files, language))}

    def template_in(self, language: str) -> str | None:
        return self.template_fr if language == "fr" and self.template_fr else self.template
