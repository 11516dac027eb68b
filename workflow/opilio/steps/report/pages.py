"""Write the report in every language, from whichever stages have run."""

import json
from pathlib import Path

import pandas as pd

from opilio.audit.manifest import Provenance
from opilio.audit.recompute import yearly_stages
from opilio.checksums import file_sha256
from opilio.config.assessment import Config
from opilio.io.write import read_own_table
from opilio.language import LANGUAGES, speaking, spoken
from opilio.report import closing
from opilio.report.page import render_page
from opilio.report.stages import StoredSection, stage_chapter
from opilio.report.summary import TABLES, summary
from opilio.steps.job import Job
from opilio.steps.report.staged import all_checks, table_files


def run(job: Job) -> None:
    made_from = Provenance(**job.settings["provenance"])
    config = Config.model_validate(made_from.config)
    files, checks = table_files(job.inputs("stages")), all_checks(job.inputs("stages"))
    tables = {name: read_own_table(files[name]) for name in TABLES if name in files}
    accounts = {path.name: read_own_table(path) for name, path in files.items() if name.endswith("quality")}
    origin = closing.Origin(
        version=made_from.code["version"],
        code_sha256=made_from.code["sha256"],
        settings_sha256=made_from.parts_sha256()["config"],
        input_sha256=made_from.inputs | {path.name: file_sha256(path) for path in job.inputs("supplied")},
        packages=made_from.packages,
        yearly_stages=yearly_stages(config),
        last_year=config.last_year or _last_year(files),
    )
    job.output("folder").mkdir(parents=True, exist_ok=True)
    for language in LANGUAGES:
        with speaking(language, getattr(config.labels, language)):
            sections = {folder.name: _section(folder) for folder in job.inputs("sections")}
            simulated = all(section["simulated"] for section in sections.values())
            chapters = [
                summary(config, tables, checks, sections),
                *(
                    stage_chapter(name, part, checks[checks.stage == name], simulated)
                    for name, part in sections.items()
                ),
                closing.data_quality(accounts),
                closing.left_out(config, sections),
                closing.provenance(config, origin),
            ]
            page = render_page(config.name, chapters, simulated)
        (job.output("folder") / f"report.{language}.html").write_text(page, encoding="utf-8")


def _section(folder: Path) -> StoredSection:
    return json.loads((folder / f".section.{spoken()}.json").read_text(encoding="utf-8")) | {"folder": folder}


def _last_year(files: dict[str, Path]) -> int | None:
    """For a config that sets no years: the last year of data in the first table that tells."""
    for path in files.values():
        table = read_own_table(path)
        if path.stem == "advice":
            table = pd.DataFrame({"year": table.fishing_year - 1})
        elif path.stem.endswith("forecast"):
            return int(table.year.min()) - 1
        if "year" in table and table.year.notna().any() and not path.stem.endswith("projections"):
            return int(table.year.max())
    return None
