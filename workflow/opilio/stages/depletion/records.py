"""What the spatial depletion model is given, and what it returns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from opilio.base.arguments import require_kind
from opilio.base.errors import InputError
from opilio.numerics.arrays import as_column, as_floats
from opilio.stages.depletion.formulation import Formulation as Formulation  # where the manual of 0.2 found it


@dataclass(frozen=True)
class GriddedData:
    """A fishery and its survey on a grid. Cells are any distinct integers, and rows are in any order.

    Parameters
    ----------
    cells : pandas.DataFrame
        `cell`, `area_km2`.
    neighbours : pandas.DataFrame
        `a`, `b`: two cells that share an edge in water.
    logbook : pandas.DataFrame
        `year`, `week`, `cell`, `catch_kg`, `pots`: one row for each cell-week fished, with catch and pots above zero.
    survey : pandas.DataFrame
        `year`, `cell`, `catch_kg` per standard tow, and `week` if the formulation uses each tow's own.

    Examples
    --------
    >>> import pandas as pd
    >>> from opilio.api import GriddedData
    >>> data = GriddedData(
    ...     cells=pd.DataFrame({"cell": [1, 2], "area_km2": 100}),
    ...     neighbours=pd.DataFrame({"a": [1], "b": [2]}),
    ...     logbook=pd.DataFrame({"year": 2022, "week": [20, 21], "cell": 1, "catch_kg": [900, 700], "pots": 15}),
    ...     survey=pd.DataFrame({"year": 2024, "cell": [1, 2], "catch_kg": [2.1, 3.4]}),
    ... )
    >>> data.years.tolist()
    [2022, 2023, 2024]
    """

    cells: pd.DataFrame
    neighbours: pd.DataFrame
    logbook: pd.DataFrame
    survey: pd.DataFrame

    def __post_init__(self) -> None:
        for name, table in vars(self).items():
            require_kind(table, pd.DataFrame, f"GriddedData.{name}")

    def numbers(self, table: str, column: str) -> np.ndarray:
        """One column as floats, NaN where it is blank."""
        columns = list(getattr(self, table))
        if columns.count(column) != 1:
            raise InputError(
                f'GriddedData.{table} needs one column "{column}". It has: {", ".join(map(str, columns)) or "none"}.'
            )
        return as_floats(getattr(self, table)[column], f'GriddedData.{table}["{column}"]')

    @property
    def years(self) -> np.ndarray:
        """Every year from the first with data to the last, gaps included."""
        observed = np.concatenate([self.numbers("logbook", "year"), self.numbers("survey", "year")])
        observed = as_column(observed, "The year of GriddedData.logbook and GriddedData.survey")
        return np.arange(int(observed.min()), int(observed.max()) + 1)


@dataclass(frozen=True)
class SizeLimits:
    """Data beyond these are refused."""

    most_cells: int = 4000
    most_cell_years: int = 72_000
    fewest_cell_weeks: int = 20


@dataclass(frozen=True)
class DepletionFit:
    """A fitted model. Each field that is not a number is a plain table."""

    nll: float
    max_gradient: float
    parameters: pd.DataFrame
    """parameter, estimate, se, at_bound: the estimated ones. One at a bound has no standard error."""
    years: pd.DataFrame
    """year, has_fishery, has_survey, initial_t, initial_cv, initial_bias_corrected_t, post_season_t, post_season_cv,
    harvest_rate, harvest_rate_cv, area_fished_m2, area_fished_cv, q_year_km2, initial_yearly_mean_f_t. Area fished is
    blank in a year without a fishery."""
    cells: pd.DataFrame
    """cell, relative_catchability (q_i), relative_catchability_cv, max_effort_pots."""
    densities: pd.DataFrame
    """year, cell, initial_kg_km2, initial_cv, post_season_kg_km2."""
    logbook: pd.DataFrame
    """The cell-weeks, with fishing_mortality, density_kg_km2, fitted_catch_kg, fitted_pots, effort_residual (the log
    of reported over fitted pots) and standardised_residual (what is left of it after the autocorrelation)."""
    survey: pd.DataFrame
    """The tows, with the week used, fitted_kg and standardised_residual (Pearson's)."""
    checks: pd.DataFrame
    """check, value, limit, passed."""

    @property
    def aic(self) -> float:
        return 2 * self.nll + 2 * len(self.parameters)
