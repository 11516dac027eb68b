"""Ordinate the yearly indicators, and join all parts into the stage's tables."""

import numpy as np
import pandas as pd

from opilio.config.indicators import Ordination
from opilio.errors import InputError
from opilio.indicators.crab_series import crab_series
from opilio.indicators.findings import Check, Findings
from opilio.indicators.ordination import ordinate
from opilio.io.write import write_table
from opilio.steps.indicators.files import load_biomass, load_tables, note_tables
from opilio.steps.job import Job

_QUALITY = ["file", "outcome", "reason", "rows", "lines"]


def run(job: Job) -> None:
    tables = load_tables(job.inputs("parts"))
    ordination = _ordination(job, tables)
    notes = {
        name: pd.concat([tables[name], table]) if name in tables else table
        for name, table in note_tables(ordination).items()
    }
    quality = tables.get("quality", pd.DataFrame(columns=_QUALITY))[_QUALITY]
    results = {name: table for name, table in tables.items() if name not in (*notes, "quality")} | ordination.tables
    results |= {
        "indicators_left_out": notes["left_out"],
        "indicators_quality": quality,
        "checks": notes["checks"].assign(stage="indicators")[["stage", *Check._fields]],
    }
    for name, table in results.items():
        write_table(table, job.output("folder") / f"tables/{name}.csv")


def _ordination(job: Job, tables: dict[str, pd.DataFrame]) -> Findings:
    settings = Ordination.model_validate(job.settings["ordination"])
    series = []
    if (own := load_tables(job.inputs("tables")).get("indicators")) is not None:
        series.append(own.pivot(index="year", columns="indicator", values="value"))
    if settings.crab_series and "area_occupied" in tables:
        if job.inputs("biomass"):
            tables = tables | {"biomass": load_biomass(job)}
        series.append(crab_series(tables, job.settings["polygon"], job.settings["category"]))
    if not series:
        return Findings()
    values = pd.concat(series, axis=1)
    for name in values.columns[values.columns.duplicated()]:
        raise InputError(f'indicators.ordination.file: "{name}" is also a series from the survey. Rename it.')
    for name in settings.log_transform:
        if name not in values:
            raise InputError(
                f'indicators.ordination.log_transform: no indicator "{name}". There are: {", ".join(values)}.'
            )
        if values[name].min() <= -1:
            raise InputError(
                f'indicators.ordination.log_transform: "{name}" is {values[name].min():g} in {values[name].idxmin()}, '
                "so has no log10(x + 1). Take it off the list."
            )
        values[name] = np.log10(values[name] + 1)
    return ordinate(values, settings.axes, settings.min_years, settings.min_coverage)
