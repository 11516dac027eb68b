"""The user's tables of quotas set, of the decision table's scenarios, and of the three metrics."""

from pathlib import Path

import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.files.columns import (
    amounts,
    fractions,
    names,
    read_years,
    refuse_catch_rates_in_another_unit,
    refuse_repeats,
    refuse_unit_change,
)
from opilio.files.contradictions import (
    Stated,
    refuse_above,
    refuse_landings_above,
    refuse_misstated_errors,
    refuse_other_scale,
    refuse_points_in_another_unit,
)
from opilio.files.limits import limit
from opilio.files.table import Faults, InputTable, InYears, reads_table
from opilio.files.write import read_own_table, write_table
from opilio.files.yearly import read_yearly
from opilio.stages.advice.settings import CpueMetric, ReadingAdviceTables, ReadingMetrics

SURVIVAL_SERIES = ["landings_t", "residual_t", "previous_commercial_t", "previous_commercial_se_t"]
RECRUITMENT_FORECASTS = ["recruitment_t", "recruitment_se_t"]
_ABOVE_ZERO = {"previous_commercial_t", "recruitment_t"}
# Each column's headers, of which the first present is read. The first is that of the stages' own tables.
_HEADERS = {
    "cpue": ["cpue_standardised", "cpue", "cpue_kg_per_trap"],
    "cpue_se": ["cpue_standardised_se", "cpue_se"],
    "discards": ["discards_standardised", "discards"],
    "discards_se": ["discards_standardised_se", "discards_se"],
    "clutches": ["full_share", "clutches"],
    "clutches_se": ["full_share_se", "clutches_se"],
    "landings_t": ["landings_t"],
    "exploitation_index": ["exploitation_index_smoothed", "exploitation_index"],
    "weighted_cpue": ["weighted_cpue"],
    "median_fishing_day": ["median_fishing_day"],
    "biomass_t": ["biomass_smoothed_t", "biomass_t"],
    "combined_biomass_index": ["combined_biomass_index"],
    "nao_lagged": ["nao_lagged"],
    "exploitable_to_pre_recruit": ["exploitable_to_pre_recruit"],
}
_KNOWN_BEFORE_THE_FISHERY = ["biomass_t", "combined_biomass_index", "nao_lagged", "exploitable_to_pre_recruit"]
_SIGNED = ["combined_biomass_index", "nao_lagged"]
_FRACTIONS = ["discards", "discards_se", "clutches", "clutches_se"]
# A season may run on into the next year.
_LAST_DAY = 2 * 366
_KEYS = ["year", "division"]


def read_tables(job: Job[ReadingAdviceTables]) -> None:
    folder, first_year, last_year = job.output("folder"), job.settings.first_year, job.settings.last_year
    fishing_year, faults, tables = last_year and last_year + 1, Faults(), {}
    for path in job.inputs("tacs"):
        tables["tacs"] = faults.attempt(
            lambda file: read_yearly(file, ["tac_t"]).reset_index(), InYears(path, first_year, fishing_year)
        )
    for name, path in zip(job.settings.with_survival, job.inputs("survival_series"), strict=True):
        tables[f"survival_series/{name}"] = faults.attempt(_survival_series, InYears(path, None, last_year))
    for name, path in zip(job.settings.with_forecasts, job.inputs("recruitment_forecasts"), strict=True):
        rows = InYears(path, None, fishing_year)
        tables[f"recruitment_forecasts/{name}"] = faults.attempt(read_scenario_table, rows, RECRUITMENT_FORECASTS)
    faults.stop()
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")


def _survival_series(file: InYears) -> pd.DataFrame:
    if (series := read_scenario_table(file, SURVIVAL_SERIES)).empty:
        raise InputError(
            f"{file.path.name}: no row is of {file.last_year} or earlier. Add one, or remove its scenario."
        )
    return series


@reads_table
def read_scenario_table(table: InputTable, headers: list[str]) -> pd.DataFrame:
    years = read_years(table)
    rows = pd.DataFrame({name: amounts(table, table.column(name), required=True) for name in headers})
    for name in (name for name in headers if not name.endswith("_se_t")):
        refuse_unit_change(table, table.column(name), rows[name], years, may_close=name == "landings_t")
    for name in _ABOVE_ZERO.intersection(headers):
        table.refuse(rows[name] == 0, table.column(name), "must be above zero. Remove the row if it is not known.")
    table.stop_on_problems()
    stated = {
        name: Stated.in_table(table, table.column(name), rows[name], rows.get(name.removesuffix("_t") + "_se_t"))
        for name in headers
    }
    for name in _ABOVE_ZERO.intersection(headers):
        refuse_misstated_errors(stated[name.removesuffix("_t") + "_se_t"], stated[name])
    if before := stated.get("previous_commercial_t"):
        table.problems.attempt(refuse_landings_above, stated["landings_t"], before)
        table.problems.attempt(_refuse_impossible_survival, stated["residual_t"], stated["landings_t"], before)
    rows = rows.assign(year=years.astype(int), file=table.file, line=rows.index)
    return rows.drop(table.unused_lines()).sort_values("year")


