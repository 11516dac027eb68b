"""Fit the configured model, from neutral starting values."""

from opilio.depletion.fit import fit_depletion
from opilio.steps.depletion.stored import formulation_of, load_data, save
from opilio.steps.job import Job


def run(job: Job) -> None:
    fit = fit_depletion(load_data(job.input("data")), formulation_of(job.settings["model"]), progress=job.progress)
    save(vars(fit), job.output("fit"))
