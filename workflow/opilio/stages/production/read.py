"""Index and landings by stock and year, from the user's table or the kriged biomass."""

from pathlib import Path

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.files.columns import names, read_years, refuse_unit_change
from opilio.files.table import InputTable, reads_table
from opilio.files.write import read_own_table, write_table
from opilio.files.yearly import read_kriged
from opilio.stages.production.settings import ReadingSeries
from opilio.stages.production.stock import Stock

_TONNES = {"t": 1, "kt": 1000}


@reads_table
def read_production_series(
    table: InputTable, only_stock: str, first_year: int | None, last_year: int | None
) -> pd.DataFrame:
    """A table without a stock column holds `only_stock`. Years outside the range are not checked."""
    year_column, years = table.column("year"), read_years(table, one_row_each=False)
    stocks = pd.Series(only_stock, index=years.index)
    if stock_column := table.find(["stock"]):
        stocks = table.cells[stock_column].str.strip()
        stocks = stocks.str.normalize("NFC")
    table = table.rows(years.between(first_year or -np.inf, last_year or np.inf))
    if stock_column:
        names(table, stock_column)  # Only for its faults: a stock may be called NA.
        table.refuse(stocks[table.cells.index] == "", stock_column, "is no name for a stock. Fill it in.")
    index, landings, sd = table.column("index"), table.column("landings"), table.find(["index_sd"])
    series = pd.DataFrame({"stock": stocks, "year": years}).loc[table.cells.index].astype({"year": int})
    series["index"] = table.numbers(index)
    series["index_sd"] = table.numbers(sd) if sd else np.nan
    series["landings"] = table.numbers(landings)
    faults = [
        (series.duplicated(["stock", "year"]), year_column, "has a row already", "Keep one row a stock and year."),
        (series["index"] <= 0, index, "is zero or negative", "Leave it empty for a year without a survey."),
        (series.index_sd < 0, sd or "", "is negative", "Leave it empty if it is not known."),
        (series.landings < 0, landings, "is a negative catch", "Give 0 for a year without fishing."),
        (table.written(landings).isna(), landings, "is a missing catch", "Give 0 for a year without fishing."),
    ]
    for faulty, column, cause, remedy in faults:
        for line, row in series[faulty].iterrows():
            this_line = pd.Series(True, index=[line])
            table.refuse(this_line, column, f"{cause} (stock {row.stock}, {row.year}). {remedy}")
    for name, column in {"index": index, "landings": landings}.items():
        refuse_unit_change(table, column, series[name], series.year, series.stock)
    return series.sort_values(["stock", "year"])


def as_stock(name: str, rows: pd.DataFrame, catch_before_survey: bool = False) -> Stock:
    rows = rows.sort_values("year")
    index, index_sd, landings = (rows[column].to_numpy(float) for column in ("index", "index_sd", "landings"))
    marks = rows.reindex(columns=["source", "landings_assumed"])
    published, assumed = (
        tuple(rows.year[marks.source.eq("published")]),
        tuple(rows.year[marks.landings_assumed.eq(True)]),
    )
    return Stock(name, rows.year.to_numpy(), index, index_sd, landings, catch_before_survey, published, assumed)


def read_stocks(path: Path) -> list[Stock]:
    """From the table that the series step wrote."""
    stocks = read_own_table(path).groupby("stock", sort=False)
    return [as_stock(name, rows, rows.catch_timing.iloc[0] == "before_survey") for name, rows in stocks]


def run(job: Job[ReadingSeries]) -> None:
    settings, name = job.settings.production, job.settings.stock
    first_year, last_year = job.settings.first_year, job.settings.last_year
    if job.inputs("series"):
        series = read_production_series(job.input("series"), name, first_year, last_year)
    else:
        series = _kriged_series(job)
        series = series[series.year.between(first_year or -np.inf, last_year or np.inf)]
    if series.empty:
        raise InputError(f"Stock {name}: the series has no year from first_year {first_year} to last_year {last_year}.")

    stocks, problems = list(series.stock.unique()), []
    for stock in stocks:
        try:
            as_stock(stock, series[series.stock == stock])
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
    landings = read_own_table(job.input("landings")).set_index("year").reindex(columns=["landings_t", "assumed"])
    years = _modelled_years(rows.index, landings.index, job.settings.last_year)
    published = rows.source.eq("published")
    # Without an error of its own, a published value would count as the most precise of the series.
    se = rows.se.mask(published & rows.se.isna(), rows.estimate * (rows.se / rows.estimate).median())
    series_t = pd.DataFrame({"index": rows.estimate, "index_sd": se, "landings": landings.landings_t})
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
