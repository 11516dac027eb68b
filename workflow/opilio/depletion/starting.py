"""Where a fit starts: from the data's own scales, or from another fit."""

import numpy as np
import pandas as pd

from opilio.depletion.equations import log_density_at
from opilio.depletion.joint import Joint
from opilio.depletion.parameters import LOWER, NAMES, UPPER, Parameters
from opilio.depletion.records import DepletionFit

HEAVIEST_STARTING_HARVEST = 0.6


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
