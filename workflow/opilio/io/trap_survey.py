"""A trap survey's sets and crabs. A set's name is held in `tow`, as for the trawl."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from opilio.config.survey import SurveySettings
from opilio.config.trap_survey import CoreRule, TrapSurveySettings
from opilio.errors import InputError
from opilio.io.crabs import egg_records, known_code, meanings, read_length_mm
from opilio.io.dates import read_dates
from opilio.io.misread import out_of_proportion, refuse_strays
from opilio.io.optional import read_optional
from opilio.io.positions import read_positions
from opilio.io.table import Table, reads_table

_KEY = "biomass.trap_survey"


@reads_table
def read_trap_sets(table: Table, years: Sequence[int], settings: TrapSurveySettings) -> pd.DataFrame:
    """Every row, by line. Only the sets of these years are validated beyond their name and date."""
    columns, units = settings.columns, settings.units
    name_column = table.column(*columns.set)
    names = table.codes(name_column, required=True)
    table.refuse(names.duplicated() & names.notna(), name_column, "names an earlier set too. Give each its own name.")
    dates = read_dates(table, table.column(*columns.date), units.date_format, format_key=f"{_KEY}.units.date_format")
    used = table.rows(dates.dt.year.isin(years))

    mesh_column, traps_column = table.column(*columns.mesh), table.column(*columns.traps)
    mesh = used.codes(mesh_column).map(meanings(settings.mesh_codes))
    used.refuse(mesh.isna(), mesh_column, f"is no known mesh. Mend it, or set {_KEY}.mesh_codes.")
    traps = used.numbers(traps_column, required=True)
    used.refuse((traps < 1) | (traps % 1 > 0), traps_column, "is not a number of traps. Give a whole number from 1.")
    longitude, latitude = table.column(*columns.longitude), table.column(*columns.latitude)
    positions = read_positions(used, longitude, latitude, units, f"{_KEY}.units")
    sets = pd.DataFrame({"tow": names, "year": dates.dt.year}).assign(mesh=mesh, traps=traps).join(positions)
    if settings.stations == "all":
        sets["core"] = True
    elif settings.core_rule:
        stations = table.codes(table.column(*columns.station), required=True)
        table.stop_on_problems()
        sets["core"] = _core_by_history(stations, sets.year, settings.core_rule, table.file)
    else:
        core_column = table.column(*columns.core)
        core = used.codes(core_column)
        used.refuse(~core.isin(["0", "1"]), core_column, f"is not 0 or 1. Mend it, or set {_KEY}.stations: all.")
        sets["core"] = (core == "1").reindex(sets.index, fill_value=False)
    return sets


@reads_table
def read_trap_crabs(
    table: Table, sets: pd.DataFrame | None, years: Sequence[int], settings: TrapSurveySettings, survey: SurveySettings
) -> pd.DataFrame:
    """The rows of these years' sets, by line. `left_out` gives the reason, or is empty."""
    columns = settings.columns
    set_column = table.column(*columns.set)
    names = table.codes(set_column, required=True)
    if sets is None or sets.tow.isna().all():  # Their file is unreadable, so the crabs' own sets stand in.
        sets = pd.DataFrame({"tow": names, "year": years[0]})
    table.refuse(names.notna() & ~names.isin(sets.tow), set_column, "is not in the file of sets. Mend either file.")
    year = names.map(sets.drop_duplicates("tow").set_index("tow").year)
    used = table.rows(year.isin(years))
    as_measured = survey.model_copy(update={"units": settings.units})

    def optional_length_mm(headers: list[str]) -> pd.Series | float:
        return read_length_mm(used, headers, as_measured) if table.find(headers) else np.nan

    sex_column, eggs_column = table.column(*columns.sex), table.find(columns.eggs)
    crabs = pd.DataFrame({"tow": names, "year": year})[year.isin(years)].assign(
        sex=used.codes(sex_column).map(meanings(survey.sex_codes)),
        carapace_width_mm=read_length_mm(used, columns.carapace_width, as_measured),
        chela_height_mm=optional_length_mm(columns.chela_height),
        abdomen_width_mm=optional_length_mm(columns.abdomen_width),
        shell_condition=known_code(used, table.column(*columns.shell_condition), survey.shell_codes),
        has_egg_record=egg_records(used, eggs_column) if eggs_column else False,
    )
    crabs = crabs.join(read_optional(used, columns.bitter_crab, "bitter_crab", partial(known_code, codes=[0, 1])))
    marks_empty_set = used.written(sex_column).isna() & crabs.carapace_width_mm.isna()
    reasons = [(marks_empty_set, "no sex and no width: marks an empty set"), (crabs.sex.isna(), "unknown sex")]
    crabs["left_out"] = pd.Series("", index=crabs.index, dtype=str).case_when(reasons)
    width, in_mm = table.column(*columns.carapace_width), f"Give all sizes in {_KEY}.units.length"
    smallest_mm = survey.limits.smallest_median_width_mm
    for _, of_year in crabs.groupby("year") if not table.absent else ():
        strays: dict[tuple[str | None, str], pd.Series] = {
            (sex_column, "have an unknown sex. Check survey.sex_codes"): of_year.left_out == "unknown sex",
            (width, f"are too small for a trap to hold. {in_mm}"): of_year.carapace_width_mm < smallest_mm,
            (width, f"have a claw or abdomen out of proportion. {in_mm}"): out_of_proportion(of_year),
        }
        refuse_strays(table, strays, survey.limits)
    return crabs


def _core_by_history(stations: pd.Series, years: pd.Series, rule: CoreRule, file: str) -> pd.Series:
    counted = years.where(years.between(rule.as_of - rule.of_years + 1, rule.as_of))
    core = counted.groupby(stations).transform("nunique") >= rule.years_sampled
    if not core.any():
        raise InputError(
            f"{file}: no station was sampled in {rule.years_sampled} of the {rule.of_years} years to {rule.as_of}. "
            f"Check the stations' names and {_KEY}.core_rule."
        )
    return core
