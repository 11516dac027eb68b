"""Whether catch rates follow biomass in proportion: the exponent b in CPUE ∝ biomass^b, and simulations of it.

One season cannot tell b from the size of the stock. Seasons that open on different biomasses can.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import boxcox, chdtrc, stdtrit

from opilio.numerics.ratios import Z_95
from opilio.stages.fishery.delury import Exponent, expected_cpue, in_effective_traps, own_lines
from opilio.stages.fishery.exploitation import cv_of_bounds
from opilio.stages.fishery.records import DIVISION_YEAR

FEWEST_YEARS = 5
_FALSE_ALARM_RATE = 0.01
# Surveys that vary by chance alone give a slope that is far too low, so this must be rare.
_CHANCE_CONTRAST = 0.001
# Catch rates that hardly follow the surveys say nothing of the size of the stock.
_LEAST_USABLE = 0.1
# A fit can put the biomass under the landings, which no true stock could have given.
_HARDEST_FISHING = 0.9


@dataclass(frozen=True)
class Evidence:
    estimate: float
    se: float
    freedom: int
    is_ceiling: bool = False
    """Surveys that state no error show only how high the exponent can be."""
    is_reciprocal: bool = False
    """Of the slope of the surveys on CPUE. It is that slope whose error is symmetric."""

    @property
    def margin_95(self) -> float:
        return stdtrit(self.freedom, 0.975) * self.se

    @property
    def bounds_95(self) -> tuple[float, float]:
        if not self.is_reciprocal:
            return self.estimate - self.margin_95, self.estimate + self.margin_95
        share = self.margin_95 / self.estimate
        return self.estimate / (1 + share), self.estimate / (1 - share) if share < 1 else np.inf

    def gap(self, value: float) -> float:
        """In standard errors. Data without noise agree with a value to within rounding."""
        short_by = value - self.estimate
        se = self.se * value / self.estimate if self.is_reciprocal else self.se
        return (max(short_by, 0) if self.is_ceiling else abs(short_by)) / max(se, 1e-6)

    @property
    def largest_gap_by_chance(self) -> float:
        return stdtrit(self.freedom, 1 - _FALSE_ALARM_RATE / 2)

    def as_exponent(self) -> Exponent | None:
        """None unless it is clearly above zero. The CV allows for the few years behind it."""
        if self.is_ceiling or self.estimate <= max(self.margin_95, _LEAST_USABLE):
            return None
        return Exponent(self.estimate, self.margin_95 / Z_95 / self.estimate)


def _beside_surveys(periods: pd.DataFrame, surveys: pd.DataFrame, exponent: float) -> pd.DataFrame:
    """Each season's opening catch rate, and the last trawl survey before it. Survey traps may saturate too."""
    trawl = surveys[(surveys.survey == "trawl") & (surveys.estimate > 0)]
    before = trawl[["division"]].assign(
        year=trawl.fishing_year,
        survey_year=trawl.year,
        survey_t=trawl.estimate,
        survey_cv=cv_of_bounds(trawl),
        source=trawl.get("source", "survey"),
    )
    opening = np.exp(own_lines(in_effective_traps(periods, exponent)).intercept)
    return opening.reset_index(name="initial_cpue_kg_per_trap").merge(before, on=DIVISION_YEAR)


def exponent_from_surveys(periods: pd.DataFrame, surveys: pd.DataFrame) -> tuple[pd.DataFrame, Evidence | None]:
    """The pairs, and what they show. The exponent bends a season's line a little, so the lines are drawn again."""
    pairs = _beside_surveys(periods, surveys, 1)
    if (first := fit_exponent(pairs)) and first.as_exponent():
        pairs = _beside_surveys(periods, surveys, first.estimate)
    return pairs, fit_exponent(pairs)


def comparable(pairs: pd.DataFrame) -> pd.DataFrame:
    """A division's only pair has nothing to be compared with."""
    return pairs[pairs.groupby("division").year.transform("size") > 1]


def fit_exponent(pairs: pd.DataFrame) -> Evidence | None:
    """The slope of log CPUE on log biomass within divisions. Its error is by leaving out one year at a time.

    None if the years are too few, or if the surveys show no change in the stock to measure CPUE against.
    """
    pairs = comparable(pairs)
    years = pairs.year.unique()
    if len(years) < FEWEST_YEARS:
        return None
    logs = np.log(pairs[["survey_t", "initial_cpue_kg_per_trap"]].to_numpy(float))
    variances = (pairs.survey_cv.fillna(pairs.survey_cv.median()) ** 2).to_numpy()
    division, is_ceiling = pd.factorize(pairs.division)[0], bool(np.isnan(variances).all())
    if not (is_ceiling or _vary_beyond_their_error(logs[:, 0], variances, division)):
        return None
    subsets = [np.full(len(pairs), True), *(pairs.year.to_numpy() != year for year in years)]
    corrected, reverse = np.transpose([_slopes(logs[kept], variances[kept], division[kept]) for kept in subsets])
    # The slope is at most that which blames the surveys for all the scatter, and is that one if they state no error.
    cap = 1 / np.where(reverse > 1e-12, reverse, np.nan)
    slopes = np.fmin(corrected, cap)
    is_capped = bool(slopes[0] == cap[0])
    spread = np.std(reverse[1:]) * cap[0] ** 2 if is_capped else np.std(slopes[1:])
    evidence = Evidence(slopes[0], spread * np.sqrt(len(years) - 1), len(years) - 2, is_ceiling, is_capped)
    return evidence if np.isfinite(evidence.bounds_95).all() else None


