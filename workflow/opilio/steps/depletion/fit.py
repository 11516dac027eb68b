"""Fit the configured model, from neutral starting values."""

from opilio.depletion.fit import fit_depletion
from opilio.steps.depletion.stored import formulation_of, load_data, save, size_limits
from opilio.steps.job import Job


def run(job: Job) -> None:
    data, formulation = load_data(job.input("data")), formulation_of(job.settings["model"])
    fit = fit_depletion(data, formulation, progress=job.progress, limits=size_limits(job.settings))
    save(vars(fit), job.output("fit"))
