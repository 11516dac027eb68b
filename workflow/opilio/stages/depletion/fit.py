"""Fit the spatial depletion model of Cadigan, Wade and Nielsen (2017), and give the optimum as plain tables.

The data are screened, and become a joint likelihood of data and random effects (joint.py). The Laplace approximation
integrates the effects out (laplace.py), and the parameters maximise what is left (optimiser.py).
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from scipy.special import chdtri
from threadpoolctl import threadpool_limits

from opilio.base.arguments import require_kind
from opilio.base.errors import InputError
from opilio.base.outputs import checks_table
from opilio.stages.depletion.effects import NAMES, Combination, Parameters
from opilio.stages.depletion.equations import autoregression, expected, log_density_at, week_effects
from opilio.stages.depletion.formulation import Formulation
from opilio.stages.depletion.joint import Joint
from opilio.stages.depletion.laplace import Laplace, NoMode
from opilio.stages.depletion.optimiser import (
    ROUGHEST_MODE,
    Optimum,
    estimated_parameters,
    least_eigenvalue,
    maximise,
    neutral_start,
    warm_start,
)
from opilio.stages.depletion.outputs import AT_BOUND, LEAST_EIGENVALUE, MAX_GRADIENT, YEARLY_MEANS_OF_F
from opilio.stages.depletion.records import DepletionFit, GriddedData, SizeLimits
from opilio.stages.depletion.screening import USUAL_SIZES, screened

GREATEST_LEVERAGE = 0.8
"""At 1, a tow that alone sets its cell's density would have an infinite residual."""
FALSE_ALARM_RATE = 0.01


class FreedMeans(NamedTuple):
    """The paper's model, had each year its own mean of log F."""

    initial_t: np.ndarray
    score: float
    """Rao's statistic for equal means: chi-squared if they are."""
    degrees_of_freedom: int


def _silent(message: str) -> None:
    pass


def fit_depletion(
    data: GriddedData,
    formulation: Formulation,
    *,
    start: DepletionFit | None = None,
    progress: Callable[[str], None] = _silent,
    limits: SizeLimits = USUAL_SIZES,
) -> DepletionFit:
    """From neutral values, or from `start`, which may be a fit of another formulation or of other years."""
    require_kind(data, GriddedData, "data")
    require_kind(formulation, Formulation, "formulation")
    require_kind(start, DepletionFit, "start", or_none=True)
    require_kind(limits, SizeLimits, "limits")
    if not callable(progress):
        raise InputError(f"progress is {progress!r}. Give a function that takes a message, such as print.")
    # Threads would change the order of sums, and with it the last digits.
    with threadpool_limits(1):
        optimum = find_optimum(data, formulation, start, progress, limits)
        return summarise(optimum, estimated_parameters(optimum.laplace.joint))


def find_optimum(
    data: GriddedData,
    formulation: Formulation,
    start: DepletionFit | None,
    progress: Callable[[str], None] = _silent,
    limits: SizeLimits = USUAL_SIZES,
) -> Optimum:
    """The parameters of greatest marginal likelihood, with the random effects' mode and the Hessians there."""
    joint = Joint(screened(data, formulation, limits), formulation)
    seasons = joint.seasons
    progress(f"{len(seasons.cells)} cells, {len(seasons.years)} years, {seasons.size:,} random effects")
    parameters, random_effects = warm_start(joint, start) if start else neutral_start(joint)
    try:
        # The parameters are about to move far, so the first mode need not be exact.
        at_start = Laplace(joint, parameters, random_effects, tolerance=ROUGHEST_MODE)
        return maximise(at_start, estimated_parameters(joint), progress)
    except NoMode:
        raise InputError(
            f"The depletion model cannot be fitted to {seasons.years[0]}-{seasons.years[-1]}: no densities and fishing "
            "mortalities best explain the catches, effort and tows. Check the units of catch, area and tow area, and "
            "look for catches far beyond the rest."
        ) from None


def summarise(optimum: Optimum, estimated: np.ndarray) -> DepletionFit:
    laplace = optimum.laplace
    freed_means = _free_yearly_means(optimum) if laplace.joint.formulation.mean_f == "constant" else None
    years = _yearly_table(optimum, freed_means)
    max_gradient = float(np.abs(laplace.gradient[optimum.free]).max())
    se = np.full(len(NAMES), np.nan)
    se[optimum.free] = np.sqrt(optimum.covariance.diagonal())
    parameters = pd.DataFrame({"parameter": NAMES, "estimate": laplace.theta, "se": se, "at_bound": ~optimum.free})
    parameters = parameters[estimated].reset_index(drop=True)
    return DepletionFit(
        nll=float(laplace.nll),
        max_gradient=max_gradient,
        parameters=parameters,
        years=years,
        cells=_cells(optimum, years["q_year_km2"].mean()),
        densities=_densities(optimum),
        logbook=fitted_logbook(laplace.joint, laplace.u, laplace.theta),
        survey=fitted_survey(laplace.joint, laplace.u, laplace.theta),
        checks=_checks(max_gradient, optimum.hessian, _count_at_bound(parameters), freed_means),
    )


