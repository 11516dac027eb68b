"""The crabs: their kinds and bodies, and how a stock or a division changes through the years."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

MALE, FEMALE = 1, 2
LEGAL_WIDTH_MM = 95
OGIVE_SCALE_MM = {MALE: 7.0, FEMALE: 4.0}
FULL_CLUTCH, FULL_CLUTCH_SHARE = 4, 0.6
_CLUTCH_SHARES = np.array([0.03, 0.04, 0.08, 0.25, FULL_CLUTCH_SHARE])
_MISSING_CHELA_SHARE = 0.005
_SKIP_MOULT_SHARE = 0.15
_CYCLE_YEARS = 10
_BURN_IN_YEARS = 12
_COMMERCIAL_SURVIVAL = 0.7
_PROCESS_SD = 0.05


@dataclass(frozen=True)
class ClawRule:
    """A male is adult when ln(chela height) exceeds intercept + slope × ln(carapace width)."""

    intercept: float
    slope: float


WADE_CLAW_RULE = ClawRule(-1.7605142 / 0.6144883, 0.7889259 / 0.6144883)
DAWE_CLAW_RULE = ClawRule(np.log(0.0806), 1.1999)


@dataclass(frozen=True)
class Group:
    sex: int
    mature: bool | None  # None: just moulted or skipped a moult, and mature as the ogive decides
    width_mm: tuple[float, float, float]  # least, commonest, and the bound that none reaches
    shell_conditions: tuple[int, ...]
    preferred_depth_m: float

    def width_quantile_mm(self, share: np.ndarray) -> np.ndarray:
        """Triangular, and cut to the calliper's 0.01 mm so that no crab is rounded out of its group."""
        least, mode, bound = self.width_mm
        rising = least + np.sqrt(share * (bound - least) * (mode - least))
        falling = bound - np.sqrt((1 - share) * (bound - least) * (bound - mode))
        return np.floor(100 * np.where(rising < mode, rising, falling)) / 100

    @cached_property
    def typical_widths_mm(self) -> np.ndarray:
        """Evenly spaced quantiles, over which a mean is an integral."""
        return self.width_quantile_mm((np.arange(2000) + 0.5) / 2000)

    @cached_property
    def mean_weight_t(self) -> float:
        return float(np.mean(0.0002665 * self.typical_widths_mm**3.098)) / 1e6

    def mature_share(self, width_mm: np.ndarray, half_mature_mm: np.ndarray | float) -> np.ndarray:
        if self.mature is None:
            return expit((width_mm - half_mature_mm) / OGIVE_SCALE_MM[self.sex])
        return np.full(len(width_mm), float(self.mature))

    @property
    def half_mature_column(self) -> str:
        return "male_half_mature_mm" if self.sex == MALE else "female_half_mature_mm"


# The stages of Wade et al. 2014.
GROUPS = {
    "recruitment": Group(MALE, True, (95, 102, 138), (1, 2, 2), 105),
    "residual": Group(MALE, True, (95, 100, 135), (3, 3, 3, 3, 4, 4, 5), 110),
    "r2": Group(MALE, False, (83, 87, 98), (1, 2, 2, 3), 95),
    "r3": Group(MALE, False, (69, 75, 83), (1, 2, 2, 3), 85),
    "r4": Group(MALE, False, (56, 61, 69), (1, 2, 2), 80),
    "small_mature_male": Group(MALE, True, (55, 85, 95), (2, 3, 3, 4, 5), 90),
    "mature_female": Group(FEMALE, True, (42, 60, 85), (2, 3, 3, 4), 80),
    "immature_female": Group(FEMALE, False, (25, 42, 60), (1, 2), 75),
}

# Those of Baker et al. 2021, where the outcome of the last moult matters.
MOULT_GROUPS = {
    "recruitment": Group(MALE, None, (95, 98, 135), (1, 2, 2), 105),
    "residual": GROUPS["residual"],
    "moulting_male": Group(MALE, None, (25, 85, 95), (1, 2, 2), 90),
    "old_small_male": Group(MALE, True, (55, 85, 95), (3, 3, 4, 4, 5), 90),
    "moulting_female": Group(FEMALE, None, (20, 48, 78), (1, 2, 2), 75),
    "old_female": Group(FEMALE, True, (42, 58, 80), (3, 3, 4), 80),
}


def catch_crabs(
    hauls: pd.DataFrame, expected: Mapping[Group, np.ndarray], claw_rule: ClawRule, rng: np.random.Generator
) -> pd.DataFrame:
    """A row a crab, indexed by its haul. Groups on an ogive take their size at 50% maturity from the hauls."""
    catches = []
    for group, mean_count in expected.items():
        haul = hauls.index.repeat(rng.poisson(mean_count))
        width_mm = group.width_quantile_mm(rng.random(len(haul)))
        if group.mature is None:
            half_mature_mm = hauls[group.half_mature_column].loc[haul].to_numpy()
            mature = rng.random(len(haul)) < group.mature_share(width_mm, half_mature_mm)
        else:
            mature = np.full(len(haul), group.mature)
        catches.append(_measure(group, width_mm, mature, claw_rule, rng).set_axis(haul))
    return pd.concat(catches).sort_index(kind="stable")


