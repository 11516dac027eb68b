"""The model's fixed effects: their names and bounds."""

from typing import Any, NamedTuple

import numpy as np


class Parameters(NamedTuple):
    """On the scales on which they are estimated: those of the fishery, of the survey, and of the fields."""

    log_q1: Any
    beta: Any
    log_mu_F: Any
    log_sd_F: Any
    log_sd_delta: Any
    atanh_phi: Any
    density_slope_F: Any
    week_slope_F: Any
    log_sd_S: Any
    logit_tweedie_power: Any
    log_cv_patch: Any
    log_sd_qy: Any
    log_tau_D1: Any
    log_tau_D2: Any
    log_tau_q: Any
    log_theta_D1: Any
    log_theta_D2: Any
    log_theta_q: Any


NAMES: tuple[str, ...] = Parameters._fields


def span(first: str, last: str) -> slice:
    return slice(NAMES.index(first), NAMES.index(last) + 1)


OF_DATA, OF_TWEEDIE = span("log_q1", "log_cv_patch"), span("log_sd_S", "logit_tweedie_power")
IS_MEAN = np.isin(NAMES, ["log_q1", "beta", "log_mu_F", "density_slope_F", "week_slope_F"])
"""The others describe variances and correlations."""

LOWER, UPPER = np.transpose(
    Parameters(
        log_q1=(-25.0, 15.0),
        beta=(-2.0, 4.0),
        log_mu_F=(-20.0, 3.0),
        log_sd_F=(-5.0, 3.0),
        log_sd_delta=(-5.0, 3.0),
        atanh_phi=(-3.0, 3.0),
        density_slope_F=(-3.0, 5.0),
        week_slope_F=(-3.0, 3.0),
        log_sd_S=(-10.0, 10.0),
        logit_tweedie_power=(-3.0, 3.0),
        log_cv_patch=(-4.0, 1.0),
        log_sd_qy=(-6.0, 2.0),
        log_tau_D1=(-7.0, 10.0),
        log_tau_D2=(-7.0, 10.0),
        log_tau_q=(-7.0, 10.0),
        log_theta_D1=(-22.0, 6.0),
        log_theta_D2=(-14.0, 6.0),
        log_theta_q=(-14.0, 6.0),
    )
)
