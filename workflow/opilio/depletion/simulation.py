"""New catches, effort and tows like the user's own, drawn from a fitted model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from opilio.depletion import tweedie
from opilio.depletion.equations import autoregression
from opilio.depletion.joint import Joint
from opilio.depletion.laplace import Laplace
from opilio.depletion.parameters import Parameters
from opilio.depletion.records import GriddedData
from opilio.depletion.results import fitted_logbook, fitted_survey
from opilio.depletion.yearly import tonnes_per_unit_density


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
    survey = joint.data.survey.assign(catch_kg=tweedie.draw(mean_kg, p.log_sd_S, p.logit_tweedie_power, random))
    tonnes = tonnes_per_unit_density(joint) * np.exp(u[seasons.log_density[seasons.cell, seasons.year]])
    return replace(joint.data, logbook=logbook, survey=survey), pd.Series(
        np.bincount(seasons.year, tonnes), seasons.years
    )


def _effort_errors(joint: Joint, p: Parameters, random: np.random.Generator) -> np.ndarray:
    carried, log_sd = map(np.asarray, autoregression(joint.cell_weeks, p))
    delta = random.normal(0, np.exp(log_sd))
    for weeks, _, _ in joint.seasons.rounds:
        delta[weeks] += (carried * joint.seasons.last(delta))[weeks]
    return delta
