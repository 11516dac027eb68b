"""Biomass, harvest rate and area fished by year, with the uncertainty of the random effects and the parameters."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from opilio.depletion.equations import log_density_at
from opilio.depletion.joint import Joint
from opilio.depletion.laplace import Laplace
from opilio.depletion.optimiser import Optimum
from opilio.depletion.parameters import NAMES, Parameters
from opilio.depletion.seasons import Combination

GREATEST_LEVERAGE = 0.8
"""At 1, a tow that alone sets its cell's density would have an infinite residual."""


class FreedMeans(NamedTuple):
    """The paper's model, had each year its own mean of log F."""

    initial_t: np.ndarray
    score: float
    """Rao's statistic for equal means: chi-squared if they are."""
    degrees_of_freedom: int


def post_season_stock(joint: Joint) -> Combination:
    return joint.seasons.stock(joint.seasons.state_at(np.arange(joint.seasons.count), joint.formulation.survey_week))


def post_season_survival(joint: Joint) -> float:
    return np.exp(log_density_at(joint.formulation.survey_week, 0, joint.constants.natural_mortality))


def tonnes_per_unit_density(joint: Joint) -> np.ndarray:
    """For each season."""
    return joint.data.cells["area_km2"].to_numpy()[joint.seasons.cell] / 1000


def yearly_table(optimum: Optimum, freed_means: FreedMeans | None) -> pd.DataFrame:
    laplace = optimum.laplace
    joint, seasons, logbook = laplace.joint, laplace.joint.seasons, laplace.joint.seasons.logbook
    every, tonnes = np.arange(seasons.count), tonnes_per_unit_density(joint)
    pots = np.bincount(seasons.season_of_week, logbook["pots"], seasons.count)
    yearly_pots, q1_km2 = np.bincount(seasons.year, pots), np.exp(Parameters(*laplace.theta).log_q1)
    has_fishery = yearly_pots > 0
    landings_t = np.bincount(seasons.year[seasons.season_of_week], logbook["catch_kg"], len(seasons.years)) / 1000

    initial_t, initial_cv = _total(optimum, seasons.stock(every), tonnes)
    post_season_t, post_season_cv = _total(optimum, post_season_stock(joint), tonnes * post_season_survival(joint))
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


def free_yearly_means(optimum: Optimum) -> FreedMeans:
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