def _count_at_bound(parameters: pd.DataFrame) -> int:
    """Tows without patchiness are plain Tweedie, which is no fault of the fit."""
    is_not_patchy = (parameters["parameter"] == "log_cv_patch") & (parameters["estimate"] < 0)
    return int((parameters["at_bound"] & ~is_not_patchy).sum())


def _checks(max_gradient: float, hessian: np.ndarray, at_bound: int, freed_means: FreedMeans | None) -> pd.DataFrame:
    verdicts = [
        MAX_GRADIENT.judge(max_gradient),
        LEAST_EIGENVALUE.judge(least_eigenvalue(hessian)),
        AT_BOUND.judge(at_bound),
    ]
    if freed_means and (freedom := freed_means.degrees_of_freedom):
        verdicts.append(YEARLY_MEANS_OF_F.judge(freed_means.score, limit=chdtri(freedom, FALSE_ALARM_RATE)))
    return checks_table("depletion", verdicts).drop(columns=["stage", "subject"])


def _post_season_stock(joint: Joint) -> Combination:
    return joint.seasons.stock(joint.seasons.state_at(np.arange(joint.seasons.count), joint.formulation.survey_week))


def _post_season_survival(joint: Joint) -> float:
    return np.exp(log_density_at(joint.formulation.survey_week, 0, joint.constants.natural_mortality))


def tonnes_per_unit_density(joint: Joint) -> np.ndarray:
    """For each season."""
    return joint.data.cells["area_km2"].to_numpy()[joint.seasons.cell] / 1000


def _yearly_table(optimum: Optimum, freed_means: FreedMeans | None) -> pd.DataFrame:
    laplace = optimum.laplace
    joint, seasons, logbook = laplace.joint, laplace.joint.seasons, laplace.joint.seasons.logbook
    every, tonnes = np.arange(seasons.count), tonnes_per_unit_density(joint)
    pots = np.bincount(seasons.season_of_week, logbook["pots"], seasons.count)
    yearly_pots, q1_km2 = np.bincount(seasons.year, pots), np.exp(Parameters(*laplace.theta).log_q1)
    has_fishery = yearly_pots > 0
    landings_t = np.bincount(seasons.year[seasons.season_of_week], logbook["catch_kg"], len(seasons.years)) / 1000

    initial_t, initial_cv = _total(optimum, seasons.stock(every), tonnes)
    post_season_t, post_season_cv = _total(optimum, _post_season_stock(joint), tonnes * _post_season_survival(joint))
    weights = np.where(has_fishery[seasons.year], pots, 1) / np.where(has_fishery, yearly_pots, 1)[seasons.year]
    area_m2, area_cv = _total(optimum, seasons.log_q_effect(every), weights * q1_km2 * 1e6, scales_with="log_q1")
    return pd.DataFrame(
        {
            "year": seasons.years,
            "has_fishery": has_fishery,
            "has_survey": np.isin(seasons.years, joint.data.survey["year"]),
            "initial_t": initial_t,
            "initial_cv": initial_cv,
            "initial_bias_corrected_t": _mean_initial_biomass_t(optimum),
            "post_season_t": post_season_t,
            "post_season_cv": post_season_cv,
            "harvest_rate": landings_t / initial_t,
            "harvest_rate_cv": initial_cv * has_fishery,
            "area_fished_m2": np.where(has_fishery, area_m2, np.nan),
            "area_fished_cv": np.where(has_fishery, area_cv, np.nan),
            "q_year_km2": q1_km2 * np.exp(np.append(0, laplace.u[seasons.log_q_change])),
            "initial_yearly_mean_f_t": freed_means.initial_t if freed_means else initial_t,
        }
    )


