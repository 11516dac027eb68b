"""Indices and landings by stock and year, from the user's table or the kriged biomass."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.files.columns import names, read_years, refuse_unit_change
from opilio.files.contradictions import Stated, refuse_landings_above, refuse_misstated_errors
from opilio.files.table import InputTable, reads_table
from opilio.files.write import read_own_table, write_table
from opilio.files.yearly import read_kriged
from opilio.stages.production.settings import ProductionSettings, ReadingSeries
from opilio.stages.production.stock import IndexKind, Stock, called, of_index, shape_peaking_at

_TONNES = {"t": 1, "kt": 1000}
_PLAIN_SETTINGS = ProductionSettings()
# An index whose usual CV were over this would say nothing.
_LARGEST_USUAL_CV = 2


@reads_table
def read_production_series(
    table: InputTable,
    only_stock: str,
    first_year: int | None,
    last_year: int | None,
    settings: ProductionSettings = _PLAIN_SETTINGS,
) -> pd.DataFrame:
    """A table without a stock column holds `only_stock`. Years outside the range are not checked.

    A named index has the columns `index[NAME]` and `index_sd[NAME]`.
    """
    year_column, years = table.column("year"), read_years(table, one_row_each=False)
    stocks = pd.Series(only_stock, index=years.index)
    if stock_column := table.find(["stock"]):
        stocks = table.cells[stock_column].str.strip()
        stocks = stocks.str.normalize("NFC")
    table = table.rows(years.between(first_year or -np.inf, last_year or np.inf))
    if stock_column:
        names(table, stock_column)  # Only for its faults: a stock may be called NA.
        table.refuse(stocks[table.cells.index] == "", stock_column, "is no name for a stock. Fill it in.")
    series = pd.DataFrame({"stock": stocks, "year": years}).loc[table.cells.index].astype({"year": int})
    repeated = series.duplicated(["stock", "year"])
    _refuse(table, series, repeated, year_column, "has a row already", "Keep one row a stock and year.")

    headers = {name: index.column or name for name, index in settings.indices.items()} or {"": "index"}
    columns = {name: table.column(header) for name, header in headers.items()}
    for name, column in columns.items():
        series[of_index("index", name)] = values = _read_index(table, series, column)
        series[of_index("index_sd", name)] = _read_errors(table, series, column, values)
    landings, remedy = table.column("landings"), "Give 0 for a year without fishing."
    series["landings"] = table.numbers(landings)
    _refuse(table, series, series.landings < 0, landings, "is a negative catch", remedy)
    _refuse(table, series, table.written(landings).isna(), landings, "is a missing catch", remedy)
    refuse_unit_change(table, landings, series.landings, series.year, series.stock, may_close=settings.unit == "t")
    if not table.absent:
        _refuse_repeated_indices(table, series, columns)
        _refuse_landings_above_indices(table, series, columns, settings)
    return series.sort_values(["stock", "year"])


def _refuse(table: InputTable, series: pd.DataFrame, faulty: pd.Series, column: str, cause: str, remedy: str) -> None:
    for line, row in series[faulty].iterrows():
        place = row.year if row.stock == "stock" else f"stock {row.stock}, {row.year}"
        table.refuse(pd.Series(True, index=[line]), column, f"{cause} ({place}). {remedy}")


def _read_index(table: InputTable, series: pd.DataFrame, column: str) -> pd.Series:
    values = table.numbers(column)
    _refuse(table, series, values <= 0, column, "is zero or negative", "Leave it empty for a year without a survey.")
    refuse_unit_change(table, column, values, series.year, series.stock)
    return values


def _read_errors(table: InputTable, series: pd.DataFrame, index_column: str, values: pd.Series) -> pd.Series:
    """As SDs in the index's unit. A row may give its error in any of three ways, and the first counts."""
    sd = pd.Series(np.nan, series.index)
    for endings, form in ((("sd", "se"), "sd"), (("cv",), "cv"), (("log_sd", "log_se"), "log")):
        if not (column := table.find([f"{index_column}_{ending}" for ending in endings])):
            continue
        errors = table.numbers(column)
        _refuse(table, series, errors < 0, column, "is negative", "Leave it empty if it is not known.")
        if form == "sd":
            for _, rows in series.groupby("stock"):
                stated = Stated.in_table(table, column, errors[rows.index])
                estimates = Stated.in_table(table, index_column, values[rows.index])
                remedy = f'Head a CV "{index_column}_cv", and an error of the logarithm "{index_column}_log_sd".'
                with _noting_fault(table, remedy):
                    refuse_misstated_errors(stated, estimates)
            sd = sd.fillna(errors)
            continue
        percentages = (errors.groupby(series.stock).transform("median") > _LARGEST_USUAL_CV) & errors.notna()
        first = percentages & (percentages.cumsum() == 1)
        table.refuse(first, column, "looks like a percentage, as do the rows after it. Write 15% as 0.15.")
        cv = errors if form == "cv" else np.sqrt(np.expm1(errors.mask(percentages) ** 2))
        sd = sd.fillna(cv * values)
    return sd


