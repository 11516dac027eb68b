"""A trap survey's sets and crabs. A set's name is held in `tow`, as for the trawl."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from opilio.config.survey import SurveySettings
from opilio.config.trap_survey import CoreRule, TrapSurveySettings
from opilio.errors import InputError
from opilio.io.crabs import _known_code, _length_mm
from opilio.io.dates import read_dates
from opilio.io.misread import _PART_OF_CARAPACE, _SMALLEST_MEDIAN_MM
from opilio.io.optional import read_optional
from opilio.io.positions import read_positions
from opilio.io.table import Table, as_codes, read_table

_KEY = "biomass.trap_survey"


def read_trap_sets(path: Path, years: Sequence[int], settings: TrapSurveySettings) -> pd.DataFrame:
    """Every row, by line. Only the sets of these years are validated beyond their name and date."""
    table, columns, units = read_table(path), settings.columns, settings.units
    name_column = table.column(*columns.set)
    names = _required_codes(table, name_column)
    table.refuse(names.duplicated() & names.notna(), name_column, "names an earlier set too. Give each its own name.")
    dates = read_dates(table, table.column(*columns.date), units.date_format, format_key=f"{_KEY}.units.date_format")
    used = table.rows(dates.dt.year.isin(years))

    mesh_column, traps_column = table.column(*columns.mesh), table.column(*columns.traps)
    mesh = used.codes(mesh_column).map(_meanings(settings.mesh_codes))
    used.refuse(mesh.isna(), mesh_column, f"is no known mesh. Mend it, or set {_KEY}.mesh_codes.")
    traps = used.numbers(traps_column, required=True)
    used.refuse((traps < 1) | (traps % 1 > 0), traps_column, "is not a number of traps. Give a whole number from 1.")
    longitude, latitude = table.column(*columns.longitude), table.column(*columns.latitude)
    positions = read_positions(
        used, longitude, latitude, units.position, units.hemisphere, unit_key=f"{_KEY}.units.position"
    )
    sets = pd.DataFrame({"tow": names, "year": dates.dt.year}).assign(mesh=mesh, traps=traps).join(positions)
    if settings.stations == "all":
        sets["core"] = True
    elif settings.core_rule:
        stations = _required_codes(table, table.column(*columns.station))
        table.stop_on_problems()
        sets["core"] = _core_by_history(stations, sets.year, settings.core_rule, path.name)
    else:
        core_column = table.column(*columns.core)
        core = used.codes(core_column)
        used.refuse(~core.isin(["0", "1"]), core_column, f"is not 0 or 1. Mend it, or set {_KEY}.stations: all.")
        sets["core"] = (core == "1").reindex(sets.index, fill_value=False)
    table.stop_on_problems()
    return sets


def read_trap_crabs(
    path: Path, sets: pd.DataFrame, years: Sequence[int], settings: TrapSurveySettings, survey: SurveySettings
) -> pd.DataFrame:
    """The rows of these years' sets, by line. `left_out` gives the reason, or is empty."""
    table, columns = read_table(path), settings.columns
    set_column = table.column(*columns.set)
    names = _required_codes(table, set_column)
    table.refuse(names.notna() & ~names.isin(sets.tow), set_column, "is not in the file of sets. Mend either file.")
    year = names.map(sets.set_index("tow").year)
    used = table.rows(year.isin(years))
    as_measured = survey.model_copy(update={"units": settings.units})

    def optional_length_mm(headers: list[str]) -> pd.Series | float:
        return _length_mm(used, headers, as_measured) if table.find(headers) else np.nan

    sex_column, eggs_column = table.column(*columns.sex), table.find(columns.eggs)
    crabs = pd.DataFrame({"tow": names, "year": year})[year.isin(years)].assign(
        sex=used.codes(sex_column).map(_meanings(survey.sex_codes)),
        carapace_width_mm=_length_mm(used, columns.carapace_width, as_measured),
        chela_height_mm=optional_length_mm(columns.chela_height),
        abdomen_width_mm=optional_length_mm(columns.abdomen_width),
        shell_condition=_known_code(used, table.column(*columns.shell_condition), survey.shell_codes),
        has_egg_record=used.text(eggs_column).notna() if eggs_column else False,
    )
    crabs = crabs.join(read_optional(used, columns.bitter_crab, "bitter_crab", partial(_known_code, codes=[0, 1])))
    table.stop_on_problems()
    marks_empty_set = used.text(sex_column).isna() & crabs.carapace_width_mm.isna()
    reasons = [(marks_empty_set, "no sex and no width: marks an empty set"), (crabs.sex.isna(), "unknown sex")]
    crabs["left_out"] = pd.Series("", index=crabs.index, dtype=str).case_when(reasons)
    for _, of_year in crabs.groupby("year"):
        _refuse_misread(path.name, of_year, survey.limits.stray_share)
    return crabs


def _required_codes(table: Table, column: str) -> pd.Series:
    codes = table.codes(column)
    table.refuse(codes.isna(), column, "is missing, and this row needs it.")
    return codes


def _meanings(codes_by_meaning: object) -> dict[str, str]:
    return {code: name for name, codes in vars(codes_by_meaning).items() for code in as_codes(pd.Series(codes))}


def _core_by_history(stations: pd.Series, years: pd.Series, rule: CoreRule, file: str) -> pd.Series:
    counted = years.where(years.between(rule.as_of - rule.of_years + 1, rule.as_of))
    core = counted.groupby(stations).transform("nunique") >= rule.years_sampled
    if not core.any():
        raise InputError(
            f"{file}: no station was sampled in {rule.years_sampled} of the {rule.of_years} years to {rule.as_of}. "
            f"Check the stations' names and {_KEY}.core_rule."
        )
    return core


def _refuse_misread(file: str, crabs: pd.DataFrame, stray_share: float) -> None:
    part = crabs.chela_height_mm.fillna(crabs.abdomen_width_mm) / crabs.carapace_width_mm
    in_mm = f"Give all sizes in {_KEY}.units.length"
    faults = {
        "have an unknown sex. Check survey.sex_codes": crabs.left_out == "unknown sex",
        f"are too small for a trap to hold. {in_mm}": crabs.carapace_width_mm < _SMALLEST_MEDIAN_MM,
        f"have a claw or abdomen out of proportion. {in_mm}": ~part.dropna().between(*_PART_OF_CARAPACE),
    }
    for fault, faulty in faults.items():
        if faulty.mean() > stray_share:
            raise InputError(
                f"{file}, from line {faulty.idxmax()}: {faulty.sum()} of a year's {len(faulty)} crabs {fault}."
            )
