"""What a stage shows in the report, and how that is drawn and stored in every language."""

import gc
import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd
from matplotlib import rc_context

from opilio.base.job import Job
from opilio.base.language import LANGUAGES, labelled, speaking, spoken
from opilio.base.settings import Presenting
from opilio.display.canvas import STYLE, Chart, YearPicker
from opilio.display.export import Drawing, names_sheet, overlays, with_palette


@dataclass(frozen=True)
class ShownTable:
    """A small table. Headers and words are translated; numbers stay numbers, and the page formats them."""

    caption: str
    rows: pd.DataFrame
    diagnostic: bool = False

    @classmethod
    def of(cls, caption: str, rows: pd.DataFrame, headers: Mapping[str, str], *, diagnostic: bool = False) -> Self:
        """Only these columns, under these headers."""
        return cls(caption, rows[list(headers)].rename(columns=headers), diagnostic)


@dataclass(frozen=True)
class ReportSection:
    title: str
    results: Sequence[str]
    """The first is the finding, which opens the chapter with the first chart."""
    method: Sequence[str]
    """Paragraphs, with the settings used."""
    charts: Iterable[Chart] = ()
    tables: Sequence[ShownTable] = ()
    left_out: Sequence[str] = ()
    """What the stage could not do, and why."""


def present[Settings: Presenting](job: Job[Settings], compose: Callable[[Job[Settings]], ReportSection]) -> None:
    # A figure is many thousands of objects, and collecting at the usual pace takes about 6% of the time.
    gc.set_threshold(200_000)
    folder = job.output("folder")
    folder.mkdir(parents=True, exist_ok=True)
    for language in LANGUAGES:
        with speaking(language, getattr(job.settings.labels, language)), rc_context(STYLE):
            section, formats = compose(job), job.figure_files.formats_in(language)
            stored = {
                "title": section.title,
                "simulated": job.settings.simulated,
                "results": list(section.results),
                "method": list(section.method),
                "left_out": list(section.left_out),
                "figures": [_save(chart, folder, job.settings.simulated, formats) for chart in section.charts],
                "tables": [_cells(table) for table in section.tables],
            }
        (folder / f".section.{language}.json").write_text(json.dumps(stored), encoding="utf-8")


def _save(chart: Chart, folder: Path, simulated: bool, formats: Collection[str]) -> dict[str, Any]:
    """Hidden files are for the page only, and are not published."""
    name, drawing = chart.name + ("" if chart.year is None else f"_{chart.year}"), Drawing.of(chart, simulated)
    figures = folder / ("figures" if spoken() == "en" else f"figures/{spoken()}")
    for kind, content in {"png": drawing.png, "pdf": drawing.pdf}.items():
        if kind in formats:
            figures.mkdir(parents=True, exist_ok=True)
            (figures / f"{name}.{kind}").write_bytes(content())
    described = {key: getattr(chart, key) for key in ("name", "title", "caption", "diagnostic")}
    # A picker makes the figure of one year needless on the page.
    described["file"] = None if chart.picker and chart.year else f".{name}.whole.{spoken()}.png"
    if described["file"]:
        (folder / described["file"]).write_bytes(drawing.for_the_page())
    return described | (_save_years(chart, chart.picker, folder, simulated) if chart.picker else {})


def _save_years(chart: Chart, picker: YearPicker, folder: Path, simulated: bool) -> dict[str, Any]:
    frame, years = f".{chart.name}.{spoken()}.png", {year: f".{chart.name}.{year}.png" for year in picker.years}
    (folder / frame).write_bytes(Drawing.of(replace(chart, figure=picker.frame), simulated).for_the_page())
    names = None
    if sheet := names_sheet(picker):
        (folder / (names := f".{chart.name}.names.{spoken()}.png")).write_bytes(with_palette(sheet))
    if spoken() == LANGUAGES[0]:
        for year, overlay in overlays(picker):
            (folder / years[year]).write_bytes(with_palette(overlay))
    return {"frame": frame, "years": years, "names": names}


def _cells(table: ShownTable) -> dict[str, Any]:
    cells = json.loads(table.rows.to_json(orient="split", index=False, double_precision=15))
    cells["data"] = [[labelled(cell) if isinstance(cell, str) else cell for cell in row] for row in cells["data"]]
    return {"caption": table.caption, "diagnostic": table.diagnostic, **cells}
