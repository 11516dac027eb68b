"""Fit another formulation, or fewer years, starting from the base fit. One that cannot be fitted stops no other."""

from opilio.depletion.comparisons import ending_in
from opilio.depletion.fit import fit_depletion
from opilio.errors import InputError
from opilio.steps.depletion.stored import formulation_of, load_data, load_fit, save, size_limits
from opilio.steps.job import Job

# The walks in density and catchability need two steps to have a variance.
_FEWEST_YEARS = 3


def run(job: Job) -> None:
    data, settings = load_data(job.input("data")), job.settings
    last_year = int(data.years[-1]) - settings.get("peel", 0)
    model = settings["models"][settings["model"]] if "models" in settings else settings["model"]
    try:
        if "peel" in settings and last_year - data.years[0] + 1 < _FEWEST_YEARS:
            raise InputError(f"fewer than {_FEWEST_YEARS} years would be left")
        data = ending_in(data, last_year)
        if last_year not in {*data.logbook.year, *data.survey.year}:
            raise InputError(f"{last_year} has no data")
        base, limits = load_fit(job.input("base")), size_limits(settings)
        fit = fit_depletion(data, formulation_of(model), start=base, progress=job.progress, limits=limits)
    except InputError as refusal:
        job.progress(f"not fitted: {refusal}")
        save({"last_year": last_year, "refusal": str(refusal)}, job.output("fit"))
    else:
        save({"last_year": last_year, **vars(fit)}, job.output("fit"))
