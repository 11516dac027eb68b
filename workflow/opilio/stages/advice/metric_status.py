"""Each division's status: the worst zone of its catch rate, discards and egg clutches (Baker et al. 2021)."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import bdtr, stdtr

from opilio.base.checks import HINDCAST_SKILL
from opilio.base.errors import NotEstimable
from opilio.base.language import record
from opilio.base.outputs import Verdict, checks_table
from opilio.stages.advice.metric_models import (
    Formula,
    MetricModel,
    TooFewRows,
    fit_metric,
    hindcast,
    hindcast_skill,
    outlook,
    project,
    scenarios,
    with_intervals,
)
from opilio.stages.advice.outputs import CONVERGED, COVERAGE_95, EXTRAPOLATION, FITTED, METRICS_KNOWN

UNITS = {"cpue": "kg/trap", "discards": "fraction", "clutches": "fraction"}
_ESTIMATE = ["estimate", "se", "lower", "upper", "unit"]
_VERDICT = ["limit", "upper_reference", "side", "zone", "p_beyond_limit", "extrapolation"]
_NO_QUOTA = ["exploitation_rate", "tac_t", "realised_rate", "p_above_flim", "p_below_blim", "p_below_busr"]
_FALSE_ALARM_RATE = 0.01


@dataclass(frozen=True)
class Reference:
    limit: float
    upper_reference: float | None
    high_is_bad: bool

    def side(self, value: float) -> str | None:
        if pd.isna(value):
            return None
        return "at" if value == self.limit else "above" if value > self.limit else "below"

    def zone(self, value: float) -> str | None:
        """A value on a reference point takes the better zone. Without an upper one, only the worst has a name."""
        if pd.isna(value):
            return None
        if self.shortfall(value, self.limit) > 0:
            return "critical"
        if self.upper_reference is None:
            return None
        return "cautious" if self.shortfall(value, self.upper_reference) > 0 else "healthy"

    def shortfall[Value: (float, pd.Series)](self, value: Value, point: float) -> Value:
        """How far the value lies on the bad side of the point."""
        return value - point if self.high_is_bad else point - value


def worst_zone(metrics: Iterable[tuple[Reference, float]]) -> str | None:
    """None unless the zone would be the same whatever the missing values and upper references were."""
    zones, known = zip(*((reference.zone(value), pd.notna(value)) for reference, value in metrics), strict=True)
    if "critical" in zones:
        return "critical"
    if all(known) and "cautious" in zones:
        return "cautious"
    return "healthy" if set(zones) == {"healthy"} else None


@dataclass(frozen=True)
class Framework:
    references: Mapping[str, Reference]
    formulas: Sequence[Formula]
    rates: Sequence[float]
    status_scenario: str
    hindcasts: int
    max_extrapolation: float


def assess(series: pd.DataFrame, framework: Framework) -> dict[str, pd.DataFrame]:
    """The stage's tables, for the year after the last fishery."""
    series = series.sort_values(["division", "year"], ignore_index=True)
    year = _advised_year(series)
    models, refusals = _fit(series, framework.formulas)
    projected = project(models, scenarios(outlook(series, year), framework.rates)).assign(fishing_year=year)
    clutches = _two_year_mean(series)
    latest = clutches[clutches.year == year - 1]
    deciding = pd.concat([projected[projected.scenario == framework.status_scenario], latest])
    every = pd.MultiIndex.from_product([series.division.unique(), list(UNITS)], names=["division", "metric"])
    metrics = deciding.set_index(every.names).reindex(every).reset_index().assign(fishing_year=year)
    metrics = _judged(metrics, framework.references)
    projections = _judged(projected.dropna(subset="estimate"), framework.references)
    hindcasts = _hindcasts(series, framework, year)
    scenario = ["scenario", "exploitation_index", "landings_t"]
    checks = [*_check_models(models, hindcasts), *_check_divisions(metrics, framework)]
    left_out = [*refusals, *_unfitted_rows(series, models, year), *_unknown_metrics(metrics, models)]
    return {
        "advice": _statuses(metrics, framework.references, year),
        "advice_metrics": metrics[["division", "fishing_year", "metric", *_ESTIMATE, *_VERDICT]],
        "advice_projections": projections[["division", "fishing_year", "metric", *scenario, *_ESTIMATE, *_VERDICT]],
        "advice_series": _history(series[series.year < year], models, clutches),
        "advice_hindcasts": hindcasts,
        "advice_models": _terms(models),
        "advice_left_out": pd.DataFrame(left_out, columns=["metric", "division", "year", "reason", "column"]),
        "checks": checks_table("advice", checks),
    }


