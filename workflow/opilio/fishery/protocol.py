"""The soft-shell protocol: a cell closes for the season when enough of its observed legal males are soft."""

import pandas as pd

from opilio.fishery.cells import CELL, Grid
from opilio.fishery.ledger import Ledger
from opilio.fishery.records import DIVISION_YEAR

_CELL_SEASON = [*DIVISION_YEAR, *CELL]


def observed_cells(samples: pd.DataFrame, grid: Grid, window_days: int, min_crabs: int, ledger: Ledger) -> pd.DataFrame:
    """Each cell and season, with the counts that closed it, or else the season's. Samples carry their `threshold`."""
    faults = {
        "no_position": samples.longitude.isna(),
        "no_crab_count": ~(samples.crabs > 0) | samples.soft_crabs.isna(),
    }
    used = grid.locate(ledger.keep(samples, faults))
    ledger.count("used", len(used))
    counts = {"crabs": "sum", "soft_crabs": "sum", "threshold": "min"}
    days = used.groupby([*_CELL_SEASON, "date"], as_index=False).agg(counts)
    pairs = days[[*_CELL_SEASON, "date"]].merge(days.rename(columns={"date": "sampled"}))
    recent = pairs[(pairs.date - pairs.sampled).dt.days.between(0, window_days - 1)]
    windows = recent.groupby([*_CELL_SEASON, "date"], as_index=False).agg(counts)
    reached = windows[(windows.crabs >= min_crabs) & (windows.soft_crabs / windows.crabs >= windows.threshold)]
    closures = reached.groupby(_CELL_SEASON).first().rename(columns={"date": "closure_date"})
    seasons = days.groupby(_CELL_SEASON).agg(counts)
    cells = pd.concat([closures, seasons.drop(closures.index)]).sort_index().reset_index()
    return grid.with_edges(cells.assign(soft_share=cells.soft_crabs / cells.crabs, closed=cells.closure_date.notna()))


def closures_by_year(cells: pd.DataFrame, records: pd.DataFrame | None, grid: Grid) -> pd.DataFrame:
    """With logbooks, also the number of cells fished: those that nobody observed can never close."""
    yearly = cells.groupby(DIVISION_YEAR).agg(
        cells_observed=("closed", "size"), cells_closed=("closed", "sum"), first_closure=("closure_date", "min")
    )
    if records is None:
        return yearly.assign(cells_fished=None).reset_index()
    fished = grid.locate(records)[_CELL_SEASON].drop_duplicates().groupby(DIVISION_YEAR).size()
    return yearly.assign(cells_fished=fished).reset_index()
