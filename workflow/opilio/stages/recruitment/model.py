"""The two models of Wade et al. 2014, Appendix 1: the chain of stages from R4 to R1, and residual biomass.

The data are `pm.Data`, so that a model compiled once fits every hindcast and scenario. A gap, or a year after a
hindcast's last, is a survey whose error is so large that it says nothing.
"""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from opilio.stages.recruitment.series import STAGES, StageSeries
from opilio.stages.recruitment.states import LEAD_YEARS, START_PRECISION
from opilio.stages.recruitment.transforms import FromSurveys, SoftWall, StretchedZero

VAGUE = 1e-4
"""The precision of every normal prior, and the shape and rate of every gamma prior."""
UNSURVEYED_SE = 1e6


def chain_model(series: StageSeries) -> pm.Model:
    """Equation 6, on the log scale. A cohort is named for the year in which it is R4; three years later it is R1."""
    cohorts, data, typical_r4 = _cohorts(series.years), chain_data(series, series.years), _typical(series)[3]
    with pm.Model(coords={"cohort": cohorts, "stage": STAGES, "later_stage": STAGES[:3]}) as model:
        surveyed, se = (_data(name, data, ("cohort", "stage")) for name in ("surveyed", "se"))

        alpha = pm.Normal("alpha", 0, tau=VAGUE, dims="later_stage")
        alpha_r4 = pm.Normal("alpha_r4", 0, tau=VAGUE, default_transform=StretchedZero())
        # The same as beta ~ Normal(0, VAGUE). Beta is almost collinear with alpha, and the height of the line
        # at a typical R4 is not.
        height = pm.Normal("height_r4", 0 + alpha_r4 * typical_r4, tau=VAGUE)
        beta_r4 = pm.Deterministic("beta_r4", height - alpha_r4 * typical_r4)
        sigma = _vague_sd("sigma", dims="stage")

        # R4 is an AR(1), and the first cohort is one step from the paper's vague start.
        first = pm.Normal.dist(beta_r4, pt.sqrt(alpha_r4**2 / START_PRECISION + sigma[3] ** 2))
        log_r4 = pm.AR("log_r4", [beta_r4, alpha_r4], sigma[3], constant=True, init_dist=first, dims="cohort")
        pm.Normal("r4_survey", log_r4, se[:, 3], observed=surveyed[:, 3], dims="cohort")

        # Then ln R(next) = alpha × ln R + Normal(0, sigma). Sampling these states would make a funnel of a small sigma,
        # so a cohort carries their mean and variance, which each of its surveys updates: a Kalman filter.
        mean, variance = log_r4, 0
        for j in (2, 1, 0):
            mean, variance = alpha[j] * mean, alpha[j] ** 2 * variance + sigma[j] ** 2
            total = variance + se[:, j] ** 2
            survey = pm.Normal(f"{STAGES[j]}_survey", mean, pt.sqrt(total), observed=surveyed[:, j], dims="cohort")
            gain = variance / total
            mean, variance = mean + gain * (survey - mean), (1 - gain) * variance
    return model


def residual_model(series: StageSeries, r1_kt: np.ndarray) -> pm.Model:
    """Equation 7, in kt, with a survival for each year. `r1_kt` is copy × year.

    The paper cuts this model from the chain, so that R1 learns nothing from it: each draw of R1 has its own copy.
    Copies share no parameter. They lie side by side only because one warm-up then serves them all.
    """
    data, each = residual_data(series, r1_kt, series.years), np.ones(len(r1_kt))
    coords = {"year": series.years, "fishing_year": series.years[1:], "copy": range(len(r1_kt)), "all": ["copies"]}
    with pm.Model(coords=coords) as model:
        r1 = _data("r1_kt", data, ("year", "copy"))
        landings, surveyed, se = (
            _data(name, data, ("year", "all")) for name in ("landings_kt", "surveyed_kt", "se_kt")
        )

        survival = pm.Normal("survival_mean", 0, tau=VAGUE, dims="copy")
        survival_sd = _vague_sd("survival_sd", dims="copy")
        process_sd = _vague_sd("process_sd_kt", dims="copy")

        residual = pm.CustomDist(
            "residual_kt",
            *(surveyed, se, r1, landings, survival, survival_sd, process_sd),
            logp=_residual_logp,
            random=_draw_residual,
            signature="(y,i),(y,i),(y,c),(y,i),(c),(c),(c)->(y,c)",
            default_transform=FromSurveys(next_residual),
            dims=("year", "copy"),
        )
        pm.Normal("residual_survey", residual[1:], se[1:], observed=surveyed[1:] * each, dims=("fishing_year", "copy"))
    return model


