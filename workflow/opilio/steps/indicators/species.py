"""Occurrence, richness, maps and ordination of the other species, and their relation to crab."""

import pandas as pd

from opilio.indicators.cells import species_map
from opilio.indicators.findings import Findings, Reason, nothing
from opilio.indicators.species import (
    changes_of_code,
    occurrence_and_richness,
    ordinate_species,
    presence_by_tow,
    relate_to_crab,
)
from opilio.io.table import as_codes
from opilio.steps.indicators.files import load_densities, load_survey, load_tables, save_findings
from opilio.steps.job import Job


def run(job: Job) -> None:
    save_findings(_findings(job), job.output("folder"))


def _findings(job: Job) -> Findings:
    survey, densities, given = load_survey(job), load_densities(job), load_tables(job.inputs("records"))
    tows = survey.tows
    records = given["records"][given["records"].tow.isin(tows.tow)]
    if records.species.isna().all():
        return nothing("species_occurrence", Reason.NO_RECORDS)
    present = presence_by_tow(records)
    common = present.loc[:, present.mean() >= job.settings["min_occurrence"]]
    density = densities[densities.category == job.settings["category"]].set_index("tow").density
    findings = (
        occurrence_and_richness(tows, present) + ordinate_species(tows, common) + relate_to_crab(tows, common, density)
    )
    findings += changes_of_code(tows, present, common.columns)
    roles = {role: list(as_codes(pd.Series(names, dtype=str))) for role, names in job.settings["maps"].items()}
    findings += species_map(survey, records, roles, job.settings["map_cell_km"])
    if "names" in given:
        findings += Findings({"species_names": given["names"][given["names"].species.isin(present.columns)]})
    return findings
