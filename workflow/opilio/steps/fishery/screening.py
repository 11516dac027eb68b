"""Mark the rows of the stage's tables that would show the fishing of too few vessels."""

from opilio.fishery.records import AREA_YEAR
from opilio.fishery.withheld import Screen
from opilio.steps.fishery.workspace import Workspace

# Observers' totals by area are scaled to the area's landings, and so give them away.
_LEVELS = {
    "fishery_areas": "area",
    "discards_by_area": "area",
    "bycatch_by_area": "area",
    "observer_coverage_by_area": "area",
    "observer_sizes_by_area": "area",
    "fishery_weeks": "area_week",
    "fishery_periods": "period",
    "delury_periods": "period",
    "fishery_area_periods": "area_period",
}


def mark_confidential(work: Workspace) -> None:
    if "logbooks" not in work.given:
        return
    min_vessels = work.job.settings["min_vessels"]
    with work.part("confidentiality") as ledger:
        screen = Screen.of(work.given["logbooks"], min_vessels)
        for name in _LEVELS.keys() & work.tables.keys():
            work.tables[name] = screen.marked(work.tables[name], _LEVELS[name])
        work.tables["fishery_withheld"] = screen.withheld()
        if "statistics" in work.given:
            _clear_reported_areas(work)
        # The whole assessment rests on a division's totals, so they are shown whatever its fleet.
        for division, vessels in screen.groups["division"].groupby("division").vessels.min().dropna().items():
            ledger.at_least("fewest_vessels", int(vessels), min_vessels, division)


def _clear_reported_areas(work: Workspace) -> None:
    """An area whose landings and catch rate both come from the yearly statistics is not shown from the logbooks."""
    statistics, areas = work.given["statistics"], work.tables["fishery_areas"]
    reported = statistics.dropna(subset=["landings_t", "cpue_kg_per_trap"]).set_index(AREA_YEAR).index
    areas["confidential"] &= ~areas.set_index(AREA_YEAR).index.isin(reported)
