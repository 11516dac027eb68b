"""The indicators' figures and section of the report."""

from pathlib import Path

import pandas as pd

from opilio.config.indicators import IndicatorsSettings
from opilio.figures.canvas import Chart
from opilio.figures.maps import Outlines
from opilio.io.write import read_own_table
from opilio.language import say
from opilio.report.indicators import biology, ecosystem
from opilio.report.indicators.left_out import left_out
from opilio.report.indicators.parts import Method, Result, Shown
from opilio.report.section import ReportSection, ShownTable
from opilio.steps.job import Job
from opilio.steps.presenting import present


def run(job: Job) -> None:
    present(job, compose)


def compose(job: Job) -> ReportSection:
    polygon = job.settings["polygon"]
    shown = Shown(
        tables={path.stem: _read(path) for path in (job.input("stage") / "tables").glob("*.csv")},
        settings=IndicatorsSettings.model_validate(job.settings["indicators"]),
        polygons=[polygon, *job.settings["polygons"]],
        polygon=polygon,
        category=job.settings["category"],
        outlines=Outlines.from_table(read_own_table(job.input("outlines")), polygon)
        if job.inputs("outlines")
        else None,
        missing_years=job.settings["missing_years"],
    )
    pieces = [piece for part in (*biology.PARTS, *ecosystem.PARTS) for piece in part(shown)]
    return ReportSection(
        title=say("Biological and ecosystem indicators"),
        results=[piece for piece in pieces if isinstance(piece, Result)],
        method=[piece for piece in pieces if isinstance(piece, Method)],
        charts=[piece for piece in pieces if isinstance(piece, Chart)],
        tables=[piece for piece in pieces if isinstance(piece, ShownTable)],
        left_out=list(left_out(shown)),
    )


def _read(path: Path) -> pd.DataFrame:
    """Species and predators may be named by numbers."""
    table = read_own_table(path)
    return table.astype(dict.fromkeys(table.columns.intersection(["species", "predator", "indicator"]), str))
