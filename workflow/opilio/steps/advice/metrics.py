"""Status by division, from projected catch rates and discards and from egg clutches."""

import pandas as pd

from opilio.advice.metric_models import Formula
from opilio.advice.metric_status import UNITS, Framework, assess
from opilio.advice.zones import Reference
from opilio.config.advice import Metrics
from opilio.errors import InputError
from opilio.io.metric_series import join_stages
from opilio.io.write import read_own_table, write_table
from opilio.steps.job import Job


def run(job: Job) -> None:
    tables = assess(_series(job), framework(Metrics.model_validate(job.settings["metrics"])))
    tables["checks"].insert(0, "stage", "advice")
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


def _series(job: Job) -> pd.DataFrame:
    if job.inputs("series"):
        return read_own_table(job.input("series"))
    series = join_stages(*(next(iter(job.inputs(stage)), None) for stage in ("fishery", "indicators")))
    if series[list(UNITS)].isna().all(axis=None):
        raise InputError(
            "advice.metrics: no division has a catch rate, discards or egg clutches. Set fishery.standardised_cpue and "
            "fishery.standardised_discards, and name each division like its polygon; or give advice.metrics.series."
        )
    return series
