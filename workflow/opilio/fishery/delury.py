"""Biomass at the start of each season, from the fall in its catch rates (Baker et al. 2021).

ln CPUE = α + β·cumulative traps + a, with a random by year and division. Biomass is exp(α + a) over −β.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr

from opilio.fishery.landings import in_season, raising_factors
from opilio.fishery.ledger import Ledger
from opilio.fishery.parameters import parameter_table
from opilio.fishery.ratios import lognormal_interval
from opilio.fishery.records import DIVISION_YEAR
from opilio.mixed.design import Design
from opilio.mixed.effects import MixedFit
from opilio.mixed.linear import fit_linear

_FEWEST_PERIODS = 3


@dataclass(frozen=True)
class Depletion:
    yearly: pd.DataFrame
    parameters: pd.DataFrame
    fit: MixedFit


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


def fit_depletion(periods: pd.DataFrame, ledger: Ledger, random_slope: bool, smoothing_years: int) -> Depletion:
    seasons, scale_traps = periods.groupby(DIVISION_YEAR), periods.cumulative_traps.mean()
    covariates = np.column_stack([np.ones(len(periods)), periods.cumulative_traps / scale_traps])
    design = Design(covariates, seasons.ngroup().to_numpy(), random_terms=1 + random_slope)
    fit = fit_linear(design, np.log(periods.cpue_kg_per_trap).to_numpy(), np.ones(len(periods)))
    intercept, slope = fit.coefficients.T
    log_se = fit.standard_errors(np.column_stack([np.ones(design.groups), -1 / slope]), np.arange(design.groups))
    initial_cpue, catchability = np.exp(intercept), -slope / scale_traps
    biomass_t = pd.Series(initial_cpue / catchability / 1000)
    yearly = (seasons.size().reset_index(name="periods")).assign(
        **lognormal_interval(biomass_t, biomass_t * log_se),
        unit="t",
        initial_cpue_kg_per_trap=initial_cpue,
        catchability_per_trap=catchability,
    )
    ledger.leave_out_years(yearly[catchability <= 0], "no_depletion")
    ledger.count("used", len(periods))
    yearly = yearly[catchability > 0]
    return Depletion(
        yearly.assign(smoothed=centred_mean(yearly, smoothing_years)),
        parameter_table(fit, {"intercept": 1, "traps": scale_traps}, {"sd_residual": np.sqrt(fit.residual_variance)}),
        fit,
    )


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
