"""Maps, habitat area and biomass by year with simulated intervals, and whether they can be trusted."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from opilio.base.outputs import Check, Verdict
from opilio.numerics.geostat.grid import node_areas_km2
from opilio.stages.habitat import outputs
from opilio.stages.habitat.model import SURVEY_GEAR, HabitatModel

_ESTIMATORS = ("habitat_cutoff", "habitat_weighted")
_DRAWS_AT_ONCE = 40


@dataclass(frozen=True)
class Polygons:
    names: list[str]
    km2_per_node: np.ndarray
    """Polygons by nodes: a polygon's area shared among its nodes, and zero at the others."""

    @classmethod
    def from_tables(
        cls, nodes: pd.Series, members: pd.DataFrame, areas: pd.DataFrame, own_km2: pd.Series | None = None
    ) -> "Polygons":
        """`own_km2` is for nodes of unequal area."""
        table = pd.DataFrame({"node": nodes} if own_km2 is None else {"node": nodes, "area_km2": own_km2})
        return cls(list(areas.polygon), node_areas_km2(table, members, areas.set_index("polygon").area_km2))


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
    index = pd.MultiIndex.from_product([_ESTIMATORS, polygons.names], names=["estimator", "polygon"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()


def leave_one_out(model: HabitatModel, tows: pd.DataFrame, cutoff: float) -> pd.DataFrame:
    """A row for each estimator and tow. A year's only catch has no prediction, nor has a year without crab."""
    tows = tows[tows.year.isin(model.years)]
    presence, density = model.presence, model.density
    probability = pd.Series(expit(presence.gam.left_out_link), presence.rows.index)[tows.index]
    # Empty tows never entered the density model.
    log_density = density.gam.predict(density.within_range(tows)).link
    log_density[density.rows.index] = density.gam.left_out_link
    where_present = model.mean_where_present(log_density.to_numpy())
    described = tows[["year", "tow", "x_km", "y_km"]].assign(observed=tows.density, probability=probability)
    return pd.concat(
        described.assign(estimator=estimator, predicted=weight * where_present)
        for estimator, weight in zip(_ESTIMATORS, (probability > cutoff, probability), strict=True)
    ).dropna(subset=["probability", "predicted"])


def prediction_errors(predictions: pd.DataFrame) -> pd.DataFrame:
    """Errors by year, category and estimator, over the tows that every estimator predicted."""
    predictions = predictions.dropna(subset="predicted")
    estimators = predictions.groupby(["year", "category"]).estimator.transform("nunique")
    shared = predictions[predictions.groupby(["year", "category", "tow"]).estimator.transform("size") == estimators]
    error = (shared.predicted - shared.observed).groupby([shared.year, shared.category, shared.estimator])
    return error.agg(
        tows="size",
        bias="mean",
        mae=lambda errors: errors.abs().mean(),
        rmse=lambda errors: np.sqrt((errors**2).mean()),
    ).reset_index()


def check_model(model: HabitatModel, grid: pd.DataFrame, left_out: pd.DataFrame) -> Iterator[Verdict]:
    """`left_out` has the observed and the cross-validated, probability-weighted density of each tow."""
    for name, part in model.parts.items():
        yield outputs.CONVERGED[name].judge(int(part.gam.converged))
        if surface := part.terms.get("position"):
            yield outputs.BASIS_USED[name].judge(part.gam.coefficient_edf[part.gam.columns[surface.label]].mean())
    grid = grid[grid.year.isin(model.years)]
    beyond = (model.presence.within_range(grid) != grid).any(axis=1)
    yield outputs.BEYOND_SAMPLED_RANGE.judge(np.average(beyond, weights=grid.get("area_km2")))
    yield from _check_bias(outputs.CROSS_VALIDATION_BIAS, left_out.predicted - left_out.observed)
    if not (left_out.observed > 0).all():
        yield from _check_bias(outputs.PRESENCE_BIAS, left_out.probability - (left_out.observed > 0))


def check_year(year: Year, tow_density: np.ndarray, left_out: pd.DataFrame) -> Iterator[Verdict]:
    """A year without crab gets a total of zero with no interval, which the reader must not take for certainty."""
    caught = int((tow_density > 0).sum())
    yield outputs.TOWS_WITH_CRAB.judge(caught)
    yield outputs.LARGEST_NODE.judge(year.nodes.density.to_numpy().max() / tow_density.max() if caught else 0.0)
    largest = year.biomass.loc[year.biomass.estimate.idxmax()]
    if largest.estimate > 0:
        yield outputs.CV_OF_LARGEST_TOTAL.judge(float(largest.se / largest.estimate))
    yield from _check_bias(outputs.CROSS_VALIDATION_BIAS, left_out.predicted - left_out.observed)


def _check_bias(check: Check, error: pd.Series) -> Iterator[Verdict]:
    """The mean error in its own standard errors."""
    if error.any():
        yield check.judge(abs(error.sum()) / np.sqrt((error**2).sum()))
