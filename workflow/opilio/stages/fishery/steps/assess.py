"""Run each part that has its data, mark what too few vessels fished, and refit DeLury's model to simulated seasons."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from opilio.base.errors import InputError, NotEstimable
from opilio.base.job import Job
from opilio.base.outputs import checks_table
from opilio.files.maps import write_cell_map
from opilio.files.write import read_own_table, write_table
from opilio.stages.fishery.delury import Exponent, depleted_seasons, fit_depletion
from opilio.stages.fishery.exploitation import (
    cell_weighted_cpue,
    combined_biomass_index,
    conversion_factors,
    cv_of_bounds,
    exploitable_to_pre_recruit,
    exploitation_index,
    median_fishing_day,
)
from opilio.stages.fishery.hyperstability import FittedFishery, exponent_from_surveys, fit_exponent
from opilio.stages.fishery.ledger import Ledger
from opilio.stages.fishery.outputs import FEWEST_VESSELS
from opilio.stages.fishery.records import AREA_YEAR, DIVISION_YEAR
from opilio.stages.fishery.settings import AssessingFishery, Delury, FisherySettings, SelftestingFishery
from opilio.stages.fishery.steps.parts import Workspace, describe_catches, describe_removals, describe_samples, grid
from opilio.stages.fishery.withheld import Screen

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
_SERIES = {
    "fishery_divisions": {"landings_t": "landings_t", "cpue_kg_per_trap": "cpue_kg_per_trap"},
    "cpue_standardised": {"estimate": "cpue_standardised", "se": "cpue_standardised_se"},
    "discards_standardised": {"estimate": "discards_standardised", "se": "discards_standardised_se"},
    "exploitation_index": {
        "estimate": "exploitation_index",
        "smoothed": "exploitation_index_smoothed",
        "biomass_smoothed_t": "biomass_smoothed_t",
    },
}
_PREDICTORS = ["weighted_cpue", "median_fishing_day", "combined_biomass_index", "exploitable_to_pre_recruit"]
_INTERVAL_LEVELS = {"estimate": 0.5, "lower_50": 0.25, "upper_50": 0.75, "lower_95": 0.025, "upper_95": 0.975}
_COLUMNS = ["stage", "quantity", "replicate", "truth", *_INTERVAL_LEVELS, "broken_assumption"]
# The true exponent over the one that the model assumes.
_CASES = {"": 1, "hyperstability": 0.5}


def assess(job: Job[AssessingFishery]) -> None:
    work, folder = Workspace.of(job), job.output("folder")
    _refuse_unknown_divisions(work)
    describe_catches(work)
    describe_removals(work)
    describe_samples(work)
    _mark_confidential(work)
    if job.inputs("quality"):
        work.tables["logbook_quality"] = read_own_table(job.input("quality"))
    for name, table in (work.tables | {"fishery_series": _series(work)} | _accounts(work)).items():
        write_table(table, folder / "tables" / f"{name}.csv")
    if len(cells := work.tables.get("fishery_cells", pd.DataFrame())):
        write_cell_map(cells, job.settings.simulated, folder / "maps" / "fishery.nc")


def _refuse_unknown_divisions(work: Workspace) -> None:
    known = sorted({name for table in work.given.values() if "division" in table for name in table.division.unique()})
    for key, divisions in _named_divisions(work.settings).items():
        if unknown := sorted(set(divisions) - set(known)):
            raise InputError(f'fishery.{key}: no record is from "{unknown[0]}". The divisions are {", ".join(known)}.')


def _named_divisions(settings: FisherySettings) -> dict[str, list[str]]:
    delury, exploitation, protocol = settings.delury, settings.exploitation, settings.soft_shell_protocol
    return {
        "delury.omit_years": list(delury.omit_years) if delury else [],
        "exploitation.surveyed_before_fishery": exploitation.surveyed_before_fishery if exploitation else [],
        "soft_shell_protocol.exceptions": [rule.division for rule in protocol.exceptions] if protocol else [],
    }


def _mark_confidential(work: Workspace) -> None:
    if "logbooks" not in work.given:
        return
    min_vessels = work.job.settings.min_vessels
    with work.part("confidentiality") as ledger:
        screen = Screen.of(work.given["logbooks"], min_vessels)
        for name in _LEVELS.keys() & work.tables.keys():
            work.tables[name] = screen.marked(work.tables[name], _LEVELS[name])
        work.tables["fishery_withheld"] = screen.withheld()
        if "statistics" in work.given:
            _clear_reported_areas(work)
        # The whole assessment rests on a division's totals, so they are shown whatever its fleet.
        for division, vessels in screen.groups["division"].groupby("division").vessels.min().dropna().items():
            ledger.judge(FEWEST_VESSELS, int(vessels), division, limit=min_vessels)


def _clear_reported_areas(work: Workspace) -> None:
    """An area whose landings and catch rate both come from the yearly statistics is not shown from the logbooks."""
    statistics, areas = work.given["statistics"], work.tables["fishery_areas"]
    reported = statistics.dropna(subset=["landings_t", "cpue_kg_per_trap"]).set_index(AREA_YEAR).index
    areas["confidential"] &= ~areas.set_index(AREA_YEAR).index.isin(reported)


def _series(work: Workspace) -> pd.DataFrame:
    """What the projections of catch rates and discards need, by fishing year."""
    tables, columns = dict(work.tables), {}
    if (index := tables.get("exploitation_index")) is not None:
        # The trap survey serves only where there is no trawl survey.
        trawled = index.division.isin(index.division[index.survey == "trawl"])
        tables["exploitation_index"] = index[(index.survey == "trawl") | ~trawled]
        surveys = work.given["surveys"][work.given["surveys"].division.isin(tables["fishery_divisions"].division)]
        columns["combined_biomass_index"] = combined_biomass_index(surveys)
        columns["exploitable_to_pre_recruit"] = exploitable_to_pre_recruit(surveys)
    if (records := work.given.get("logbooks")) is not None:
        columns["weighted_cpue"] = cell_weighted_cpue(records, grid(work.settings.predictor_cells))
        columns["median_fishing_day"] = median_fishing_day(records)
    for name in _SERIES.keys() & tables.keys():
        columns |= {new: tables[name].set_index(DIVISION_YEAR)[old] for old, new in _SERIES[name].items()}
    order = [new for renamed in _SERIES.values() for new in renamed.values()] + _PREDICTORS
    return pd.DataFrame(columns).reindex(columns=order).sort_index().reset_index()


def _accounts(work: Workspace) -> dict[str, pd.DataFrame]:
    def gathered(entries: str, *columns: str) -> pd.DataFrame:
        return pd.DataFrame([row for ledger in work.ledgers for row in getattr(ledger, entries)], columns=columns)

    return {
        "fishery_records": gathered("rows", "part", "outcome", "rows"),
        "fishery_left_out": gathered("left_out", "part", "division", "year", "reason").astype({"year": "Int64"}),
        "checks": checks_table("fishery", (verdict for ledger in work.ledgers for verdict in ledger.verdicts)),
    } | ({"fishery_parameters": pd.concat(work.parameters)} if work.parameters else {})


def run_selftest(job: Job[SelftestingFishery]) -> None:
    selftest, delury = job.settings.selftest, job.settings.delury
    rows = []
    if fishery := _fitted(job.input("stage") / "tables", delury):
        for replicate in range(job.batch, selftest.model_replicates, selftest.batches):
            job.progress(f"replicate {replicate + 1} of {selftest.model_replicates}")
            trials = _trials(fishery, delury, job.settings.min_years, [job.settings.seed, replicate])
            rows += [trial.assign(stage="fishery", replicate=replicate) for trial in trials]
    write_table((pd.concat(rows) if rows else pd.DataFrame()).reindex(columns=_COLUMNS), job.output("replicates"))


def _fitted(tables: Path, delury: Delury) -> FittedFishery | None:
    """None where the stage could not fit the model, which its section says."""
    if not (tables / "delury_biomass.csv").exists():
        return None
    names = ("delury_biomass", "delury_periods", "delury_surveys", "fishery_parameters")
    seasons, periods, surveyed, parameters = (read_own_table(tables / f"{name}.csv") for name in names)
    residual_sd = parameters.query("model == 'delury' and parameter == 'sd_residual'").estimate.item()
    return FittedFishery(seasons, periods, surveyed, residual_sd, delury.random_slope)


def _trials(fishery: FittedFishery, delury: Delury, min_years: int, seed: list[int]) -> Iterator[pd.DataFrame]:
    assumed = 1.0 if delury.exponent == "estimate" else delury.exponent
    for case, share in _CASES.items():
        rng = np.random.default_rng(seed)
        periods = fishery.simulate_periods(share * assumed, rng)
        surveys = fishery.simulate_surveys(rng) if len(fishery.surveyed) else None
        significance = delury.season_significance, delury.division_significance
        used = depleted_seasons(periods, Ledger("delury"), min_years, *significance, {})
        exponents: dict[str, Exponent | None] = {"fixed_exponent": Exponent(assumed)}
        if surveys is not None and (own := fit_exponent(fishery.surveyed)) and not own.is_ceiling:
            evidence = exponent_from_surveys(used, surveys)[1]
            exponents["estimated_exponent"] = evidence.as_exponent() if evidence else None
        for method, exponent in exponents.items():
            for name, rows in _refit(fishery.truth, used, surveys, delury, exponent).items():
                yield rows.assign(quantity=f"{name}_{method}", broken_assumption=case)


def _refit(
    truth: pd.DataFrame, used: pd.DataFrame, surveys: pd.DataFrame | None, delury: Delury, exponent: Exponent | None
) -> dict[str, pd.DataFrame]:
    """A fit that fails has one blank row for each quantity."""
    names = ["preseason_biomass"] if surveys is None else ["preseason_biomass", "exploitation_rate"]
    found, ledger = dict.fromkeys(names, pd.DataFrame({"truth": [np.nan]})), Ledger("delury")
    if exponent is None:
        return found
    with suppress(NotEstimable):
        fitted = fit_depletion(used, ledger, delury.random_slope, delury.smoothing_years, exponent)
        found["preseason_biomass"] = _beside(fitted.yearly, truth.assign(truth=truth.biomass_t))
        if surveys is not None:
            factors = conversion_factors(surveys, fitted.yearly, delury.survey_lag_years, fitted.level_cv)
            index = exploitation_index(surveys, truth, factors, 1, ledger)
            found["exploitation_rate"] = _beside(index, truth.assign(truth=truth.rate))
    return found


def _beside(estimates: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    rows = estimates.merge(truth[[*DIVISION_YEAR, "truth"]])
    log_se = cv_of_bounds(rows)
    return rows[["truth"]].assign(
        **{name: rows.estimate * np.exp(ndtri(p) * log_se) for name, p in _INTERVAL_LEVELS.items()}
    )
