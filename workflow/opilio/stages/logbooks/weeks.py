"""The one calendar of logbooks, tows and the depletion model."""

import pandas as pd

WEEKS_A_YEAR = 52


def week_of_year(dates: pd.Series) -> pd.Series:
    """Seven-day blocks from 1 January. Unlike ISO weeks they never cross a year; the last takes the odd days."""
    return ((dates.dt.day_of_year - 1) // 7 + 1).clip(upper=WEEKS_A_YEAR)
