"""From the optimum to plain tables: estimates, fields, fitted values and checks."""

import jax
import numpy as np
import pandas as pd
from scipy.special import chdtri

from opilio.depletion.equations import autoregression, expected, week_effects
from opilio.depletion.joint import Joint
from opilio.depletion.optimiser import Optimum, least_eigenvalue
from opilio.depletion.parameters import NAMES, Parameters
from opilio.depletion.records import DepletionFit
from opilio.depletion.yearly import FreedMeans, free_yearly_means, post_season_stock, post_season_survival, yearly_table

MAX_GRADIENT = 0.01
MIN_EIGENVALUE = 1e-6
FALSE_ALARM_RATE = 0.01


def summarise(optimum: Optimum, estimated: np.ndarray) -> DepletionFit:
    laplace = optimum.laplace
    freed_means = free_yearly_means(optimum) if laplace.joint.formulation.mean_f == "constant" else None
    years = yearly_table(optimum, freed_means)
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
    least = least_eigenvalue(hessian)
    rows = [
        ("max_gradient", max_gradient, MAX_GRADIENT, max_gradient <= MAX_GRADIENT),
        ("hessian_min_eigenvalue", least, MIN_EIGENVALUE, least >= MIN_EIGENVALUE),
        ("parameters_at_bound", at_bound, 0, at_bound == 0),
    ]
    if freed_means and freed_means.degrees_of_freedom:
        limit = chdtri(freed_means.degrees_of_freedom, FALSE_ALARM_RATE)
        rows.append(("yearly_means_of_f", freed_means.score, limit, freed_means.score <= limit))
    return pd.DataFrame(rows, columns=["check", "value", "limit", "passed"])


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
        "post_season_kg_km2": np.exp(post_season_stock(joint)(laplace.u)) * post_season_survival(joint),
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
