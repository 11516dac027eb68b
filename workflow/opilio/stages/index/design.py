"""From what the surveys recorded to counts, and the densities and catchabilities that each tow depends on."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from opilio.numerics.smooth.gam import Gam, fit_gam
from opilio.numerics.smooth.reml import NotEstimable
from opilio.numerics.smooth.terms import Linear

CELL = ["year", "stratum", "experiment"]
# The paper names no form for its "best model", so AIC chooses among these.
_FORMS = (["log_mean_weight"], ["mean_weight"], ["log_mean_weight", "mean_weight"])
_FEWEST_MEASURED_TOWS = 10


# Which density and which catchability each tow depends on, and whether the tows can tell them apart.
# `tows` has a row a tow: survey, year, stratum, experiment ("" in the survey proper), site (shared by the two tows of
# a pair), vessel, night, count, and offset (Z of equation 4).


@dataclass(frozen=True)
class Design:
    tows: pd.DataFrame
    cells: pd.DataFrame
    """A row for each density: year, stratum, experiment, tows, crabs."""
    cell: np.ndarray
    """Each tow's row in `cells`."""
    vessels: pd.DataFrame
    """A row for each vessel: its log catchability against the reference, as weights on the effects."""
    nights: pd.DataFrame
    """The same for the night effect of each survey that has night tows."""
    effects: np.ndarray
    """The same for each tow."""
    singles: np.ndarray
    pairs: np.ndarray
    """Rows of `tows`, shaped (sites,) and (sites, 2)."""


def lay_out(tows: pd.DataFrame, reference: str, equal_vessels: Sequence[Sequence[str]] = ()) -> Design:
    tows = tows.reset_index(drop=True)
    if not tows["count"].any():
        raise NotEstimable("no tow caught a crab.")
    if reference not in set(tows.vessel):
        raise NotEstimable(f'the reference vessel "{reference}" has no tows.')
    by_cell = tows.groupby(CELL)
    cells, cell = by_cell["count"].agg(tows="size", crabs="sum").reset_index(), by_cell.ngroup().to_numpy()
    group = _vessel_groups(sorted(set(tows.vessel)), equal_vessels)
    _require_overlap(tows, cell, group, reference)

    estimated = sorted(set(group) - {group[reference]})
    night_surveys = sorted(set(tows.survey[tows.night]))
    unit = np.eye(len(estimated) + len(night_surveys))
    vessels = pd.DataFrame(unit[: len(estimated)], estimated).reindex(group, fill_value=0).set_axis(group.index)
    nights = pd.DataFrame(unit[len(estimated) :], night_surveys)
    at_night = nights.reindex(tows.survey, fill_value=0).to_numpy() * tows.night.to_numpy()[:, None]
    effects = (vessels.loc[tows.vessel].to_numpy() + at_night).astype(float)

    paired = tows.site.duplicated(keep=False)
    pairs = tows.site[paired].sort_values(kind="stable").index.to_numpy().reshape(-1, 2)
    design = Design(tows, cells, cell, vessels, nights, effects, np.flatnonzero(~paired), pairs)
    _require_contrasts(design)
    return design


def _vessel_groups(vessels: list[str], equal_vessels: Sequence[Sequence[str]]) -> pd.Series:
    """A number for each vessel, shared by those held equal directly or through another."""
    equal = pd.DataFrame(False, vessels, vessels)
    for names in equal_vessels:
        present = equal.index.intersection(list(names))
        equal.loc[present, present] = True
    return pd.Series(connected_components(equal.to_numpy())[1], vessels)


def _require_overlap(tows: pd.DataFrame, cell: np.ndarray, group: pd.Series, reference: str) -> None:
    """A ratio of catchabilities is finite only if each side, through some chain, caught crab where the other fished."""
    fished, caught = np.zeros((2, cell.max() + 1, group.max() + 1))
    place = (cell, group[tows.vessel].to_numpy())
    fished[place] = 1
    np.add.at(caught, place, tows["count"].to_numpy())
    component = connected_components(caught.T @ fished > 0, connection="strong")[1]
    apart = group.index[component[group] != component[group[reference]]]
    if len(apart):
        years = tows.groupby("vessel").year.agg(["min", "max"])
        named = ", ".join(f'"{name}" ({years["min"][name]}–{years["max"][name]})' for name in apart)
        raise NotEstimable(
            f'no overlap links {named} to the reference vessel "{reference}", so a change of vessel cannot be told '
            "from a change in the stock. Vessels overlap when they catch crab in the same stratum and year. Add a "
            "survey that spans the change, list the vessels in index.equal_vessels, or set vessels: equal."
        )


