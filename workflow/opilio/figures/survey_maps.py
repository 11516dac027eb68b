"""Maps of the survey's density and its error."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize

from opilio.figures.canvas import Chart
from opilio.figures.estimators import estimator_label
from opilio.figures.map_layouts import Layer, last_year, mosaic
from opilio.figures.maps import Outlines, paint_raster, under_rasters
from opilio.language import say

type Maps = Mapping[int, xr.Dataset]
"""One estimator's map files, by year."""


def density_and_error(estimator: str, maps: Maps, outlines: Outlines, category: str, unit: str) -> Iterator[Chart]:
    density = _density(maps, category, unit)
    sd = {year: layers[f"{category}_variance"].clip(0) ** 0.5 for year, layers in maps.items()}
    error = _layer(sd, say("SD of density ({unit}/km²)", unit=unit), "cividis")
    ground = under_rasters(sd, outlines)
    of_errors = _one_scale()
    if estimator == "ogmap":
        of_errors += " " + say(
            "The maps are Ogmap's. Their error is the spread of the catches expected at a place, not the uncertainty "
            "of their mean."
        )
    title = say("Density and its error: {category}", category=category)
    yield last_year("density_map", title, of_errors, [density, error], ground)
    title = say("Density in every year: {category}", category=category)
    yield Chart("density_maps", title, _one_scale(), mosaic(density, ground))
    title = say("Error of density in every year: {category}", category=category)
    yield Chart("error_maps", title, of_errors, mosaic(error, ground), diagnostic=True)


def ogive_map(estimator: str, maps: Maps, outlines: Outlines, category: str, unit: str) -> Chart:
    """Of Ogmap or OgTrap, where the main maps are another estimator's."""
    density, caption = _density(maps, category, unit), _one_scale()
    if estimator == "ogtrap":
        caption += " " + say(
            "The area that a trap fishes is assumed, so these densities are an index. Far from the stations they are "
            "extrapolated."
        )
    title = say("Density by {estimator}: {category}", estimator=estimator_label(estimator), category=category)
    return last_year(f"{estimator}_map", title, caption, [density], under_rasters(density.values, outlines))


def _density(maps: Maps, category: str, unit: str) -> Layer:
    rasters = {year: layers[f"{category}_density"] for year, layers in maps.items()}
    return _layer(rasters, say("Density ({unit}/km²)", unit=unit), "viridis")


def _layer(rasters: Mapping[int, xr.DataArray], label: str, colours: str) -> Layer:
    """One hot spot must not darken every other year."""
    values = np.concatenate([raster.to_numpy().ravel() for raster in rasters.values()])
    positive = values[values > 0]
    scale = Normalize(0, np.quantile(positive, 0.995) if positive.size else 1)
    return Layer(rasters, paint_raster, label, scale, colours, "max")


def _one_scale() -> str:
    return say("All years share one scale. The highest 0.5% of positive values share its last colour.")
