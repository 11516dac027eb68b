"""Biomass against the lagged North Atlantic Oscillation and the exploitation rate (Baker et al. 2021)."""

import numpy as np
import pandas as pd

from opilio.base.errors import NotEstimable
from opilio.numerics.smooth.gam import fit_gam
from opilio.numerics.smooth.terms import Linear
from opilio.stages.indicators.findings import Findings, Reason, nothing
from opilio.stages.indicators.sampling import PLACE, Z_95, critical_t, slopes, two_year_mean

_PART = "nao_model"
_DRIVERS = ["nao_standardised", "exploitation_rate"]


def yearly_nao(monthly: pd.DataFrame, lag_years: int) -> pd.DataFrame:
    """The mean of each complete year, its centred three-year mean, and that mean `lag_years` later."""
    months = monthly.dropna(subset="nao").groupby("year").nao
    years = pd.RangeIndex(monthly.year.min(), monthly.year.max() + lag_years + 1, name="year")
    nao = months.mean()[months.size() == 12].reindex(years)
    smoothed = (nao.shift(1) + nao + nao.shift(-1)) / 3
    table = pd.DataFrame({"nao": nao, "nao_smoothed": smoothed, "nao_lagged": smoothed.shift(lag_years)})
    return table.dropna(how="all").reset_index()


def exploitation_rates(landings: pd.DataFrame, biomass: pd.DataFrame, survey_lag_years: int) -> pd.DataFrame:
    fished = landings.merge(biomass[biomass.biomass_t > 0].assign(year=biomass.year + survey_lag_years), on=PLACE)
    return fished[PLACE].assign(exploitation_rate=fished.landings_t / fished.biomass_t)


def nao_model(
    biomass: pd.DataFrame,
    rates: pd.DataFrame,
    nao: pd.DataFrame,
    min_years: int,
    longest_lag_years: int,
    *,
    smoothed: bool,
) -> Findings:
    """One polygon at a time."""
    response_t = two_year_mean(biomass, "biomass_t") if smoothed else biomass.biomass_t
    series = biomass.assign(response_t=response_t).merge(rates, on=PLACE, how="left")
    series = series.join(nao.set_index("year").nao_lagged, on="year").sort_values("year")
    findings = Findings()
    for polygon, years in series.groupby("polygon"):
        drivers = {
            "nao": nao.set_index("year").nao_smoothed,
            "exploitation_rate": rates[rates.polygon == polygon].set_index("year").exploitation_rate,
        }
        correlations = [
            (polygon, name, lag, *found)
            for name, driver in drivers.items()
            for lag in range(longest_lag_years + 1)
            if (found := _cross_correlation(years.set_index("year").biomass_t, driver, lag, min_years))
        ]
        if correlations:
            columns = ["polygon", "driver", "lag_years", "years", "correlation", "chance_limit"]
            findings += Findings({"nao_cross_correlations": pd.DataFrame(correlations, columns=columns)})
        findings += _fit(years, str(polygon), min_years)
    return findings


def _fit(years: pd.DataFrame, polygon: str, min_years: int) -> Findings:
    if years.exploitation_rate.isna().all() and len(years) >= min_years:
        return nothing(_PART, Reason.NO_LANDINGS, polygon)
    years = years.dropna(subset=["response_t", "nao_lagged", "exploitation_rate"])
    if len(years) < min_years:
        return nothing(_PART, Reason.TOO_FEW_YEARS, polygon, f"{len(years)} complete years")
    if years.response_t.nunique() == 1:
        return nothing(_PART, Reason.CONSTANT, polygon)
    years = years.assign(nao_standardised=(years.nao_lagged - years.nao_lagged.mean()) / years.nao_lagged.std())
    try:
        model = fit_gam(years, "response_t", [Linear(driver) for driver in _DRIVERS])
    except NotEstimable as error:
        return nothing(_PART, Reason.NOT_ESTIMABLE, polygon, str(error))
    half_width_t = critical_t(model) * model.predict(years).se
    fit = years[[*PLACE, "biomass_t", "response_t", "nao_lagged", *_DRIVERS]].assign(
        fitted_t=model.fitted, lower=model.fitted - half_width_t, upper=model.fitted + half_width_t
    )
    residuals = (fit.response_t - fit.fitted_t).set_axis(fit.year)
    terms = slopes(model, _DRIVERS)
    terms = terms.assign(
        se_autocorrelated=terms.se * np.sqrt([_inflation(residuals, fit.set_index("year")[name]) for name in _DRIVERS]),
        years=len(fit),
        r_squared=model.deviance_explained,
        residual_autocorrelation=_autocorrelation(residuals),
        nao_sd=fit.nao_lagged.std(),
    )
    terms.insert(0, "polygon", polygon)
    return Findings({_PART: terms, "nao_model_fit": fit})


def _cross_correlation(
    biomass: pd.Series, driver: pd.Series, lag: int, min_years: int
) -> tuple[int, float, float] | None:
    """With the driver leading, and the size that chance passes once in twenty, given both series' persistence."""
    pairs = pd.DataFrame({"biomass": biomass, "driver": driver.set_axis(driver.index + lag)}).dropna()
    if len(pairs) < min_years or pairs.nunique().min() == 1:
        return None
    effective_years = len(pairs) / _inflation(pairs.biomass, pairs.driver)
    return len(pairs), pairs.biomass.corr(pairs.driver), min(Z_95 / np.sqrt(effective_years), 1)


def _inflation(one: pd.Series, other: pd.Series) -> float:
    """Bartlett's factor on the variance of the covariance of two first-order autoregressive series."""
    persistence = max(_autocorrelation(one) * _autocorrelation(other), 0)
    return (1 + persistence) / (1 - persistence)


def _autocorrelation(series: pd.Series) -> float:
    """From one calendar year to the next."""
    anomaly = series - series.mean()
    return float((anomaly * anomaly.set_axis(anomaly.index + 1)).sum() / (anomaly**2).sum())
