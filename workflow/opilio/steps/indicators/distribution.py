"""Centre of gravity, area occupied, depth and bottom temperature."""

from opilio.indicators.distribution import (
    area_occupied,
    areas_of_influence,
    centre_of_gravity,
    crab_depth,
    temperatures,
)
from opilio.indicators.maturity import without_unclassed
from opilio.io.write import read_own_table
from opilio.steps.indicators.files import load_crabs, load_densities, load_survey, save_findings
from opilio.steps.job import Job


def run(job: Job) -> None:
    survey, settings = load_survey(job), job.settings["distribution"]
    densities = load_densities(job).merge(survey.tows[["tow", "year"]].drop_duplicates())
    densities, findings = without_unclassed(densities, load_crabs(job), job.settings["by_female_maturity"])
    densities = densities.drop(columns="year")
    nodes = read_own_table(job.input("members")).merge(read_own_table(job.input("nodes")), on="node")
    catches = areas_of_influence(survey, nodes, settings["reach_km"]).merge(densities, on="tow")
    findings += (
        centre_of_gravity(catches, survey.polygons)
        + area_occupied(catches, settings["core_share"])
        + crab_depth(catches, survey.polygons)
        + temperatures(survey, densities, nodes, settings["cold_below_c"], settings["reach_km"])
    )
    save_findings(findings, job.output("folder"))
