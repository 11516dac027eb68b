"""Landings, effort and catch rates by cell, where enough vessels fished."""

import pandas as pd

from opilio.confidentiality import may_be_shown
from opilio.fishery.cells import CELL, Grid
from opilio.fishery.landings import in_season
from opilio.fishery.ledger import Ledger
from opilio.fishery.records import with_catch_and_effort

_CELL_YEAR = ["year", *CELL]


def mapped_catches(
    records: pd.DataFrame, standardised: pd.Series | None, grid: Grid, min_vessels: int, ledger: Ledger
) -> pd.DataFrame:
    """`standardised` is the predicted catch rate of the records that have one."""
    located = grid.locate(records)
    ledger.count("no_position", len(records) - len(located))
    # Each layer is judged by the vessels whose records it is made of.
    cells = _shown(in_season(located, _CELL_YEAR), located[with_catch_and_effort(located)], min_vessels)
    ledger.count("too_few_vessels", len(located) - cells.records.sum())
    ledger.count("used", cells.records.sum())
    if standardised is not None:
        predicted = located.assign(cpue_standardised=standardised).dropna(subset="cpue_standardised")
        means = predicted.groupby(_CELL_YEAR).cpue_standardised.mean().reset_index()
        cells = cells.merge(_shown(means, predicted, min_vessels), how="left")
    return grid.with_edges(cells)


def _shown(cells: pd.DataFrame, records: pd.DataFrame, min_vessels: int) -> pd.DataFrame:
    allowed = may_be_shown(records, _CELL_YEAR, min_vessels)
    return cells[pd.MultiIndex.from_frame(cells[_CELL_YEAR]).isin(allowed.index[allowed])]
