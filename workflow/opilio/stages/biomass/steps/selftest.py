"""Simulate fields like the last survey's, with and without dense aggregations, tow them and total them again."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import ndtri

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.files.write import write_table
from opilio.numerics.geostat.conditional import Field, Layout, conditional_totals, posterior_fields
from opilio.numerics.geostat.empirical import empirical_variogram
from opilio.numerics.geostat.ogmap import Kernel, Ogmap, corrected_totals, redrawn_totals
from opilio.stages.biomass.settings import (
    BiomassSettings,
    ConditionalSimulationSettings,
    OgmapSettings,
    SelftestingBiomass,
)
from opilio.stages.biomass.steps.catches import Catches, Grid, tows_and_nodes, xy_km_of
from opilio.stages.biomass.steps.estimate import kernels_for
from opilio.stages.biomass.steps.krige import Kriged, KrigingLayout

_SHARE_OF_GROUND = 0.02
_TIMES_DENSER = 10.0
COLUMNS = ["stage", "quantity", "replicate", "truth", "estimate", "lower_50", "upper_50", "lower_95", "upper_95"]
_BOUNDS = np.array([0.25, 0.75, 0.025, 0.975])
_FITTED_DRAWS = 1000
_SMALL_ZONE_SHARE = 0.1
# From the surveys of successive years to named methods' rows, one a polygon: the last year's estimate, then its bounds.
_Estimator = Callable[[list[np.ndarray], np.random.Generator], dict[str, np.ndarray]]


class Aggregations:
    """Discs as wide as the mean spacing of the tows, made of whole grid cells so that true totals stay exact."""

    def __init__(self, tows_km: np.ndarray, nodes_km: np.ndarray) -> None:
        self._nodes = KDTree(nodes_km)
        self._node_of_tow = self._nodes.query(tows_km)[1]
        cell_km = np.median(self._nodes.query(nodes_km, k=[2])[0]) if len(nodes_km) > 1 else 0.0
        self._radius_km = cell_km * np.sqrt(len(nodes_km) / len(tows_km)) / 2
        nodes_in_disc = self._nodes.query_ball_point(nodes_km, self._radius_km, return_length=True).mean()
        self._expected_discs = _SHARE_OF_GROUND * len(nodes_km) / nodes_in_disc

    def factors(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """What multiplies one year's density, at each tow and at each node."""
        centres_km = self._nodes.data[rng.integers(self._nodes.n, size=rng.poisson(self._expected_discs))]
        at_nodes = np.ones(self._nodes.n)
        for centre_km in centres_km:
            at_nodes[self._nodes.query_ball_point(centre_km, self._radius_km)] = _TIMES_DENSER
        return at_nodes[self._node_of_tow], at_nodes


def run(job: Job[SelftestingBiomass]) -> None:
    settings, selftest = job.settings, job.settings.selftest
    catches = Catches.of(settings.year, job.input("densities"), job.input("tow_members"), settings.units)
    trial = SurveyTrial(catches, Grid.read(job), settings.biomass, settings.spacing_km, settings.seed)
    estimators, rows = [*(["kriging"] if settings.biomass.krige else []), "ogmap", "conditional_simulation"], []
    for replicate in range(job.batch, selftest.survey_replicates, selftest.batches):
        if replicate % 20 < selftest.batches:
            job.progress(f"replicate {replicate + 1} of {selftest.survey_replicates}")
        for broken in ("", "dense_aggregations"):
            surveys, truths = trial.simulate(replicate, aggregated=bool(broken))
            rows += [(*row, broken) for row in trial.rows(replicate, surveys, truths, estimators)]
    write_table(pd.DataFrame(rows, columns=[*COLUMNS, "broken_assumption"]), job.output("replicates"))


