"""Which density and which catchability each tow depends on, and whether the tows can tell them apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from opilio.base.errors import NotEstimable

CELL = ["year", "stratum", "experiment"]


@dataclass(frozen=True)
class Design:
    tows: pd.DataFrame
    """A row a tow: survey, year, stratum, experiment ("" in the survey proper), site (shared by the two tows of a
    pair), vessel, night, count, and offset (Z of equation 4)."""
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
