"""The joint likelihood of data and random effects `u` at parameters `theta`, with exact derivatives up to the third.

JAX differentiates the equation of one row. Rows go through it in chunks of one size, so that data of any size share
the compiled code; sums over rows are left to NumPy, whose order does not depend on the number of cores.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from opilio.stages.depletion import equations, tweedie
from opilio.stages.depletion.effects import (
    NAMES,
    OF_DATA,
    OF_TWEEDIE,
    Parameters,
    Prior,
    Seasons,
    model_fields,
    neighbour_graph,
    span,
    stack,
)
from opilio.stages.depletion.equations import CellWeek, Constants, Tow, TowEffects, week_effects
from opilio.stages.depletion.formulation import Formulation
from opilio.stages.depletion.hessian import Covariance, Curvature, Hessian, Structure
from opilio.stages.depletion.records import GriddedData

CHUNK_ROWS = 2048


@dataclass(frozen=True)
class Equation:
    nll: Callable[..., Array]
    """Of (effects, parameters, row, constants, variant)."""
    effects: Callable[..., Any]
    """Names the effects, which it is given in order."""
    parameters: tuple[str, ...]
    variant: str


class Likelihood:
    """An equation with its data. Effects have a column for each row of data, and so have the derivatives."""

    def __init__(self, equation: Equation, rows: Any, constants: Any, used: slice):
        self.equation, self.constants, self.used = equation, jax.device_put(constants), used
        self.rows = [jax.device_put(rows._make(chunk)) for chunk in _chunks(np.array(rows, dtype=float))]

    def to_second_order(self, effects: np.ndarray, theta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The sum, and each row's gradient and Hessian in its effects."""
        nll, gradient, hessian = self._run(_to_second_order, theta, effects)
        return nll.sum(), gradient, _symmetric(hessian, len(effects))

    def in_parameters(self, effects: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sum's gradient and Hessian in the parameters, and each row's derivatives by parameter and effect."""
        gradient, hessian, mixed = self._run(_in_parameters, theta, effects)
        count = len(gradient)
        return gradient.sum(axis=1), _symmetric(hessian.sum(axis=1), count), mixed.reshape(count, *effects.shape)

    def of_expectation(
        self, effects: np.ndarray, theta: np.ndarray, shift: np.ndarray, covariance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of shift × slope + ½ tr(covariance × Hessian), by each row's effects and by the parameters.

        That is what the likelihood gains on average when the effects vary. The shift is of the first effect.
        """
        upper = covariance[np.triu_indices(len(effects))]
        by_effect, by_parameter = self._run(_of_expectation, theta, effects, shift, upper)
        return by_effect, by_parameter.sum(axis=1)

    def _run(self, kernel: Callable, theta: np.ndarray, *columns: np.ndarray) -> list[np.ndarray]:
        chunks = zip(self.rows, *map(_chunks, columns), strict=True)
        results = [kernel(self.equation, self.constants, theta[self.used], *chunk) for chunk in chunks]
        return [np.concatenate(parts, axis=-1)[..., : columns[0].shape[-1]] for parts in zip(*results, strict=True)]


def _chunks(columns: np.ndarray) -> list[np.ndarray]:
    chunks = [columns[..., start : start + CHUNK_ROWS] for start in range(0, columns.shape[-1], CHUNK_ROWS)]
    return [*chunks[:-1], chunks[-1].take(np.arange(CHUNK_ROWS), axis=-1, mode="clip")]


def _symmetric(upper: np.ndarray, size: int) -> np.ndarray:
    place = np.zeros((size, size), dtype=int)
    place[np.triu_indices(size)] = np.arange(len(upper))
    return upper[np.maximum(place, place.T)]


def _nll(equation: Equation, constants: Any, row: Any, z: list[Array], theta: list[Array]) -> Array:
    parameters = Parameters(**dict.fromkeys(NAMES) | dict(zip(equation.parameters, theta, strict=True)))
    return equation.nll(equation.effects(*z), parameters, row, constants, equation.variant)


def _total_nll(*arguments: Any) -> Array:
    return _nll(*arguments).sum()


# Under jit, each is traced once for all the derivatives that are taken of it.
_by_effect = jax.jit(jax.grad(_total_nll, argnums=3), static_argnums=0)
_by_both = jax.jit(jax.grad(_total_nll, argnums=(3, 4)), static_argnums=0)


def _partials(function: Callable[[list[Array]], Any], point: list[Array]) -> list[Any]:
    """One variable at a time: the compiler then drops the products with zero, which runs twice as fast as vmap."""

    def along(i: int) -> Any:
        return jax.jvp(lambda x: function([*point[:i], x, *point[i + 1 :]]), [point[i]], [jnp.ones_like(point[i])])[1]

    return [along(i) for i in range(len(point))]


def _upper(matrix: Sequence[Sequence[Array]]) -> list[Array]:
    return [entry for i, row in enumerate(matrix) for entry in row[i:]]


def _by_row(theta: Array) -> list[Array]:
    return [jnp.full(CHUNK_ROWS, value) for value in theta]


@partial(jax.jit, static_argnums=0)
def _to_second_order(equation: Equation, constants: Any, theta: Array, row: Any, z: Array) -> tuple[Array, ...]:
    def gradient(z: list[Array]) -> list[Array]:
        return _by_effect(equation, constants, row, z, _by_row(theta))

    nll = _nll(equation, constants, row, list(z), _by_row(theta))
    return nll, jnp.stack(gradient(list(z))), jnp.stack(_upper(_partials(gradient, list(z))))


@partial(jax.jit, static_argnums=0)
def _in_parameters(equation: Equation, constants: Any, theta: Array, row: Any, z: Array) -> tuple[Array, ...]:
    slopes = partial(_by_both, equation, constants, row, list(z))
    _, gradient = slopes(_by_row(theta))
    mixed, hessian = zip(*_partials(slopes, _by_row(theta)), strict=True)
    return jnp.stack(gradient), jnp.stack(_upper(hessian)), jnp.stack([entry for row in mixed for entry in row])


@partial(jax.jit, static_argnums=0)
def _of_expectation(
    equation: Equation, constants: Any, theta: Array, row: Any, z: Array, shift: Array, covariance: Array
) -> tuple[Array, ...]:
    weights = covariance * np.where(np.equal(*np.triu_indices(len(z))), 0.5, 1)[:, None]

    def gain(z: list[Array], theta: list[Array]) -> Array:
        def gradient(z: list[Array]) -> list[Array]:
            return _by_effect(equation, constants, row, z, theta)

        products = map(jnp.multiply, weights, _upper(_partials(gradient, z)))
        return sum(products, shift * gradient(z)[0]).sum()

    return tuple(map(jnp.stack, jax.grad(gain, argnums=(0, 1))(list(z), _by_row(theta))))


@dataclass(frozen=True)
class Point:
    """The joint likelihood to second order in the random effects, without the Tweedie normaliser."""

    u: np.ndarray
    theta: np.ndarray
    nll: float
    gradient: np.ndarray
    curvature: Curvature


class Joint:
    """Of data that `screening.screened` has passed."""

    def __init__(self, data: GriddedData, formulation: Formulation):
        self.data, self.formulation = data, formulation
        self.constants = Constants(*(float(getattr(formulation, name)) for name in Constants._fields))
        self.seasons = seasons = Seasons(data, formulation)
        graph = neighbour_graph(data)
        self.prior = Prior(model_fields(seasons, graph))
        self._structure = Structure(seasons, self.prior, graph)

        logbook, survey = seasons.logbook, data.survey
        week, log_pots = logbook["week"].to_numpy(float), np.log(logbook["pots"].to_numpy())
        log_area = np.log(data.cells["area_km2"].to_numpy())[seasons.cell[seasons.season_of_week]]
        log_catch = np.log(logbook["catch_kg"].to_numpy())
        midseason = logbook.groupby("year")["week"].transform("mean").to_numpy()
        self.cell_weeks = CellWeek(
            log_area, week, log_catch, log_pots, seasons.last(week), seasons.last(log_pots), week - midseason
        )
        self.tows = Tow(survey["week"].to_numpy(), survey["catch_kg"].to_numpy())
        self._fishery, self._survey = self._fishery_likelihood(), self._survey_likelihood()

        self.tow_state = seasons.state_at(seasons.of(survey["cell"], survey["year"]), self.tows.week)
        self._effects = stack(
            seasons.stock(seasons.state_before),
            *seasons.lasting_effects(seasons.season_of_week),
            seasons.sum_of(seasons.state_before - seasons.count),
            seasons.sum_of(np.arange(len(logbook))),
            seasons.stock(self.tow_state),
        )

    def _fishery_likelihood(self) -> Likelihood:
        nll, used = equations.week_nll, span("log_q1", "atanh_phi")
        if self.formulation.mean_f == "yearly":
            nll, used = equations.yearly_week_nll, span("log_q1", "week_slope_F")
        equation = Equation(nll, week_effects, NAMES[used], self.formulation.saturation)
        return Likelihood(equation, self.cell_weeks, self.constants, used)

    def _survey_likelihood(self) -> Likelihood:
        nll: Callable[..., Any] = equations.tow_nll
        used = OF_TWEEDIE
        if self.formulation.patchy_tows:
            nll, used = equations.patchy_tow_nll, span("log_sd_S", "log_cv_patch")
        equation = Equation(nll, TowEffects, NAMES[used], self.formulation.survey_error)
        return Likelihood(equation, self.tows, self.constants, used)

    def effects(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of the cell-weeks and of the tows, in the order of week_effects and TowEffects."""
        return self._split(self._effects(u))

    def _split(self, stacked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        tows = len(self.tow_state)
        return stacked[:-tows].reshape(-1, self.seasons.log_F.stop), stacked[None, -tows:]

    def at(self, u: np.ndarray, theta: np.ndarray) -> Point:
        of_weeks, of_tows = self.effects(u)
        fishery, week_slopes, week_blocks = self._fishery.to_second_order(of_weeks, theta)
        survey, tow_slopes, tow_blocks = self._survey.to_second_order(of_tows, theta)
        prior, prior_gradient = self.prior.nll_and_gradient(u, theta)
        slopes = np.append(week_slopes, tow_slopes)
        curvature = Curvature(
            weeks=week_blocks,
            stocks=np.bincount(self.tow_state, tow_blocks.ravel(), self.seasons.count + self.seasons.log_F.stop),
            log_F=-np.exp(u[self.seasons.log_F]) * (self._effects.removals.T @ slopes),
            prior_entries=self.prior.precision_entries(theta),
        )
        return Point(u, theta, fishery + survey + prior, self._effects.pull_back(u, slopes) + prior_gradient, curvature)

    def hessian(self, point: Point, damping: float | None = None) -> Hessian:
        curvature = point.curvature if damping is None else point.curvature.convex(damping)
        return Hessian(self._structure, np.exp(point.u[self.seasons.log_F]), curvature)

    def normaliser(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """The part of the likelihood that is free of the random effects, and its gradient."""
        value, gradient = 0.0, np.zeros(len(theta))
        if self.formulation.survey_error == "tweedie":
            value, gradient[OF_TWEEDIE] = tweedie.normaliser(self.tows.catch_kg, theta[OF_TWEEDIE])
        return value, gradient

    def in_parameters(self, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gradient, the data's Hessian, and the derivatives by random effect and parameter."""
        gradient, mixed = self.prior.in_parameters(point.u, point.theta)
        hessian = np.zeros((len(gradient), len(gradient)))
        by_effect = np.zeros((self._effects.effects.shape[0], OF_DATA.stop))
        tows = len(self.tow_state)
        parts = zip((self._fishery, self._survey), self.effects(point.u), np.split(by_effect, [-tows]), strict=True)
        for likelihood, effects, its_rows in parts:
            used = likelihood.used
            gradient[used], hessian[used, used], slopes = likelihood.in_parameters(effects, point.theta)
            its_rows[:, used] = slopes.reshape(len(slopes), -1).T
        mixed[:, OF_DATA] = self._effects.pull_back(point.u, by_effect)
        return gradient, hessian, mixed

    def tow_moments(self, u: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation of each tow's catch, in kg."""
        p = Parameters(*theta)
        log_mean = jax.jit(equations.expected_log_tow_kg)(TowEffects(*self.effects(u)[1]), self.tows, self.constants)
        mean_kg = np.exp(np.asarray(log_mean))
        if self.formulation.survey_error == "gaussian":
            return mean_kg, np.full(len(mean_kg), np.exp(p.log_sd_S))
        cv_patch = np.exp(p.log_cv_patch) * self.formulation.patchy_tows
        return mean_kg, np.sqrt(tweedie.variance_kg2(mean_kg, p.log_sd_S, p.logit_tweedie_power, cv_patch))

    def of_half_log_determinant(self, point: Point, covariance: Covariance) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of half the Hessian's log determinant, in the random effects and in the parameters."""
        u, theta, log_F = point.u, point.theta, self.seasons.log_F
        F, variance = np.exp(u[log_F]), covariance.weeks[-1, -1]
        # An uncertain log F removes more on average than its mode does.
        week_shift, tow_shift = self._split(-self._effects.removals @ (F * variance / 2))
        of_weeks, of_tows = self.effects(u)
        in_theta = self.prior.of_expectation(theta, covariance.prior_entries)
        fishery, survey = self._fishery, self._survey
        in_weeks, in_theta[fishery.used] = fishery.of_expectation(of_weeks, theta, week_shift[0], covariance.weeks)
        tow_variance = covariance.stocks[None, None, self.tow_state]
        in_tows, in_theta[survey.used] = survey.of_expectation(of_tows, theta, tow_shift[0], tow_variance)
        in_u = self._effects.pull_back(u, np.append(in_weeks, in_tows))
        # F also multiplies the slope and the bend by which its log lowers the later stocks.
        in_u[log_F] += point.curvature.log_F * variance / 2 - F * covariance.log_F_with_later_slope
        return in_u, in_theta
