"""Fit one survey's variograms, map it, total it over each polygon and cross-validate it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.language import record
from opilio.base.outputs import checks_table
from opilio.files.maps import DensityLayer, write_map
from opilio.files.write import read_own_table, write_table
from opilio.numerics.geostat.kriging import Prediction, block_variances, grid_blocks, krige, scattered_blocks
from opilio.numerics.geostat.neighbourhood import SectorSearch, find_neighbourhoods, leave_one_out
from opilio.numerics.geostat.spacing import close_pairs, nearest_station_km
from opilio.numerics.geostat.totals import Total, log_student_total, lognormal_total, plain_total
from opilio.numerics.geostat.variogram import (
    EmpiricalVariogram,
    average_variogram,
    fit_model,
    lag_weights,
    with_largest_nugget,
)
from opilio.stages.biomass import checks
from opilio.stages.biomass.outputs import NUGGET_IDENTIFIED, TOWS, VARIOGRAM_LAGS
from opilio.stages.biomass.settings import KrigingSettings, KrigingSurvey, VariogramSettings
from opilio.stages.biomass.steps.catches import Catches, Grid, tows_and_nodes


class KrigingLayout:
    """What depends on positions alone, so that all categories and replicates share it."""

    def __init__(self, catches: Catches, grid: Grid, settings: KrigingSettings, spacing_km: float) -> None:
        (self.tows, self.nodes), self.areas_km2 = tows_and_nodes(catches, grid), grid.areas_km2
        sectors = SectorSearch(settings.sectors, settings.tows_per_sector, settings.radius_km)
        search = sectors if settings.neighbourhood == "sectors" else None
        try:
            self.around_nodes = find_neighbourhoods(self.tows, self.nodes, search)
            self.around_tows = leave_one_out(self.tows, search)
        except InputError as error:
            raise InputError(f"Survey of {catches.year}: {error}") from None
        self.has_node = _inside(grid.nodes.node, grid.members, grid.areas_km2.index)
        self.has_tow = _inside(catches.tows.tow, catches.members, grid.areas_km2.index)
        for name in grid.areas_km2.index[~self.has_node.any(axis=1)]:
            raise InputError(f'Polygon "{name}" holds no node of the grid. Use a finer grid spacing.')
        self.node_areas_km2 = grid.node_areas_km2()
        if "area_km2" in grid.nodes:
            self.blocks = scattered_blocks(self.tows.xy_km, self.nodes.xy_km, self.node_areas_km2)
        else:
            column_row = grid.nodes[["column", "row"]].to_numpy(int)
            self.blocks = grid_blocks(self.tows.xy_km, self.nodes.xy_km, column_row, self.has_node, spacing_km)
        self.has_drift = bool(np.ptp(self.tows.depth_m) > 0)
        self.nugget_identified = NUGGET_IDENTIFIED.judge(close_pairs(self.tows.xy_km))
        self.takes_largest_nugget = not self.nugget_identified.passed and settings.unidentified_nugget == "largest"


class FittedVariogram:
    """`surveys` are the variograms of the years averaged, this one's last."""

    def __init__(self, surveys: Sequence[EmpiricalVariogram], fit: VariogramSettings) -> None:
        self.annual = surveys[-1]
        self.averaged = average_variogram(surveys, weight_by_pairs=fit.average_weights == "pairs")
        self.weights = lag_weights(self.averaged, fit.fit_weights == "pairs_over_distance", fit.fit_first_lag)
        self.model = fit_model(self.averaged, self.weights, fit.shape, fit.max_range_km, fit.add_linear)


class Kriged(FittedVariogram):
    """One category, with and without drift."""

    def __init__(
        self, layout: KrigingLayout, density: np.ndarray, surveys: Sequence[EmpiricalVariogram], fit: VariogramSettings
    ) -> None:
        super().__init__(surveys, fit)
        self.layout, self.density = layout, density
        self.mapped = krige(layout.around_nodes, density, self.model)
        self.without_negatives = {name: np.maximum(each.density, 0.0) for name, each in self.mapped.items()}
        self.block_variances, self.nugget_of_totals = block_variances(layout.blocks, self.model), self.model.nugget
        if layout.takes_largest_nugget:
            rougher = with_largest_nugget(self.model, nearest_station_km(layout.tows.xy_km))
            self.block_variances = np.maximum(self.block_variances, block_variances(layout.blocks, rougher))
            self.nugget_of_totals = rougher.nugget

    @cached_property
    def left_out(self) -> dict[str, Prediction]:
        return krige(self.layout.around_tows, self.density, self.model)

    def totals(self, estimator: str) -> list[Total]:
        """One for each polygon."""
        estimates = self.layout.node_areas_km2 @ self.without_negatives[estimator]
        ses = np.sqrt(self.block_variances) * self.layout.areas_km2.to_numpy()
        total: Callable[[float, float], Total] = lognormal_total
        if self.layout.takes_largest_nugget:
            total = partial(log_student_total, errors=self.left_out["ok"].density - self.density)
        return list(map(total, estimates.tolist(), ses.tolist()))


