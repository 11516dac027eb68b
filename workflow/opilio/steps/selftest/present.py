"""The self-test's figure and its section of the report."""

import pandas as pd

from opilio.figures.selftest import bias_and_coverage
from opilio.io.write import read_own_table
from opilio.language import say
from opilio.report.section import ReportSection, ShownTable
from opilio.report.terms import stage_labels
from opilio.selftest.coverage import BROKEN_BY, least_coverage
from opilio.steps.job import Job
from opilio.steps.presenting import present
from opilio.steps.selftest.quantity_names import assumption_label, quantity_label


def run(job: Job) -> None:
    present(job, _compose)


def _compose(job: Job) -> ReportSection:
    summary = read_own_table(job.input("stage") / "tables/selftest.csv")
    shown = _side_by_side(summary)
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
        "truth. Where a broken assumption is named, the truth was simulated as the model says it cannot be, to show "
        "what that costs; no check judges those cases."
    )
    return ReportSection(
        title=say("Self-test on simulated data"),
        results=results or [say("No 95% interval covers less often than Monte Carlo error allows.")],
        method=[method],
        charts=[bias_and_coverage(summary)],
        tables=[ShownTable(say("Bias and coverage in simulations."), shown)],
    )


def _side_by_side(summary: pd.DataFrame) -> pd.DataFrame:
    broken = summary.dropna(subset="broken_assumption")
    broken = broken.assign(quantity=[name.partition(BROKEN_BY)[0] for name in broken.quantity])
    own = summary[summary.broken_assumption.isna()].drop(columns="broken_assumption")
    both = own.merge(broken, how="left", on=["stage", "quantity"], suffixes=("", "_broken"))
    columns = {
        say("Stage"): both.stage.map(stage_labels()),
        say("Quantity"): both.quantity.map(quantity_label),
        say("Replicates"): both.replicates,
        say("Bias (%)"): (100 * both.bias).round(1),
        say("Coverage of 50% intervals (%)"): (100 * both.coverage_50).round(1),
        say("Coverage of 95% intervals (%)"): (100 * both.coverage_95).round(1),
        say("Broken assumption"): both.broken_assumption.map(assumption_label, na_action="ignore"),
        say("Bias then (%)"): (100 * both.bias_broken).round(1),
        say("Coverage of 95% intervals then (%)"): (100 * both.coverage_95_broken).round(1),
    }
    return pd.DataFrame(columns).dropna(axis=1, how="all")
