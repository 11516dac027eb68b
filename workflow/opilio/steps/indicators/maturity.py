"""Size at the terminal moult, by sex."""

from opilio.indicators.maturity import classing_of_females
from opilio.indicators.terminal_moult import MoultModel, size_at_maturity
from opilio.steps.indicators.files import load_crabs, load_survey, save_findings
from opilio.steps.job import Job


def run(job: Job) -> None:
    survey, crabs, settings = load_survey(job), load_crabs(job), dict(job.settings["size_at_maturity"])
    widths_mm = {sex: settings.pop(f"{sex}_widths_mm") for sex in ("male", "female")}
    findings = classing_of_females(crabs, settings["new_shell_conditions"])
    for sex in widths_mm:
        job.progress(f"size at maturity of {sex}s")
        findings += size_at_maturity(survey, crabs, sex, widths_mm[sex], MoultModel(**settings))
    save_findings(findings, job.output("folder"))
