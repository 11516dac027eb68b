"""Biomass at the start of each season, from the fall in its catch rates (Baker et al. 2021).

ln CPUE = α + β·cumulative traps + a, with a random by year and division. Biomass is exp(α + a) over −β.

That takes CPUE as proportional to biomass. If it is proportional to biomass raised to an exponent b, a trap takes a
share of the stock that is proportional to CPUE^(1 − 1/b). Counting each trap by that share keeps the line straight.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import exprel, inv_boxcox, stdtr

from opilio.numerics.mixed import Design, MixedFit, fit_linear
from opilio.numerics.ratios import lognormal_interval
from opilio.stages.fishery.landings import in_season, raising_factors
from opilio.stages.fishery.ledger import Ledger
from opilio.stages.fishery.records import DIVISION_YEAR
from opilio.stages.fishery.standardised import parameter_table

_FEWEST_PERIODS = 3
_LOG_EXPONENT_STEP = 0.02


@dataclass(frozen=True)
class Exponent:
    """CPUE is proportional to biomass raised to `value`. One that is assumed has no error."""

    value: float = 1
    cv: float = 0


PROPORTIONAL = Exponent()


@dataclass(frozen=True)
class Depletion:
    yearly: pd.DataFrame
    parameters: pd.DataFrame
    fit: MixedFit
    level_cv: pd.Series
    """By division: the error of its mean biomass, which more surveys would not average away."""


def depletion_periods(
    records: pd.DataFrame, landings: pd.DataFrame | None, trim_share: float, last_day: int | None
) -> pd.DataFrame:
    """Each period's catch rate, and the traps hauled up to its middle, raised to `landings` if they are given."""
    by = [*DIVISION_YEAR, "period"]
    periods = in_season(records, by).assign(last_day=records.groupby(by).day.max().to_numpy())
    # Catches reported without traps, in a period that has no catch rate, took effort too.
    season_cpue = periods[DIVISION_YEAR].merge(in_season(records, DIVISION_YEAR), how="left").cpue_kg_per_trap
    traps = periods.effort_traps.fillna(1000 * periods.landings_t / season_cpue.where(season_cpue > 0)).fillna(0)
    traps *= 1 if landings is None else raising_factors(landings, periods)
    seasons = traps.groupby([periods.year, periods.division])
    cumulative = seasons.cumsum() - traps / 2
    share = cumulative / seasons.transform("sum")
    trimmed = (share < trim_share) | (share > 1 - trim_share) | (periods.last_day > (last_day or np.inf))
    return periods[[*by, "cpue_kg_per_trap"]].assign(
        traps=traps, cumulative_traps=cumulative, used=~trimmed & (periods.cpue_kg_per_trap > 0)
    )


def depleted_seasons(
    periods: pd.DataFrame,
    ledger: Ledger,
    min_years: int,
    season_significance: float,
    division_significance: float,
    omit_years: Mapping[str, Collection[int]],
) -> pd.DataFrame:
    """The periods to fit: those of seasons whose catch rate fell, in divisions where it falls."""
    omitted = pd.MultiIndex.from_frame(periods[DIVISION_YEAR]).isin(
        [(year, division) for division, years in omit_years.items() for year in years]
    )
    ledger.count("omitted", omitted.sum())
    ledger.leave_out_years(periods[omitted], "omitted")
    kept = ledger.keep(periods[~omitted], {"trimmed": ~periods.used[~omitted]})
    kept = _without(
        kept, kept.groupby(DIVISION_YEAR).period.transform("size") < _FEWEST_PERIODS, "too_few_periods", ledger
    )
    kept = ledger.keep_divisions(kept, min_years)
    # A common slope would lend a division, or a season, the depletion of the others.
    flat = own_slopes(kept, ["division"]).p_value >= division_significance
    ledger.count("no_depletion", kept.division.isin(flat.index[flat]).sum())
    for division in flat.index[flat]:
        ledger.leave_out("no_depletion", division)
    kept = kept[~kept.division.isin(flat.index[flat])]
    p_values = kept.join(own_slopes(kept, DIVISION_YEAR), on=DIVISION_YEAR).p_value
    return ledger.keep_divisions(_without(kept, p_values >= season_significance, "no_depletion", ledger), min_years)


