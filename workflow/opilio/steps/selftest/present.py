"""The self-test's figure and its section of the report."""

import pandas as pd

from opilio.figures.selftest import bias_and_coverage
from opilio.io.write import read_own_table
from opilio.language import say
from opilio.report.section import ReportSection, ShownTable
from opilio.report.terms import stage_labels
from opilio.selftest.coverage import least_coverage
from opilio.steps.job import Job
from opilio.steps.presenting import present
from opilio.steps.selftest.quantity_names import quantity_label


def run(job: Job) -> None:
    present(job, _compose)


def _compose(job: Job) -> ReportSection:
    summary = read_own_table(job.input("stage") / "tables/selftest.csv")
    summary = summary.assign(stage=summary.stage.map(stage_labels()), quantity=summary.quantity.map(quantity_label))
    short = summary[summary.coverage_95 < least_coverage(summary.replicates)]
    results = [
        say(
            "{stage}. {quantity}: the 95% interval held the truth in only {coverage:.0%} of {replicates} simulations.",
            quantity=row.quantity,
            stage=row.stage,
            coverage=row.coverage_95,
            replicates=row.replicates,
        )
        for row in short.itertuples()
    ]
    method = say(
        "Data like this assessment's were simulated from the fitted models, and each was refitted. Bias is the sum of "
        "the estimates over the sum of the true values, less one. Coverage is the share of intervals that hold the "
        "truth."
    )
    return ReportSection(
        title=say("Self-test on simulated data"),
        results=results or [say("No 95% interval covers less often than Monte Carlo error allows.")],
        method=[method],
        charts=[bias_and_coverage(summary)],
        tables=[ShownTable(say("Bias and coverage in simulations."), _shown(summary))],
    )


def _shown(summary: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            say("Stage"): summary.stage,
            say("Quantity"): summary.quantity,
            say("Replicates"): summary.replicates,
            say("Bias (%)"): (100 * summary.bias).round(1),
            say("Coverage of 50% intervals (%)"): (100 * summary.coverage_50).round(1),
            say("Coverage of 95% intervals (%)"): (100 * summary.coverage_95).round(1),
        }
    )