def _measure(
    group: Group, width_mm: np.ndarray, mature: np.ndarray, claw_rule: ClawRule, rng: np.random.Generator
) -> pd.DataFrame:
    count = len(width_mm)
    off_the_line = np.where(mature, 1, -1) * np.maximum(rng.normal(0.11, 0.035, count), 0.01)
    chela_mm, abdomen_mm, eggs = np.full((3, count), np.nan)
    if group.sex == MALE:
        chela_mm = np.exp(claw_rule.intercept + claw_rule.slope * np.log(width_mm) + off_the_line)
        chela_mm[rng.random(count) < _MISSING_CHELA_SHARE] = np.nan
    else:
        abdomen_mm = np.exp((16.423 * np.log(width_mm) - 14.9) / 14.756 + off_the_line)
        eggs[mature] = rng.choice(len(_CLUTCH_SHARES), mature.sum(), p=_CLUTCH_SHARES)
    shell_condition = rng.choice(group.shell_conditions, count)
    if group.mature is None:
        shell_condition[~mature & (width_mm < LEGAL_WIDTH_MM) & (rng.random(count) < _SKIP_MOULT_SHARE)] = 3
    return pd.DataFrame(
        {
            "sex": np.full(count, group.sex),
            "carapace_width_mm": width_mm,
            "chela_height_mm": chela_mm.round(2),
            "abdomen_width_mm": abdomen_mm.round(2),
            "shell_condition": shell_condition,
            "eggs_remaining": eggs,
        }
    )


def with_clutches(crabs: pd.DataFrame, full_share: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """Draw the clutches again, with each haul's own share of full ones."""
    partial = rng.choice(FULL_CLUTCH, len(crabs), p=_CLUTCH_SHARES[:FULL_CLUTCH] / (1 - FULL_CLUTCH_SHARE))
    clutch = np.where(rng.random(len(crabs)) < full_share.loc[crabs.index].to_numpy(), FULL_CLUTCH, partial)
    return crabs.assign(eggs_remaining=np.where(crabs.eggs_remaining.notna(), clutch, np.nan))


def with_bitter_crab(crabs: pd.DataFrame, prevalence: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    return crabs.assign(bitter_crab=rng.binomial(1, prevalence.loc[crabs.index].to_numpy()))


def bitter_crab_prevalence(count: int, rng: np.random.Generator) -> np.ndarray:
    """About 2%, with outbreaks."""
    return expit(rng.normal(-3.9, 0.6, count))


@dataclass(frozen=True)
class Population:
    numbers: pd.DataFrame  # at each year's survey, a column for each group
    landings_t: pd.Series  # taken before that year's survey


def simulate_population(years: range, rng: np.random.Generator) -> Population:
    r4, r3, r2, commercial_t = 85e6, 72e6, 60e6, 35_000.0
    numbers, landings_t = {}, {}
    for year in range(years.start - _BURN_IN_YEARS, years.stop):
        noise = iter(rng.lognormal(-(_PROCESS_SD**2) / 2, _PROCESS_SD, 9))
        phase = 2 * np.pi * (year - years.start) / _CYCLE_YEARS
        rate = np.interp(commercial_t, [20_000, 55_000], [0.22, 0.36]) * next(noise)
        landings_t[year] = round(rate * commercial_t)
        residual_t = _COMMERCIAL_SURVIVAL * commercial_t - landings_t[year]
        recruits = 0.6 * r2 * next(noise)
        r2 = 0.83 * r3 * next(noise)
        r3 = 0.85 * r4 * next(noise)
        r4 = 85e6 * np.exp(-0.5 * np.sin(phase)) * next(noise)
        commercial_t = residual_t + recruits * GROUPS["recruitment"].mean_weight_t
        numbers[year] = {
            "recruitment": recruits,
            "residual": residual_t / GROUPS["residual"].mean_weight_t,
            "r2": r2,
            "r3": r3,
            "r4": r4,
            "small_mature_male": 0.4 * r2 * next(noise),
            "mature_female": 100e6 * np.exp(-0.45 * np.sin(phase + 0.6)) * next(noise),
            "immature_female": 30e6 * np.exp(-0.5 * np.sin(phase + 1.8)) * next(noise),
        }
    kept = list(years)
    return Population(pd.DataFrame.from_dict(numbers, orient="index").loc[kept], pd.Series(landings_t).loc[kept])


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
