"""The production model's input, from the kriged biomass or the user's own table."""

import numpy as np
import pandas as pd

from opilio.config.production import ProductionSettings
from opilio.errors import InputError
from opilio.io.production_series import read_production_series
from opilio.io.series import read_kriged
from opilio.io.write import read_own_table, write_table
from opilio.steps.job import Job
from opilio.steps.production.stocks import as_stock

_TONNES = {"t": 1, "kt": 1000}


def run(job: Job) -> None:
    settings = ProductionSettings.model_validate(job.settings["production"])
    name, first_year, last_year = (job.settings[key] for key in ("stock", "first_year", "last_year"))
    if job.inputs("series"):
        series = read_production_series(job.input("series"), name, first_year, last_year)
    else:
        series = _kriged_series(job, settings)
        series = series[series.year.between(first_year or -np.inf, last_year or np.inf)]
    if series.empty:
        raise InputError(f"Stock {name}: the series has no year from first_year {first_year} to last_year {last_year}.")

    names, problems = list(series.stock.unique()), []
    for stock in names:
        try:
            as_stock(stock, series[series.stock == stock])
        except InputError as error:
            problems.append(str(error))
    for key, named in {"stocks": settings.stocks, "shared_stocks": settings.shared_stocks or []}.items():
        problems += [
            f'production.{key}: the series has no stock "{stock}". It has: {", ".join(names)}.'
            for stock in named
            if stock not in names
        ]
    if settings.shared and len(set(settings.shared_stocks or names)) < 2:
        problems.append("production.shared: sharing a parameter takes two stocks or more.")
    if problems:
        raise InputError("\n".join(problems))
    write_table(series.assign(catch_timing=series.stock.map(settings.catch_timing_of)), job.output("table"))


def _kriged_series(job: Job, settings: ProductionSettings) -> pd.DataFrame:
    biomass = read_kriged(job.input("biomass"), job.settings["polygon"])
    biomass = biomass[biomass.unit == "t"]
    rows = biomass[biomass.category == settings.category]
    if rows.empty:
        raise InputError(
            f'production.category: "{settings.category}" is not kriged in tonnes. '
            f"These are: {', '.join(biomass.category.unique())}."
        )
    rows = rows.reindex(columns=["estimate", "se", "source"]).dropna(subset="estimate")
    landings = read_own_table(job.input("landings")).set_index("year").reindex(columns=["landings_t", "assumed"])
    years = _modelled_years(rows.index, landings.index, job.settings["last_year"])
    published = rows.source.eq("published")
    # Without an error of its own, a published value would count as the most precise of the series.
    se = rows.se.mask(published & rows.se.isna(), rows.estimate * (rows.se / rows.estimate).median())
    series_t = pd.DataFrame({"index": rows.estimate, "index_sd": se, "landings": landings.landings_t})
    series = (series_t.reindex(years) / _TONNES[settings.unit]).assign(
        source=published.map({True: "published", False: "survey"}),
        landings_assumed=landings.assumed.reindex(years).eq(True),
    )
    return series.reset_index().assign(stock=job.settings["stock"])[["stock", "year", *series.columns]]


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
