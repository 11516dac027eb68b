"""Write every table into one workbook."""

from opilio.confidentiality import shareable
from opilio.io.workbook import Sheet, write_workbook
from opilio.io.write import read_own_table
from opilio.language import LANGUAGES, say, speaking
from opilio.report.units import column_units
from opilio.steps.job import Job
from opilio.steps.report.staged import all_checks, table_files


def run(job: Job) -> None:
    tables = {name: read_own_table(path) for name, path in table_files(job.inputs("stages")).items()}
    sheets = []
    for name, table in sorted((tables | {"checks": all_checks(job.inputs("stages"))}).items()):
        units, notes = {}, []
        for language in LANGUAGES:
            with speaking(language):
                units[language] = column_units(name, table)
                if "confidential" in table and (rows := int(table.confidential.sum())):
                    notes.append(say("Confidential rows, left blank and missing from any sum: {rows:,}.", rows=rows))
        sheets.append(Sheet(name, shareable(table), units, " / ".join(notes)))
    note = "SIMULATED DATA / DONNÉES SIMULÉES" if job.settings["simulated"] else ""
    write_workbook(sheets, note, job.output("folder") / "tables.xlsx")
