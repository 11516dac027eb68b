"""Divisions whose biomass follows the climate and their own exploitation, and which end in different states."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from opilio.simulate.groups import MOULT_GROUPS, bitter_crab_prevalence


class Division(NamedTuple):
    """Pairs are the value in the first year and from the twentieth on."""

    east_km: float
    usual_biomass_t: float
    exploitation_rate: tuple[float, float]
    full_clutch_share: tuple[float, float]
    maturity_offset_mm: float


DIVISIONS = {
    "Alpha": Division(443, 15_000, (0.30, 0.24), (0.90, 0.92), 2),
    "Beta": Division(499, 10_000, (0.32, 0.42), (0.90, 0.86), 0.5),
    "Gamma": Division(557, 8_000, (0.30, 0.60), (0.88, 0.72), -2),
    "Delta": Division(680, 13_000, (0.36, 0.32), (0.88, 0.45), -0.5),
}
# Shares of the usual biomass: for each unit of the lagged NAO, and of the exploitation rate above the usual.
NAO_EFFECT, EXPLOITATION_EFFECT = 0.3, -1.4
_USUAL_EXPLOITATION_RATE = 0.35
_TREND_YEARS = 19
_NATURAL_SURVIVAL = 0.75
_MALE_HALF_MATURE_MM, _FEMALE_HALF_MATURE_MM = (82, 70), (53, 47)
# Crabs of the groups under legal size, for each tonne of the usual biomass.
_CRABS_PER_T = {"moulting_male": 2400, "old_small_male": 500, "moulting_female": 1500, "old_female": 900}


def simulate_division(
    division: Division, years: range, lagged_nao: pd.Series, rng: np.random.Generator
) -> pd.DataFrame:
    """A row a year. The biomass at one autumn's survey is what the next spring's fishery opens on."""
    rows = []
    biomass_t = division.usual_biomass_t * (1 + NAO_EFFECT * lagged_nao[years.start - 1])
    for year in years:
        progress = (year - years.start) / _TREND_YEARS
        rate = _trend(division.exploitation_rate, progress) + rng.uniform(-0.07, 0.07)
        opening_t, landings_t = biomass_t, round(rate * biomass_t)
        rate = landings_t / opening_t
        drivers = NAO_EFFECT * lagged_nao[year] + EXPLOITATION_EFFECT * (rate - _USUAL_EXPLOITATION_RATE)
        biomass_t = division.usual_biomass_t * (1 + drivers + rng.normal(0, 0.03))
        # Even the worst year brings a few recruits.
        residual_t = min(_NATURAL_SURVIVAL * (opening_t - landings_t), 0.95 * biomass_t)
        rows.append(
            {
                "year": year,
                "preseason_biomass_t": opening_t,
                "landings_t": landings_t,
                "exploitation_rate": rate,
                "exploitable_biomass_t": biomass_t,
                "total_mortality": 1 - residual_t / opening_t,
                "recruitment": (biomass_t - residual_t) / MOULT_GROUPS["recruitment"].mean_weight_t,
                "residual": residual_t / MOULT_GROUPS["residual"].mean_weight_t,
                **_small_crabs(division, lagged_nao[year], rng),
                **_biology(division, progress, rng),
            }
        )
    return pd.DataFrame(rows)


def _trend(ends: tuple[float, float], progress: float) -> float:
    return float(np.interp(progress, (0, 1), ends))


def _small_crabs(division: Division, lagged_nao: float, rng: np.random.Generator) -> dict[str, float]:
    usual = division.usual_biomass_t * (1 + NAO_EFFECT * lagged_nao)
    return {name: per_t * usual * rng.lognormal(0, 0.15) for name, per_t in _CRABS_PER_T.items()}


def _biology(division: Division, progress: float, rng: np.random.Generator) -> dict[str, float]:
    return {
        "male_half_mature_mm": _trend(_MALE_HALF_MATURE_MM, progress) + division.maturity_offset_mm,
        "female_half_mature_mm": _trend(_FEMALE_HALF_MATURE_MM, progress) + division.maturity_offset_mm / 2,
        "full_clutch_share": expit(rng.normal(logit(_trend(division.full_clutch_share, progress)), 0.1)),
        "bitter_crab_prevalence": bitter_crab_prevalence(1, rng).item(),
    }
