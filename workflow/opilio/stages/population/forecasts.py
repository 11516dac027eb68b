"""Every method's forecasts of the surveys to come, and past forecasts against the surveys that followed."""

import numpy as np
import pandas as pd
from scipy.stats import binom
from xarray import DataTree

from opilio.base.checks import HINDCAST_SKILL
from opilio.base.language import record
from opilio.base.outputs import Verdict
from opilio.numerics.sampling.draws import spread
from opilio.stages.population.outputs import BEATS_RATIO, INTERVAL_MISSES, SHORT_CHAIN_AGREES
from opilio.stages.population.projection import Population, Quotas, project
from opilio.stages.population.simple import FORECAST_QUANTITIES, simple_forecasts
from opilio.stages.population.surveys import FEWEST_SURVEYS, QUANTITIES, Surveys

METHODS = ("population", "wade", "ratio", "no_change")
_FUTURES = 20_000
_T_PER_KT = 1000
_FALSE_ALARM = 0.05
_FORECAST_COLUMNS = ["method", "year", "quantity", "mean", "sd", "median", "lower", "upper", "catch_t", "true_sd"]
_HINDCAST_COLUMNS = ["method", "last_survey", "year", "quantity", "forecast", "lower", "upper"]


def forecast_table(fit: DataTree, surveys: Surveys, quotas: Quotas, rng: np.random.Generator) -> pd.DataFrame:
    """Of what the surveys will estimate, so with their error but in `true_sd`. `surveys` are those fitted."""
    stock = Population.at_last_survey(fit)
    surveyed_t = surveys.totals.commercial_t.iloc[-1]
    if np.isnan(surveyed_t):
        surveyed_t = np.median(stock.biomass_t()["commercial_t"] * stock.catchability)
    stock = stock.draws(np.arange(_FUTURES) % len(stock.catchability))
    rows = [
        {"method": "population", "year": future.year, "quantity": quantity, "catch_t": future.landed_t.mean()}
        | spread(future.estimates_t[quantity])
        | {"true_sd": future.true_t[quantity].std(ddof=1)}
        for future in project(stock, quotas, surveyed_t, surveys.totals.landings_t.iloc[-1], rng)
        for quantity in QUANTITIES
    ]
    return pd.DataFrame([*rows, *simple_forecasts(surveys)])[_FORECAST_COLUMNS]


def last_surveys(surveys: Surveys, count: int) -> list[int]:
    """The latest whole surveys before the last year that have enough before them for a fit, earliest first."""
    possible = [int(year) for year in surveys.whole_years[FEWEST_SURVEYS - 1 :] if year < surveys.years[-1]]
    return possible[max(len(possible) - count, 0) :]


def hindcast(fit: DataTree, surveys: Surveys, rng: np.random.Generator) -> pd.DataFrame:
    """Of the years after `fit` it takes only the landings, as the quotas that a forecast of biomass supposes."""
    last_survey = int(fit["posterior"]["year"].to_numpy()[-1])
    quotas = Quotas(surveys.totals.landings_t.loc[last_survey + 1 :].to_dict(), None)
    table = forecast_table(fit, surveys.until(last_survey), quotas, rng).rename(columns={"median": "forecast"})
    return table[table.quantity.isin(FORECAST_QUANTITIES)].assign(last_survey=last_survey)[_HINDCAST_COLUMNS]


def of_wade(recruitment_hindcasts: pd.DataFrame) -> pd.DataFrame:
    """From the recruitment stage's table."""
    rows = recruitment_hindcasts.rename(columns={"median": "forecast"})
    tonnes = {name: rows[name] * _T_PER_KT for name in ("forecast", "lower", "upper")}
    quantity = rows.quantity.map({"r1": "recruitment_t", "commercial": "commercial_t"})
    return rows.assign(method="wade", quantity=quantity, **tonnes)[_HINDCAST_COLUMNS]