class SurveyTrial:
    """Surveys like one real survey, at its stations, and the estimators set up to total them."""

    def __init__(self, catches: Catches, grid: Grid, settings: BiomassSettings, spacing_km: float, seed: int) -> None:
        self.catches, self.grid, self.settings, self.seed = catches, _with_small_zone(grid), settings, seed
        density = catches.density[settings.category].to_numpy()
        if np.ptp(density) == 0:
            raise InputError(
                f"Survey of {catches.year}: every tow has the same density of {settings.category}, so the self-test "
                "has no field to imitate. Choose another last_year or biomass.category."
            )
        ogmap = settings.ogmap or OgmapSettings()
        simulation = settings.conditional_simulation or ConditionalSimulationSettings(stocks=ogmap.stocks)
        self.layout = Layout(*tows_and_nodes(catches, self.grid, simulation.stocks), self.grid.node_areas_km2())
        self._fitted = posterior_fields(self.layout, density, _FITTED_DRAWS, np.random.default_rng(seed))
        self._aggregations = Aggregations(xy_km_of(catches.tows), xy_km_of(grid.nodes))
        self._estimators = {
            "ogmap": _ogmap(catches, self.grid, ogmap),
            "conditional_simulation": _simulation(self.layout, simulation.draws),
        } | ({"kriging": _kriging(catches, self.grid, settings, spacing_km)} if settings.krige else {})

    def simulate(self, replicate: int, *, aggregated: bool) -> tuple[list[np.ndarray], np.ndarray]:
        """The tows' densities in each year that the variogram averages, and each polygon's true total in the last."""
        rng = np.random.default_rng([self.seed, replicate])
        like = self._fitted[rng.integers(len(self._fitted))]
        fields = [_afresh(like, rng) for _ in range(self.settings.variogram.average_years)]
        surveys = [_towed(field, self.layout, rng) for field in fields]
        ((_, density),) = self.layout.node_densities(fields[-1:], rng)
        if aggregated:
            at_tows, at_nodes = zip(*(self._aggregations.factors(rng) for _ in surveys), strict=True)
            surveys, density = list(np.multiply(surveys, at_tows)), density * at_nodes[-1]
        return surveys, self.layout.node_areas_km2 @ density

    def rows(self, replicate: int, surveys: list[np.ndarray], truths: np.ndarray, estimators: list[str]) -> list[tuple]:
        """Under `COLUMNS`."""
        rows = []
        for estimator in estimators:
            rng = np.random.default_rng([self.seed, replicate, 1])
            for name, found in self._estimators[estimator](surveys, rng).items():
                for polygon, truth, estimates in zip(self.grid.areas_km2.index, truths, found, strict=True):
                    rows.append(("biomass", f"total_{polygon}_{name}", replicate, truth, *estimates))
        return rows


def _with_small_zone(grid: Grid) -> Grid:
    """Where no polygon is small, the twentieth of the nodes nearest the centre make one."""
    if grid.areas_km2.min() <= _SMALL_ZONE_SHARE * grid.areas_km2.max():
        return grid
    xy_km = xy_km_of(grid.nodes)
    nearest = np.argsort(np.hypot(*(xy_km - xy_km.mean(axis=0)).T), kind="stable")[: 1 + len(xy_km) // 20]
    zone = pd.DataFrame({"polygon": "small_zone", "node": grid.nodes.node.to_numpy()[nearest]})
    equal_km2 = len(zone) * grid.areas_km2.sum() / len(grid.members)
    area_km2 = pd.Series(
        {"small_zone": grid.nodes.area_km2.iloc[nearest].sum() if "area_km2" in grid.nodes else equal_km2}
    )
    return Grid(grid.nodes, pd.concat([grid.members, zone]), pd.concat([grid.areas_km2, area_km2]))


def _afresh(field: Field, rng: np.random.Generator) -> Field:
    return replace(field, scores=rng.normal(0, field.signal_sd, len(field.scores)))


def _towed(field: Field, layout: Layout, rng: np.random.Generator) -> np.ndarray:
    return field.transform.density(rng.normal(layout.tow_levels(field), field.noise_sd))


def _kriging(catches: Catches, grid: Grid, settings: BiomassSettings, spacing_km: float) -> _Estimator:
    layout, fit = KrigingLayout(catches, grid, settings.kriging, spacing_km), settings.variogram

    def estimate(surveys: list[np.ndarray], _: np.random.Generator) -> dict[str, np.ndarray]:
        lags = [
            empirical_variogram(layout.tows.xy_km, each, fit.lag_width_km, fit.lags, fit.estimator) for each in surveys
        ]
        totals = Kriged(layout, surveys[-1], lags, fit).totals(settings.mapped)
        # The interval is symmetric on the log scale, so its 95% bounds give the 50% ones.
        towards_upper = (1 + ndtri(_BOUNDS) / ndtri(0.975)) / 2
        rows = [[each.estimate, *(each.lower ** (1 - towards_upper) * each.upper**towards_upper)] for each in totals]
        return {"kriging": np.array(rows)}

    return estimate


def _ogmap(catches: Catches, grid: Grid, settings: OgmapSettings) -> _Estimator:
    tows, nodes = tows_and_nodes(catches, grid, settings.stocks)
    node_areas_km2 = grid.node_areas_km2(settings.node_areas)

    @cache
    def tow_areas_km2(kernel: Kernel) -> np.ndarray:
        return Ogmap.of(tows, kernel).map(nodes, np.zeros((len(tows), 1)), node_areas_km2)[1]

    def estimate(surveys: list[np.ndarray], rng: np.random.Generator) -> dict[str, np.ndarray]:
        density = surveys[-1][:, None]
        (kernel,) = kernels_for(tows, density, 0, settings)
        asked = Ogmap.of(tows, kernel), density, tow_areas_km2(kernel), _BOUNDS
        both = {"ogmap": redrawn_totals(*asked, settings.resamples, rng), "ogmap_corrected": corrected_totals(*asked)}
        return {name: np.hstack([found.estimate, found.bounds[..., 0].T]) for name, found in both.items()}

    return estimate


def _simulation(layout: Layout, draws: int) -> _Estimator:
    def estimate(surveys: list[np.ndarray], rng: np.random.Generator) -> dict[str, np.ndarray]:
        totals = conditional_totals(layout, surveys[-1], draws, rng)
        return {"conditional_simulation": np.quantile(totals, [0.5, *_BOUNDS], axis=1).T}

    return estimate
