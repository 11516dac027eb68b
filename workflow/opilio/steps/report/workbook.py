"""Write every table into one workbook."""

from opilio.io.workbook import Sheet, write_workbook
from opilio.io.write import read_own_table
from opilio.language import LANGUAGES, speaking
from opilio.report.units import column_units
from opilio.steps.job import Job
from opilio.steps.report.staged import all_checks, table_files


def run(job: Job) -> None:
    tables = {name: read_own_table(path) for name, path in table_files(job.inputs("stages")).items()}
    sheets = []
    for name, table in sorted((tables | {"checks": all_checks(job.inputs("stages"))}).items()):
        units = {}
        for language in LANGUAGES:
            with speaking(language):
                units[language] = column_units(name, table)
        sheets.append(Sheet(name, table, units))
    note = "SIMULATED DATA / DONNÉES SIMULÉES" if job.settings["simulated"] else ""
    write_workbook(sheets, note, job.output("folder") / "tables.xlsx")
