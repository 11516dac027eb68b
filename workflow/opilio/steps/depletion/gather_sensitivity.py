"""Join the base fit, the other formulations and the retrospective fits."""

import pandas as pd

from opilio.depletion.comparisons import mohns_rho
from opilio.io.write import write_table
from opilio.steps.depletion.model_tables import write_checks, write_model_tables
from opilio.steps.depletion.stored import load, load_fit
from opilio.steps.job import Job

_YEARLY = ["year", "initial_t", "initial_cv", "post_season_t", "post_season_cv", "harvest_rate", "harvest_rate_cv"]


def run(job: Job) -> None:
    folder, models, base = job.output("folder"), job.settings["models"], load_fit(job.input("base"))
    last_years = {f"ending in {load(path)['last_year']}": load(path)["last_year"] for path in job.inputs("peels")}
    paths = dict(zip([*job.settings["names"], *last_years], job.inputs("fits") + job.inputs("peels"), strict=True))
    refusals = {name: reason for name, path in paths.items() if (reason := load(path).get("refusal"))}
    fits = {name: load_fit(path) for name, path in paths.items() if name not in refusals}

    write_model_tables({"base": base} | {name: fit for name, fit in fits.items() if name in models}, models, folder)
    peels = {last_years[name]: fit for name, fit in fits.items() if name in last_years} | {base.years.year.max(): base}
    retrospective = pd.concat(peels[year].years[_YEARLY].assign(last_year=year) for year in sorted(peels))
    write_table(retrospective[["last_year", *_YEARLY]], folder / "tables/depletion_retrospective.csv")
    rho = mohns_rho(retrospective).dropna()
    write_table(rho, folder / "tables/depletion_mohns_rho.csv")
    not_fitted = pd.DataFrame(refusals.items(), columns=["model", "reason"])
    write_table(not_fitted, folder / "tables/depletion_not_fitted.csv")

    limit = job.settings["largest_mohns_rho"]
    pattern = {"subject": rho.quantity, "check": "mohns_rho", "value": rho.rho, "limit": limit}
    checks = [
        *(fit.checks.assign(subject=name) for name, fit in fits.items()),
        pd.DataFrame({"subject": not_fitted.model, "check": "fitted", "value": 0.0, "limit": 1.0, "passed": False}),
        pd.DataFrame(pattern).assign(passed=rho.rho.abs() <= limit),
    ]
    write_checks(checks, "sensitivity", folder)
