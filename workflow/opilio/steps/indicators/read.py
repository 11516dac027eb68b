"""Read the user's own tables, and account for their rows."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from opilio.config.indicators import Tags
from opilio.errors import InputError
from opilio.indicators.movement import distance_km
from opilio.io.faults import read_each
from opilio.io.indicator_tables import (
    Polygons,
    read_by_polygon,
    read_indicators,
    read_nao,
    read_predators,
    read_stomachs,
)
from opilio.io.table import InYears
from opilio.io.tags import read_tags
from opilio.steps.indicators.files import save_tables
from opilio.steps.job import Job
from opilio.survey.quality import account


def run(job: Job) -> None:
    settings = job.settings
    polygons = Polygons(settings["polygons"], settings["polygon"])
    readers: dict[str, Callable[[Path | InYears], pd.DataFrame]] = {
        "stomachs": partial(read_stomachs, polygons=polygons),
        "predators": partial(read_predators, polygons=polygons, rate_columns=settings["rate_columns"]),
        "crab_biomass": partial(read_by_polygon, polygons=polygons, amount="biomass_t"),
        "exploitable_biomass": partial(read_by_polygon, polygons=polygons, amount="biomass_t"),
        "landings": partial(read_by_polygon, polygons=polygons, amount="landings_t"),
        "tags": lambda path: read_tags(path, Tags.model_validate(settings["tags"]), distance_km),
        "nao": read_nao,
        "indicators": lambda path: read_indicators(path, settings["missing_codes"]),
    }
    files: dict[str, Path] = {}
    for name in readers:
        if not (paths := job.inputs(name)):
            continue
        if len(paths) > 1:
            raise InputError(
                f"{paths[0].name}: give the {name.replace('_', ' ')} of all years in one file, without {{year}}."
            )
        files[name] = paths[0]

    def read(name: str) -> pd.DataFrame:
        # The climate acts years later, so its earlier years are needed.
        return readers[name](files[name] if name == "nao" else InYears.assessed(files[name], settings))

    tables, accounts = {}, []
    for (name, path), rows in zip(files.items(), read_each(read, files), strict=True):
        left_out = rows.get("left_out", pd.Series("", index=rows.index))
        if name != "nao":
            inside = rows.year.between(settings["first_year"] or 0, settings["last_year"] or 9999)
            if not inside.any():
                raise InputError(f"{path.name}: no row lies between first_year and last_year.")
            left_out = left_out.where(inside, "outside first_year to last_year")
        tables[name] = rows[(left_out == "").to_numpy()]
        accounts.append(account(left_out[~left_out.index.duplicated()], {}).assign(file=path.name))
    save_tables(tables, job.output("tables"))
    save_tables({"quality": pd.concat(accounts)} if accounts else {}, job.output("quality"))
