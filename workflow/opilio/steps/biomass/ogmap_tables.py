"""One year's Ogmap, of tows or of trap sets: totals, kernel widths, cross-validation, map and checks."""

from collections.abc import Collection
from dataclasses import asdict

import numpy as np
import pandas as pd

from opilio.geostat.checks import check_cross_validation
from opilio.geostat.kriging import Prediction
from opilio.geostat.ogmap import Kernel, Ogmap, cross_validated
from opilio.geostat.ogmap_bounds import BoundedTotals, check_variance_lost, corrected_totals, redrawn_totals
from opilio.geostat.stocks import Places
from opilio.geostat.totals import Total
from opilio.steps.biomass.catches import Catches, Grid, Tables, tows_and_nodes

# The spread of a local distribution is no promise about single tows, so kriging's checks of variance do not apply.
_CHECKS = ("cross_validation_bias", "cross_validation_error")
_95_PERCENT = np.array([0.025, 0.975])


def kernels_for(tows: Places, density: np.ndarray, headline: int, settings: dict) -> list[Kernel]:
    """One for each column of `density`."""
    given = Kernel(settings["horizontal_km"], settings["vertical_root_m"], settings["shape"])
    if settings["cross_validate"] == "none":
        return [given] * density.shape[1]
    candidates = given.multiples(settings["width_factors"])
    if settings["cross_validate"] == "headline":
        return cross_validated(tows, density[:, [headline]], candidates) * density.shape[1]
    return cross_validated(tows, density, candidates)


def ogmap_tables(
    estimator: str, catches: Catches, grid: Grid, headline: str, checked: Collection[str], settings: dict, seed: int
) -> Tables:
    """`checked` names the polygons whose bounds can fail a check."""
    tows, nodes = tows_and_nodes(catches, grid, settings["stocks"])
    names, density = list(catches.density), catches.density.to_numpy()
    kernels = kernels_for(tows, density, names.index(headline), settings)
    node_areas_km2 = grid.node_areas_km2(settings["node_areas"])
    totals, widths, left_out, mapped = [], [], [], []
    checks = catches.stock_checks(estimator, settings["stocks"], grid)
    for kernel in dict.fromkeys(kernels):
        columns = [column for column, own in enumerate(kernels) if own == kernel]
        ogmap, shared = Ogmap.of(tows, kernel), density[:, columns]
        at_nodes, tow_areas_km2 = ogmap.map(nodes, shared, node_areas_km2)
        at_tows = ogmap.left_out(shared)
        if settings["bounds"] == "corrected":
            bounded = corrected_totals(ogmap, shared, tow_areas_km2, _95_PERCENT)
        else:
            rng = np.random.default_rng([seed, catches.year])
            bounded = redrawn_totals(ogmap, shared, tow_areas_km2, _95_PERCENT, settings["resamples"], rng)
        if settings["bounds"] == "redrawn" and names.index(headline) in columns:
            for polygon, check in zip(grid.areas_km2.index, check_variance_lost(ogmap, tow_areas_km2), strict=True):
                checks += catches.check_rows(f"{polygon} {estimator}", [check] if polygon in checked else [])
        for place, column in enumerate(columns):
            category, observed, predicted = names[column], density[:, column], _column(at_tows, place)
            labels = {"category": category, "estimator": estimator}
            totals += [
                catches.total_row(estimator, category, str(polygon), _total(bounded, row, place), area_km2)
                for row, (polygon, area_km2) in enumerate(grid.areas_km2.items())
            ]
            widths.append(labels | asdict(kernel) | _errors(observed, predicted))
            left_out.append(_cross_validation(catches.tows, observed, predicted, labels))
            mapped.append(
                pd.DataFrame({"category": category, "node": grid.nodes.node, **vars(_column(at_nodes, place))})
            )
            found = [check for check in check_cross_validation(observed, predicted) if check.check in _CHECKS]
            checks += catches.check_rows(f"{category} {estimator}", found)
    return {
        "biomass_estimators": pd.DataFrame(totals),
        "ogmap_widths": pd.DataFrame(widths),
        "cross_validation": pd.concat(left_out),
        f"{estimator}_nodes": pd.concat(mapped),
        "checks": pd.DataFrame(checks),
    }


def _total(bounded: BoundedTotals, polygon: int, category: int) -> Total:
    """Redrawn bounds that would leave out the estimate are stretched to it."""
    estimate, (lower, upper) = float(bounded.estimate[polygon, category]), bounded.bounds[:, polygon, category]
    return Total(estimate, float(bounded.se[polygon, category]), min(lower, estimate), max(upper, estimate))


def _column(prediction: Prediction, column: int) -> Prediction:
    return Prediction(prediction.density[:, column], prediction.variance[:, column])


def _errors(observed: np.ndarray, left_out: Prediction) -> dict[str, float]:
    error = left_out.density - observed
    return {"tows": len(error), "mean_error": error.mean(), "root_mean_square_error": np.sqrt(np.mean(error**2))}


def _cross_validation(tows: pd.DataFrame, observed: np.ndarray, left_out: Prediction, labels: dict) -> pd.DataFrame:
    return pd.DataFrame(labels | dict(tows[["tow", "x_km", "y_km"]])).assign(
        observed=observed,
        predicted=left_out.density,
        variance=left_out.variance,
        standardised_error=left_out.standardised_error(observed),
    )
