"""Draw the figures and write the report, from whichever stages have run."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import rc_context

from opilio.advice.harvest import HarvestRule
from opilio.advice.status import ReferencePoints
from opilio.figures.advice import harvest_rule, precautionary_approach
from opilio.figures.biomass import biomass_panels, headline_biomass
from opilio.figures.canvas import STYLE, Chart, to_png
from opilio.figures.cross_validation import cross_validation
from opilio.figures.maps import Outlines, Surface, density_maps, error_maps
from opilio.figures.variograms import directional_variograms, variograms
from opilio.io.write import read_own_table
from opilio.report.page import render_page
from opilio.steps.job import Job


def run(job: Job) -> None:
    with rc_context(STYLE):
        charts = [*_total_charts(job), *_advice_charts(job), *_kriging_charts(job)]
    images = [(chart, to_png(chart, job.settings["simulated"])) for chart in charts]
    folder = job.output("folder")
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for chart, png in images:
        (folder / "figures" / f"{chart.name}.png").write_bytes(png)
    page = render_page(**job.settings, **_page_tables(job), images=images, sections=map(_section, job.inputs("models")))
    (folder / "report.en.html").write_text(page, encoding="utf-8")


def _section(stage: Path) -> dict[str, Any]:
    """What a model's stage has to show, as it lists it."""
    section = json.loads((stage / ".section.json").read_text(encoding="utf-8"))
    for figure in section["figures"]:
        figure["png"] = (stage / "figures" / figure["file"]).read_bytes()
    for table in section["tables"]:
        table.update(read_own_table(stage / "tables" / table["file"]).to_dict("split"))
    return section


def _table(job: Job, stage: str, name: str) -> pd.DataFrame:
    return read_own_table(job.input(stage) / "tables" / f"{name}.csv")


def _select(table: pd.DataFrame, job: Job, *columns: str) -> pd.DataFrame:
    """The rows where these columns have the headline's values."""
    for column in columns:
        table = table[table[column] == job.settings[column]]
    return table.sort_values("year", kind="stable")


def _page_tables(job: Job) -> dict[str, Any]:
    tables = dict.fromkeys(["biomass", "advice", "checks", "failed", "quality"], pd.DataFrame())
    if job.inputs("biomass"):
        quality = _table(job, "biomass", "quality").fillna({"reason": ""})
        tables |= {
            "biomass": _select(_table(job, "biomass", "biomass"), job, "category", "polygon"),
            "quality": quality.groupby(["record", "outcome", "reason"])[["rows"]].sum().reset_index(),
        }
    if fitted := job.inputs("biomass") + job.inputs("models"):
        checks = pd.concat(read_own_table(stage / "tables/checks.csv") for stage in fitted)
        tables |= {"checks": checks, "failed": checks[~checks.passed.astype(bool)]}
    if job.inputs("advice"):
        tables["advice"] = _table(job, "advice", "advice").sort_values("fishing_year")
    return {name: table.to_dict("records") for name, table in tables.items()}


def _total_charts(job: Job) -> Iterator[Chart]:
    if not job.inputs("biomass"):
        return
    totals, estimators = _table(job, "biomass", "biomass"), _table(job, "biomass", "biomass_estimators")
    comparison = totals.iloc[:0].assign(source="")
    if job.inputs("comparison"):
        comparison = read_own_table(job.input("comparison"))
    tables = totals, estimators[estimators.estimator == "mean"], comparison
    yield headline_biomass(*(_select(table, job, "category", "polygon") for table in tables))
    for by, fixed in [("category", "polygon"), ("polygon", "category")]:
        if totals[by].nunique() > 1:
            yield biomass_panels(_select(totals, job, fixed), _select(comparison, job, fixed), by, job.settings[fixed])


def _advice_charts(job: Job) -> Iterator[Chart]:
    given = job.settings["reference_points"]
    if not (job.inputs("advice") and given):
        return
    advice = _table(job, "advice", "advice").sort_values("fishing_year")
    points = ReferencePoints(given["blim_t"], given["busr_t"], given["flim"])
    yield precautionary_approach(advice, points)
    yield harvest_rule(advice, points, HarvestRule(tuple(map(tuple, given["harvest_rule"]))))


def _kriging_charts(job: Job) -> Iterator[Chart]:
    if not job.inputs("biomass"):
        return
    category = job.settings["category"]
    totals = _select(_table(job, "biomass", "biomass"), job, "category", "polygon")
    unit = totals.unit.iloc[0]
    outlines = Outlines([], [])
    if job.inputs("outlines"):
        outlines = Outlines.from_table(read_own_table(job.input("outlines")), job.settings["polygon"])
    surfaces = {year: _surface(job.input("biomass") / f"maps/{year}.nc", category) for year in totals.year}
    yield density_maps(surfaces, outlines, category, unit)
    yield error_maps(surfaces, outlines, category, unit)
    if len(fitted := _select(_table(job, "biomass", "variograms"), job, "category")):
        yield variograms(fitted, category, unit)
    lags = _select(_table(job, "biomass", "variogram_lags"), job, "category")
    if len(directional := lags[lags.direction != "all"]):
        yield directional_variograms(directional, category, unit)
    if len(tows := _select(_table(job, "biomass", "cross_validation"), job, "category", "estimator")):
        yield cross_validation(tows, outlines, category, unit)


def _surface(path: Path, category: str) -> Surface:
    with xr.open_dataset(path, engine="netcdf4") as layers:
        density, variance = layers[f"{category}_density"].to_numpy(), layers[f"{category}_variance"].to_numpy()
        return Surface(layers.x.to_numpy() / 1000, layers.y.to_numpy() / 1000, density, np.sqrt(variance.clip(0)))
