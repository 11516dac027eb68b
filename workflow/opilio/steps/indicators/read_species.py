"""Read which other species each tow caught, and account for every row."""

import pandas as pd

from opilio.config.indicators import Species
from opilio.io.faults import read_each
from opilio.io.species import read_species, read_species_names
from opilio.io.write import read_own_table
from opilio.steps.indicators.files import save_tables
from opilio.steps.job import Job
from opilio.survey.quality import account


def run(job: Job) -> None:
    settings = Species.model_validate(job.settings["species"])
    tows = pd.concat(map(read_own_table, job.inputs("tows"))).tow
    records, accounts = [], []
    yearly_tows = (
        [read_own_table(path).tow for path in job.inputs("tows")] if len(job.inputs("species")) > 1 else [tows]
    )
    files = list(zip(job.inputs("species"), yearly_tows, strict=True))
    date_format, stray_share = job.settings["date_format"], job.settings["stray_share"]
    read = read_each(lambda file: read_species(file[0], settings, date_format, file[1], stray_share), files)
    for (path, its_tows), rows in zip(files, read, strict=True):
        used = rows[rows.left_out == ""]
        repeats = {"repeats a tow and species; counted once": used.duplicated(["tow", "species"])}
        accounts.append(account(rows.left_out, repeats).assign(file=path.name))
        if unrecorded := int((~its_tows.isin(rows.tow)).sum()):
            reason = f"tows without a record; taken as {settings.unrecorded_tows.replace('left_out', 'unsorted')}"
            accounts.append(
                pd.DataFrame(
                    [{"outcome": "warning", "reason": reason, "rows": unrecorded, "lines": "", "file": path.name}]
                )
            )
        sorted_tows = its_tows if settings.unrecorded_tows == "empty" else its_tows[its_tows.isin(rows.tow)]
        records.append(sorted_tows.to_frame().merge(used[["tow", "species"]], how="left"))
    tables = {"records": pd.concat(records).drop_duplicates().sort_values(["tow", "species"])}
    if settings.names:
        tables["names"] = read_species_names(job.input("names"), settings.names)
    save_tables(tables, job.output("tables"))
    save_tables({"quality": pd.concat(accounts)}, job.output("quality"))
