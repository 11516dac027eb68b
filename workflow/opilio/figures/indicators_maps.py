"""Maps in squares of the sex ratio and of the density of other species, in the last surveys."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colorizer import Colorizer
from matplotlib.colors import Normalize

from opilio.figures.map_layouts import Layer
from opilio.figures.maps import Ground, Outlines, paint_raster
from opilio.language import say

# With fewer crabs a square's share is mostly noise.
FEWEST_CRABS_MAPPED = 10
# Each year of each map adds about 30 kB to the report.
_SURVEYS_MAPPED = 8


def last_surveys(cells: pd.DataFrame) -> pd.DataFrame:
    return cells[cells.year.isin(np.unique(cells.year)[-_SURVEYS_MAPPED:])]


def under_cells(cells: pd.DataFrame, cell_km: float, outlines: Outlines) -> Ground:
    x_km, y_km = (np.array([axis.min() - cell_km / 2, axis.max() + cell_km / 2]) for axis in (cells.x_km, cells.y_km))
    return Ground(x_km, y_km, outlines)


def sex_ratio_layers(cells: pd.DataFrame, labels: Mapping[str, str], cell_km: float) -> list[Layer]:
    """`labels` are by class of maturity."""

    def paint(panel: Axes, rows: pd.DataFrame, colours: Colorizer) -> None:
        enough = rows.crabs >= FEWEST_CRABS_MAPPED
        _paint_cells(panel, rows[enough], 100 * rows.share[enough], cell_km, colours)
        _mark(panel, rows[~enough], ".")

    return [
        Layer(_by_year(cells[cells.maturity == stage], cells.year), paint, label, Normalize(0, 100), "cividis")
        for stage, label in labels.items()
    ]


def species_layer(cells: pd.DataFrame, name: str, cell_km: float, years: pd.Series) -> Layer:
    """Of one species. Its map is blank in those of the `years` that it lacks."""

    def paint(panel: Axes, rows: pd.DataFrame, colours: Colorizer) -> None:
        counted = rows[rows.per_km2 > 0]
        _paint_cells(panel, counted, np.log10(counted.per_km2), cell_km, colours)
        _mark(panel, rows[rows.tows_with_it == 0], ".")
        _mark(panel, rows[rows.per_km2.isna()], "o")

    logs = np.log10(cells.per_km2[cells.per_km2 > 0])
    scale = Normalize(np.floor(logs.min()), np.floor(logs.max()) + 1) if len(logs) else Normalize(0, 1)
    return Layer(_by_year(cells, years), paint, say("{name}: log10 of the number per km²", name=name), scale)


def _by_year(cells: pd.DataFrame, years: pd.Series) -> dict[int, pd.DataFrame]:
    return {int(year): cells[cells.year == year] for year in years.unique()}


def _paint_cells(panel: Axes, cells: pd.DataFrame, values: pd.Series, cell_km: float, colours: Colorizer) -> None:
    if cells.empty:
        return
    # An empty border gives even a lone square its size.
    corner_km = cells[["x_km", "y_km"]].min().to_numpy() - cell_km
    column, row = np.rint((cells[["x_km", "y_km"]].to_numpy() - corner_km) / cell_km).astype(int).T
    grid = np.full((row.max() + 2, column.max() + 2), np.nan)
    grid[row, column] = values
    x_m, y_m = (1000 * (corner_km[axis] + cell_km * np.arange(grid.shape[1 - axis])) for axis in (0, 1))
    paint_raster(panel, xr.DataArray(grid, {"y": y_m, "x": x_m}, ("y", "x")), colours)


def _mark(panel: Axes, cells: pd.DataFrame, marker: str) -> None:
    size = 2 if marker == "." else 4.5
    panel.plot(
        cells.x_km, cells.y_km, marker, color="0.25", markersize=size, markerfacecolor="none", markeredgewidth=0.7
    )