def own_slopes(periods: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Least squares with an intercept a season and a slope a group, and the one-sided test that it is negative."""
    values = pd.DataFrame({"x": periods.cumulative_traps, "y": np.log(periods.cpue_kg_per_trap)})
    centred = values - values.groupby([periods.year, periods.division]).transform("mean")
    # Rounding must not give a constant catch rate a slope.
    x, y = centred.x, centred.y.round(12)
    groups = periods[DIVISION_YEAR].assign(xx=x * x, xy=x * y, yy=y * y).groupby(by)
    sums, freedom = groups[["xx", "xy", "yy"]].sum(), groups.size() - groups.year.nunique() - 1
    slope = sums.xy / sums.xx
    se = np.sqrt((sums.yy - slope * sums.xy).clip(lower=0) / freedom / sums.xx)
    return pd.DataFrame({"slope": slope, "p_value": stdtr(freedom, slope / se).fillna(1)})


def own_lines(periods: pd.DataFrame) -> pd.DataFrame:
    """Each season's least-squares `intercept` and `slope`, which owe nothing to the other seasons."""
    means = periods.assign(log_cpue=np.log(periods.cpue_kg_per_trap)).groupby(DIVISION_YEAR)
    slope = own_slopes(periods, DIVISION_YEAR).slope
    return pd.DataFrame({"intercept": means.log_cpue.mean() - slope * means.cumulative_traps.mean(), "slope": slope})


def in_effective_traps(periods: pd.DataFrame, exponent: float) -> pd.DataFrame:
    """With `cumulative_traps` counted in traps that take the share of the stock that one takes at the usual CPUE."""
    if exponent == 1:
        return periods
    # The season's line stands for its catch rates: a power of the observed ones would be biased by their noise.
    lines, power, traps = periods.join(own_lines(periods), on=DIVISION_YEAR), 1 - 1 / exponent, periods.cumulative_traps
    first_trap = np.exp(power * (lines.intercept - _usual_log_cpue(periods)))
    return periods.assign(cumulative_traps=first_trap * traps * exprel(power * lines.slope * traps))


def expected_cpue(
    initial_cpue: pd.Series, catchability: pd.Series, traps: pd.Series, exponent: float | pd.Series
) -> pd.Series:
    """After so many traps, from the catch rate and the catchability at the start of the season."""
    return initial_cpue * inv_boxcox(-catchability * traps, 1 - exponent) ** exponent


def fit_depletion(
    periods: pd.DataFrame, ledger: Ledger, random_slope: bool, smoothing_years: int, exponent: Exponent = PROPORTIONAL
) -> Depletion:
    fit, scale_traps, seasons = _fit_lines(periods, random_slope, exponent.value)
    gradients = np.column_stack([np.full(len(seasons), 1 / exponent.value), -1 / fit.coefficients[:, 1]])
    from_exponent = pd.Series(0.0, seasons.index)
    if exponent.cv:
        nudged = _fit_lines(periods, random_slope, exponent.value * np.exp(_LOG_EXPONENT_STEP))[2]
        from_exponent = exponent.cv * np.log(nudged.biomass_t / seasons.biomass_t) / _LOG_EXPONENT_STEP
    log_se = np.hypot(fit.standard_errors(gradients, np.arange(len(seasons))), from_exponent)
    yearly = seasons[[*DIVISION_YEAR, "periods"]].assign(
        **lognormal_interval(seasons.biomass_t, seasons.biomass_t * log_se),
        unit="t",
        initial_cpue_kg_per_trap=seasons.initial_cpue,
        catchability_per_trap=seasons.catchability,
    )
    depleted = seasons.catchability > 0
    ledger.leave_out_years(yearly[~depleted], "no_depletion")
    ledger.count("used", len(periods))

    divisions = depleted.groupby(seasons.division)
    shares = (depleted / divisions.transform("sum")).fillna(0).to_numpy()
    from_lines = fit.standard_errors(gradients * shares[:, None], divisions.ngroup().to_numpy())
    yearly = yearly[depleted]
    return Depletion(
        yearly.assign(smoothed=centred_mean(yearly, smoothing_years)),
        parameter_table(fit, {"intercept": 1, "traps": scale_traps}, {"sd_residual": np.sqrt(fit.residual_variance)}),
        fit,
        np.hypot((from_exponent * shares).groupby(seasons.division).sum(), from_lines),
    )


def _fit_lines(periods: pd.DataFrame, random_slope: bool, exponent: float) -> tuple[MixedFit, float, pd.DataFrame]:
    """The fit, the traps in one unit of its covariate, and each season as it starts."""
    seasons, traps = periods.groupby(DIVISION_YEAR), in_effective_traps(periods, exponent).cumulative_traps
    covariates = np.column_stack([np.ones(len(periods)), traps / traps.mean()])
    design = Design(covariates, seasons.ngroup().to_numpy(), random_terms=1 + random_slope)
    fit = fit_linear(design, np.log(periods.cpue_kg_per_trap).to_numpy(), np.ones(len(periods)))
    intercept, slope = fit.coefficients.T
    first_trap = np.exp((1 - 1 / exponent) * (intercept - _usual_log_cpue(periods)))
    initial_cpue, catchability = np.exp(intercept), -slope / traps.mean() * first_trap / exponent
    starts = {
        "initial_cpue": initial_cpue,
        "catchability": catchability,
        "biomass_t": initial_cpue / catchability / 1000,
    }
    return fit, traps.mean(), seasons.size().reset_index(name="periods").assign(**starts)


def _usual_log_cpue(periods: pd.DataFrame) -> float:
    return np.log(periods.cpue_kg_per_trap).mean()


def centred_mean(yearly: pd.DataFrame, years: int) -> list[float]:
    """The mean of those of a division's estimates that fall in the window around each."""
    return [
        yearly.estimate[(yearly.division == division) & ((yearly.year - year).abs() <= years // 2)].mean()
        for year, division in zip(yearly.year, yearly.division, strict=True)
    ]


def _without(periods: pd.DataFrame, faulty: pd.Series, reason: str, ledger: Ledger) -> pd.DataFrame:
    ledger.count(reason, faulty.sum())
    ledger.leave_out_years(periods[faulty], reason)
    return periods[~faulty]
