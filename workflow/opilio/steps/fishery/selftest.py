"""Refit DeLury's model to seasons that follow it, and to seasons whose catch rates are hyperstable."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from opilio.config.fishery import Delury
from opilio.config.selftest import SelftestSettings
from opilio.fishery.delury import Exponent, depleted_seasons, fit_depletion
from opilio.fishery.delury_trials import FittedFishery
from opilio.fishery.exploitation import conversion_factors, cv_of_bounds, exploitation_index
from opilio.fishery.hyperstability import exponent_from_surveys, fit_exponent
from opilio.fishery.ledger import Ledger
from opilio.fishery.records import DIVISION_YEAR
from opilio.io.write import read_own_table, write_table
from opilio.mixed.design import NotEstimable
from opilio.steps.job import Job

_LEVELS = {"estimate": 0.5, "lower_50": 0.25, "upper_50": 0.75, "lower_95": 0.025, "upper_95": 0.975}
_COLUMNS = ["stage", "quantity", "replicate", "truth", *_LEVELS, "broken_assumption"]
# The true exponent over the one that the model assumes.
_CASES = {"": 1, "hyperstability": 0.5}


def run(job: Job) -> None:
    selftest = SelftestSettings.model_validate(job.settings["selftest"])
    delury = Delury.model_validate(job.settings["delury"])
    rows = []
    if fishery := _fitted(job.input("stage") / "tables", delury):
        for replicate in range(job.settings["batch"], selftest.model_replicates, selftest.batches):
            job.progress(f"replicate {replicate + 1} of {selftest.model_replicates}")
            trials = _trials(fishery, delury, job.settings["min_years"], [job.settings["seed"], replicate])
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
    return rows[["truth"]].assign(**{name: rows.estimate * np.exp(ndtri(p) * log_se) for name, p in _LEVELS.items()})
