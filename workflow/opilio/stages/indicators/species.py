"""The other species: which go together and with crab, and how much crab they eat."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from opilio.base.errors import NotEstimable
from opilio.base.language import record
from opilio.numerics.smooth.gam import fit_gam
from opilio.numerics.smooth.terms import Factor, Linear
from opilio.stages.indicators.findings import Findings, Reason, notes, nothing
from opilio.stages.indicators.ordination import oriented
from opilio.stages.indicators.outputs import CODES_THAT_LAPSE
from opilio.stages.indicators.sampling import PLACE, ratio_of, slopes, wilson_interval, with_interval

_AXES = ["axis_1", "axis_2"]
_CHANCE_OF_A_LAPSE = 0.001
_DAYS_A_YEAR = 365
# From the most fitting stomachs to the least.
_DIET_SOURCES = ([*PLACE, "predator"], ["polygon", "predator"], ["predator"])


def presence_by_tow(records: pd.DataFrame) -> pd.DataFrame:
    """A row for each sorted tow and a column for each species. A tow that caught none has a record without one."""
    return pd.get_dummies(records.set_index("tow").species).groupby("tow").any().rename_axis(columns="species")


def lapses(present: pd.DataFrame, year_of_tow: pd.Series) -> pd.DataFrame:
    """By year and species: no tow has it, though it is too common in its other years for that to be chance."""
    years = present.groupby(year_of_tow.reindex(present.index).rename("year"))
    found, tows = years.sum(), years.size()
    usual_share = (found.sum() / (found > 0).mul(tows, axis=0).sum()).fillna(0)
    return (found == 0) & ((1 - usual_share.to_numpy()) ** tows.to_numpy()[:, None] < _CHANCE_OF_A_LAPSE)


def changes_of_code(tows: pd.DataFrame, present: pd.DataFrame, common: pd.Index) -> Findings:
    """Every lapse, and a check that none of the `common` species, which are ordinated, has one."""
    lapsed = lapses(present, tows.drop_duplicates("tow").set_index("tow").year)
    count, cells = int(lapsed[common].any().sum()), lapsed.stack()
    return Findings(
        {"species_lapses": cells.index[cells].to_frame(index=False)} if cells.any() else {},
        checks=[CODES_THAT_LAPSE.judge(count, record("other species"))],
    )


def occurrence_and_richness(tows: pd.DataFrame, present: pd.DataFrame) -> Findings:
    """`present` has a row for each sorted tow and a column for each species."""
    tows = tows[tows.tow.isin(present.index)].set_index("tow")[PLACE]
    groups = present.loc[tows.index].groupby([tows.year, tows.polygon])
    found = groups.sum()
    table = found.stack().rename("tows_with_it").reset_index().join(groups.size().rename("tows"), on=PLACE)
    table = table.assign(share=table.tows_with_it / table.tows)
    richness = ratio_of(tows.assign(part=present.sum(axis=1), whole=1), PLACE).assign(species=(found > 0).sum(axis=1))
    richness = with_interval(richness.reset_index()).rename(columns={"estimate": "species_per_tow"})
    return Findings(
        {"species_occurrence": table.join(wilson_interval(table.share, table.tows)), "species_richness": richness}
    )


def can_be_ordinated(present: pd.DataFrame) -> bool:
    return min(len(present.drop_duplicates()), present.shape[1]) > len(_AXES)


def correspondence_analysis(present: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame, pd.DataFrame]:
    """Each axis's inertia, the species' standard coordinates, and the tows at the mean of their species."""
    shares = present.to_numpy(float) / present.to_numpy().sum()
    expected = np.outer(shares.sum(axis=1), shares.sum(axis=0))
    _, singular, directions = np.linalg.svd((shares - expected) / np.sqrt(expected), full_matrices=False)
    species = oriented(directions[: len(_AXES)].T / np.sqrt(shares.sum(axis=0))[:, None])
    tows = shares @ species / shares.sum(axis=1, keepdims=True)
    return singular**2, pd.DataFrame(species, present.columns, _AXES), pd.DataFrame(tows, present.index, _AXES)


def ordinate_species(tows: pd.DataFrame, present: pd.DataFrame) -> Findings:
    present = present[present.any(axis=1)]
    if not can_be_ordinated(present):
        return nothing(
            "species_ordination", Reason.NOT_ESTIMABLE, detail="it needs three common species and assemblages"
        )
    inertia, species, scores = correspondence_analysis(present)
    placed = (
        tows.drop_duplicates("tow")
        .set_index("tow")[["year", "depth_m", "bottom_temperature_c"]]
        .join(scores, how="inner")
    )
    gradients = placed.corr().loc[_AXES, ["depth_m", "bottom_temperature_c"]].to_numpy()
    axes = pd.DataFrame({"axis": [1, 2], "inertia": inertia[:2], "inertia_share": inertia[:2] / inertia.sum()}).assign(
        correlation_with_depth=gradients[:, 0], correlation_with_temperature=gradients[:, 1]
    )
    return Findings(
        {
            "species_ordination": species.assign(occurrence=present.mean()).reset_index(),
            "species_ordination_axes": axes,
            "species_ordination_tows": placed.rename_axis("tow").reset_index(),
        }
    )


def relate_to_crab(tows: pd.DataFrame, present: pd.DataFrame, density: pd.Series) -> Findings:
    """ln density = year + ln depth + each species' presence, where crabs were caught (Choi and Zisserson 2011)."""
    tows = tows.drop_duplicates("tow").set_index("tow")[["year", "depth_m"]].assign(density=density)
    tows = tows[(tows.density > 0) & tows.index.isin(present.index)]
    present = present.loc[tows.index]
    present = present.loc[:, present.nunique() > 1]
    if present.empty:
        return nothing("species_crab_model", Reason.NO_RECORDS)
    labels = [f"species {name}" for name in present.columns]
    data = (
        present.set_axis(labels, axis=1)
        .astype(float)
        .assign(year=tows.year, log_depth=np.log(tows.depth_m.clip(lower=1)), log_density=np.log(tows.density))
    )
    depth = ["log_depth"] if tows.depth_m.notna().all() else []
    try:
        model = fit_gam(data, "log_density", [Factor("year"), *map(Linear, [*depth, *labels])])
    except NotEstimable as error:
        return nothing("species_crab_model", Reason.NOT_ESTIMABLE, detail=str(error))
    table = slopes(model, labels).assign(term=present.columns, tows=len(data), r_squared=model.deviance_explained)
    return Findings({"species_crab_model": table.rename(columns={"term": "species"})})


def stomach_contents(stomachs: pd.DataFrame) -> Findings:
    """The share of all stomachs that hold crab, empty ones included, and crab's share of the food by weight
    (Choi and Zisserson 2011)."""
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
    """Predator biomass × consumption rate × share of crab in the diet (Baker et al. 2021). The rates' median and
    range are the envelope."""
    predators = predators.assign(crab_share=_crab_share(predators, stomachs))
    left_out = notes("predation", Reason.NO_RECORDS, predators[predators.crab_share.isna()])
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
    left_out += notes("predation_mortality", Reason.NO_BIOMASS, table[crab_t.isna()].reset_index())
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
