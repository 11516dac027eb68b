"""NUTS for a hierarchical PyMC model with hundreds of effects, in coordinates where its posterior is nearly round.

Given the few variables that set their spread, the effects are close to normal. The curvature at their centre gives a
change of variables that takes out their correlations, and how their centre and width follow the spreads. The change
only makes the sampler quick: its Jacobian is counted, so the draws are of the exact posterior however poor it is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc
from pymc.model.transform.optimization import freeze_dims_and_data
from scipy.optimize import minimize

from opilio.numerics.sampling.jax_model import Density, JaxModel

_PILOT_DRAWS = (20, 40, 120)
_PILOT = {"tune": 40, "chains": 1, "maxdepth": 4, "target_accept": 0.85}
_SPREAD_SD = 0.25
_START_SD = 1.5
"""Wider than the posterior, so that R-hat can see chains that settle apart."""
_FLATTEST = 1.5
"""Away from the joint mode a curvature can be near zero by chance, which would stretch its axis far too long."""
_IMPOSSIBLE = 1e10


@dataclass(frozen=True)
class Effort:
    chains: int
    tune: int
    draws: int
    target_accept: float
    mindepth: int
    maxdepth: int
    """A path has 2^depth steps. The many round directions turn back early, and would cut the few long ones short."""


@dataclass(frozen=True)
class _Frame:
    """effects = their centre + drift δ + root (exp(widening δ) u), where δ is the spreads less theirs in `centre`."""

    density: Density
    centre: np.ndarray
    spreads: np.ndarray
    effects: np.ndarray
    root: np.ndarray
    drift: np.ndarray
    widening: np.ndarray

    def _unfold(self, standard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        delta = _SPREAD_SD * standard[: len(self.spreads)]
        log_width = self.widening @ delta
        point = self.centre.copy()
        point[self.spreads] += delta
        widened = np.exp(log_width) * standard[len(self.spreads) :]
        point[self.effects] += self.drift @ delta + self.root @ widened.astype(self.root.dtype)
        return point, log_width

    def point(self, standard: np.ndarray) -> np.ndarray:
        return self._unfold(standard)[0]

    def standard_density(self, standard: np.ndarray) -> tuple[float, np.ndarray]:
        with np.errstate(all="ignore"):  # The sampler rejects a wild step by its result.
            point, log_width = self._unfold(standard)
            value, gradient = self.density(point)
            of_effects = np.exp(log_width) * (gradient[self.effects].astype(self.root.dtype) @ self.root)
            through_width = (of_effects * standard[len(self.spreads) :] + 1) @ self.widening
            of_spreads = gradient[self.spreads] + gradient[self.effects] @ self.drift + through_width
            return float(value + log_width.sum()), np.concatenate([_SPREAD_SD * of_spreads, of_effects])


def _mode(density: Density, start: np.ndarray, free: np.ndarray) -> np.ndarray:
    point = start.copy()

    def loss(values: np.ndarray) -> tuple[float, np.ndarray]:
        point[free] = values
        value, gradient = density(point)
        return (-value, -gradient[free]) if np.isfinite(value) else (_IMPOSSIBLE, np.zeros_like(values))

    point[free] = minimize(loss, start[free], jac=True, method="L-BFGS-B", options={"maxiter": 500}).x
    return point


def _frame(density: Density, centre: np.ndarray, spreads: np.ndarray, effects: np.ndarray) -> _Frame:
    def gradient(change: np.ndarray) -> np.ndarray:
        point = centre.copy()
        point[effects] += change
        return density(point)[1]

    at_centre, step = density(centre)[1], 1e-6
    hessian = np.array([gradient(step * axis) - at_centre for axis in np.eye(len(effects))]) / step
    curvatures, directions = np.linalg.eigh(-hessian[:, effects])
    root = directions / np.sqrt(np.maximum(np.abs(curvatures), _FLATTEST)) @ directions.T
    # How the curvature along each new axis changes with each spread is how the spread's gradient bends along that axis.
    step = 1e-2
    bends = [gradient(step * axis) + gradient(-step * axis) - 2 * at_centre for axis in root]
    widening = np.clip(np.array(bends)[:, spreads] / step**2 / 2, -1, 1)
    drift = root @ (root @ hessian[:, spreads])
    # In single precision, the root of some hundreds of effects stays in the processor's cache.
    return _Frame(density, centre, spreads, effects, root.astype(np.float32), drift, widening)


class StandardisedSampler:
    """Compiles the model once, with JAX, for any data of the same shapes."""

    def __init__(self, model: pm.Model, spreads: Sequence[str], local: Sequence[str], kept: Sequence[str]) -> None:
        """The variables that set the spread of others, the many effects such as those of years, and those to return."""
        model = freeze_dims_and_data(model, data=[])  # JAX needs every shape in advance.
        self._compiled = JaxModel(model, kept)
        self._initial = self._compiled.initial
        ends = np.cumsum([values.size for values in self._initial.values()])
        places = dict(zip(self._initial, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
        self._spreads, self._local = (
            np.concatenate([places[model.rvs_to_values[model[name]].name] for name in names])
            for names in (spreads, local)
        )

    def sample(
        self,
        data: Mapping[str, np.ndarray],
        start: Mapping[str, np.ndarray],
        effort: Effort,
        rng: np.random.Generator,
        near: np.ndarray | None = None,
    ) -> tuple[xr.DataTree, np.ndarray]:
        """The fit, and its mean. Given as `near` to a fit of like data, that spares it the pilot chains.

        `start` is for variables without bounds. An element on which the density does not depend stays at its start.
        """
        density = self._compiled.density(data)
        point = np.concatenate([np.ravel(start.get(name, values)) for name, values in self._initial.items()])
        matters = density(point + np.linspace(0.01, 0.02, len(point)))[1] != 0
        effects = np.setdiff1d(np.flatnonzero(matters), self._spreads)

        def frame_near(mean: np.ndarray) -> _Frame:
            """The joint mode can lie far along a curved ridge from most of the posterior, so only `local` move."""
            return _frame(density, _mode(density, mean, np.intersect1d(effects, self._local)), self._spreads, effects)

        if near is not None and np.isfinite(density(near)[0]):
            frame = frame_near(near)
        else:
            frame = _frame(density, _mode(density, point, effects), self._spreads, effects)
            for draws in _PILOT_DRAWS:
                frame = frame_near(_draw(frame, rng, draws=draws, **_PILOT)[0].mean(axis=(0, 1)))
        points, statistics = _draw(frame, rng, **vars(effort))
        fit = xr.DataTree.from_dict({"posterior": self._compiled.posterior(points, data), "sample_stats": statistics})
        return fit, points.mean(axis=(0, 1))


def _draw(frame: _Frame, rng: np.random.Generator, **options: Any) -> tuple[np.ndarray, xr.Dataset]:
    """Points as chain × draw × element, and the sampler's statistics."""
    size = len(frame.spreads) + len(frame.effects)
    target = from_pyfunc(
        size,
        lambda: frame.standard_density,
        lambda *_: lambda standard: {"point": frame.point(standard)},
        [np.dtype(float)],
        [frame.centre.shape],
        ["point"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).normal(0, _START_SD, size),
    )
    seed = int(rng.integers(1, 2**31))
    fit = nutpie.sample(target, seed=seed, cores=1, save_warmup=False, progress_bar=False, **options)
    return fit["posterior"]["point"].to_numpy(), fit["sample_stats"].to_dataset()[["diverging", "n_steps", "step_size"]]