def against_surveys(hindcasts: pd.DataFrame, surveys: Surveys) -> pd.DataFrame:
    """Only those of a year that was surveyed. A recruitment that comes from the number of N1 is `approximate`."""
    observed = surveys.biomass_t().stack().rename("observed").rename_axis(["year", "quantity"]).reset_index()
    observed["observed_source"] = np.where(surveys.totals[list(QUANTITIES)].stack().isna(), "approximate", "survey")
    table = hindcasts.merge(observed.dropna())
    order = table.assign(method=table.method.map(METHODS.index)).sort_values(_HINDCAST_COLUMNS[:4]).index
    return table.loc[order].reset_index(drop=True)


def skill(hindcasts: pd.DataFrame) -> pd.DataFrame:
    """Within a comparison, quantity and horizon, every method is scored on the same surveys.

    Wade's model needs other series, and so may forecast fewer years. `with_wade` is therefore a comparison of its own.
    """
    rows = hindcasts[(hindcasts.observed > 0) & (hindcasts.forecast > 0)]
    rows = rows.assign(
        years_ahead=rows.year - rows.last_survey,
        log_error=np.log(rows.forecast / rows.observed),
        missed=(rows.observed < rows.lower) | (rows.observed > rows.upper),
    )
    parts = [rows[rows.method != "wade"].assign(comparison="all_years")]
    if (rows.method == "wade").any():
        with_wade = rows[rows.method == "wade"][["quantity", "years_ahead"]].drop_duplicates()
        parts.append(rows.merge(with_wade).assign(comparison="with_wade"))
    rows, cases = pd.concat(parts, ignore_index=True), ["comparison", "quantity", "years_ahead"]
    methods, in_year = (rows.groupby(keys).method.transform("nunique") for keys in (cases, [*cases, "year"]))
    scores = rows[in_year == methods].groupby([*cases, "method"], sort=False)
    table = scores.agg(
        forecasts=("year", "size"),
        first_year=("year", "min"),
        last_year=("year", "max"),
        mean_absolute_log_error=("log_error", lambda errors: errors.abs().mean()),
        mean_log_error=("log_error", "mean"),
        misses=("missed", "sum"),
    )
    return table.reset_index().sort_values(cases, kind="stable", ignore_index=True)


def skill_checks(scores: pd.DataFrame) -> list[Verdict]:
    """One year ahead, where the forecasts of different years hardly overlap."""
    subjects = {"recruitment_t": record("recruitment forecast"), "commercial_t": record("biomass forecast")}
    verdicts = []
    for quantity, rows in scores.query("comparison == 'all_years' and years_ahead == 1").groupby("quantity"):
        by_method, subject = rows.set_index("method"), subjects[str(quantity)]
        error, own = by_method.mean_absolute_log_error, by_method.loc["population"]
        for check, rival in ((HINDCAST_SKILL, "no_change"), (BEATS_RATIO, "ratio")):
            if rival in error:
                verdicts.append(check.judge(error["population"] / error[rival], subject))
        most = binom.ppf(1 - _FALSE_ALARM, own.forecasts, 0.05)
        verdicts.append(INTERVAL_MISSES.judge(own.misses, subject, limit=most))
    return verdicts


def short_chain_agreement(hindcasts: pd.DataFrame, forecasts: pd.DataFrame) -> Verdict:
    """The hindcasts' method against the full fit, on the whole series: the next recruitment's median and bounds."""
    query = f"method == 'population' and quantity == 'recruitment_t' and year == {forecasts.year.min()}"
    short = hindcasts[hindcasts.last_survey == forecasts.year.min() - 1].query(query)[["forecast", "lower", "upper"]]
    full = forecasts.query(query)[["median", "lower", "upper"]]
    return SHORT_CHAIN_AGREES.judge(
        np.abs(short.to_numpy() / full.to_numpy() - 1).max(), record("recruitment forecast")
    )
