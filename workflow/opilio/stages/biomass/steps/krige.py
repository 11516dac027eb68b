"""Fit one survey's variograms, map it, total it over each polygon and cross-validate it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.files.maps import DensityLayer, write_map
from opilio.files.write import read_own_table, write_table
from opilio.numerics.geostat.kriging import Blocks, Prediction, block_variances, grid_blocks, krige
from opilio.numerics.geostat.neighbourhood import (
    Neighbourhoods,
    SectorSearch,
    Sites,
    find_neighbourhoods,
    leave_one_out,
)
from opilio.numerics.geostat.totals import kriged_total, plain_total
from opilio.numerics.geostat.variogram import (
    EmpiricalVariogram,
    VariogramModel,
    average_variogram,
    fit_model,
    lag_weights,
)
from opilio.stages.biomass.checks import (
    check_coverage,
    check_cross_validation,
    check_dominance,
    check_extremes,
    check_lags,
    check_negatives,
    check_tows,
)


@dataclass(frozen=True)
class _Polygon:
    name: str
    area_km2: float
    has_node: np.ndarray
    has_tow: np.ndarray


def run(job: Job) -> None:
    year, chosen = job.settings["year"], job.settings["kriging"]["estimator"]
    densities, nodes = read_own_table(job.input("densities")), read_own_table(job.input("nodes"))
    yearly_lags = [read_own_table(path) for path in job.inputs("lags")]
    tows = densities[densities["category"] == densities["category"].iloc[0]]
    around_nodes, around_tows = _neighbourhoods(tows, nodes, year, job.settings["kriging"])
    polygons = list(_polygons(job, tows, nodes))
    widest = max(polygons, key=lambda polygon: polygon.area_km2)
    blocks = _blocks(tows, nodes, polygons, job.settings["spacing_km"])

    tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
    design = [check_coverage(_sites(tows).xy_km, _sites(nodes).xy_km), check_tows(len(tows))]
    tables["checks"].append(_labelled(pd.DataFrame(design), stage="biomass", subject=f"{year} survey"))
    layers = {}
    for category in densities["category"].unique():
        density = densities.loc[densities["category"] == category, "density"].to_numpy(float)
        unit = job.settings["units"][category]
        model, weights, variogram = _fit(yearly_lags, category, job.settings["variogram"])
        mapped, left_out = krige(around_nodes, density, model), krige(around_tows, density, model)
        variances = dict(zip((polygon.name for polygon in polygons), block_variances(blocks, model), strict=True))
        node_density = _without_negatives(mapped)
        layers[category] = DensityLayer(node_density[chosen], mapped[chosen].variance, unit)

        results = {
            "totals": pd.DataFrame(_totals(polygons, node_density, density, variances, unit)),
            "variograms": variogram,
            "models": pd.DataFrame([asdict(model)]),
            "cross_validation": _cross_validation(tows, density, left_out),
        }
        for name, table in results.items():
            tables[name].append(_labelled(table, year=year, category=category))
        checks = [
            check_lags(weights),
            check_dominance(density),
            check_extremes(mapped[chosen].density, density),
            *check_cross_validation(density, left_out[chosen]),
            check_negatives(mapped[chosen].density[widest.has_node], variances[widest.name]),
        ]
        tables["checks"].append(_labelled(pd.DataFrame(checks), stage="biomass", subject=f"{year} {category}"))

    for name, parts in tables.items():
        write_table(pd.concat(parts), job.output(name))
    source = "simulated survey" if job.settings["simulated"] else "survey"
    attributes = {"title": f"Kriged density, {source} of {year}", "source": source, "year": year, "estimator": chosen}
    write_map(layers, nodes, job.settings["spacing_km"], job.settings["projection"], attributes, job.output("map"))


def kriged_totals(job: Job, densities: pd.DataFrame, yearly_lags: list[pd.DataFrame]) -> pd.DataFrame:
    """The totals that `run` would give for these tows, without the map and diagnostics."""
    nodes, tows = read_own_table(job.input("nodes")), densities.drop_duplicates("tow")
    around_nodes, _ = _neighbourhoods(tows, nodes, job.settings["year"], job.settings["kriging"])
    polygons = list(_polygons(job, tows, nodes))
    blocks, totals = _blocks(tows, nodes, polygons, job.settings["spacing_km"]), []
    for category in densities["category"].unique():
        density = densities.loc[densities["category"] == category, "density"].to_numpy(float)
        model, _, _ = _fit(yearly_lags, category, job.settings["variogram"])
        variances = dict(zip((polygon.name for polygon in polygons), block_variances(blocks, model), strict=True))
        node_density = _without_negatives(krige(around_nodes, density, model))
        rows = _totals(polygons, node_density, density, variances, job.settings["units"][category])
        totals.append(pd.DataFrame(rows).assign(category=category))
    return pd.concat(totals)


def _without_negatives(mapped: dict[str, Prediction]) -> dict[str, np.ndarray]:
    return {estimator: np.maximum(each.density, 0.0) for estimator, each in mapped.items()}


def _blocks(tows: pd.DataFrame, nodes: pd.DataFrame, polygons: list[_Polygon], spacing_km: float) -> Blocks:
    insides, column_row = np.array([polygon.has_node for polygon in polygons]), nodes[["column", "row"]].to_numpy(int)
    return grid_blocks(_sites(tows).xy_km, _sites(nodes).xy_km, column_row, insides, spacing_km)


def _labelled(table: pd.DataFrame, **labels: Any) -> pd.DataFrame:
    return table.assign(**labels)[[*labels, *table.columns]]


def _sites(table: pd.DataFrame) -> Sites:
    return Sites(table[["x_km", "y_km"]].to_numpy(float), table["depth_m"].to_numpy(float))


def _neighbourhoods(
    tows: pd.DataFrame, nodes: pd.DataFrame, year: int, settings: dict[str, Any]
) -> tuple[Neighbourhoods, Neighbourhoods]:
    search = None
    if settings["neighbourhood"] == "sectors":
        search = SectorSearch(settings["sectors"], settings["tows_per_sector"], settings["radius_km"])
    try:
        return find_neighbourhoods(_sites(tows), _sites(nodes), search), leave_one_out(_sites(tows), search)
    except InputError as error:
        raise InputError(f"Survey of {year}: {error}") from None


def _polygons(job: Job, tows: pd.DataFrame, nodes: pd.DataFrame) -> Iterator[_Polygon]:
    members, tow_members, areas = (read_own_table(job.input(name)) for name in ("members", "tow_members", "areas"))
    for name, area_km2 in zip(areas["polygon"], areas["area_km2"], strict=True):
        has_node = nodes["node"].isin(members.loc[members["polygon"] == name, "node"]).to_numpy()
        has_tow = tows["tow"].isin(tow_members.loc[tow_members["polygon"] == name, "tow"]).to_numpy()
        if not has_node.any():
            raise InputError(f'Polygon "{name}" holds no node of the grid. Use a finer grid spacing.')
        yield _Polygon(name, area_km2, has_node, has_tow)


def _fit(
    yearly_lags: list[pd.DataFrame], category: str, settings: dict[str, Any]
) -> tuple[VariogramModel, np.ndarray, pd.DataFrame]:
    surveyed = [lags for lags in yearly_lags if len(lags)]
    surveys = [_variogram(lags[(lags["category"] == category) & (lags["direction"] == "all")]) for lags in surveyed]
    averaged = average_variogram(surveys, weight_by_pairs=settings["average_weights"] == "pairs")
    weights = lag_weights(averaged, settings["fit_weights"] == "pairs_over_distance", settings["fit_first_lag"])
    model = fit_model(averaged, weights, settings["shape"], settings["max_range_km"], settings["add_linear"])
    table = {
        "lag": averaged.lag,
        "distance_km": averaged.distance_km,
        "pairs": averaged.pairs,
        "annual": surveys[-1].semivariance,
        "averaged": averaged.semivariance,
        "fitted": model.semivariance(averaged.distance_km),
    }
    return model, weights, pd.DataFrame(table)


def _variogram(lags: pd.DataFrame) -> EmpiricalVariogram:
    return EmpiricalVariogram(
        lag=lags["lag"].to_numpy(int),
        distance_km=lags["distance_km"].to_numpy(float),
        semivariance=lags["semivariance"].to_numpy(float),
        pairs=lags["pairs"].to_numpy(int),
        variance=float(lags["variance"].iloc[0]),
    )


def _totals(
    polygons: list[_Polygon],
    node_density: dict[str, np.ndarray],
    tow_density: np.ndarray,
    variances: dict[str, float],
    unit: str,
) -> Iterator[dict[str, Any]]:
    for polygon in polygons:
        totals = {
            estimator: kriged_total(density[polygon.has_node], variances[polygon.name], polygon.area_km2)
            for estimator, density in node_density.items()
        }
        if polygon.has_tow.sum() >= 2:
            totals["mean"] = plain_total(tow_density[polygon.has_tow], polygon.area_km2)
        for estimator, total in totals.items():
            described = {"unit": unit, "area_km2": polygon.area_km2, "estimator": estimator}
            yield {"polygon": polygon.name, **asdict(total), **described}


def _cross_validation(tows: pd.DataFrame, observed: np.ndarray, left_out: dict[str, Prediction]) -> pd.DataFrame:
    return pd.concat(
        _labelled(tows[["tow", "x_km", "y_km"]], estimator=estimator).assign(
            observed=observed,
            predicted=prediction.density,
            variance=prediction.variance,
            standardised_error=prediction.standardised_error(observed),
        )
        for estimator, prediction in left_out.items()
    )
