"""Crab in stomachs, the predation index, and the movements of tagged crabs."""

import pandas as pd

from opilio.indicators.findings import Findings
from opilio.indicators.movement import movements
from opilio.indicators.predation import predation_index, stomach_contents
from opilio.steps.indicators.files import load_tables, no_rows, save_findings
from opilio.steps.job import Job


def run(job: Job) -> None:
    given, findings = load_tables(job.inputs("tables")), Findings()
    if "stomachs" in given:
        findings += stomach_contents(given["stomachs"])
    if "predators" in given:
        rates = {key: job.settings["predation"][key] for key in ("daily_rations", "rate_columns")}
        findings += predation_index(given["predators"], given["stomachs"], _all_crab_biomass(job, given), **rates)
    if "tags" in given:
        findings += movements(given["tags"])
    save_findings(findings, job.output("folder"))


def _all_crab_biomass(job: Job, given: dict[str, pd.DataFrame]) -> pd.DataFrame:
    if "crab_biomass" in given:
        return given["crab_biomass"]
    if job.inputs("composition"):
        return load_tables(job.inputs("composition"))["all_crab_biomass"].rename(columns={"estimate": "biomass_t"})
    return no_rows("biomass_t")
