"""The population model in PyMC: yearly rates, the stock that follows from them, and what the survey sees of it."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from opilio.stages.population.dynamics import (
    CLASS_OF_STAGE,
    CLASSES,
    COMMERCIAL,
    ENTERING,
    KIND_OF_SERIES,
    KINDS,
    SERIES,
    SKIPPER_GROUPS,
    STAGES,
    STATE_OF_STAGE,
    STATES,
    Array,
    Rates,
    additions_million,
    moving_shares,
    next_survey,
)
from opilio.stages.population.surveys import Assumptions, Surveys

SPREADS = ("process_sd", "autocorrelation", "year_sd", "extra_sd")
"""The variables that set how widely the others range."""
YEARLY_EFFECTS = ("deviation", "year_effect")
_WIDE_LOG_SD = 1.5
_SD_LOG_SD = 0.6


def population_model(surveys: Surveys, assumed: Assumptions) -> pm.Model:
    """`model_data` of the same surveys, cut at any year, can take the place of its data."""
    coords = {"year": surveys.years, "later_year": surveys.years[1:], "vessel_change": surveys.vessel_changes}
    coords |= {"stage": STAGES, "size_class": CLASSES, "smaller_class": CLASSES[:-1], "state": STATES}
    coords |= {
        "series": SERIES,
        "kind": list(KINDS),
        "entering_stage": KINDS["entering"],
        "skipper_group": SKIPPER_GROUPS,
    }
    with pm.Model(coords=coords) as model:
        given = model_data(surveys, surveys.years, surveys.vessel_changes)
        data = {name: pm.Data(name, values, shape=values.shape) for name, values in given.items()}

        # The survey. Selectivity rises to 1 at class 1, and the last vessel's effect is 1.
        step = pm.Beta("selectivity_step", 3, 1.5, dims="smaller_class")
        log_selectivity = pt.log(step) @ np.tri(len(CLASSES) - 1, len(CLASSES))
        log_vessel = pt.zeros(len(surveys.years))
        if surveys.vessel_changes:
            change = pm.Normal("log_vessel_change", 0, assumed.vessel_log_sd, dims="vessel_change")
            log_vessel = -data["before_change"] @ change
        year_sd = pm.LogNormal("year_sd", np.log(0.08), _SD_LOG_SD)
        year_effect = pm.Flat("year_effect", dims="year")
        pm.Potential("year_effects", data["is_fitted"] * pm.logp(pm.Normal.dist(0, year_sd), year_effect))
        extra_sd = pm.LogNormal("extra_sd", np.log(0.12), _SD_LOG_SD, dims="state")

        # The yearly rates, about their averages over the years. Immature and mature crab of a class have one average
        # mortality, without which it could not be told from selectivity. Commercial crab have their own.
        entering = pm.Normal("log_entering", data["typical_log"][ENTERING], _WIDE_LOG_SD, dims="entering_stage")
        maturing = pm.Normal("logit_maturing", -1, 1, dims="size_class")
        skipping = pm.Normal("logit_skipping", -1, 1.5, dims="size_class")
        skipper_maturing = pm.Beta("skipper_maturing", 2, 2, dims="skipper_group")
        mortality = pm.Normal("mortality_level", *assumed.mortality, dims="size_class")
        levels = [entering - log_selectivity[0], maturing, skipping, mortality[:-1], mortality]
        is_fitted = data["is_fitted"][1:]
        deviation = _autoregressive_deviations(is_fitted)
        long_run = pt.concatenate(levels) - is_fitted @ deviation / is_fitted.sum()
        series = long_run + deviation
        rates = Rates.of(series, skipper_maturing, assumed.fishery_timing, pt)

        # The stock, times catchability. So only the landings tell how large it really is.
        log_seen = log_selectivity[CLASS_OF_STAGE]
        first = pm.Normal("log_first_survey", data["typical_log"], _WIDE_LOG_SD, dims="stage")
        first_million = pt.exp(first - log_seen)
        catchability = _catchability(rates, data, assumed)
        added_million = additions_million(rates, catchability * data["landed_million"], pt)
        later_million = pytensor.scan(
            next_survey, [moving_shares(rates, pt), added_million], [first_million], return_updates=False
        )
        log_million = pt.log(pt.concatenate([first_million[None], later_million]))

        expected = log_million + log_seen + (log_vessel + year_effect)[:, None]
        error = pm.Normal.dist(expected, pt.sqrt(data["log_variance"] + extra_sd[STATE_OF_STAGE] ** 2))
        pm.Potential("survey", data["is_observed"] * pm.logp(error, data["log_estimate"]))

        # For the records, on the absolute scale.
        to_absolute = pt.log(catchability) * (list(KINDS).index("entering") == KIND_OF_SERIES)
        pm.Deterministic("long_run", long_run - to_absolute, dims="series")
        pm.Deterministic("yearly", series - to_absolute, dims=("later_year", "series"))
        pm.Deterministic("numbers_million", pt.exp(log_million) / catchability, dims=("year", "stage"))
        pm.Deterministic("selectivity", pt.exp(log_selectivity), dims="size_class")
        pm.Deterministic("vessel_effect", pt.exp(log_vessel), dims="year")
    return model


def _autoregressive_deviations(is_fitted: Array) -> Array:
    """Stationary AR(1) series about zero. Those of a kind share their SD and autocorrelation."""
    # With these medians and a log SD of 0.6. A lognormal would reach to SDs near zero, where a chain sticks.
    sd = pm.InverseGamma("process_sd", 3.3, 2.97 * np.array([0.35, 0.35, 0.35, 0.08, 0.08]), dims="kind")
    sd = sd[KIND_OF_SERIES]
    rho = pm.Beta("autocorrelation", 2, 2, dims="kind")[KIND_OF_SERIES]
    deviation = pm.Flat("deviation", dims=("later_year", "series"))
    pm.Potential("first_deviation", pm.logp(pm.Normal.dist(0, sd / pt.sqrt(1 - rho**2)), deviation[0]))
    following = pm.logp(pm.Normal.dist(rho * deviation[:-1], sd), deviation[1:])
    pm.Potential("later_deviations", is_fitted[1:, None] * following)
    return deviation


def _catchability(rates: Rates, data: dict[str, Array], assumed: Assumptions) -> Array:
    """Its prior is the lognormal of `assumed`, whatever `on_ridge` is: that only straightens the sampler's path.

    The commercial crab that vanish between surveys died or were landed, so more mortality leaves less for catchability
    to explain. `on_ridge` is roughly the catchability that balances those books, weighed against its prior.
    """
    median, log_sd = assumed.catchability
    mortality = rates.commercial_mortality
    unexplained = (data["opening_million"] * pt.exp(-mortality) - data["closing_million"]).sum()
    landed = (data["landed_million"] * pt.exp(-(1 - assumed.fishery_timing) * mortality)).sum()
    prior_weight = (0.05 * data["closing_million"].sum() / (median * log_sd)) ** 2
    balancing = (landed * unexplained + prior_weight * median) / (landed**2 + prior_weight)
    on_ridge = pt.log(pt.softplus(5 * balancing / median) / 5)
    off_ridge = pm.Normal("off_ridge", -on_ridge, log_sd)
    return pm.Deterministic("catchability", median * pt.exp(on_ridge + off_ridge))


def model_data(surveys: Surveys, years: np.ndarray, vessel_changes: Sequence[int]) -> dict[str, np.ndarray]:
    """For a model of these years and changes. Those after the last of `surveys` have no part in the fit."""
    log_estimate, log_variance = surveys.logs()
    commercial_million = surveys.million.iloc[:, COMMERCIAL].interpolate(limit_direction="both").to_numpy()
    yearly = {
        "is_fitted": np.ones(len(surveys.years)),
        "is_observed": np.isfinite(log_estimate),
        "log_estimate": log_estimate,
        "log_variance": log_variance,
        "before_change": (surveys.years[:, None] < vessel_changes) & np.isin(vessel_changes, surveys.vessel_changes),
        "landed_million": surveys.landed_million(),
        "opening_million": commercial_million[:-1].sum(axis=1),
        "closing_million": commercial_million[1:, 1],
    }
    unfitted = (0, len(years) - len(surveys.years))
    padded = {name: np.pad(values, [unfitted, (0, 0)][: values.ndim]) for name, values in yearly.items()}
    data = {name: np.nan_to_num(values.astype(float)) for name, values in padded.items()}
    return data | {"typical_log": np.nanmean(log_estimate, axis=0)}


def starting_point(surveys: Surveys) -> dict[str, np.ndarray]:
    """Where it is not the priors' centre. So low a catchability leaves enough crab for any landings."""
    typical_log = np.nanmean(surveys.logs()[0], axis=0)
    return {"log_first_survey": typical_log, "log_entering": typical_log[ENTERING], "off_ridge": np.array(-5.0)}
