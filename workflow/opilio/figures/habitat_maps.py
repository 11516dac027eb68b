"""Maps of the habitat model and of bottom temperature, on one colour scale across panels."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colorizer import Colorizer
from matplotlib.colors import CenteredNorm, Normalize

from opilio.figures.canvas import Chart
from opilio.figures.habitat_effects import term_name
from opilio.figures.habitat_series import density_unit
from opilio.figures.map_layouts import Layer, every_year, last_year, mosaic
from opilio.figures.maps import Outlines, paint_raster, under_rasters
from opilio.habitat.terms import SPECIES_AXES
from opilio.language import say
from opilio.weeks import WEEKS_A_YEAR


@dataclass(frozen=True)
class Atlas:
    """The stage's map files by year."""

    years: Mapping[int, xr.Dataset]
    outlines: Outlines

    def rasters(self, name: str) -> dict[int, xr.DataArray]:
        return {year: maps[name] for year, maps in self.years.items() if name in maps}

    def chart(self, name: str, title: str, caption: str, layer: Layer) -> Chart:
        return every_year(name, title, caption, layer, under_rasters(layer.values, self.outlines))


def probability_maps(atlas: Atlas, category: str, cutoff: float) -> Chart:
    def paint(panel: Axes, raster: xr.DataArray, colours: Colorizer) -> None:
        paint_raster(panel, raster, colours)
        if raster.min() < cutoff < raster.max() and min(raster.shape) > 1:
            x_km, y_km = (raster[axis].to_numpy() / 1000 for axis in "xy")
            panel.contour(x_km, y_km, raster.to_numpy(), [cutoff], colors="white", linewidths=0.6)

    layer = Layer(atlas.rasters(f"{category}_probability"), paint, say("Probability of presence"), Normalize(0, 1))
    caption = say(
        "The probability that a tow catches crab. The white line is the cut-off of {cutoff:g}.", cutoff=cutoff
    )
    return atlas.chart("habitat_maps", say("Habitat: {category}", category=category), caption, layer)


def density_maps(atlas: Atlas, category: str, unit: str) -> Chart:
    rasters = atlas.rasters(f"{category}_density")
    # One hot spot must not darken every other year.
    scale = Normalize(0, np.nanquantile(list(rasters.values()), 0.995))
    layer = Layer(rasters, paint_raster, say("Density ({unit})", unit=density_unit(unit)), scale, extend="max")
    caption = say("Density weighted by the probability of presence. The highest 0.5% of values share the last colour.")
    title = say("Habitat model's density: {category}", category=category)
    return atlas.chart("habitat_density_maps", title, caption, layer)


def position_effect_maps(atlas: Atlas, category: str) -> list[Chart]:
    maps = next(iter(atlas.years.values()))
    titles = {"presence": say("Log odds of presence"), "density": say("Log density where present")}
    rasters = {
        title: maps[name] for part, title in titles.items() if (name := f"{category}_{part}_position_effect") in maps
    }
    if not rasters:
        return []
    scale = CenteredNorm(halfrange=np.nanquantile(np.abs(list(rasters.values())), 0.99))
    layer = Layer(rasters, paint_raster, say("Partial effect"), scale, "RdBu_r", "both")
    figure = mosaic(layer, under_rasters(rasters, atlas.outlines))
    caption = say("What position adds once the other terms are accounted for.")
    return [
        Chart("habitat_position_effects", say("Effect of position: {category}", category=category), caption, figure)
    ]


def temperature_maps(atlas: Atlas) -> Iterator[Chart]:
    """A chart for each field that the data's seasons allowed."""
    caption = say("Predicted by the temperature model, in the years that have enough records.")
    for term, name in {
        "temperature": "temperature_c",
        "amplitude": "amplitude_c",
        "coldest_week": "coldest_week",
    }.items():
        if rasters := atlas.rasters(name):
            scale = Normalize(*np.nanquantile(list(rasters.values()), [0.005, 0.995]))
            layer = Layer(rasters, paint_raster, term_name(term), scale, "cividis", "both")
            if term == "coldest_week":
                layer = Layer(rasters, paint_raster, term_name(term), Normalize(0, WEEKS_A_YEAR), "twilight")
            yield atlas.chart(f"habitat_{term}_maps", term_name(term), caption, layer)


def species_maps(atlas: Atlas) -> Iterator[Chart]:
    layers = []
    for term, name in SPECIES_AXES.items():
        if rasters := atlas.rasters(name):
            scale = Normalize(*np.nanquantile(list(rasters.values()), [0.005, 0.995]))
            layers.append(Layer(rasters, paint_raster, term_name(term), scale, "cividis", "both"))
    if layers:
        caption = say("The modelled score of a tow. Places of one colour hold like species. The sign is arbitrary.")
        ground = under_rasters(layers[0].values, atlas.outlines)
        yield last_year("habitat_species_map", say("Scores of the species ordination"), caption, layers, ground)