def run(job: Job[KrigingSurvey]) -> None:
    settings, catches, grid = job.settings, Catches.read(job), Grid.read(job)
    layout, chosen = KrigingLayout(catches, grid, settings.kriging, settings.spacing_km), settings.mapped
    yearly_lags, widest = [read_own_table(path) for path in job.inputs("lags")], int(grid.areas_km2.argmax())
    lags = checks.check_lags(layout.tows.xy_km, yearly_lags[-1].lag_width_km.iloc[0], settings.variogram.lags)
    design = [TOWS.judge(len(catches.tows)), *lags, layout.nugget_identified]
    verdicts = catches.coverage_checks(grid) + [each.of(record("{year} survey", year=job.year)) for each in design]
    tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
    layers = {}
    for category, kriged in krige_categories(catches, layout, yearly_lags, settings.variogram):
        density, mapped, left_out = kriged.density, kriged.mapped[chosen], kriged.left_out
        layers[category] = DensityLayer(kriged.without_negatives[chosen], mapped.variance, catches.units[category])
        tables["totals"].append(pd.DataFrame(total_rows(catches, category, kriged)))
        tables["variograms"].append(fitted_lags(category, kriged))
        as_used = {"nugget_of_totals": kriged.nugget_of_totals, "drift": "depth" if layout.has_drift else "none"}
        tables["models"].append(pd.DataFrame([{"category": category, **asdict(kriged.model), **as_used}]))
        tables["cross_validation"] += [catches.cross_validation(category, *each) for each in left_out.items()]
        found = [
            VARIOGRAM_LAGS.judge(int(np.count_nonzero(kriged.weights))),
            checks.check_dominance(density),
            checks.check_extremes(mapped.density, density),
            *checks.check_cross_validation(density, left_out[chosen]),
            checks.check_negatives(mapped.density, kriged.block_variances[widest], layout.node_areas_km2[widest]),
        ]
        verdicts += [verdict.of(f"{job.year} {category}") for verdict in found]

    for name, parts in tables.items():
        table = pd.concat(parts)
        table.insert(0, "year", job.year)
        write_table(table, job.output(name))
    write_table(checks_table("biomass", verdicts), job.output("checks"))
    attributes = settings.map_attributes("Kriged density", job.year, chosen if layout.has_drift else "ok")
    write_map(layers, grid.nodes, settings.spacing_km, settings.projection, attributes, job.output("map"))


def krige_categories(
    catches: Catches, layout: KrigingLayout, yearly_lags: list[pd.DataFrame], settings: VariogramSettings
) -> Iterator[tuple[str, Kriged]]:
    yearly = [variograms_by_category(lags) for lags in yearly_lags if len(lags)]
    for category in map(str, catches.density):
        surveys = [of_year[category] for of_year in yearly]
        yield category, Kriged(layout, catches.density[category].to_numpy(copy=True), surveys, settings)


def total_rows(catches: Catches, category: str, kriged: Kriged) -> Iterator[dict[str, Any]]:
    """By both kinds of kriging, and by the plain mean where a polygon has two tows."""
    totals = {estimator: kriged.totals(estimator) for estimator in kriged.mapped}
    for row, (polygon, area_km2) in enumerate(kriged.layout.areas_km2.items()):
        for estimator in totals:
            yield catches.total_row(estimator, category, str(polygon), totals[estimator][row], area_km2)
        if len(towed := kriged.density[kriged.layout.has_tow[row]]) >= 2:
            yield catches.total_row("mean", category, str(polygon), plain_total(towed, area_km2), area_km2)


def _inside(points: pd.Series, members: pd.DataFrame, polygons: pd.Index) -> np.ndarray:
    """A row for each polygon and a column for each point."""
    return np.array([points.isin(members[points.name][members.polygon == name]) for name in polygons])


def variograms_by_category(lags: pd.DataFrame) -> dict[str, EmpiricalVariogram]:
    return {str(category): _variogram(own) for category, own in lags[lags["direction"] == "all"].groupby("category")}


def _variogram(lags: pd.DataFrame) -> EmpiricalVariogram:
    return EmpiricalVariogram(
        lag=lags["lag"].to_numpy(int),
        distance_km=lags["distance_km"].to_numpy(float),
        semivariance=lags["semivariance"].to_numpy(float),
        pairs=lags["pairs"].to_numpy(int),
        variance=float(lags["variance"].iloc[0]),
        lag_width_km=float(lags["lag_width_km"].iloc[0]),
    )


def fitted_lags(category: str, fitted: FittedVariogram) -> pd.DataFrame:
    averaged = fitted.averaged
    lags = {"category": category, "lag": averaged.lag, "distance_km": averaged.distance_km, "pairs": averaged.pairs}
    curves = {"annual": fitted.annual.semivariance, "averaged": averaged.semivariance}
    return pd.DataFrame(lags | curves | {"fitted": fitted.model.semivariance(averaged.distance_km)})
