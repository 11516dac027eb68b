"""How well each tow is predicted from the others."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from opilio.figures.canvas import BLUE, SKY, Chart
from opilio.figures.maps import Outlines
from opilio.language import say


def cross_validation(tows: pd.DataFrame, outlines: Outlines, category: str, unit: str) -> Chart:
    figure = Figure(figsize=(12.5, 4.4))
    figure.subplots_adjust(0.07, 0.13, 0.96, 0.83, wspace=0.3)
    scatter, histogram, chart = figure.subplots(1, 3, width_ratios=[1, 1, 1.3])
    year = tows.year.max()
    earlier, latest = tows[tows.year < year], tows[tows.year == year]

    if len(earlier):
        label = say("Earlier years")
        scatter.plot(earlier.predicted, earlier.observed, ".", color="0.7", ms=2, label=label, rasterized=True)
    scatter.plot(latest.predicted, latest.observed, ".", color=BLUE, markersize=4, label=str(year))
    scatter.axline((0, 0), slope=1, color="black", linewidth=0.8, label="1:1")
    scatter.set(
        xlabel=say("Predicted ({unit}/km²)", unit=unit),
        ylabel=say("Observed ({unit}/km²)", unit=unit),
        title=say("Each tow left out in turn"),
    )
    scatter.locator_params(nbins=5)
    scatter.legend()

    errors = tows.standardised_error[np.isfinite(tows.standardised_error)]
    edges, z = np.linspace(-5, 5, 41), np.linspace(-5, 5, 200)
    histogram.hist(errors.clip(-5, 5), edges, color=SKY)
    normal = len(errors) * (edges[1] - edges[0]) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    histogram.plot(z, normal, color="black", label="N(0, 1)")
    histogram.set(xlabel=say("Standardised error (SD)"), ylabel=say("Tows"), title=say("All years"))
    histogram.legend()

    outlines.draw(chart, latest.x_km.to_numpy(), latest.y_km.to_numpy())
    dots = chart.scatter(
        latest.x_km, latest.y_km, 16, latest.standardised_error, cmap="RdBu_r", vmin=-3, vmax=3, ec="0.3", lw=0.3
    )
    chart.set(xlabel=say("Easting (km)"), ylabel=say("Northing (km)"), title=str(year))
    figure.colorbar(dots, label=say("Standardised error (SD)"), extend="both")
    caption = say(
        "A standardised error is predicted minus observed density, over its SD. "
        "They should centre on zero with a spread near one, and form no patches on the map. "
        "The histogram's end bars include all errors beyond ±5."
    )
    title = say("Cross-validation: {category}", category=category)
    return Chart("cross_validation", title, caption, figure, diagnostic=True)
