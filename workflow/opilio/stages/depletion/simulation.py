"""New catches, effort and tows like the user's own, drawn from a fitted model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from opilio.stages.depletion import tweedie
from opilio.stages.depletion.effects import Parameters
from opilio.stages.depletion.equations import autoregression
from opilio.stages.depletion.fit import fitted_logbook, fitted_survey, tonnes_per_unit_density
from opilio.stages.depletion.joint import Joint
from opilio.stages.depletion.laplace import Laplace
from opilio.stages.depletion.records import GriddedData

SURVEY_CATCHABILITY_SD = 0.15
"""Of its log, from year to year: about what a change of vessel or of gear handling brings."""


def simulate(fitted: Laplace, random: np.random.Generator) -> tuple[GriddedData, pd.Series]:
    """Data for the same cell-weeks and tows, and the true initial biomass in tonnes by year.

    The true stock is drawn from its distribution given the real data, for the fitted one is smoother than any real one.
    The fit must have Tweedie survey error, which gives zero catches where Gaussian error would give negative ones.
    """
    joint, seasons, p = fitted.joint, fitted.joint.seasons, Parameters(*fitted.theta)
    if joint.formulation.survey_error != "tweedie":
        raise ValueError("Surveys are simulated from a fit with Tweedie error.")
    u = fitted.u + fitted.mean_less_mode + fitted.hessian.draw(random)
    weeks = fitted_logbook(joint, u, fitted.theta).loc[seasons.logbook.index]
    logbook = joint.data.logbook.assign(
        catch_kg=weeks["fitted_catch_kg"] * random.lognormal(0, joint.constants.catch_sd, len(weeks)),
        pots=weeks["fitted_pots"] * np.exp(_effort_errors(joint, p, random)),
    )
    mean_kg = fitted_survey(joint, u, fitted.theta)["fitted_kg"].to_numpy()
    if joint.formulation.patchy_tows:
        shape = np.exp(-2 * p.log_cv_patch)
        mean_kg = mean_kg * random.gamma(shape, 1 / shape, len(mean_kg))
    survey = joint.data.survey.assign(catch_kg=tweedie.draw(mean_kg, p.log_sd_S, p.logit_tweedie_power, random))
    tonnes = tonnes_per_unit_density(joint) * np.exp(u[seasons.log_density[seasons.cell, seasons.year]])
    return replace(joint.data, logbook=logbook, survey=survey), pd.Series(
        np.bincount(seasons.year, tonnes), seasons.years
    )


def with_varying_survey_catchability(data: GriddedData, random: np.random.Generator) -> GriddedData:
    """The model takes the trawl to catch all the crab in its path, every year. Here it does so only on average."""
    factors = random.lognormal(-(SURVEY_CATCHABILITY_SD**2) / 2, SURVEY_CATCHABILITY_SD, len(data.years))
    catch_kg = data.survey["catch_kg"] * factors[data.survey["year"] - data.years[0]]
    return replace(data, survey=data.survey.assign(catch_kg=catch_kg))


def _effort_errors(joint: Joint, p: Parameters, random: np.random.Generator) -> np.ndarray:
    carried, log_sd = map(np.asarray, autoregression(joint.cell_weeks, p))
    delta = random.normal(0, np.exp(log_sd))
    for weeks, _, _ in joint.seasons.rounds:
        delta[weeks] += (carried * joint.seasons.last(delta))[weeks]
    return delta
