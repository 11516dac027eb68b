"""Maximum marginal likelihood within bounds: where a fit starts, and the Hessian in the parameters where it ends."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import lsq_linear

from opilio.stages.depletion.effects import LOWER, NAMES, UPPER, Parameters
from opilio.stages.depletion.equations import log_density_at
from opilio.stages.depletion.joint import Joint
from opilio.stages.depletion.laplace import MODE_TOLERANCE, Laplace, NoMode
from opilio.stages.depletion.records import DepletionFit

HEAVIEST_STARTING_HARVEST = 0.6
MAX_ITERATIONS = 150
LONGEST_STEP = np.where(np.equal(NAMES, "beta"), 0.3, 1.5)
ROUGHEST_MODE = 1.0
NEAR = 1e-4
"""The squared distance to the optimum, in standard errors, at which the Hessian is taken."""
GRADIENT_AIM = 1e-3
HESSIAN_HOLDS_FOR = 0.01
"""It is taken again if the last steps move a parameter further than this."""
SECANTS_KEPT = 4
DIFFERENCE_IN_SE = 1e-3
WELL_CONDITIONED = 0.1
"""Below this least eigenvalue, inverting the Hessian would magnify the error of one-sided differences."""


def estimated_parameters(joint: Joint) -> np.ndarray:
    """Which parameters the formulation leaves open and the data can inform."""
    is_held = {
        "beta": joint.formulation.beta is not None,
        "logit_tweedie_power": joint.formulation.survey_error != "tweedie",
        "log_cv_patch": not joint.formulation.patchy_tows,
        "density_slope_F": joint.formulation.mean_f == "constant",
        "week_slope_F": joint.formulation.mean_f == "constant" or not joint.cell_weeks.weeks_from_midseason.any(),
        "atanh_phi": len(joint.seasons.rounds) == 1,
        **dict.fromkeys(["log_sd_qy", "log_tau_D2", "log_theta_D2"], len(joint.seasons.years) == 1),
        **dict.fromkeys(["log_theta_D1", "log_theta_q"], joint.data.neighbours.empty),
    }
    is_held["log_theta_D2"] |= joint.data.neighbours.empty
    return np.array([not is_held.get(name) for name in NAMES])


def neutral_start(joint: Joint) -> tuple[np.ndarray, np.ndarray]:
    """Parameters and random effects: an even density that explains the mean tow, raised where the catch needs it."""
    seasons, rows, tows, c = joint.seasons, joint.cell_weeks, joint.tows, joint.constants
    taken = np.exp(rows.log_catch_kg - rows.log_area_km2 - log_density_at(rows.week, 0, c.natural_mortality))
    taken_in_season = np.bincount(seasons.season_of_week, taken, seasons.count)
    left = np.mean(tows.catch_kg / np.exp(log_density_at(tows.week, 0, c.natural_mortality))) / c.tow_area_km2
    density = np.maximum(left + taken_in_season.mean(), taken_in_season / HEAVIEST_STARTING_HARVEST)
    after = density[seasons.season_of_week] - pd.Series(taken).groupby(seasons.season_of_week).cumsum().to_numpy()
    log_F = np.log(np.log1p(taken / after))
    u = np.zeros(seasons.size)
    u[seasons.log_F], u[seasons.log_density[seasons.cell, seasons.year]] = log_F, np.log(density)

    beta = 0.7 if joint.formulation.beta is None else joint.formulation.beta
    log_q = log_F + rows.log_area_km2 - rows.log_pots - (beta - 1) * np.log(after / c.reference_density_kg_km2)
    power = 1.5 if joint.formulation.survey_error == "tweedie" else 0
    theta = Parameters(
        log_q1=log_q.mean(),
        beta=beta,
        log_mu_F=log_F.mean(),
        log_sd_F=0.0,
        log_sd_delta=np.log(0.5),
        atanh_phi=0.1,
        density_slope_F=0.0,
        week_slope_F=0.0,
        log_sd_S=(1 - power / 2) * np.log(tows.catch_kg.mean()),
        logit_tweedie_power=0.0,
        log_cv_patch=np.log(0.5),
        log_sd_qy=np.log(0.2),
        log_tau_D1=0.0,
        log_tau_D2=0.0,
        log_tau_q=0.0,
        log_theta_D1=-7.0,
        log_theta_D2=-2.0,
        log_theta_q=-2.0,
    )
    return np.clip(theta, LOWER, UPPER), u


def warm_start(joint: Joint, fit: DepletionFit) -> tuple[np.ndarray, np.ndarray]:
    """The other fit's values wherever it has them, by name, year, cell and week."""
    seasons, (theta, u) = joint.seasons, neutral_start(joint)
    estimates = (
        fit.parameters.set_index("parameter")["estimate"].reindex(list(NAMES)).where(estimated_parameters(joint))
    )
    log_q_year = np.log(fit.years.set_index("year")["q_year_km2"].reindex(seasons.years).to_numpy())

    def matched(table: pd.DataFrame, keys: pd.DataFrame, column: str) -> np.ndarray:
        return np.log(keys.merge(table, how="left", on=list(keys))[column].to_numpy())

    cells = pd.DataFrame({"cell": seasons.cells})
    known = [
        matched(fit.logbook, seasons.logbook[["year", "cell", "week"]], "fishing_mortality"),
        matched(fit.densities, cells.merge(pd.DataFrame({"year": seasons.years}), how="cross"), "initial_kg_km2"),
        matched(fit.cells, cells, "relative_catchability"),
        log_q_year[1:] - log_q_year[0],
        np.full(len(seasons.log_F_of_year), np.nan),
    ]
    effects = np.concatenate(known)
    return np.where(estimates.isna(), theta, estimates), np.where(np.isfinite(effects), effects, u)


