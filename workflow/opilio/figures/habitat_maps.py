"""Maps of the habitat model and of bottom temperature, on one colour scale across panels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure

from opilio.figures.canvas import Chart
from opilio.figures.habitat_effects import term_name
from opilio.figures.habitat_series import density_unit
from opilio.figures.maps import Outlines
from opilio.language import say
from opilio.weeks import WEEKS_A_YEAR


@dataclass(frozen=True)
class Atlas:
    """The stage's map files by year."""

    years: Mapping[int, xr.Dataset]
    outlines: Outlines

    def layer(self, name: str) -> dict[str, xr.DataArray]:
        return {str(year): maps[name] for year, maps in self.years.items() if name in maps}


def probability_maps(atlas: Atlas, category: str, cutoff: float) -> Chart:
    layers = atlas.layer(f"{category}_probability")
    figure = _mosaic(layers, atlas.outlines, say("Probability of presence"), "viridis", Normalize(0, 1))
    for panel, layer in zip(figure.axes, layers.values(), strict=False):
        if layer.min() < cutoff < layer.max() and min(layer.shape) > 1:
            panel.contour(layer.x / 1000, layer.y / 1000, layer, [cutoff], colors="white", linewidths=0.6)
    caption = say(
        "The probability that a tow catches crab. The white line is the cut-off of {cutoff:g}.", cutoff=cutoff
    )
    return Chart("habitat_maps", say("Habitat: {category}", category=category), caption, figure)


def density_maps(atlas: Atlas, category: str, unit: str) -> Chart:
    layers = atlas.layer(f"{category}_density")
    # One hot spot must not darken every other year.
    scale = Normalize(0, np.nanquantile(list(layers.values()), 0.995))
    figure = _mosaic(layers, atlas.outlines, say("Density ({unit})", unit=density_unit(unit)), "viridis", scale)
    caption = say("Density weighted by the probability of presence. The highest 0.5% of values share the last colour.")
    return Chart("habitat_density_maps", say("Habitat model's density: {category}", category=category), caption, figure)


def position_effect_maps(atlas: Atlas, category: str) -> list[Chart]:
    maps = next(iter(atlas.years.values()))
    titles = {"presence": say("Log odds of presence"), "density": say("Log density where present")}
    layers = {
        title: maps[name] for part, title in titles.items() if (name := f"{category}_{part}_position_effect") in maps
    }
    if not layers:
        return []
    scale = CenteredNorm(halfrange=np.nanquantile(np.abs(list(layers.values())), 0.99))
    figure = _mosaic(layers, atlas.outlines, say("Partial effect"), "RdBu_r", scale)
    caption = say("What position adds once the other terms are accounted for.")
    return [
        Chart("habitat_position_effects", say("Effect of position: {category}", category=category), caption, figure)
    ]


def temperature_maps(atlas: Atlas) -> list[Chart]:
    """A chart for each field that the data's seasons allowed."""
    caption = say("Predicted by the temperature model, in the years that have enough records.")
    charts = []
    for term, name in {
        "temperature": "temperature_c",
        "amplitude": "amplitude_c",
        "coldest_week": "coldest_week",
    }.items():
        if layers := atlas.layer(name):
            colours, scale = "cividis", Normalize(*np.nanquantile(list(layers.values()), [0.005, 0.995]))
            if term == "coldest_week":
                colours, scale = "twilight", Normalize(0, WEEKS_A_YEAR)
            figure = _mosaic(layers, atlas.outlines, term_name(term), colours, scale)
            charts.append(Chart(f"habitat_{term}_maps", term_name(term), caption, figure))
    return charts


def _mosaic(
    layers: Mapping[str, xr.DataArray], outlines: Outlines, label: str, colours: str, scale: Normalize
) -> Figure:
    """Only the first panel of the last row has ticks, which take most of a panel's drawing time."""
    columns = len(layers) if len(layers) <= 3 else math.ceil(math.sqrt(len(layers)))
    rows, panel_in = math.ceil(len(layers) / columns), max(2.0, 5.4 / columns)
    x_km, y_km = (next(iter(layers.values()))[axis].to_numpy() / 1000 for axis in "xy")
    half_cell_km = max(np.diff(x_km).max(initial=0), np.diff(y_km).max(initial=0)) / 2 or 0.5
    extent = (x_km[0] - half_cell_km, x_km[-1] + half_cell_km, y_km[0] - half_cell_km, y_km[-1] + half_cell_km)
    shape = np.clip((extent[3] - extent[2]) / (extent[1] - extent[0]), 0.5, 1.5)
    width_in, height_in = columns * panel_in + 2.2, rows * (panel_in * shape + 0.25) + 1.3
    figure = Figure(figsize=(width_in, height_in))
    figure.subplots_adjust(0.9 / width_in, 0.6 / height_in, 1 - 1.3 / width_in, 1 - 0.8 / height_in, 0.05, 0.16)
    for index, (title, layer) in enumerate(layers.items()):
        panel = figure.add_subplot(rows, columns, index + 1)
        image = panel.imshow(layer.to_numpy(), colours, scale, origin="lower", extent=extent, interpolation="none")
        outlines.draw(panel, x_km, y_km)
        panel.set_title(title, y=1, pad=3)
        if index == (rows - 1) * columns:
            panel.set(xlabel=say("Easting (km)"), ylabel=say("Northing (km)"))
            panel.locator_params(nbins=4)
        else:
            panel.set(xticks=[], yticks=[])
    figure.colorbar(image, figure.add_axes((1 - 1.15 / width_in, 0.2, 0.16 / width_in, 0.55)), label=label)
    return figure
