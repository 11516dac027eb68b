"""Maps, habitat area and biomass by year, with intervals simulated from both parts of the model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from opilio.habitat.model import SURVEY_GEAR, HabitatModel

ESTIMATORS = ("habitat_cutoff", "habitat_weighted")
_DRAWS_AT_ONCE = 40


@dataclass(frozen=True)
class Polygons:
    names: list[str]
    km2_per_node: np.ndarray
    """Polygons by nodes: a polygon's area shared among its nodes, and zero at the others."""

    @classmethod
    def from_tables(cls, nodes: pd.Series, members: pd.DataFrame, areas: pd.DataFrame) -> "Polygons":
        inside = np.array([nodes.isin(members.node[members.polygon == name]) for name in areas.polygon])
        return cls(list(areas.polygon), inside * (areas.area_km2.to_numpy() / inside.sum(axis=1))[:, None])


@dataclass(frozen=True)
class Year:
    year: int
    nodes: pd.DataFrame
    """probability, habitat, density_where_present, density and log_density_se."""
    area: pd.DataFrame
    biomass: pd.DataFrame


@dataclass(frozen=True)
class _Draws:
    """A row for each draw. All years use the same ones, which leaves each year's own distribution as it is."""

    presence: np.ndarray
    density: np.ndarray
    log_odds_needed: np.ndarray
    """By node. Log odds exceed a logistic variate with just the probability of presence."""
    residual: np.ndarray
    """By node, of log density."""


def estimate_years(
    model: HabitatModel, grid: pd.DataFrame, polygons: Polygons, cutoff: float, draws: int, seed: int
) -> Iterator[Year]:
    """`grid` has the nodes of each year in one order, with their covariates. Years without crab come last."""
    drawn = _draw(model, draws, polygons.km2_per_node.shape[1], np.random.default_rng(seed))
    grids = [grid[grid.year == year].assign(gear=SURVEY_GEAR) for year in model.years]
    designs = zip(model.years, model.presence.designs(grids), model.density.designs(grids), strict=True)
    for year, presence, density in designs:
        nodes = predict_nodes(model, presence, density, cutoff)
        simulated = _simulate(drawn, presence, density, polygons, cutoff)
        yield _year(year, nodes, simulated, polygons)
    for year in sorted(set(grid.year) - set(model.years)):
        yield _year(year, nodes.mul(0), np.zeros_like(simulated), polygons)


def predict_nodes(model: HabitatModel, presence: np.ndarray, density: np.ndarray, cutoff: float) -> pd.DataFrame:
    """From the two parts' design matrices."""
    probability = expit(presence @ model.presence.gam.coefficients)
    where_present = model.mean_where_present(density @ model.density.gam.coefficients)
    return pd.DataFrame(
        {
            "probability": probability,
            "habitat": (probability > cutoff).astype(float),
            "density_where_present": where_present,
            "density": probability * where_present,
            "log_density_se": np.linalg.norm(density @ model.density.gam.covariance_root, axis=1),
        }
    )


def _draw(model: HabitatModel, draws: int, nodes: int, rng: np.random.Generator) -> _Draws:
    density = model.density.gam
    freedom = density.rows - density.edf
    residual_sd = np.sqrt(density.scale * freedom / rng.chisquare(freedom, (draws, 1)))
    return _Draws(
        presence=model.presence.gam.draw_coefficients(draws, rng),
        density=density.draw_coefficients(draws, rng),
        log_odds_needed=rng.logistic(size=(draws, nodes)).astype(np.float32),
        residual=rng.normal(0, residual_sd, (draws, nodes)).astype(np.float32),
    )


def _simulate(
    draws: _Draws, presence: np.ndarray, density: np.ndarray, polygons: Polygons, cutoff: float
) -> np.ndarray:
    """Area and biomass, by estimator, draw and polygon."""
    batches = []
    for start in range(0, len(draws.presence), _DRAWS_AT_ONCE):
        batch = slice(start, start + _DRAWS_AT_ONCE)
        log_odds = draws.presence[batch] @ presence.T
        where_present = np.exp(draws.density[batch] @ density.T + draws.residual[batch])
        occupied = np.array([log_odds > logit(cutoff), log_odds > draws.log_odds_needed[batch]])
        batches.append([occupied @ polygons.km2_per_node.T, (occupied * where_present) @ polygons.km2_per_node.T])
    return np.concatenate(batches, axis=-2)


def _year(year: int, nodes: pd.DataFrame, simulated: np.ndarray, polygons: Polygons) -> Year:
    occupied = nodes[["habitat", "probability"]].to_numpy().T
    estimates = [occupied, occupied * nodes.density_where_present.to_numpy()]
    area, biomass = (
        _summary(by_node @ polygons.km2_per_node.T, draws, polygons).assign(year=year)
        for by_node, draws in zip(estimates, simulated, strict=True)
    )
    return Year(year, nodes, area, biomass)


def _summary(estimate: np.ndarray, draws: np.ndarray, polygons: Polygons) -> pd.DataFrame:
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=1)
    columns = {"estimate": estimate, "se": draws.std(axis=1, ddof=1), "lower": lower, "upper": upper, "median": median}
    index = pd.MultiIndex.from_product([ESTIMATORS, polygons.names], names=["estimator", "polygon"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()