@contextmanager
def _noting_fault(table: InputTable, further_remedy: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        table.problems.append(f"{error} {further_remedy}")


def _refuse_repeated_indices(table: InputTable, series: pd.DataFrame, columns: dict[str, str]) -> None:
    first_with: dict[bytes, str] = {}
    for name, column in columns.items():
        values = series[of_index("index", name)].dropna()
        same = first_with.setdefault(values.reset_index().to_numpy().tobytes(), name)
        if name and len(series) and values.empty:
            table.problems.append(
                f'{table.file}, column "{column}": no value is in the years of this run. '
                f"Leave {name} out of production.indices, or widen first_year and last_year."
            )
        elif same != name:
            table.problems.append(
                f'{table.file}, column "{column}": {name} has the values of {same}, which would count twice. '
                "Leave one out of production.indices."
            )


def _refuse_landings_above_indices(
    table: InputTable, series: pd.DataFrame, columns: dict[str, str], settings: ProductionSettings
) -> None:
    """Of an index that the model takes for a biomass: one with a prior for q of its own may have any unit."""
    for stock, rows in series.groupby("stock"):
        landings = Stated.in_table(table, table.column("landings"), rows.landings).by(rows.year)
        chosen = settings.priors_of(str(stock))
        for name, column in columns.items():
            if settings.indices[name].is_biomass if name else "q" not in chosen:
                values, sd = rows[of_index("index", name)], rows[of_index("index_sd", name)]
                biomass = Stated.in_table(table, column, values, sd).by(rows.year)
                fished = _fished(biomass, str(stock), settings)
                remedy = "An index that is no biomass goes in production.indices, without is_biomass."
                with _noting_fault(table, remedy):
                    refuse_landings_above(landings, fished, is_index=True)


def _fished(index: Stated, stock: str, settings: ProductionSettings) -> Stated:
    """By the year of the fishery that follows each survey."""
    return index.a_year_on() if settings.catch_timing_of(stock) == "before_survey" else index


def as_stock(
    name: str, rows: pd.DataFrame, catch_before_survey: bool = False, settings: ProductionSettings = _PLAIN_SETTINGS
) -> Stock:
    """Of the settings' indices, the stock has those for which it has a value."""
    rows = rows.sort_values("year")
    kinds = _index_kinds(settings)
    kinds = [kind for kind in kinds if rows[of_index("index", kind.name)].notna().any()] or kinds[:1]
    index, index_sd = (
        rows[[of_index(quantity, kind.name) for kind in kinds]].to_numpy(float).T for quantity in ("index", "index_sd")
    )
    marks = rows.reindex(columns=["source", "landings_assumed"])
    return Stock(
        name,
        rows.year.to_numpy(),
        index if kinds[1:] else index[0],
        index_sd if kinds[1:] else index_sd[0],
        rows.landings.to_numpy(float),
        catch_before_survey,
        published_years=tuple(rows.year[marks.source.eq("published")]),
        assumed_years=tuple(rows.year[marks.landings_assumed.eq(True)]),
        index_kinds=tuple(kinds),
        shape=shape_peaking_at(settings.bmsy_over_k_of(name)),
        early_process_sd=settings.process_sd_before_index,
        depletion_bounds=settings.depletion_bounds,
    )


def _index_kinds(settings: ProductionSettings) -> list[IndexKind]:
    usual = IndexKind(fixed_sd=settings.fixed_observation_sd)
    kinds = []
    for name, index in settings.indices.items():
        fixed_sd = usual.fixed_sd if index.fixed_observation_sd is None else index.fixed_observation_sd
        kinds.append(IndexKind(name, index.is_biomass, fixed_sd))
    return kinds or [usual]


def read_stocks(path: Path, settings: ProductionSettings = _PLAIN_SETTINGS) -> list[Stock]:
    """From the table that the series step wrote."""
    stocks = read_own_table(path).groupby("stock", sort=False)
    return [as_stock(name, rows, rows.catch_timing.iloc[0] == "before_survey", settings) for name, rows in stocks]


def run(job: Job[ReadingSeries]) -> None:
    settings, name = job.settings.production, job.settings.stock
    first_year, last_year = job.settings.first_year, job.settings.last_year
    if job.inputs("series"):
        series = read_production_series(job.input("series"), name, first_year, last_year, settings)
    else:
        series = _kriged_series(job)
        series = series[series.year.between(first_year or -np.inf, last_year or np.inf)]
    if series.empty:
        raise InputError(
            f"{called(name)}: the series has no year from first_year {first_year} to last_year {last_year}."
        )

    stocks, problems = list(series.stock.unique()), []
    for stock in stocks:
        try:
            as_stock(stock, series[series.stock == stock], settings=settings)
        except InputError as error:
            problems.append(str(error))
    for key, named in {"stocks": settings.stocks, "shared_stocks": settings.shared_stocks or []}.items():
        problems += [
            f'production.{key}: the series has no stock "{stock}". It has: {", ".join(stocks)}.'
            for stock in named
            if stock not in stocks
        ]
    if settings.shared and len(set(settings.shared_stocks or stocks)) < 2:
        problems.append("production.shared: sharing a parameter takes two stocks or more.")
    if problems:
        raise InputError("\n".join(problems))
    write_table(series.assign(catch_timing=series.stock.map(settings.catch_timing_of)), job.output("table"))


def _kriged_series(job: Job[ReadingSeries]) -> pd.DataFrame:
    settings = job.settings.production
    assert job.settings.polygon is not None
    biomass = read_kriged(job.input("biomass"), job.settings.polygon)
    biomass = biomass[biomass.unit == "t"]
    rows = biomass[biomass.category == settings.category]
    if rows.empty:
        raise InputError(
            f'production.category: "{settings.category}" is not kriged in tonnes. '
            f"These are: {', '.join(biomass.category.unique())}."
        )
    rows = rows.reindex(columns=["estimate", "se", "source"]).dropna(subset="estimate")
    stated_landings = read_own_table(job.input("landings")).set_index("year")
    landings = stated_landings.reindex(columns=["landings_t", "assumed"])
    years = _modelled_years(rows.index, landings.index, job.settings.last_year)
    published = rows.source.eq("published")
    # Without an error of its own, a published value would count as the most precise of the series.
    se = rows.se.mask(published & rows.se.isna(), rows.estimate * (rows.se / rows.estimate).median())
    series_t = pd.DataFrame({"index": rows.estimate, "index_sd": se, "landings": landings.landings_t})
    fished = _fished(Stated.computed("the kriged biomass", rows.estimate, se), job.settings.stock, settings)
    refuse_landings_above(Stated.in_rows(stated_landings, "landings_t"), fished, is_index=True)
    series = (series_t.reindex(years) / _TONNES[settings.unit]).assign(
        source=published.map({True: "published", False: "survey"}),
        landings_assumed=landings.assumed.reindex(years).eq(True),
    )
    return series.reset_index().assign(stock=job.settings.stock)[["stock", "year", *series.columns]]


def _modelled_years(with_index: pd.Index, with_landings: pd.Index, last_year: int | None) -> pd.RangeIndex:
    """From the first index to the last, and on to the end of the run for as long as the landings are known."""
    last = with_index.max()
    if last not in with_landings and last - 1 in with_landings:
        raise InputError(
            f"advice.landings: the catch is missing for {last}, the last year of the production model. Add its row, "
            f"or state what to assume, as advice.assumed_landings_t: {{{last}: TONNES}}."
        )
    while last < (last_year or last) and last + 1 in with_landings:
        last += 1
    return pd.RangeIndex(with_index.min(), last + 1, name="year")
