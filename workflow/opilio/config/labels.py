"""The reader's words for the user's names."""

from typing import Self

from pydantic import model_validator

from opilio.config.section import Section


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
