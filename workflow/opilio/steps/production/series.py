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
    landings_t = read_own_table(job.input("landings")).set_index("year").landings_t
    series_t = pd.DataFrame({"index": rows.estimate, "index_sd": rows.se, "landings": landings_t})
    years = pd.RangeIndex(rows.index.min(), rows.index.max() + 1, name="year")
    series = (series_t.reindex(years) / _TONNES[settings.unit]).reset_index()
    series.insert(0, "stock", job.settings["stock"])
    return series