@dataclass(frozen=True)
class Optimum:
    laplace: Laplace
    free: np.ndarray
    """Which parameters were estimated and ended inside their bounds."""
    hessian: np.ndarray
    """In the free parameters."""

    @property
    def covariance(self) -> np.ndarray:
        """A Hessian that is not positive definite fails its check, and is used with its curvatures turned up."""
        return np.linalg.inv(_positive(self.hessian))

    def variance_from_parameters(self, slopes: np.ndarray) -> np.ndarray:
        """Of quantities that have a row each of derivatives by the parameters."""
        return (slopes[:, self.free] @ self.covariance * slopes[:, self.free]).sum(axis=1)


def maximise(laplace: Laplace, estimated: np.ndarray, progress: Callable[[str], None]) -> Optimum:
    laplace = _approach(laplace, estimated, progress)
    for _ in range(3):
        start = laplace = laplace.moved_to(laplace.theta)
        free = _free(laplace, estimated)
        hessian = _difference_hessian(laplace, free, progress)
        for _ in range(4):
            if np.abs(laplace.gradient[free]).max() > GRADIENT_AIM:
                laplace = _line_search(laplace, _newton_step(laplace, free, hessian)) or laplace
        if np.abs(laplace.theta - start.theta).max() < HESSIAN_HOLDS_FOR:
            break
    return Optimum(laplace, free, hessian)


