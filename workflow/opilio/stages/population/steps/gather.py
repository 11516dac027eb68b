"""Join the fit, every method's hindcasts and the kriged stages into the stage's tables."""

import shutil

import pandas as pd

from opilio.base.job import Job
from opilio.base.outputs import Verdict, checks_table
from opilio.base.settings import NoSettings
from opilio.files.write import read_own_table, write_table
from opilio.stages.population import forecasts
from opilio.stages.population.estimates import compare_stages
from opilio.stages.population.read import read_surveys
from opilio.stages.population.surveys import Surveys

type Tables = dict[str, pd.DataFrame]


def run(job: Job[NoSettings]) -> None:
    folder, surveys = job.output("folder"), read_surveys(job.input("surveys"))
    shutil.copytree(job.input("fitted"), folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    tables, verdicts = _hindcasts(job, surveys) if job.inputs("hindcasts") else ({}, [])
    for path in job.inputs("kriged"):
        tables["population_kriged_stages"], gaps = compare_stages(read_own_table(path), surveys)
        verdicts += gaps
    earlier = map(read_own_table, [folder / "tables/checks.csv", *job.inputs("hindcast_checks")])
    tables["checks"] = pd.concat([*earlier, *([checks_table("population", verdicts)] if verdicts else [])])
    for name, table in tables.items():
        write_table(table, folder / f"tables/{name}.csv")


def _hindcasts(job: Job[NoSettings], surveys: Surveys) -> tuple[Tables, list[Verdict]]:
    own = read_own_table(job.input("hindcasts"))
    forecast = read_own_table(job.input("fitted") / "tables/population_forecast.csv")
    of_wade = [folder / "tables/recruitment_hindcasts.csv" for folder in job.inputs("recruitment")]
    made = pd.concat([own, *(forecasts.of_wade(read_own_table(path)) for path in of_wade if path.exists())])
    hindcasts = forecasts.against_surveys(made, surveys)
    if not (hindcasts.method == "population").any():
        return {}, []
    skill = forecasts.skill(hindcasts)
    verdicts = [forecasts.short_chain_agreement(own, forecast), *forecasts.skill_checks(skill)]
    return {"population_hindcasts": hindcasts, "population_skill": skill}, verdicts
