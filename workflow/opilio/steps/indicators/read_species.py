"""Read which other species each tow caught, and account for every row."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from opilio.config.indicators import Species
from opilio.io.faults import Faults
from opilio.io.species import read_species, read_species_names
from opilio.io.table import InYears
from opilio.io.write import read_own_table
from opilio.steps.indicators.files import save_tables
from opilio.steps.job import Job
from opilio.survey.quality import account


def read_files(job: Job, tows: Sequence[pd.Series | None]) -> tuple[list[pd.DataFrame], pd.DataFrame | None]:
    """The rows of each file, and the species' names. `tows` are those kept in each year, where they are known."""
    settings, faults = Species.model_validate(job.settings["species"]), Faults()
    date_format, stray_share = job.settings["date_format"], job.settings["stray_share"]
    files = [
        faults.attempt(read_species, InYears(path, name=settings.file), settings, date_format, its_tows, stray_share)
        for path, its_tows in _with_their_tows(job, tows)
    ]
    caught = pd.concat(
        [pd.Series(dtype=str), *(rows.species[rows.left_out == ""] for rows in files if rows is not None)]
    )
    names = faults.attempt(read_species_names, job.input("names"), settings.names, caught) if settings.names else None
    faults.stop()
    return files, names


def _with_their_tows(job: Job, tows: Sequence[Any]) -> list[tuple[Path, Any]]:
    if len(paths := job.inputs("species")) == 1:
        tows = [None if any(of_year is None for of_year in tows) else pd.concat(tows)]
    return list(zip(paths, tows, strict=True))


def run(job: Job) -> None:
    settings = Species.model_validate(job.settings["species"])
    tows = [read_own_table(path).tow for path in job.inputs("tows")]
    files, names = read_files(job, tows)
    records, accounts = [], []
    for (path, its_tows), rows in zip(_with_their_tows(job, tows), files, strict=True):
        used = rows[rows.left_out == ""]
        repeats = {"repeats a tow and species; counted once": used.duplicated(["tow", "species"])}
        accounts.append(account(rows.left_out, repeats).assign(file=path.name))
        # pandas converts the values of `isin` one by one.
        recorded = its_tows.isin(rows.tow.unique())
        if unrecorded := int((~recorded).sum()):
            reason = f"tows without a record; taken as {settings.unrecorded_tows.replace('left_out', 'unsorted')}"
            accounts.append(
                pd.DataFrame(
                    [{"outcome": "warning", "reason": reason, "rows": unrecorded, "lines": "", "file": path.name}]
                )
            )
        sorted_tows = its_tows if settings.unrecorded_tows == "empty" else its_tows[recorded]
        records.append(sorted_tows.to_frame().merge(used[["tow", "species", "number"]], how="left"))
    tables = {"records": pd.concat(records).groupby(["tow", "species"], as_index=False, dropna=False).number.max()}
    if names is not None:
        tables["names"] = names
    save_tables(tables, job.output("tables"))
    save_tables({"quality": pd.concat(accounts)}, job.output("quality"))