def _approach(laplace: Laplace, estimated: np.ndarray, progress: Callable[[str], None]) -> Laplace:
    """Newton steps on the average information, corrected by what the last few steps showed of the true curvature."""
    secants: list[tuple[np.ndarray, np.ndarray]] = []
    was_stuck = False
    for iteration in range(1, MAX_ITERATIONS + 1):
        free = _free(laplace, estimated)
        curvature = _positive(laplace.average_information()[np.ix_(free, free)])
        for step, change in secants[-SECANTS_KEPT:]:
            curvature = _bfgs(curvature, step[free], change[free])
        step = _newton_step(laplace, free, curvature)
        decrement = -step @ laplace.gradient
        progress(f"step {iteration}: nll {laplace.nll:.3f}, gradient {np.abs(laplace.gradient[free]).max():.2g}")
        if decrement < NEAR:
            break
        better = _line_search(laplace, step)
        if better is None:
            # A rough mode can flatter a point, and old secants can mislead: try once more without either.
            if was_stuck:
                break
            laplace = laplace.moved_to(laplace.theta)
        was_stuck = better is None
        if better is None or decrement > 100:
            secants.clear()
        else:
            secants.append((better.theta - laplace.theta, better.gradient - laplace.gradient))
        laplace = better or laplace
    return laplace


def _free(laplace: Laplace, estimated: np.ndarray) -> np.ndarray:
    theta, gradient = laplace.theta, laplace.gradient
    return estimated & ~((theta <= LOWER) & (gradient > 0)) & ~((theta >= UPPER) & (gradient < 0))


def _scale(matrix: np.ndarray) -> np.ndarray:
    roots = np.sqrt(np.abs(matrix.diagonal())) + 1e-8
    return np.outer(roots, roots)


def _positive(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2 / _scale(matrix))
    return (vectors * np.maximum(np.abs(values), 1e-8)) @ vectors.T * _scale(matrix)


def _bfgs(curvature: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    foreseen = curvature @ step
    if not step @ change > 0.01 * (step @ foreseen) > 0:
        return curvature
    return curvature - np.outer(foreseen, foreseen) / (step @ foreseen) + np.outer(change, change) / (step @ change)


def _newton_step(laplace: Laplace, free: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """The best step of the quadratic model within the bounds and the longest step."""
    root = np.linalg.cholesky(_positive(curvature))
    room = np.clip([LOWER - laplace.theta, UPPER - laplace.theta], -LONGEST_STEP, LONGEST_STEP)[:, free]
    step = np.zeros(len(free))
    step[free] = lsq_linear(root.T, -np.linalg.solve(root, laplace.gradient[free]), tuple(room), "bvls", 1e-14).x
    return step


def _line_search(laplace: Laplace, step: np.ndarray) -> Laplace | None:
    promised = -step @ laplace.gradient
    tolerance = np.clip(1e-4 * promised, MODE_TOLERANCE, ROUGHEST_MODE)
    for length in 0.4 ** np.arange(10):
        try:
            trial = laplace.moved_to(np.clip(laplace.theta + length * step, LOWER, UPPER), tolerance=tolerance)
        except NoMode:
            continue
        if trial.nll < laplace.nll - 0.01 * length * promised + 1e-5:
            return trial
    return None


def least_eigenvalue(hessian: np.ndarray) -> float:
    """On the scale of correlations: near 0 if some parameters can stand in for each other, below 0 off a maximum."""
    return float(np.linalg.eigvalsh(hessian / _scale(hessian))[0])


def _difference_hessian(laplace: Laplace, free: np.ndarray, progress: Callable[[str], None]) -> np.ndarray:
    """Differences of the exact gradient, over steps so short that the mode's slopes give each new mode."""
    steps = DIFFERENCE_IN_SE / np.sqrt(1 + np.abs(laplace.average_information().diagonal()))

    def one_sided(steps: np.ndarray) -> np.ndarray:
        rows = []
        for count, i in enumerate(np.flatnonzero(free), start=1):
            progress(f"standard errors: parameter {count} of {free.sum()}")
            moved = laplace.moved_to(laplace.theta + steps[i] * np.eye(len(free))[i], borrow=False)
            rows.append((moved.gradient - laplace.gradient)[free] / steps[i])
        return (np.array(rows) + np.transpose(rows)) / 2

    forward = one_sided(steps)
    return forward if least_eigenvalue(forward) > WELL_CONDITIONED else (forward + one_sided(-steps)) / 2
