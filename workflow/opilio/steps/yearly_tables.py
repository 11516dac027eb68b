"""Read the landings, the user's own series and the estimates to compare with."""

import pandas as pd

from opilio.errors import InputError
from opilio.io import series
from opilio.io.write import write_table
from opilio.steps.job import Job


def run(job: Job) -> None:
    for name, columns in {"landings": series.LANDINGS, "series": series.BIOMASS}.items():
        table = pd.DataFrame(columns=["year", *columns])
        for path in job.inputs(name):
            table = series.read_yearly(path, columns)
            if name == "series":
                table = table.loc[job.settings["first_year"] : job.settings["last_year"]]
                if table.empty:
                    raise InputError(f"{path.name}: no row lies between first_year and last_year.")
            table = table.reset_index()
        write_table(table, job.output(name))
    for path in job.inputs("published"):
        write_table(series.read_estimates(path).assign(source=job.settings["source"]), job.output("comparison"))
