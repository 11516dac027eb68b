"""Run the stage's steps in this process, on tables written as a user's files."""

import pandas as pd

from opilio.base.job import Job
from opilio.stages.fishery import read
from opilio.stages.fishery.settings import FisherySettings
from opilio.stages.fishery.steps import assess
from opilio.stages.logbooks import read as logbooks_read
from opilio.stages.logbooks.settings import LogbookSettings


def run_stage(folder, settings, first_year=None, last_year=None, biomass=None, **files):
    """Each of `files` is a frame or a path, under the name of its input. Returns the tables by name."""
    folder.mkdir(exist_ok=True)
    paths = {name: [str(_written(table, folder / f"{name}.csv"))] for name, table in files.items()}
    fishery = FisherySettings.model_validate(settings).model_dump()
    shared = {"stock": "stock", "first_year": first_year, "last_year": last_year, "simulated": True, "min_vessels": 5}
    inputs = {"given": [str(folder / "given")], "biomass": [str(biomass)] if biomass else []}
    if "logbooks" in paths:
        inputs["logbooks"] = [str(folder / "records.parquet")]
        outputs = {"records": inputs["logbooks"], "quality": [str(folder / "quality.csv")]}
        logbooks_read.run(
            Job(paths, outputs, shared | {"logbooks": LogbookSettings().model_dump(), "projection": None})
        )
    read.run(Job(paths, {"folder": inputs["given"]}, shared | {key: fishery[key] for key in ("statistics", "at_sea")}))
    assess.assess(
        Job(inputs, {"folder": [str(folder / "stage")]}, shared | {"fishery": fishery, "category": "commercial"})
    )
    labels = {"division": str, "area": str}
    return {path.stem: pd.read_csv(path, dtype=labels) for path in (folder / "stage/tables").iterdir()}


def _written(table, path):
    if not isinstance(table, pd.DataFrame):
        return table
    table.to_csv(path, index=False)
    return path