def _advised_year(series: pd.DataFrame) -> int:
    fished = series.year[series.cpue.notna() | series.discards.notna()]
    return int((fished if len(fished) else series.year[series.clutches.notna()]).max()) + 1


def _fit(series: pd.DataFrame, formulas: Sequence[Formula]) -> tuple[dict[str, MetricModel], list[dict]]:
    models, refusals = {}, []
    for formula in formulas:
        empty = [column for column in (formula.metric, *formula.predictors) if series[column].isna().all()]
        try:
            models[formula.metric] = fit_metric(series, formula)
        except NotEstimable as refusal:
            cause = "no_values" if empty else "few_rows" if isinstance(refusal, TooFewRows) else "not_estimable"
            refusals += [{"metric": formula.metric, "reason": cause, "column": column} for column in empty or [""]]
    return models, refusals


def _two_year_mean(series: pd.DataFrame) -> pd.DataFrame:
    """Of each survey and the one a year before. Their errors are independent."""
    pairs = series.merge(series.assign(year=series.year + 1), on=["year", "division"], suffixes=("", "_before"))
    return pairs[["year", "division"]].assign(
        metric="clutches",
        # Unrounded, the mean of 0.85 and 0.95 falls short of a reference point of 0.9.
        estimate=((pairs.clutches + pairs.clutches_before) / 2).round(12),
        se=np.hypot(pairs.clutches_se, pairs.clutches_se_before) / 2,
        df=np.inf,
    )


def _judged(rows: pd.DataFrame, references: Mapping[str, Reference]) -> pd.DataFrame:
    pairs = [(references[metric], value) for metric, value in zip(rows.metric, rows.estimate, strict=True)]
    shortfall = pd.Series(
        [reference.shortfall(value, reference.limit) for reference, value in pairs], rows.index, float
    )
    return with_intervals(rows).assign(
        unit=rows.metric.map(UNITS),
        limit=[reference.limit for reference, _ in pairs],
        upper_reference=[reference.upper_reference for reference, _ in pairs],
        side=[reference.side(value) for reference, value in pairs],
        zone=[reference.zone(value) for reference, value in pairs],
        p_beyond_limit=stdtr(rows.df, shortfall / rows.se),
    )


def _statuses(metrics: pd.DataFrame, references: Mapping[str, Reference], year: int) -> pd.DataFrame:
    statuses = [
        {
            "stock": division,
            "fishing_year": year,
            "biomass_t": np.nan,
            "status": worst_zone(zip(rows.metric.map(references), rows.estimate, strict=True)),
            **dict.fromkeys(_NO_QUOTA, np.nan),
            "metrics_known": rows.estimate.count(),
            "metrics_beyond_limit": (rows.zone == "critical").sum(),
        }
        for division, rows in metrics.groupby("division")
    ]
    return pd.DataFrame(statuses)


