"""Read the quotas that were set, and the tables of the decision table's scenarios."""

import pandas as pd

from opilio.errors import InputError
from opilio.io.faults import Faults
from opilio.io.scenario_tables import RECRUITMENT_FORECASTS, SURVIVAL_SERIES, read_scenario_table
from opilio.io.series import read_yearly
from opilio.io.table import InYears
from opilio.io.write import write_table
from opilio.steps.job import Job


def run(job: Job) -> None:
    folder, first_year, last_year = job.output("folder"), job.settings["first_year"], job.settings["last_year"]
    fishing_year, faults, tables = last_year and last_year + 1, Faults(), {}
    for path in job.inputs("tacs"):
        tables["tacs"] = faults.attempt(
            lambda file: read_yearly(file, ["tac_t"]).reset_index(), InYears(path, first_year, fishing_year)
        )
    for name, path in zip(job.settings["with_survival"], job.inputs("survival_series"), strict=True):
        tables[f"survival_series/{name}"] = faults.attempt(_survival_series, InYears(path, None, last_year))
    for name, path in zip(job.settings["with_forecasts"], job.inputs("recruitment_forecasts"), strict=True):
        rows = InYears(path, None, fishing_year)
        tables[f"recruitment_forecasts/{name}"] = faults.attempt(read_scenario_table, rows, RECRUITMENT_FORECASTS)
    faults.stop()
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")


def _survival_series(file: InYears) -> pd.DataFrame:
    if (series := read_scenario_table(file, SURVIVAL_SERIES)).empty:
        raise InputError(
            f"{file.path.name}: no row is of {file.last_year} or earlier. Add one, or remove its scenario."
        )
    return series
