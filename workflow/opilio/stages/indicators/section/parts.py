"""What the parts are given, and what they yield."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from opilio.base.language import say
from opilio.display.canvas import Chart
from opilio.display.maps import Outlines
from opilio.display.section import ShownTable
from opilio.stages.indicators.figures import Lines, yearly_lines
from opilio.stages.indicators.settings import IndicatorsSettings


class Method(str):
    """A paragraph of method."""


Part = Iterator[str | Method | Chart | ShownTable]
"""Plain text is a paragraph of results."""


@dataclass(frozen=True)
class Shown:
    """`polygon` and `category` are those of the text, and of the figures that have room for one."""

    tables: Mapping[str, pd.DataFrame]
    settings: IndicatorsSettings
    polygons: list[str]
    polygon: str
    category: str | None
    outlines: Outlines | None
    missing_years: Sequence[int] = ()

    def rows(self, table: str, **labels: object) -> pd.DataFrame:
        """No rows if the table is not there."""
        rows = self.tables.get(table, pd.DataFrame(columns=["year", *labels]))
        for column, label in labels.items():
            rows = rows[rows[column] == label]
        return rows

    def main(self, table: str, **labels: object) -> pd.DataFrame:
        return self.rows(table, polygon=self.polygon, **labels)

    def latest(self, table: str, **labels: object) -> list[pd.Series]:
        """The main polygon's last year with an interval, if it has any."""
        rows = self.main(table, **labels)
        rows = rows.dropna(subset=rows.columns.intersection(["lower"]))
        return [row for _, row in rows.sort_values("year").tail(1).iterrows()]


def listed(years: Iterable[int]) -> str:
    return ", ".join(map(str, years))


def by_polygon(shown: Shown, name: str, title: str, y_label: str, *panels: Lines) -> Part:
    if drawn := [lines for lines in panels if len(lines.rows)]:
        caption = say("By polygon, with 95% intervals.")
        yield Chart(f"indicators_{name}", title, caption, yearly_lines(drawn, y_label, shown.polygons))
