"""Write the report in every language, the workbook and the GeoPackage, from whichever stages have run."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from opilio.base.job import Job
from opilio.base.language import LANGUAGES, Phrase, say, speaking, spoken
from opilio.base.outputs import Unit
from opilio.display.words import unit_label
from opilio.engine.audit.recompute import yearly_stages
from opilio.engine.config.schema import Config
from opilio.files.checksums import file_sha256
from opilio.files.maps import outlines_layer, points_layer, write_geopackage
from opilio.files.workbook import WorkbookSheet, write_workbook
from opilio.files.write import read_own_table
from opilio.report.chapters import Origin, StoredSection, data_quality, left_out, provenance, stage_chapter
from opilio.report.page import render_page
from opilio.report.settings import WritingLayers, WritingPages, WritingWorkbook
from opilio.report.summary import TABLES, summary
from opilio.stages.declared import declared_table
from opilio.stages.logbooks.confidentiality import shareable

_OF_A_TOW = ["year", "tow", "tow_id", "date", "longitude", "latitude", "x_km", "y_km", "depth_m"]


def table_files(stages: Sequence[Path]) -> dict[str, Path]:
    """All but the checks. A later stage's table replaces an earlier one's, as a sensitivity run extends its model's."""
    files = {path.stem: path for stage in stages for path in sorted(stage.glob("tables/[!.]*.csv"))}
    return {name: path for name, path in files.items() if name != "checks"}


def all_checks(stages: Sequence[Path]) -> pd.DataFrame:
    tables = [read_own_table(path) for stage in stages for path in stage.glob("tables/checks.csv")]
    rows = [row for table in tables for row in table.to_dict("records")]
    checks = pd.DataFrame(rows, columns=["stage", "subject", "check", "value", "limit", "passed"])
    return checks.assign(passed=checks.passed.astype(str).eq("True").astype(bool))


def write_pages(job: Job[WritingPages]) -> None:
    made_from = job.settings.provenance
    config = Config.model_validate(made_from.config)
    files, checks = table_files(job.inputs("stages")), all_checks(job.inputs("stages"))
    tables = {name: read_own_table(files[name]) for name in TABLES if name in files}
    accounts = {path.name: read_own_table(path) for name, path in files.items() if name.endswith("quality")}
    origin = Origin(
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
                data_quality(accounts),
                left_out(config, sections),
                provenance(config, origin),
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


def write_tables(job: Job[WritingWorkbook]) -> None:
    tables = {name: read_own_table(path) for name, path in table_files(job.inputs("stages")).items()}
    sheets = []
    for name, table in sorted((tables | {"checks": all_checks(job.inputs("stages"))}).items()):
        units, notes = {}, []
        too_long = job.settings.most_rows is not None and len(table) > job.settings.most_rows
        for language in LANGUAGES:
            with speaking(language):
                units[language] = _column_units(name, table)
                if too_long:
                    notes.append(
                        say("Over {rows:,} rows: see tables/{name}.csv.", rows=job.settings.most_rows, name=name)
                    )
                elif "confidential" in table and (rows := int(table.confidential.sum())):
                    notes.append(say("Confidential rows, left blank and missing from any sum: {rows:,}.", rows=rows))
        sheets.append(WorkbookSheet(name, shareable(table), units, " / ".join(notes), only_listed=too_long))
    note = "SIMULATED DATA / DONNÉES SIMULÉES" if job.settings.simulated else ""
    write_workbook(sheets, note, job.output("folder") / "tables.xlsx")


def _column_units(name: str, table: pd.DataFrame) -> dict[str, str]:
    """Of the columns of numbers. Where every row states the same unit, that one is given."""
    declared, stated = declared_table(name), table.unit.unique() if "unit" in table else []
    units = {column: unit for column in table if declared and (unit := declared.unit_of(column))}
    if len(stated) == 1 and pd.notna(stated[0]):
        units |= {column: unit_label(stated[0]) for column, unit in units.items() if unit == Unit.OF_ROW}
    return {column: unit.said() if isinstance(unit, Phrase) else unit for column, unit in units.items()}


def write_layers(job: Job[WritingLayers]) -> None:
    polygons = read_own_table(job.input("areas")).merge(read_own_table(job.input("shapes")))
    layers = {"polygons": outlines_layer(polygons), "strata": outlines_layer(read_own_table(job.input("strata")))}
    if job.inputs("densities"):
        layers["tows"] = points_layer(
            _tows(pd.concat(map(read_own_table, job.inputs("densities"))), job.settings.units)
        )
    layers = {name: layer.assign(simulated=job.settings.simulated) for name, layer in layers.items() if len(layer)}
    write_geopackage(layers, job.settings.projection, job.output("folder") / "maps/survey.gpkg")


def _tows(densities: pd.DataFrame, units: Mapping[str, str]) -> pd.DataFrame:
    """A row a tow, with a column for each category's density."""
    by_category = densities.pivot(index="tow", columns="category", values="density")
    names = {category: f"{category}_{unit}_per_km2" for category, unit in units.items()}
    return densities[_OF_A_TOW].drop_duplicates("tow").join(by_category.rename(columns=names), on="tow")
