"""The fishery's figures and its section of the report."""

from collections.abc import Iterator

import pandas as pd

from opilio.config.fishery import FisherySettings
from opilio.figures import fishery as yearly
from opilio.figures import fishery_seasons as seasons
from opilio.figures.canvas import Chart
from opilio.figures.fishery_maps import Backdrop, catch_maps, closure_maps
from opilio.figures.maps import Outlines
from opilio.io.projection import parse_projection, project_km
from opilio.io.write import read_own_table
from opilio.language import say
from opilio.report.section import ReportSection, ShownTable
from opilio.report.terms import bound_headers
from opilio.steps.fishery import wording
from opilio.steps.fishery.wording import Tables
from opilio.steps.job import Job
from opilio.steps.presenting import present


def run(job: Job) -> None:
    present(job, compose)


def compose(job: Job) -> ReportSection:
    settings = FisherySettings.model_validate(job.settings["fishery"])
    every = {path.stem: read_own_table(path) for path in (job.input("stage") / "tables").glob("*.csv")}
    tables = {name: table for name, table in _screened(every).items() if len(table)}
    return ReportSection(
        say("Fishery"),
        list(wording.results(tables)),
        list(wording.method(tables, settings)),
        (chart for charts in (_catches(tables, job), _samples(tables, job, settings)) for chart in charts),
        list(_shown(tables)),
        list(wording.left_out(every["fishery_left_out"])),
    )


def _screened(tables: Tables) -> Tables:
    """Without the confidential rows. Weeks are drawn for all areas together, and so are screened together."""
    screened = {name: rows[~rows.confidential] if "confidential" in rows else rows for name, rows in tables.items()}
    if "fishery_weeks" in tables:
        weeks, hidden = tables["fishery_weeks"], tables["fishery_withheld"].query("level == 'week'")
        week = ["year", "week"]
        screened["fishery_weeks"] = weeks[~weeks.set_index(week).index.isin(hidden.set_index(week).index)]
    return screened


def _catches(tables: Tables, job: Job) -> Iterator[Chart]:
    if "fishery_divisions" in tables:
        yield yearly.catches(tables["fishery_divisions"], "division")
    if "fishery_areas" in tables and (tables["fishery_areas"].area != tables["fishery_areas"].division).any():
        yield yearly.catches(tables["fishery_areas"], "area")
    if "fishery_weeks" in tables:
        yield seasons.weeks(tables["fishery_weeks"])
    if "fishery_periods" in tables and len(rated := tables["fishery_periods"].dropna(subset="cpue_kg_per_trap")):
        yield seasons.season_cpue(rated)
    if "cpue_standardised" in tables:
        yield yearly.standardised_cpue(tables["cpue_standardised"])
    if "fishery_cells" in tables:
        yield from catch_maps(tables["fishery_cells"], _backdrop(job), job.settings["min_vessels"])
    index = tables.get("exploitation_index")
    if "delury_biomass" in tables:
        yield yearly.depletion_biomass(tables["delury_biomass"], index)
    if {"delury_biomass", "delury_periods"} <= tables.keys():
        yield seasons.depletion_fits(tables["delury_periods"], tables["delury_biomass"])
    if "delury_exponent" in tables and tables["delury_exponent"].lower.notna().all():
        yield yearly.cpue_against_surveys(tables["delury_surveys"], tables["delury_exponent"].estimate.item())
    if index is not None and len(known := index.dropna(subset="estimate")):
        yield yearly.exploitation(known)


def _samples(tables: Tables, job: Job, settings: FisherySettings) -> Iterator[Chart]:
    drawn = {
        "discards": yearly.scaled_discards,
        "discards_standardised": yearly.standardised_discards,
        "soft_shell_weeks": seasons.soft_shell_weeks,
        "bycatch": yearly.bycatch,
    }
    yield from (draw(tables[name]) for name, draw in drawn.items() if name in tables)
    if {"discards_standardised", "cpue_standardised"} <= tables.keys():
        both = tables["fishery_series"].dropna(subset=["cpue_standardised", "discards_standardised"])
        yield from [yearly.discards_and_cpue(both)] if len(both) else []
    if "soft_shell_closures" in tables:
        yield closure_maps(tables["soft_shell_closures"], _backdrop(job))
    if "observer_sizes" in tables and (at_sea := settings.at_sea):
        yield seasons.observed_rates(tables["observer_sizes"])
        yield seasons.observed_sizes(tables["observer_sizes"], at_sea.width_bin_mm, at_sea.legal_width_mm)


def _backdrop(job: Job) -> Backdrop | None:
    if not job.inputs("outlines"):
        return None
    rings, projection = read_own_table(job.input("outlines")), parse_projection(job.settings["projection"])
    # Every polygon is outlined, under one name.
    outlines = Outlines.from_table(rings.assign(polygon=rings.kind), "polygon")
    return Backdrop(outlines, lambda longitude, latitude: project_km(longitude, latitude, None, projection))


def _shown(tables: Tables) -> Iterator[ShownTable]:
    place = {"year": say("Year"), "division": say("Division")}
    if "fishery_areas" in tables:
        areas = tables["fishery_areas"].round({"landings_t": 0, "effort_traps": 0, "cpue_kg_per_trap": 1})
        headers = place | {"area": say("Management area")} | yearly.catch_labels()
        yield ShownTable(say("The last season, by area"), _headed(areas[areas.year == areas.year.max()], headers))
    if "delury_conversion" in tables:
        surveys = {"trawl": say("Trawl survey"), "trap": say("Trap survey")}
        headers = {
            "division": say("Division"),
            "survey": say("Survey"),
            "conversion_factor": say("Conversion factor"),
            **bound_headers(),
            "lowest": say("Lowest ratio"),
            "highest": say("Highest ratio"),
        }
        factors = tables["delury_conversion"].replace({"survey": surveys}).round(3)
        yield ShownTable(say("Survey biomass over depletion biomass"), _headed(factors, headers))
    if "soft_shell_protocol" in tables:
        cells = tables["soft_shell_protocol"].query("year == year.max()")
        headers = place | {
            "cells_fished": say("Cells fished"),
            "cells_observed": say("Cells observed"),
            "cells_closed": say("Cells closed"),
            "first_closure": say("First closure"),
        }
        yield ShownTable(say("Soft-shell protocol"), _headed(cells, headers))
    if "fishery_records" in tables:
        rows = tables["fishery_records"].replace({"part": wording.part_names(), "outcome": wording.reasons()})
        headers = {"part": say("Analysis"), "outcome": say("Outcome"), "rows": say("Records or periods")}
        yield ShownTable(say("What became of the fishery's records"), _headed(rows, headers), diagnostic=True)


def _headed(table: pd.DataFrame, headers: dict[str, str]) -> pd.DataFrame:
    return table[list(headers)].rename(columns=headers)