def _history(series: pd.DataFrame, models: Mapping[str, MetricModel], clutches: pd.DataFrame) -> pd.DataFrame:
    keys = ["year", "division"]
    fitted = [model.rows[keys].join(model.predict(model.rows)).assign(metric=name) for name, model in models.items()]
    observed = [
        series[keys].assign(metric=name, observed=series[name], observed_se=series[f"{name}_se"]) for name in UNITS
    ]
    history = pd.concat(observed).dropna(subset="observed").merge(pd.concat([*fitted, clutches]), how="left")
    history = with_intervals(history).assign(unit=history.metric.map(UNITS))
    return history[[*keys, "metric", "observed", "observed_se", *_ESTIMATE]]


def _hindcasts(series: pd.DataFrame, framework: Framework, year: int) -> pd.DataFrame:
    columns = ["year", "division", "metric", "observed", "no_change", *_ESTIMATE]
    past = [hindcast(series, framework.formulas, past) for past in range(year - framework.hindcasts, year)]
    if not past:
        return pd.DataFrame(columns=columns)
    rows = pd.concat(past, ignore_index=True)
    return with_intervals(rows).assign(unit=rows.metric.map(UNITS))[columns]


def _terms(models: Mapping[str, MetricModel]) -> pd.DataFrame:
    terms = [
        {"metric": metric, **term, "rows": gam.rows, "deviance_explained": gam.deviance_explained}
        | {"residual_sd": np.sqrt(gam.scale), "unit": UNITS[metric]}
        for metric, gam in ((metric, model.gam) for metric, model in models.items())
        for term in gam.summary().to_dict("records")
    ]
    return pd.DataFrame(
        terms, columns=["metric", "term", "edf", "sd", "residual_sd", "unit", "rows", "deviance_explained"]
    )


def _unfitted_rows(series: pd.DataFrame, models: Mapping[str, MetricModel], year: int) -> Iterator[dict]:
    for metric, model in models.items():
        for division in sorted(set(series.division) - set(model.rows.division)):
            yield {"metric": metric, "division": division, "reason": "few_years"}
        unused = series[series.division.isin(model.rows.division) & (series.year < year)].drop(model.rows.index)
        for _, row in unused.iterrows():
            column = row[[metric, *model.formula.predictors]].isna().idxmax()
            yield {"metric": metric, "reason": "incomplete", "column": column, **row[["division", "year"]]}


def _unknown_metrics(metrics: pd.DataFrame, models: Mapping[str, MetricModel]) -> Iterator[dict]:
    for _, row in metrics[metrics.estimate.isna()].iterrows():
        subject = {"metric": row.metric, "division": row.division}
        if row.metric == "clutches":
            yield subject | {"year": row.fishing_year - 1, "reason": "no_two_year_mean"}
        elif (model := models.get(row.metric)) and row.division in set(model.rows.division):
            column = row[list(model.formula.predictors)].isna().idxmax()
            yield subject | {"year": row.fishing_year, "reason": "not_projected", "column": column}


def _check_models(models: Mapping[str, MetricModel], hindcasts: pd.DataFrame) -> Iterator[Verdict]:
    for metric, subject in {"cpue": record("cpue"), "discards": record("discards")}.items():
        yield FITTED.judge(int(metric in models), subject)
        if metric in models:
            yield CONVERGED.judge(int(models[metric].gam.converged), subject)
        if count := len(rows := hindcasts[hindcasts.metric == metric]):
            covered = rows.observed.between(rows.lower, rows.upper).sum()
            fewest = int(np.argmax(bdtr(np.arange(count + 1), count, 0.95) >= _FALSE_ALARM_RATE))
            yield COVERAGE_95.judge(covered / count, subject, limit=fewest / count)
            yield HINDCAST_SKILL.judge(hindcast_skill(rows), subject)


def _check_divisions(metrics: pd.DataFrame, framework: Framework) -> Iterator[Verdict]:
    for division, rows in metrics.groupby("division"):
        yield METRICS_KNOWN.judge(rows.estimate.count(), str(division))
        if pd.notna(furthest := rows.extrapolation.max()):
            yield EXTRAPOLATION.judge(furthest, str(division), limit=framework.max_extrapolation)
