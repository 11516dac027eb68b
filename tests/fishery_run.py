"""Run the stage's steps in this process, on tables written as a user's files."""

import pandas as pd
from running import job_of, run_step

from opilio.stages.fishery import read
from opilio.stages.fishery.section import compose
from opilio.stages.fishery.settings import AssessingFishery, FisherySettings, PresentingFishery, ReadingFishery
from opilio.stages.fishery.steps import assess
from opilio.stages.logbooks.read import run as read_logbooks
from opilio.stages.logbooks.settings import ReadingLogbooks


def run_stage(folder, settings, first_year=None, last_year=None, biomass=None, **files):
    """Each of `files` is a frame or a path, under the name of its input. Returns the tables by name."""
    folder.mkdir(exist_ok=True)
    paths = {name: _written(table, folder / f"{name}.csv") for name, table in files.items()}
    fishery = FisherySettings.model_validate(settings)
    years = {"first_year": first_year, "last_year": last_year}
    inputs = {"given": folder / "given", "biomass": biomass or []}
    if "logbooks" in paths:
        inputs["logbooks"] = folder / "records.parquet"
        outputs = {"records": inputs["logbooks"], "quality": folder / "quality.csv"}
        run_step(read_logbooks, ReadingLogbooks(logbooks={}, projection=None, **years), paths, outputs)
    reading = ReadingFishery(statistics=fishery.statistics, at_sea=fishery.at_sea, stock="stock", **years)
    run_step(read.run, reading, paths, {"folder": inputs["given"]})
    assessing = AssessingFishery(fishery=fishery, stock="stock", category="commercial", min_vessels=5, simulated=True)
    run_step(assess.assess, assessing, inputs, {"folder": folder / "stage"})
    labels = {"division": str, "area": str}
    return {path.stem: pd.read_csv(path, dtype=labels) for path in (folder / "stage/tables").iterdir()}


def section_of(folder, settings):
    """Of the stage that `run_stage` left in this folder."""
    presenting = PresentingFishery(fishery=settings, min_vessels=5, projection=None, simulated=True, labels={})
    return compose(job_of(presenting, {"stage": folder / "stage"}))


def _written(table, path):
    if not isinstance(table, pd.DataFrame):
        return table
    table.to_csv(path, index=False)
    return path
