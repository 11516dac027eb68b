"""Sizes, sexes, shells, clutches and disease, from the measured crabs."""

from opilio.config.indicators import BitterCrab, OldShell
from opilio.indicators import composition, reproduction
from opilio.indicators.cells import sex_ratio_map
from opilio.indicators.findings import Findings
from opilio.steps.indicators.files import load_crabs, load_survey, save_findings
from opilio.steps.job import Job

_GRAMS_PER_TONNE = 1e6


def run(job: Job) -> None:
    survey, crabs, settings = load_survey(job), load_crabs(job), job.settings
    bounds = {sex: composition.InstarBounds(**line) for sex, line in settings["instars"].items()}
    old, bin_mm = OldShell.model_validate(settings["old_shell"]), settings["width_bin_mm"]
    disease = BitterCrab.model_validate(settings["bitter_crab"])
    findings = (
        composition.size_frequencies(survey, crabs, bin_mm)
        + composition.instars(survey, crabs, bounds)
        + composition.sex_ratio(survey, crabs)
        + sex_ratio_map(survey, crabs, settings["map_cell_km"])
        + composition.shell_condition(survey, crabs)
        + composition.old_shell(survey, crabs, old.shell_conditions, old.size_classes_mm)
        + composition.old_shell_by_size(survey, crabs, old.shell_conditions, bin_mm, old.period_years)
        + composition.bitter_crab(survey, crabs)
        + composition.bitter_crab_index(survey, crabs, disease.new_shell_conditions, disease.size_classes_mm)
        + reproduction.mature_females(survey, crabs)
        + reproduction.clutch_fullness(survey, crabs, settings["full_clutch_codes"])
        + Findings({"all_crab_biomass": survey.total(crabs, crabs.weight_g / _GRAMS_PER_TONNE)})
    )
    if curve := settings["fecundity"]:
        findings += reproduction.egg_production(survey, crabs, curve["coefficient"], curve["exponent"])
    save_findings(findings, job.output("folder"))