def next_residual(residual: Any, r1: Any, landings: Any, survival: Any, survival_sd: Any, process_sd: Any) -> Any:
    """The mean and SD of S × (R1 + residual) − landings + Normal(0, process_sd), where S ~ Normal(survival, its SD)."""
    commercial = r1 + residual
    return survival * commercial - landings, ((survival_sd * commercial) ** 2 + process_sd**2) ** 0.5


def _residual_logp(residual: Any, surveyed: Any, se: Any, r1: Any, landings: Any, *parameters: Any) -> Any:
    """The first year's survey is its prior, and each later year follows from the one before."""
    first = pm.Normal.dist(surveyed[0], se[0])
    later = pm.Normal.dist(*next_residual(residual[:-1], r1[:-1], landings[1:], *parameters))
    return pm.logp(first, residual[0]).sum() + pm.logp(later, residual[1:]).sum()


def _draw_residual(surveyed: Any, se: Any, r1: Any, landings: Any, *parameters: Any, rng: Any, size: Any) -> np.ndarray:
    residual = [rng.normal(surveyed[0], se[0], r1.shape[1])]
    for recruited, landed in zip(r1[:-1], landings[1:], strict=True):
        residual.append(rng.normal(*next_residual(residual[-1], recruited, landed, *parameters)))
    return np.array(residual)


def _vague_sd(name: str, dims: str) -> Any:
    tau = pm.Gamma(f"tau_{name}", VAGUE, VAGUE, dims=dims, default_transform=SoftWall(VAGUE))
    return pm.Deterministic(name, 1 / pt.sqrt(tau), dims=dims)


def _data(name: str, data: dict[str, np.ndarray], dims: tuple[str, str]) -> Any:
    """A fixed shape makes for faster code. As integers, these data would truncate those of later fits."""
    return pm.Data(name, data[name].astype(float), dims=dims, shape=data[name].shape)


def _typical(series: StageSeries) -> np.ndarray:
    log_mean, weight = series.log_stages()
    return np.average(log_mean, weights=weight, axis=0)


def _cohorts(years: np.ndarray) -> np.ndarray:
    return np.arange(years[0] - LEAD_YEARS + 1, years[-1] + 1)


def chain_data(series: StageSeries, years: np.ndarray) -> dict[str, np.ndarray]:
    """Cohort × stage, for a model of these years. The series may end before they do."""

    def by_cohort(values: np.ndarray) -> np.ndarray:
        table = pd.DataFrame(values, series.years)
        return np.column_stack([table[j].reindex(_cohorts(years) + 3 - j, fill_value=0) for j in range(4)])

    log_mean, weight = map(by_cohort, series.log_stages())
    return {"surveyed": log_mean, "se": np.maximum(weight, UNSURVEYED_SE**-2) ** -0.5}


def residual_data(series: StageSeries, r1_kt: np.ndarray, years: np.ndarray) -> dict[str, np.ndarray]:
    """Year × copy, or one column for all copies. After the series' end, the stock goes on with average years."""

    def padded(values: Any) -> np.ndarray:
        return np.pad(pd.DataFrame(values), ((0, len(years) - len(series.years)), (0, 0)), mode="mean")

    return {
        "r1_kt": padded(r1_kt.T),
        "landings_kt": padded(series.landings_kt.bfill()),
        "surveyed_kt": padded(series.estimate.residual.interpolate()),
        "se_kt": series.se[["residual"]].reindex(years).fillna(UNSURVEYED_SE).to_numpy(),
    }


def chain_start(series: StageSeries) -> dict[str, Any]:
    """Where a sampler may begin, since vague priors give no hint."""
    typical, data = _typical(series), chain_data(series, series.years)
    return {
        "alpha": typical[:3] * typical[1:] / (typical[1:] ** 2 + 0.1),
        "alpha_r4": 0.7,
        "height_r4": typical[3],
        "tau_sigma": np.full(4, 0.15**-2),
        "log_r4": np.where(data["se"][:, 3] < UNSURVEYED_SE / 2, data["surveyed"][:, 3], typical[3]),
    }


def residual_start(series: StageSeries, r1_kt: np.ndarray) -> dict[str, Any]:
    data, each = residual_data(series, r1_kt, series.years), np.ones(len(r1_kt))
    commercial_kt = np.mean(data["r1_kt"] + data["surveyed_kt"])
    return {
        "survival_mean": each * np.mean(data["surveyed_kt"] + data["landings_kt"]) / commercial_kt,
        "tau_survival_sd": each * 0.05**-2,
        "tau_process_sd_kt": each * (0.01 * commercial_kt) ** -2,
        "residual_kt": each * data["surveyed_kt"],
    }
