"""The advice's figures. Each panel is a picture of its own, so that a phone can stack them."""

import math
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import cycle
from string import ascii_uppercase

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import figure as drawing
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Normalize
from matplotlib.ticker import FuncFormatter
from PIL import Image

from opilio.base.language import labelled, say
from opilio.display.canvas import BLUE, GREEN, ORANGE, PINK, RED, SKY, STYLE, whole_years, with_gaps
from opilio.display.export import with_palette, write_local_numbers
from opilio.display.maps import Layer, Outlines, paint_raster, side_by_side, under_rasters
from opilio.display.words import unit_label
from opilio.files.write import read_own_table
from opilio.report.advice.document import Figure, Picture
from opilio.report.advice.draft import Results
from opilio.report.advice.series import Series
from opilio.report.advice.wording import capitalised, digits_of, lowered, odds, tonnes
from opilio.report.page import Png

_COLOURS, _MARKERS = (BLUE, ORANGE, GREEN, PINK, SKY, "0.3"), "os^vP"
_MOST_LINES = 12
_WIDTH_IN, _PLOT_IN, _LEGEND_ROW_IN = 3.4, 1.3, 0.145
_LEGEND_LETTERS = 62
_DPI = 200
_PANEL_STYLE = STYLE | {"font.size": 7.5, "axes.spines.top": False, "axes.spines.right": False}


@dataclass(frozen=True)
class Panel:
    title: str
    lines: Mapping[str, Series]
    """By their names in the legend. All share one unit."""
    references: Mapping[str, float] = field(default_factory=dict)
    bars: Mapping[str, Series] = field(default_factory=dict)
    forecast: Series | None = None

    @property
    def shown(self) -> dict[str, Series]:
        named = {**self.bars, **self.lines, say("Forecast"): self.forecast}
        return {labelled(name): series for name, series in named.items() if series}


def panels_figure(caption: str, panels: Sequence[Panel], simulated: bool) -> Figure | None:
    """A panel without data is left out, and the caption says so."""
    if not (drawn := [panel for panel in panels if panel.shown]):
        return None
    notes = [caption]
    every = [series for panel in drawn for series in panel.shown.values()]
    if any((series.rows.upper > series.rows.lower).any() for series in every):
        notes.append(say("Bands and whiskers are 95% intervals."))
    if any((series.rows.source == "published").any() for series in every):
        notes.append(say("Open symbols rest on published totals."))
    if any(len(panel.lines) > _MOST_LINES for panel in drawn):
        notes.append(say("Only the first {count} stocks are drawn.", count=_MOST_LINES))
    if absent := [lowered(panel.title) for panel in panels if not panel.shown]:
        notes.append(say("Not shown, for lack of data: {panels}.", panels="; ".join(absent)))
    legend_rows = max(_legend_shape(list(panel.shown))[0] for panel in drawn)
    pictures = []
    for letter, panel in zip(ascii_uppercase, drawn, strict=False):
        title = f"({letter}) {panel.title}" if len(drawn) > 1 else panel.title
        pictures.append(_picture(title, _described(panel), partial(_yearly, panel), legend_rows, simulated))
    return Figure(" ".join(notes), pictures)


def opening_figure(biomass: Panel, decisions: pd.DataFrame, simulated: bool) -> Figure:
    """`decisions` are the base scenario's."""
    caption = say("Commercial biomass with its 95% interval, and the risk of each catch.")
    if any((series.rows.source == "published").any() for series in biomass.shown.values()):
        caption += " " + say("Open symbols rest on published totals.")
    year, most = int(decisions.fishing_year.iloc[0]), decisions.iloc[-1]
    alt = say(
        "At a catch of {catch}, the probability of ending below the LRP is {lrp}, and below the USR {usr}.",
        catch=tonnes(most.catch_t),
        lrp=odds(most.p_below_blim),
        usr=odds(most.p_below_busr),
    )
    risks = _picture(say("Risk after the {year} fishery", year=year), alt, partial(_risks, decisions), 0, simulated)
    return Figure(
        caption, [_picture(biomass.title, _described(biomass), partial(_yearly, biomass), 0, simulated), risks]
    )


