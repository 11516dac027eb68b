"""Join the batches of every stage's self-test."""

import pandas as pd

from opilio.base.job import Job
from opilio.base.settings import NoSettings
from opilio.files.write import read_own_table, write_table
from opilio.stages.selftest.coverage import coverage_checks, summarise_replicates, with_own_names


def run(job: Job[NoSettings]) -> None:
    batches = pd.concat(table for table in map(read_own_table, job.inputs("batches")) if len(table))
    by_stage = batches.groupby("stage", sort=False)
    rows = pd.concat([own.sort_values("replicate", kind="stable") for _, own in by_stage], ignore_index=True)
    rows = with_own_names(rows)
    summary, tables = summarise_replicates(rows), job.output("folder") / "tables"
    write_table(rows, tables / "selftest_replicates.csv")
    write_table(summary, tables / "selftest.csv")
    write_table(coverage_checks(summary), tables / "checks.csv")
