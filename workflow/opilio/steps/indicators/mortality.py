"""Total mortality, from the biomass stage's estimates or else from the mean of the tows."""

from opilio.indicators.findings import Findings, Reason, nothing
from opilio.indicators.mortality import total_mortality
from opilio.indicators.sampling import PLACE
from opilio.steps.indicators.files import load_biomass, load_densities, load_survey, save_findings
from opilio.steps.job import Job


def run(job: Job) -> None:
    save_findings(_findings(job), job.output("folder"))


def _findings(job: Job) -> Findings:
    survey, densities = load_survey(job), load_densities(job)
    new, old = job.settings["mortality"]["new_category"], job.settings["mortality"]["old_category"]
    if not {new, old} <= set(densities.category):
        return nothing("total_mortality", Reason.NO_BIOMASS, detail=f"survey.categories needs {new} and {old}")
    if job.inputs("biomass"):
        totals = load_biomass(job)
    else:
        catches = survey.tows.merge(densities, on="tow")
        amounts = catches.assign(amount=catches.density * catches.polygon.map(survey.areas_km2))
        totals = amounts.groupby([*PLACE, "category"], as_index=False).amount.agg(estimate="mean", se="sem")
    return total_mortality(survey, densities, totals, new, old)
