"""What raw records and gridded tables go through alike, once each row has its cell."""

import pandas as pd

from opilio.depletion.records import GriddedData
from opilio.depletion.removals import allocate, catch_account, hauls, weekly_totals
from opilio.errors import InputError
from opilio.steps.depletion.stored import WHOLE_GRID, save
from opilio.steps.job import Job


def allocated_records(job: Job, records: pd.DataFrame) -> pd.DataFrame:
    rules = job.settings["incomplete_records"]
    return allocate(
        records, spread_unlocated=rules["no_position"] == "spread", spread_outside=rules["outside_grid"] == "spread"
    )


def hand_over(
    job: Job,
    cells: pd.DataFrame,
    neighbours: pd.DataFrame,
    records: pd.DataFrame,
    tows: pd.DataFrame,
    files: tuple[str, str],
    area_weeks: pd.DataFrame | None = None,
) -> GriddedData:
    """Write the model's data, and apart from it what only the tables and figures need.

    `records` are allocated, `cells` say whether they may be `shown`, and `files` name the logbook and the survey.
    """
    logbook = weekly_totals(records, ["cell"]).astype({"cell": int})
    if logbook.empty:
        raise InputError(
            f"{files[0]}: no record of the years assessed has a catch, an effort and a position in the grid. "
            "Check those columns, first_year and last_year."
        )
    # Before and after the logbooks, the model would take the missing catch for no catch.
    first, last = logbook.year.min(), logbook.year.max()
    outcome = pd.Series("used", tows.index).mask(tows.cell.isna(), "outside the grid")
    outcome = outcome.mask(~tows.year.between(first, last), "outside the years of the logbooks")
    survey = tows[outcome == "used"].astype({"cell": int})
    if not (survey.catch_kg > 0).any():
        raise InputError(
            f"{files[1]}: no tow in the grid caught crab from {first} to {last}, the years of the logbooks. "
            "The model takes its scale from the survey."
        )
    data = GriddedData(cells[["cell", "area_km2"]], neighbours, logbook, survey.sort_values(list(survey)))
    save(vars(data), job.output("data"))
    description = {
        "cells": cells,
        "account": catch_account(records),
        "tow_account": tows.assign(outcome=outcome).groupby(["year", "outcome"]).size().reset_index(name="tows"),
        "weeks": pd.concat([weekly_totals(records, []).assign(area=WHOLE_GRID), area_weeks]),
        "soak": _mean_soak(hauls(records)),
    }
    save(description, job.output("description"))
    return data


def _mean_soak(records: pd.DataFrame) -> pd.DataFrame:
    timed = records[records.soak_h > 0]
    soak_h = (timed.soak_h * timed.traps).groupby(timed.year).sum() / timed.groupby("year").traps.sum()
    return soak_h.reset_index(name="soak_h")