def _described(panel: Panel) -> str:
    return " ".join(
        say(
            "{name}: from {first_year} to {year}, ending at {amount}.",
            name=name,
            first_year=int(series.rows.index[0]),
            year=series.year,
            amount=series.amount,
        )
        for name, series in panel.shown.items()
    )


def _legend_shape(names: Sequence[str]) -> tuple[int, int]:
    """Rows and columns. A single series needs no legend."""
    names = names[: _MOST_LINES + 1]
    columns = max(1, _LEGEND_LETTERS // (max(map(len, names)) + 7))
    return math.ceil(len(names) / columns) if len(names) > 1 else 0, columns


def _picture(title: str, alt: str, paint: Callable[[Axes], None], legend_rows: int, simulated: bool) -> Picture:
    def draw() -> drawing.Figure:
        below_in, above_in = 0.41 + _LEGEND_ROW_IN * legend_rows, 0.38 if simulated else 0.25
        height_in = below_in + _PLOT_IN + above_in
        figure = drawing.Figure(figsize=(_WIDTH_IN, height_in))
        axes = figure.add_axes((0.215, below_in / height_in, 0.675, _PLOT_IN / height_in))
        figure.text(0.02, 1 - 0.04 / height_in, textwrap.shorten(title, 52, placeholder="…"), va="top", weight="bold")
        paint(axes)
        handles, names = axes.get_legend_handles_labels()
        if legend_rows and len(names) > 1:
            options = {"borderaxespad": 0, "borderpad": 0, "labelspacing": 0.3, "columnspacing": 1, "fontsize": 7}
            top, columns = _LEGEND_ROW_IN * legend_rows / height_in, _legend_shape(names)[1]
            figure.legend(handles, names, loc="upper center", bbox_to_anchor=(0.52, top), ncols=columns, **options)
        return figure

    return Picture(_marked(f"{title}. {alt}", simulated), partial(_rendered, draw, simulated))


def _marked(alt: str, simulated: bool) -> str:
    return say("{title} (SIMULATED DATA)", title=alt) if simulated else alt


def _rendered(draw: Callable[[], drawing.Figure], simulated: bool, is_map: bool = False) -> Png:
    with rc_context(STYLE | {"font.size": 11} if is_map else _PANEL_STYLE):
        figure = draw()
        if simulated:
            height = 1 - (0.5 if is_map else 0.2) / figure.get_figheight()
            figure.text(0.02, height, say("SIMULATED DATA"), va="top", color="#A33F00", weight="bold", size="small")
        write_local_numbers(figure)
        figure.set_dpi(_DPI)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    inked = np.flatnonzero((pixels[..., :3] < 255).any(axis=(1, 2)))
    # Only the top is trimmed, where a map has room for a title: panels side by side must keep one height.
    image = Image.fromarray(pixels[max(0, inked[0] - _DPI // 20) :] if is_map else pixels)
    return Png(with_palette(image), image.size)


def _yearly(panel: Panel, axes: Axes) -> None:
    every = list(panel.shown.values())
    scale, label = _axis(every[0].unit)
    for (name, series), hatch in zip(panel.bars.items(), cycle(["", "/////"])):
        if series:
            heights, fill = series.rows.estimate * scale, "white" if hatch else "0.75"
            axes.bar(series.rows.index, heights, label=labelled(name), fc=fill, ec="0.5", lw=0.3, hatch=hatch)
    lines = list(panel.lines.items())[:_MOST_LINES]
    for (name, series), colour, marker in zip(lines, cycle(_COLOURS), cycle(_MARKERS)):
        if series:
            _line(axes, labelled(name), series, scale, colour, marker)
    if panel.forecast:
        rows = panel.forecast.rows
        axes.vlines(rows.index, rows.lower * scale, rows.upper * scale, color=RED, linewidth=0.8)
        axes.plot(rows.index, rows.estimate * scale, "D", color=RED, markersize=3, label=say("Forecast"))
    for (name, value), dashes in zip(panel.references.items(), cycle(["--", ":"])):
        axes.axhline(value * scale, color="black", linestyle=dashes, linewidth=0.8)
        axes.text(1.01, value * scale, name, size=7, va="center", transform=axes.get_yaxis_transform())
    years = [year for series in every for year in series.rows.index]
    # One wild interval must not flatten the series.
    highest = scale * max([*(series.rows.estimate.max() for series in every), *panel.references.values()])
    top = min(max(axes.get_ylim()[1], 1.15 * highest), 2 * highest) or 1
    axes.set(xlim=(min(years) - 0.9, max(years) + 0.9), ylim=(0, top), xlabel=say("Year"), ylabel=label)
    axes.xaxis.labelpad = 2
    axes.locator_params("y", nbins=5)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: digits_of(value)))
    whole_years(axes)


def _axis(unit: str) -> tuple[float, str]:
    named = {"t": (1, say("Tonnes")), "fraction": (100, say("Percent")), "crabs": (1e-6, say("Crabs (millions)"))}
    return (named | {"": (1, say("Ratio"))}).get(unit, (1, capitalised(unit_label(unit))))


def _line(axes: Axes, name: str, series: Series, scale: float, colour: str, marker: str) -> None:
    rows = with_gaps(series.rows.reset_index()).set_index("year")
    estimate, lower, upper = (rows[column] * scale for column in ("estimate", "lower", "upper"))
    axes.fill_between(rows.index, lower, upper, color=colour, alpha=0.18, linewidth=0)
    alone = lower.shift(1).isna() & lower.shift(-1).isna()
    axes.vlines(rows.index[alone], lower[alone], upper[alone], color=colour, linewidth=0.8)
    axes.plot(estimate, f"{marker}-", color=colour, linewidth=1, markersize=2.3, label=name)
    published = estimate[rows.source == "published"]
    axes.plot(published, marker, color=colour, markerfacecolor="white", markersize=3.5, markeredgewidth=0.8)


def _risks(decisions: pd.DataFrame, axes: Axes) -> None:
    risks = {say("Below the USR"): ("p_below_busr", BLUE, "o-"), say("Below the LRP"): ("p_below_blim", ORANGE, "s-")}
    for name, (column, colour, look) in risks.items():
        axes.plot(decisions.catch_t, 100 * decisions[column], look, color=colour, lw=1, markersize=2.3, label=name)
    for catch_t in decisions.catch_t[decisions.is_rule]:
        axes.axvline(catch_t, color="black", linestyle="--", linewidth=0.8, label=say("Rule's catch"))
    axes.set(xlabel=say("Catch (t)"), ylabel=say("Probability (%)"), ylim=(0, 102))
    axes.xaxis.labelpad = 2
    axes.xaxis.set_major_formatter(FuncFormatter(lambda catch_t, _: digits_of(catch_t)))
    axes.locator_params(nbins=4)
    axes.legend(loc="best", fontsize=7, labelspacing=0.3)


def map_figures(results: Results) -> Iterator[Figure]:
    """Of the last survey that was mapped, if any."""
    biomass = results.config.biomass
    if not (biomass and results.maps and results.outlines):
        return
    year, category = results.config.surveyed_years[-1], biomass.category
    unit = unit_label(results.surveyed("", category).unit)
    if not (file := results.maps / f"{year}.nc").exists():
        return
    with xr.open_dataset(file, engine="netcdf4") as layers:
        if f"{category}_density" not in layers:
            return
        density = layers[f"{category}_density"].load()
    outlines = Outlines.from_table(read_own_table(results.outlines), biomass.polygon)
    tows = results.rows("tow_densities", year=year, category=category).reindex(columns=["x_km", "y_km"]).to_numpy()

    def draw() -> drawing.Figure:
        positive = density.to_numpy()[density.to_numpy() > 0]
        scale = Normalize(0, np.quantile(positive, 0.995) if positive.size else 1)
        label = say("Density ({unit}/km²)", unit=unit)
        layer = Layer({year: density}, paint_raster, label, scale, extend="max", tows={year: tows})
        figure, (axes,) = side_by_side([layer], under_rasters(layer.values, outlines))
        layer.draw(axes, year)
        return figure

    caption = say("Density in the survey of {year}: {category}. Dots are the tows.", year=year, category=category)
    if year != results.config.last_year:
        caption += " " + say("No later survey could be mapped.")
    rendered = partial(_rendered, draw, results.simulated, is_map=True)
    yield Figure(caption, [Picture(_marked(say("Map. {caption}", caption=caption), results.simulated), rendered, 0.75)])
