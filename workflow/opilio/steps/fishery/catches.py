"""The parts that describe landings, effort and catch rates."""

import pandas as pd

from opilio.fishery.catch_maps import mapped_catches
from opilio.fishery.cpue import standardise_cpue
from opilio.fishery.landings import in_season, yearly
from opilio.fishery.records import AREA_YEAR, DIVISION_YEAR, with_catch_and_effort
from opilio.steps.fishery.workspace import Workspace, grid


def describe_catches(work: Workspace) -> None:
    _add_landings(work)
    predicted = _add_standardised_cpue(work)
    if work.can_run("maps", True, "logbooks"):
        with work.part("maps") as ledger:
            cells, min_vessels = grid(work.settings.map_cells), work.job.settings["min_vessels"]
            work.tables["fishery_cells"] = mapped_catches(work.given["logbooks"], predicted, cells, min_vessels, ledger)
            if work.tables["fishery_cells"].empty:
                ledger.leave_out("too_few_vessels")


def _add_landings(work: Workspace) -> None:
    records = work.given.get("logbooks")
    with work.part("landings") as ledger:
        divisions, areas = yearly(records, work.given.get("statistics"), work.given.get("landings"))
        work.tables |= {"fishery_divisions": divisions, "fishery_areas": areas}
        if records is None:
            return
        complete = with_catch_and_effort(records)
        ledger.count("no_catch_or_traps", (~complete).sum())
        ledger.count("used", complete.sum())
        work.tables["fishery_weeks"] = in_season(records, [*AREA_YEAR, "week"])
        work.tables["fishery_periods"] = in_season(records, [*DIVISION_YEAR, "period"])
        work.tables["fishery_area_periods"] = in_season(records, [*AREA_YEAR, "period"])
        reported = divisions[(divisions.source != "logbooks") & (divisions.logged_t > 0)]
        for division, share in (reported.logged_t / reported.landings_t).groupby(reported.division).max().items():
            ledger.at_most("logged_share", share, work.settings.max_logged_share, division)
        if (divisions.source != "logbooks").any():
            ledger.leave_out_years(divisions[divisions.source == "logbooks"], "no_reported_landings")


def _add_standardised_cpue(work: Workspace) -> pd.Series | None:
    settings = work.settings
    if work.can_run("cpue", model := settings.standardised_cpue, "logbooks") and model:
        with work.part("cpue") as ledger:
            records, cells = work.given["logbooks"], grid(settings.weighting_cells)
            fitted = standardise_cpue(records, cells, ledger, min_years=settings.min_years, **model.model_dump())
            raw = work.tables["fishery_divisions"].rename(columns={"cpue_kg_per_trap": "observed"})
            work.tables["cpue_standardised"] = fitted.yearly.merge(raw[[*DIVISION_YEAR, "observed"]])
            work.add_model(ledger, fitted.parameters, fitted.fit)
            return fitted.predicted
    return None