def _require_contrasts(design: Design) -> None:
    tows = design.tows
    informative = (design.cells.crabs > 0).to_numpy()[design.cell]
    if informative.sum() <= (design.cells.crabs > 0).sum() + design.effects.shape[1]:
        raise NotEstimable("there are no more tows than densities and effects, so none is left to measure the error.")
    if design.nights.empty:
        return
    effects = pd.DataFrame(design.effects[informative])
    within_cells = effects - effects.groupby(design.cell[informative]).transform("mean")
    periods_with_crab = tows[tows["count"] > 0].groupby("survey").night.nunique().reindex(design.nights.index)
    if np.linalg.matrix_rank(within_cells) < effects.shape[1] or (periods_with_crab != 2).any():
        raise NotEstimable(
            f"the night effect of {', '.join(design.nights.index)} needs catches by day and by night from one vessel "
            "in the same stratum and year. Set night_effect: false."
        )


@dataclass(frozen=True)
class ShareModel:
    """The binomial model of the share of large males in a catch, given the mean weight of its crabs."""

    glm: Gam
    measured: pd.DataFrame
    """The tows that it was fitted to: mean_weight_kg, number, large_males."""

    def share(self, mean_weight_kg: pd.Series) -> pd.DataFrame:
        """Its mean, lower and upper. Beyond the measured weights the curve stays level."""
        known = self.measured.mean_weight_kg
        return self.glm.predict(_covariates(mean_weight_kg.clip(known.min(), known.max())))[["mean", "lower", "upper"]]


def lacks_count(tows: pd.DataFrame) -> pd.Series:
    return (tows.weight_kg > 0) & ~(tows.number > 0) & tows.large_males.isna()


def mean_weight_kg(tows: pd.DataFrame) -> pd.Series:
    """Missing unless the catch was both counted and weighed."""
    return (tows.weight_kg * tows.subsample_fraction / tows.number).where((tows.number > 0) & (tows.weight_kg > 0))


def complete_numbers(tows: pd.DataFrame) -> pd.Series:
    """A catch that was only weighed takes the weight per crab of its stratum and year, or failing that of its year."""
    both = pd.DataFrame({"kg": tows.weight_kg, "crabs": tows.number / tows.subsample_fraction})
    both = both.where(mean_weight_kg(tows).notna())
    in_stratum, in_year = (both.groupby([tows[key] for key in keys]).transform("sum") for keys in (CELL, ["year"]))
    kg_per_crab = (in_stratum.kg / in_stratum.crabs).fillna(in_year.kg / in_year.crabs)
    inferred = (tows.weight_kg * tows.subsample_fraction / kg_per_crab).round().clip(lower=1)
    return tows.number.mask(tows.number.isna() & (tows.weight_kg == 0), 0).mask(lacks_count(tows), inferred)


def fit_share_model(tows: pd.DataFrame) -> ShareModel:
    measured = tows.assign(mean_weight_kg=mean_weight_kg(tows))[["mean_weight_kg", "number", "large_males"]].dropna()
    if len(measured) < _FEWEST_MEASURED_TOWS:
        raise NotEstimable(f"{len(measured)} tows have a number, a weight and large males: too few.")
    rows = measured.join(_covariates(measured.mean_weight_kg))
    fits = [fit_gam(rows, "large_males", list(map(Linear, form)), "binomial", trials="number") for form in _FORMS]
    return ShareModel(min(fits, key=lambda fit: fit.aic), measured)


def large_male_catches(tows: pd.DataFrame, model: ShareModel) -> pd.DataFrame:
    """For unmeasured tows: the `count` to model, and the `share` of large males that divides its mean.

    The share is the catch-weighted mean of the stratum and year. A catch too light to be weighed holds no large male.
    Where that leaves a stratum and year with none, its tows are zeros.
    """
    own_share = model.share(mean_weight_kg(tows).dropna())["mean"].reindex(tows.index, fill_value=0)
    catch = tows.number / tows.subsample_fraction
    cell = [tows[key] for key in CELL]
    share = (catch * own_share).groupby(cell).transform("sum") / catch.groupby(cell).transform("sum")
    return pd.DataFrame({"count": tows.number.where(share > 0, 0), "share": share.where(share > 0, 1)})


def _covariates(mean_weight_kg: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"mean_weight": mean_weight_kg, "log_mean_weight": np.log(mean_weight_kg)})


def distinct_vessels(tows: pd.DataFrame, shared: Collection[str]) -> pd.Series:
    """A vessel fishes differently with another survey's gear, so its name there is another's unless it is `shared`."""
    ambiguous = (tows.groupby("vessel").survey.transform("nunique") > 1) & ~tows.vessel.isin(shared)
    return tows.vessel.mask(ambiguous, tows.vessel + " (" + tows.survey + ")")


def busiest_vessel(tows: pd.DataFrame) -> str:
    return str(tows.groupby("vessel").size().idxmax())


def newest_succession(tows: pd.DataFrame) -> list[str]:
    """The vessel that joined a survey last, after the one that it replaced; empty if no survey changed vessels."""
    service = tows.groupby(["survey", "vessel"]).year.agg(start="min", end="max").reset_index()
    changes = service.merge(service, on="survey", suffixes=("_old", "_new")).query("start_old < start_new")
    latest = changes.sort_values(["start_new", "end_old", "start_old"], kind="stable").tail(1)
    return [*latest.vessel_old, *latest.vessel_new]
