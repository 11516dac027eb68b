"""Crab in predators' stomachs (Choi and Zisserson 2011), and how much predators eat (Baker et al. 2021)."""

from collections.abc import Sequence

import pandas as pd

from opilio.indicators.findings import Findings, LeftOut, Reason
from opilio.indicators.sampling import PLACE, ratio_of, wilson_interval

_DAYS_A_YEAR = 365
# From the most fitting stomachs to the least.
_DIET_SOURCES = ([*PLACE, "predator"], ["polygon", "predator"], ["predator"])


def stomach_contents(stomachs: pd.DataFrame) -> Findings:
    """The share of all stomachs that hold crab, empty ones included, and crab's share of the food by weight."""
    by = [*PLACE, "predator"]
    table = stomachs.assign(with_crab=stomachs.crab_g > 0).groupby(by).with_crab.agg(stomachs="size", with_crab="sum")
    share = table.with_crab / table.stomachs
    by_weight = _diet(stomachs, by)
    table = table.assign(share=share).join(wilson_interval(share, table.stomachs))
    return Findings(
        {"stomach_contents": table.assign(weight_share=by_weight.estimate, weight_share_se=by_weight.se).reset_index()}
    )


def predation_index(
    predators: pd.DataFrame,
    stomachs: pd.DataFrame,
    crab_biomass: pd.DataFrame,
    daily_rations: Sequence[float],
    rate_columns: Sequence[str],
) -> Findings:
    """Predator biomass × consumption rate × share of crab in the diet. The rates' median and range are the envelope."""
    predators = predators.assign(crab_share=_crab_share(predators, stomachs))
    unknown = predators[predators.crab_share.isna()].drop_duplicates(PLACE)
    left_out = [LeftOut("predation", Reason.NO_RECORDS, row.polygon, row.year) for row in unknown.itertuples()]
    predators = predators.dropna(subset="crab_share")
    if predators.empty:
        return Findings(left_out=left_out)
    rations = {f"daily_ration_{ration:g}": ration * _DAYS_A_YEAR for ration in daily_rations}
    rates_per_year = predators[list(rate_columns)].assign(**rations).rename_axis(columns="rate")
    place = [predators.year, predators.polygon]
    eaten_t = rates_per_year.mul(predators.biomass_t * predators.crab_share, axis=0).groupby(place).sum()
    unsampled_t = predators.biomass_t.mask(predators.predator.isin(stomachs.predator), 0)
    table = pd.DataFrame(
        {
            "predator_biomass_t": predators.biomass_t.groupby(place).sum(),
            "unsampled_predators_t": unsampled_t.groupby(place).sum(),
            "consumption_t": eaten_t.median(axis=1),
            "lowest_t": eaten_t.min(axis=1),
            "highest_t": eaten_t.max(axis=1),
        }
    ).assign(crab_biomass_t=crab_biomass.set_index(PLACE).biomass_t)
    crab_t = table.crab_biomass_t.where(table.crab_biomass_t > 0)
    table = table.assign(
        mortality_index=table.consumption_t / crab_t,
        lowest_index=table.lowest_t / crab_t,
        highest_index=table.highest_t / crab_t,
    )
    left_out += [
        LeftOut("predation_mortality", Reason.NO_BIOMASS, name, year) for year, name in table.index[crab_t.isna()]
    ]
    by_rate = eaten_t.stack().rename("consumption_t").reset_index()
    return Findings({"predation": table.reset_index(), "predation_by_rate": by_rate}, left_out)


def _diet(stomachs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    return ratio_of(stomachs.assign(part=stomachs.crab_g, whole=stomachs.food_g), by)


def _crab_share(predators: pd.DataFrame, stomachs: pd.DataFrame) -> pd.Series:
    """A predator never sampled eats like the sampled ones of its year and polygon, weighted by their biomass."""
    share = pd.Series(float("nan"), index=predators.index)
    for by in _DIET_SOURCES:
        share = share.fillna(predators[by].join(_diet(stomachs, by).estimate, on=by).estimate)
    sampled = predators.assign(part=predators.biomass_t * share, whole=predators.biomass_t)[share.notna()]
    return share.fillna(predators[PLACE].join(ratio_of(sampled, PLACE).estimate, on=PLACE).estimate)
