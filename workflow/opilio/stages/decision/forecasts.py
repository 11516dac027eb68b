"""Choosing among forecasts of recruitment by how they would have done."""

import numpy as np
import pandas as pd

NO_SCORES = pd.DataFrame(columns=["hindcasts", "mean_absolute_log_error"], dtype=float)


def scores(hindcasts: pd.DataFrame) -> pd.DataFrame:
    """By method, one year ahead, on the surveys that every method forecast. From population_hindcasts.csv."""
    rows = hindcasts.query("quantity == 'recruitment_t' and year == last_survey + 1 and observed > 0 and forecast > 0")
    rows = rows[rows.groupby("year").method.transform("nunique") == rows.method.nunique()]
    if rows.empty:
        return NO_SCORES
    rows = rows.assign(
        error=np.log(rows.forecast / rows.observed).abs(),
        missed=(rows.observed < rows.lower) | (rows.observed > rows.upper),
    )
    table = rows.groupby("method", sort=False).agg(
        hindcasts=("year", "size"),
        first_hindcast_year=("year", "min"),
        last_hindcast_year=("year", "max"),
        mean_absolute_log_error=("error", "mean"),
        misses=("missed", "sum"),
    )
    errors = rows.pivot(index="year", columns="method", values="error")
    gaps = errors.sub(errors[table.mean_absolute_log_error.idxmin()], axis=0)
    return table.assign(standard_error_of_gap=gaps.sem())


def best(scored: pd.DataFrame, available: list[str]) -> str | None:
    errors = scored.mean_absolute_log_error.reindex(available).dropna()
    return str(errors.idxmin()) if len(errors) else None
