"""The yearly predictors of catch rates and discards in Baker et al. 2021, each indexed by fishing year and division."""

import pandas as pd

from opilio.fishery.cells import CELL, Grid
from opilio.fishery.exploitation import SURVEY
from opilio.fishery.records import DIVISION_YEAR, with_catch_and_effort


def cell_weighted_cpue(records: pd.DataFrame, grid: Grid) -> pd.Series:
    """wCPUE: the cells' catch rates, each weighted by the number of years in which it was fished."""
    located = grid.locate(records.assign(years=grid.years_fished(records))[with_catch_and_effort(records)])
    cells = located.groupby([*DIVISION_YEAR, *CELL]).agg({"catch_kg": "sum", "traps": "sum", "years": "first"})
    sums = cells.assign(weighted=cells.years * cells.catch_kg / cells.traps).groupby(DIVISION_YEAR).sum()
    return sums.weighted / sums.years


def median_fishing_day(records: pd.DataFrame) -> pd.Series:
    """medFD: the day of the year by which half of the traps were hauled."""
    traps = records[records.traps > 0].groupby([*DIVISION_YEAR, "day"]).traps.sum()
    seasons = traps.groupby(DIVISION_YEAR)
    return traps[2 * seasons.cumsum() >= seasons.transform("sum")].reset_index().groupby(DIVISION_YEAR).day.min()


def combined_biomass_index(surveys: pd.DataFrame) -> pd.Series:
    """CBI: the mean of the last year's trawl and trap indices, as a z-score within the division."""
    # Each is first put relative to its own mean, or a year without one of them would be a jump.
    relative = surveys.estimate / surveys.groupby(SURVEY).estimate.transform("mean")
    combined = relative.groupby([surveys.year + 1, surveys.division]).mean()
    divisions = combined.groupby("division")
    return (combined - divisions.transform("mean")) / divisions.transform("std")


def exploitable_to_pre_recruit(surveys: pd.DataFrame) -> pd.Series:
    """EP: exploitable biomass over pre-recruits, in the last year's trawl survey."""
    trawl = surveys[surveys.survey == "trawl"].assign(year=surveys.year + 1).set_index(DIVISION_YEAR)
    return trawl.estimate / trawl.pre_recruits.where(trawl.pre_recruits > 0)