def _refuse_impossible_survival(residual: Stated, landings: Stated, before: Stated) -> None:
    refuse_above(residual, before, "the biomass that it was left from", "landings_over_survey", "Give both in tonnes.")
    refuse_other_scale(residual, before)
    refuse_other_scale(landings.without_test_fishing(), before)


def read_metrics(job: Job[ReadingMetrics]) -> None:
    path, first_year, last_year = job.input("series"), job.settings.first_year, job.settings.last_year
    series = read_metric_series(path, job.settings.stock, job.settings.cpue)
    if first_year is not None:
        series = series[series.year >= first_year]
    if last_year is not None:
        ahead = series.loc[series.year == last_year + 1, ["year", "division", *_KNOWN_BEFORE_THE_FISHERY]]
        series = series[series.year <= last_year].combine_first(ahead)
    if series[["cpue", "discards", "clutches"]].isna().all(axis=None):
        raise InputError(
            f'{path.name}: no year between first_year and last_year has a value under "cpue", "discards" or "clutches".'
        )
    write_table(series.astype({"year": int}).sort_values(["division", "year"]), job.output("series"))


@reads_table
def read_metric_series(table: InputTable, stock: str, references: CpueMetric | None = None) -> pd.DataFrame:
    """The user's table. Without a column of divisions, it is the whole stock's."""
    division = table.find(["division", "polygon", "stock"])
    series = pd.DataFrame({"year": read_years(table, one_row_each=False)})
    series["division"] = names(table, division, required=True) if division else stock
    refuse_repeats(table, series, table.column("year"), "year and division")
    for name, headers in _HEADERS.items():
        column = table.find(headers)
        read = fractions if name in (*_FRACTIONS, "exploitation_index") else amounts
        series[name] = values = table.numbers(column) if column and name in _SIGNED else read(table, column)
        in_percent = "is over 1. Give a fraction, not a percentage"
        if column and name in _FRACTIONS:
            table.refuse(values > 1, column, f"{in_percent}.")
        # An index can pass 1 where the survey is low, but seldom in most years.
        if column and name == "exploitation_index" and values.median() > limit("median_exploitation_index"):
            table.refuse(values > 1, column, f"{in_percent}, or raise limits.median_exploitation_index.")
        if column and name in ("cpue", "weighted_cpue", "landings_t", "biomass_t"):
            refuse_unit_change(table, column, values, series.year, series.division, may_close=name == "landings_t")
        if name in ("cpue", "weighted_cpue"):
            refuse_catch_rates_in_another_unit(table, column, values, "catch rate")
        if column and name == "median_fishing_day":
            table.refuse(values > _LAST_DAY, column, "is no day of the year. Count the days from 1 January.")
    table.stop_on_problems()
    _refuse_contradictions(table, series, references)
    return series.astype({"year": int})


def _refuse_contradictions(table: InputTable, series: pd.DataFrame, references: CpueMetric | None) -> None:
    stated = {name: Stated.in_table(table, table.find(headers), series[name]) for name, headers in _HEADERS.items()}
    attempt = table.problems.attempt
    attempt(refuse_landings_above, stated["landings_t"], stated["biomass_t"], is_index=True)
    if not table.problems:
        attempt(refuse_other_scale, stated["landings_t"].without_test_fishing(), stated["biomass_t"])
    remedy = "Give a standard error in kg a trap."
    caught = stated["cpue"].of(series.index[series.cpue > 0])
    attempt(refuse_above, stated["cpue_se"], caught, "its catch rate", "largest_cv", remedy)
    if references:
        given = references.model_dump(include={"limit", "upper_reference"}, exclude_none=True)
        points = {f"advice.metrics.cpue.{key}": value for key, value in given.items()}
        attempt(refuse_points_in_another_unit, points, stated["cpue"], "kg a trap")


def join_stages(fishery: Path | None, indicators: Path | None) -> pd.DataFrame:
    """From the stages' folders. With a fishery, the divisions are its own: other polygons are not stocks."""
    series = _published(fishery, "fishery_series", _KEYS)
    clutches = _published(indicators, "clutch_fullness", ["year", "polygon"])
    clutches = clutches.rename(columns={"polygon": "division", "se": "full_share_se"})
    if len(series):
        clutches = clutches[clutches.division.isin(series.division)]
    series = series.merge(clutches, how="outer", on=_KEYS).merge(_published(indicators, "nao", ["year"]), how="left")
    columns = {headers[0]: name for name, headers in _HEADERS.items()}
    return series.set_index(_KEYS).reindex(columns=list(columns)).rename(columns=columns).astype(float).reset_index()


def _published(stage: Path | None, name: str, keys: list[str]) -> pd.DataFrame:
    if stage and (path := stage / "tables" / f"{name}.csv").exists() and len(table := read_own_table(path)):
        return table
    return pd.DataFrame({key: pd.Series(dtype=int if key == "year" else str) for key in keys})
