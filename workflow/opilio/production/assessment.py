"""Everything that is estimated for one stock."""

from dataclasses import dataclass

import pandas as pd
from xarray import DataTree

from opilio.production.stock import Stock


@dataclass(frozen=True)
class Assessment:
    stock: Stock
    fit: DataTree
    yearly: pd.DataFrame
    projections: pd.DataFrame
    retrospective: pd.DataFrame
    """The yearly table of the full fit and of each peel, told apart by last_year."""
    mohn: pd.DataFrame
    predictive_p: float
