"""The equations of Cadigan, Wade and Nielsen (2017) for catch, effort and survey, under the paper's numbers.

Each function holds for one cell-week or one tow. The priors of the spatial and yearly effects (equations 4 and 9) are
in fields.py. A "stock" is a log density on 1 January less the fishing mortality since, which seasons.py adds up.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from opilio.stages.depletion import tweedie
from opilio.stages.depletion.effects import Parameters
from opilio.stages.depletion.formulation import Saturation, SurveyError
from opilio.stages.logbooks.weeks import WEEKS_A_YEAR

jax.config.update("jax_enable_x64", True)


class Constants(NamedTuple):
    natural_mortality: float
    catch_sd: float
    tow_area_km2: float
    reference_density_kg_km2: float
    hockey_stick_gamma: float


class CellWeek(NamedTuple):
    log_area_km2: Any
    week: Any
    log_catch_kg: Any
    log_pots: Any
    last_week: Any
    """The last in which the cell was fished that year; 0 if this is the first."""
    last_log_pots: Any
    weeks_from_midseason: Any
    """From the mean week of that year's cell-weeks."""


class WeekEffects(NamedTuple):
    stock: Any
    log_q_effect: Any
    """The cell's effect plus the year's change since the first year (3b)."""
    last_log_F: Any
    log_F: Any
    log_F_of_year: Any = 0.0


def week_effects(stock: Any, log_q_effect: Any, *others: Any) -> WeekEffects:
    """From the order of hessian.py, in which the effects that last all season come before the two log F's."""
    *log_F_of_year, last_log_F, log_F = others
    return WeekEffects(stock, log_q_effect, last_log_F, log_F, *log_F_of_year)


class Tow(NamedTuple):
    week: Any
    catch_kg: Any


class Expected(NamedTuple):
    log_density: Array
    log_catch_kg: Array
    log_pots: Array


def log_density_at(week: Any, stock: Any, natural_mortality: float) -> Any:
    """At the start of a week (1)."""
    return stock - natural_mortality * (week - 1) / WEEKS_A_YEAR


def log_harvest_rate(log_F: Array, natural_mortality: float) -> Array:
    """Catch over the biomass at the start of the week (2)."""
    Z = jnp.exp(log_F) + natural_mortality / WEEKS_A_YEAR
    return log_F + jnp.log(-jnp.expm1(-Z) / Z)


def log_share_of_max_effort(log_H: Array, saturation: Saturation, gamma: float) -> Array:
    """The pots that take a harvest rate H, over the most that can fish without competing (7)."""
    H = jnp.exp(log_H)
    if saturation == "poisson":
        return jnp.log(-jnp.log1p(-H))
    if saturation == "hockey_stick":
        # 7b over one denominator, which spares a small H the difference of two numbers near 1.
        s = jnp.sqrt(1 + gamma**2 / 4)
        return log_H + jnp.log(2 * (s - H) / (1 + s - 2 * H))
    return log_H


def expected(effects: WeekEffects, p: Parameters, row: CellWeek, c: Constants, saturation: Saturation) -> Expected:
    log_D = log_density_at(row.week, effects.stock, c.natural_mortality)
    log_H = log_harvest_rate(effects.log_F, c.natural_mortality)
    log_q = p.log_q1 + effects.log_q_effect + (p.beta - 1) * (log_D - jnp.log(c.reference_density_kg_km2))  # (8)
    log_max_effort = row.log_area_km2 - log_q
    return Expected(
        log_density=log_D,
        log_catch_kg=log_D + row.log_area_km2 + log_H,
        log_pots=log_max_effort + log_share_of_max_effort(log_H, saturation, c.hockey_stick_gamma),
    )


def autoregression(row: CellWeek, p: Parameters) -> tuple[Array, Array]:
    """The share of the last fished week's effort error that carries over, and the log SD of what is new (12)."""
    phi, is_first = jnp.tanh(p.atanh_phi), row.last_week == 0
    carried = jnp.where(is_first, 0, phi ** (row.week - row.last_week))
    weeks_of_noise = jnp.where(is_first, 1, (1 - carried**2) / (1 - phi**2))
    return carried, p.log_sd_delta + jnp.log(weeks_of_noise) / 2


def normal_nll(residual: Array, log_sd: Any) -> Array:
    return (residual * jnp.exp(-log_sd)) ** 2 / 2 + (log_sd + jnp.log(2 * jnp.pi) / 2)


def catch_and_effort_nll(
    effects: WeekEffects, p: Parameters, row: CellWeek, c: Constants, saturation: Saturation
) -> Array:
    now = expected(effects, p, row, c, saturation)
    last_effects = effects._replace(stock=effects.stock + jnp.exp(effects.last_log_F), log_F=effects.last_log_F)
    last = expected(last_effects, p, row._replace(week=row.last_week), c, saturation)
    delta, last_delta = row.log_pots - now.log_pots, row.last_log_pots - last.log_pots
    carried, log_sd = autoregression(row, p)
    return (
        normal_nll(row.log_catch_kg - now.log_catch_kg, jnp.log(c.catch_sd))  # (10)
        + normal_nll(delta - carried * last_delta, log_sd)  # (12)
    )


def week_nll(effects: WeekEffects, p: Parameters, row: CellWeek, c: Constants, saturation: Saturation) -> Array:
    """The paper's: log F has one mean."""
    of_log_F = normal_nll(effects.log_F - p.log_mu_F, p.log_sd_F)  # (13)
    return catch_and_effort_nll(effects, p, row, c, saturation) + of_log_F


def yearly_week_nll(effects: WeekEffects, p: Parameters, row: CellWeek, c: Constants, saturation: Saturation) -> Array:
    """In place of (13), the fleet follows the year's quota, the crab and the calendar."""
    log_richness = log_density_at(row.week, effects.stock, c.natural_mortality) - jnp.log(c.reference_density_kg_km2)
    mean_log_F = (
        p.log_mu_F
        + effects.log_F_of_year
        + p.density_slope_F * log_richness
        + p.week_slope_F * row.weeks_from_midseason
    )
    return catch_and_effort_nll(effects, p, row, c, saturation) + normal_nll(effects.log_F - mean_log_F, p.log_sd_F)


class TowEffects(NamedTuple):
    stock: Any


def expected_log_tow_kg(effects: TowEffects, tow: Tow, c: Constants) -> Array:
    return log_density_at(tow.week, effects.stock, c.natural_mortality) + jnp.log(c.tow_area_km2)


def tow_nll(effects: TowEffects, p: Parameters, tow: Tow, c: Constants, survey_error: SurveyError) -> Array:
    """Gaussian as in the paper, or the part of a Tweedie likelihood that holds the mean."""
    log_mean = expected_log_tow_kg(effects, tow, c)
    if survey_error == "tweedie":
        return tweedie.kernel(tow.catch_kg, log_mean, p.log_sd_S, p.logit_tweedie_power)
    return normal_nll(tow.catch_kg - jnp.exp(log_mean), p.log_sd_S)


def patchy_tow_nll(effects: TowEffects, p: Parameters, tow: Tow, c: Constants, survey_error: SurveyError) -> Array:
    """Tweedie about the density under the tow, which varies about its cell's. No other `survey_error` has patches."""
    log_mean = expected_log_tow_kg(effects, tow, c)
    return tweedie.patchy_kernel(tow.catch_kg, log_mean, p.log_sd_S, p.logit_tweedie_power, p.log_cv_patch)
