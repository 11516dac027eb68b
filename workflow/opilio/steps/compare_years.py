"""Refuse a unit that changes between the survey's years."""

import pandas as pd

from opilio.config.survey import SurveySettings
from opilio.io.survey_years import refuse_unit_changes, typical_values
from opilio.io.write import read_own_table, write_table
from opilio.steps.job import Job


def run(job: Job) -> None:
    files = zip(job.settings["years"], job.inputs("tows"), job.inputs("crabs"), strict=True)
    surveys = ((year, read_own_table(tows), pd.read_parquet(crabs)) for year, tows, crabs in files)
    typical = {year: typical_values(tows, crabs) for year, tows, crabs in surveys if len(tows)}
    refuse_unit_changes(typical, SurveySettings.model_validate(job.settings["survey"]))
    write_table(pd.DataFrame({"year": year} | values for year, values in typical.items()), job.output("typical"))