def _centring(division: np.ndarray) -> np.ndarray:
    same = np.equal.outer(division, division)
    return np.eye(len(division)) - same / same.sum(axis=1)


def _vary_beyond_their_error(log_surveys: np.ndarray, variances: np.ndarray, division: np.ndarray) -> bool:
    """The chi-squared test of a level stock in each division, with Satterthwaite's freedom for unequal errors."""
    centring = _centring(division)
    squares, noise = log_surveys @ centring @ log_surveys, centring * variances
    if (expected := np.trace(noise)) < 1e-12:
        return squares > 1e-12
    freedom = expected**2 / (noise * noise.T).sum()
    return chdtrc(freedom, freedom * squares / expected) < _CHANCE_CONTRAST


def _slopes(logs: np.ndarray, survey_variances: np.ndarray, division: np.ndarray) -> tuple[float, float]:
    """Of CPUE on the surveys, and of the surveys on CPUE.

    Survey error flattens the first, which would pass for hyperstability. So its variance is taken out.
    """
    centring = _centring(division)
    (xx, xy), (_, yy) = logs.T @ centring @ logs
    real_xx = xx - np.diag(centring) @ survey_variances
    return xy / real_xx if real_xx > 1e-12 else np.nan, xy / yy if yy > 1e-12 else np.nan


def steepening(periods: pd.DataFrame, exponent: float) -> Evidence | None:
    """Without surveys: how much steeper a division's seasons are for each unit by which log CPUE opens lower.

    It is 0 if the exponent is right, and above 0 if the true one is lower. Noise and changes in catchability both
    push it down, so only a value above 0 is a sign, and it is no estimate of the exponent.
    """
    lines = own_lines(in_effective_traps(periods, exponent))
    divisions = lines.groupby("division")
    poorer = divisions.intercept.transform("mean") - lines.intercept
    steeper = lines.slope / divisions.slope.transform("mean") - 1
    freedom, squares = len(lines) - divisions.ngroups - 1, poorer @ poorer
    if freedom < FEWEST_YEARS - 2 or squares < 1e-12:
        return None
    estimate = poorer @ steeper / squares
    return Evidence(estimate, np.sqrt(((steeper - estimate * poorer) ** 2).sum() / freedom / squares), freedom)


@dataclass(frozen=True)
class FittedFishery:
    seasons: pd.DataFrame
    """The fitted `estimate`, `catchability_per_trap`, `exponent` and `landings_t`, by year and division."""
    periods: pd.DataFrame
    surveyed: pd.DataFrame
    """The seasons that follow a trawl survey, with its `survey_year`, `survey_t` and `survey_cv`."""
    residual_sd: float
    random_slope: bool

    @property
    def truth(self) -> pd.DataFrame:
        biomass_t = self.seasons.estimate
        rate = (self.seasons.landings_t / biomass_t).clip(upper=_HARDEST_FISHING)
        return self.seasons[DIVISION_YEAR].assign(biomass_t=biomass_t, rate=rate, landings_t=rate * biomass_t)

    def simulate_periods(self, exponent: float, rng: np.random.Generator) -> pd.DataFrame:
        """The same biomass gives the same landings, for as many traps as that takes."""
        seasons = self.truth.assign(catchability=self._catchabilities(exponent, rng))
        periods = self.periods.merge(seasons, on=DIVISION_YEAR)
        share = periods.cumulative_traps / periods.groupby(DIVISION_YEAR).traps.transform("sum")
        traps = share * -boxcox(1 - periods.rate, 1 - exponent) / periods.catchability
        cpue = expected_cpue(1000 * periods.catchability * periods.biomass_t, periods.catchability, traps, exponent)
        return periods[[*DIVISION_YEAR, "period", "used"]].assign(
            cumulative_traps=traps, cpue_kg_per_trap=cpue * rng.lognormal(0, self.residual_sd, len(periods))
        )

    def simulate_surveys(self, rng: np.random.Generator) -> pd.DataFrame:
        """With their stated errors, or else with their scatter about the fitted biomass."""
        rows = self.surveyed.merge(self.truth)
        log_ratio = np.log(rows.survey_t / rows.biomass_t)
        level = log_ratio.groupby(rows.division).transform("mean")
        cv = rows.survey_cv.fillna(rows.survey_cv.median()).fillna((log_ratio - level).std()).fillna(0)
        estimate = rows.biomass_t * rng.lognormal(level, cv)
        surveys = rows[["division"]].assign(year=rows.survey_year, fishing_year=rows.year, survey="trawl")
        return surveys.assign(
            estimate=estimate, lower=estimate * np.exp(-Z_95 * cv), upper=estimate * np.exp(Z_95 * cv)
        )

    def _catchabilities(self, exponent: float, rng: np.random.Generator) -> pd.Series:
        """With a slope for each season, divisions keep their own level, and seasons their scatter about it."""
        seasons = self.seasons
        group = seasons.division if self.random_slope else np.zeros(len(seasons))
        logs = np.log(seasons[["estimate", "catchability_per_trap"]])
        level = logs.groupby(group).transform("mean")
        richer, keener = (logs - level).to_numpy().T
        scatter = np.std(keener - (seasons.exponent - 1) * richer)
        return np.exp(level.catchability_per_trap + (exponent - 1) * richer + rng.normal(0, scatter, len(seasons)))