def _total(
    optimum: Optimum, logs: Combination, weights: np.ndarray, scales_with: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each year's weighted sum over its seasons, and the standard error of its log by the delta method."""
    laplace, year = optimum.laplace, optimum.laplace.joint.seasons.year
    parts = weights * np.exp(logs(laplace.u))
    totals = np.bincount(year, parts)
    in_u = logs.pull_back(laplace.u, np.eye(len(totals))[year] * (parts / totals[year])[:, None])
    in_theta = in_u.T @ laplace.mode_slopes + [name == scales_with for name in NAMES]
    variance = (in_u * laplace.hessian.solve(in_u)).sum(axis=0) + optimum.variance_from_parameters(in_theta)
    return totals, np.sqrt(variance)


def _mean_initial_biomass_t(optimum: Optimum) -> np.ndarray:
    """The mean given the data, to first order. The biomass at the mode is lower, for uncertain densities are skewed."""
    laplace, seasons = optimum.laplace, optimum.laplace.joint.seasons
    place = seasons.log_density[seasons.cell, seasons.year]
    mean_over_mode = 1 + laplace.mean_less_mode[place] + laplace.covariance.stocks[: seasons.count] / 2
    return np.bincount(seasons.year, tonnes_per_unit_density(laplace.joint) * np.exp(laplace.u[place]) * mean_over_mode)


def _free_yearly_means(optimum: Optimum) -> FreedMeans:
    """In place of the one mean of equation 13: a Newton step, the parameters held."""
    laplace, seasons, p = optimum.laplace, optimum.laplace.joint.seasons, Parameters(*optimum.laplace.theta)
    year = seasons.year[seasons.season_of_week]
    in_year = np.zeros((seasons.size, len(np.unique(year))))
    in_year[seasons.log_F] = year[:, None] == np.unique(year)
    precision = np.exp(-2 * p.log_sd_F)
    by_mean = laplace.hessian.solve(in_year) * precision
    excess = (laplace.u + laplace.mean_less_mode - p.log_mu_F) @ in_year
    stiffness = in_year.T @ (in_year - by_mean)
    shifts = np.linalg.solve(stiffness, excess)
    log_density = (laplace.u + by_mean @ shifts)[seasons.log_density[seasons.cell, seasons.year]]
    initial_t = np.bincount(seasons.year, tonnes_per_unit_density(laplace.joint) * np.exp(log_density))
    variance_of_excess = stiffness / precision + _unforeseen_survey_scatter(laplace, by_mean / precision)
    return FreedMeans(initial_t, float(excess @ np.linalg.solve(variance_of_excess, excess)), len(shifts) - 1)


def _unforeseen_survey_scatter(laplace: Laplace, moves: np.ndarray) -> np.ndarray:
    """The covariance of the survey's slopes along some moves of the effects, beyond what its likelihood expects.

    Gaussian error understates the scatter of large tows, which would pass for a difference between the years. A tow
    also draws the fit towards itself, so its residual is taken as if it had been left out (the HC3 sandwich).
    """
    joint = laplace.joint
    mean_kg, sd_kg = joint.tow_moments(laplace.u, laplace.theta)
    information = (mean_kg / sd_kg) ** 2
    leverage = np.minimum(information * laplace.covariance.stocks[joint.tow_state], GREATEST_LEVERAGE)
    residual = (joint.tows.catch_kg - mean_kg) / sd_kg / (1 - leverage)
    of_tows = joint.seasons.stock(joint.tow_state).push_forward(laplace.u, moves)
    values, vectors = np.linalg.eigh(of_tows.T * (information * (residual**2 - 1)) @ of_tows)
    return (vectors * values.clip(0)) @ vectors.T


def _cv(optimum: Optimum, places: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return np.sqrt(variance + optimum.variance_from_parameters(optimum.laplace.mode_slopes[places]))


def _cells(optimum: Optimum, mean_q_year_km2: float) -> pd.DataFrame:
    laplace, joint = optimum.laplace, optimum.laplace.joint
    seasons = joint.seasons
    q = np.exp(laplace.u[seasons.log_q_cell])
    first_year_variance = laplace.covariance.log_q_effects[seasons.of(seasons.cells, seasons.years[0])]
    return pd.DataFrame(
        {
            "cell": seasons.cells,
            "relative_catchability": q,
            "relative_catchability_cv": _cv(optimum, seasons.log_q_cell, first_year_variance),
            "max_effort_pots": joint.data.cells["area_km2"] / (q * mean_q_year_km2),
        }
    )


def _densities(optimum: Optimum) -> pd.DataFrame:
    laplace, joint = optimum.laplace, optimum.laplace.joint
    seasons = joint.seasons
    places = seasons.log_density[seasons.cell, seasons.year]
    table = {
        "year": seasons.years[seasons.year],
        "cell": seasons.cells[seasons.cell],
        "initial_kg_km2": np.exp(laplace.u[places]),
        "initial_cv": _cv(optimum, places, laplace.covariance.stocks[: seasons.count]),
        "post_season_kg_km2": np.exp(_post_season_stock(joint)(laplace.u)) * _post_season_survival(joint),
    }
    return pd.DataFrame(table).sort_values(["year", "cell"], ignore_index=True)


def fitted_logbook(joint: Joint, u: np.ndarray, theta: np.ndarray) -> pd.DataFrame:
    effects, p, rows = week_effects(*joint.effects(u)[0]), Parameters(*theta), joint.cell_weeks
    model = jax.jit(expected, static_argnums=4)(effects, p, rows, joint.constants, joint.formulation.saturation)
    carried, log_sd = map(np.asarray, jax.jit(autoregression)(rows, p))
    log_density, log_catch_kg, log_pots = map(np.asarray, model)
    delta = rows.log_pots - log_pots
    return joint.seasons.logbook.assign(
        fishing_mortality=np.exp(effects.log_F),
        density_kg_km2=np.exp(log_density),
        fitted_catch_kg=np.exp(log_catch_kg),
        fitted_pots=np.exp(log_pots),
        effort_residual=delta,
        standardised_residual=(delta - carried * joint.seasons.last(delta)) / np.exp(log_sd),
    ).sort_index()


def fitted_survey(joint: Joint, u: np.ndarray, theta: np.ndarray) -> pd.DataFrame:
    mean_kg, sd_kg = joint.tow_moments(u, theta)
    return joint.data.survey.assign(fitted_kg=mean_kg, standardised_residual=(joint.tows.catch_kg - mean_kg) / sd_kg)
