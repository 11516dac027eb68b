"""Status by division, from projected catch rates and discards and from egg clutches."""

import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.files.write import read_own_table, write_table
from opilio.stages.advice.metric_models import Formula
from opilio.stages.advice.metric_status import UNITS, Framework, Reference, assess
from opilio.stages.advice.read import join_stages
from opilio.stages.advice.settings import AdvisingByMetrics, Metrics


def run(job: Job[AdvisingByMetrics]) -> None:
    tables = assess(_series(job), framework(job.settings.metrics))
    for name, table in tables.items():
        write_table(table, job.output("folder") / "tables" / f"{name}.csv")


def framework(settings: Metrics) -> Framework:
    metrics = {name: getattr(settings, name) for name in UNITS}
    sizes = settings.basis_size, settings.min_years, settings.min_rows
    return Framework(
        {name: Reference(own.limit, own.upper_reference, name == "discards") for name, own in metrics.items()},
        [Formula(name, metrics[name].predictors, *sizes) for name in ("cpue", "discards")],
        settings.exploitation_rates,
        f"status_quo_{settings.status_quo}",
        settings.hindcasts,
        settings.max_extrapolation,
    )


def _series(job: Job[AdvisingByMetrics]) -> pd.DataFrame:
    if job.inputs("series"):
        return read_own_table(job.input("series"))
    series = join_stages(*(next(iter(job.inputs(stage)), None) for stage in ("fishery", "indicators")))
    if series[list(UNITS)].isna().all(axis=None):
        raise InputError(
            "advice.metrics: no division has a catch rate, discards or egg clutches. Set fishery.standardised_cpue and "
            "fishery.standardised_discards, and name each division like its polygon; or give advice.metrics.series."
        )
    return series
