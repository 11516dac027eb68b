"""Where a tow was made and in what conditions: its position, depth and stratum, the vessel and the water."""

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.files.columns import names, optional_column, read_optional, read_years, refuse_repeats, refuse_totals
from opilio.files.dates import read_hours
from opilio.files.fill_values import read_depths_m
from opilio.files.positions import mean_position, read_positions
from opilio.files.table import InputTable, as_codes, reads_table
from opilio.stages.survey.settings.records import SurveySettings, Units
from opilio.stages.survey.settings.units import KM2_PER

_METRES_PER = {"m": 1.0, "fathoms": 1.8288, "ft": 0.3048}
# Areas of one stratum that differ by less were only rounded differently.
_AREA_ROUNDING = 1e-3


def read_stations(table: InputTable, survey: SurveySettings, *, has_bathymetry: bool) -> pd.DataFrame:
    own_depth_m = _depths_m(table, survey, has_bathymetry)
    return (
        _positions(table, survey)
        .assign(own_depth_m=own_depth_m)
        .join([*_conditions(table, survey), _strata(table, survey)])
    )


def _positions(table: InputTable, survey: SurveySettings) -> pd.DataFrame:
    """Each tow takes the first of the configured positions that it has in full."""
    found = pd.DataFrame(np.nan, index=table.cells.index, columns=["longitude", "latitude"])
    choices = survey.columns.tows.positions
    present = [one for one in choices if all(table.find([header]) for header in one.longitude + one.latitude)]
    placed_by, known_faults = pd.Series("", found.index), len(table.problems)
    for position in present or choices[:1]:
        waiting = table.rows(found.longitude.isna())
        placed_by[waiting.cells.index] = " and ".join(f'"{name}"' for name in position.longitude + position.latitude)
        pairs = zip(position.longitude, position.latitude, strict=True)
        points = [_point(waiting, longitude, latitude, survey.units) for longitude, latitude in pairs]
        found = found.fillna(mean_position(points).dropna())
        if found.longitude.notna().all():
            break
    if present and len(table.problems) == known_faults:
        column = table.column(present[0].longitude[0])
        table.refuse(
            found.longitude.isna(), column, "gives no full position, nor do the other position columns. Fill it in."
        )
    return found.assign(placed_by=placed_by)


def _point(table: InputTable, longitude: str, latitude: str, units: Units) -> pd.DataFrame:
    columns = table.column(longitude), table.column(latitude)
    return read_positions(table, *columns, units, "survey.units", required=False)


def _depths_m(table: InputTable, survey: SurveySettings, has_bathymetry: bool) -> pd.Series | float:
    usual = [] if has_bathymetry and not survey.densities else ["depth_m"]
    if not (column := optional_column(table, survey.columns.tows.depth, *usual)):
        return np.nan
    depth_m = read_depths_m(table, column, _METRES_PER[survey.units.depth])
    return depth_m.where(depth_m > 0)


def _conditions(table: InputTable, survey: SurveySettings) -> list[pd.DataFrame]:
    def temperature_c(table: InputTable, column: str) -> pd.Series:
        written = table.numbers(column)
        return written.where(written.between(*survey.limits.bottom_temperature_c))

    def vessel(_: InputTable, column: str) -> pd.Series:
        """Through the table that keeps its faults: a blanked vessel would pass for an unchanged one."""
        return table.text(column)

    columns = survey.columns.tows
    return [
        read_optional(table, columns.bottom_temperature, "bottom_temperature_c", temperature_c),
        read_optional(table, columns.vessel, "vessel", vessel),
        read_optional(table, columns.time, "hour", read_hours),
    ]


def _strata(table: InputTable, survey: SurveySettings) -> pd.DataFrame:
    """`stratum` and `stratum_area_km2`, each only if the tows have it."""
    columns, strata = survey.columns.tows, pd.DataFrame(index=table.cells.index)
    headers = columns.stratum or (["stratum"] if survey.states_stratum_areas else None)
    if not (survey.names_strata and (column := optional_column(table, headers, "stratum"))):
        return strata
    if (stratum := names(table, column, required=bool(headers))).notna().any():
        strata["stratum"] = stratum
    if columns.stratum_area:
        area_column = table.column(*columns.stratum_area)
        area_km2 = table.numbers(area_column, required=True) * KM2_PER[survey.units.stratum_area]
        table.refuse(area_km2 <= 0, area_column, "is not an area. Mend it.")
        usual_km2 = area_km2.groupby(stratum).transform("median")
        cause = "is not the area that other tows of the year give for this stratum. Give each stratum one area."
        table.refuse((area_km2 / usual_km2 - 1).abs() > _AREA_ROUNDING, area_column, cause)
        strata["stratum_area_km2"] = usual_km2
    return strata


@reads_table
def read_stratum_areas(table: InputTable, strata: pd.Series, year: int) -> pd.Series:
    """The area in km², in that year, of each of these strata."""
    name, area, year_column = table.column("stratum"), table.column("area_km2"), table.find(["year"])
    rows = pd.DataFrame({"stratum": table.codes(name, required=True)})
    rows["year"] = read_years(table, year_column, one_row_each=False) if year_column else year
    refuse_repeats(table, rows, name, "stratum and year" if year_column else "stratum")
    if rows.stratum.nunique() > 1:
        refuse_totals(table, name)
    area_km2 = table.numbers(area, required=True)
    table.refuse(area_km2 <= 0, area, "is not an area. Mend it, or remove the row.")
    table.stop_on_problems()
    found_km2 = as_codes(strata).map(area_km2.set_axis(rows.stratum)[(rows.year == year).to_numpy()])
    if len(absent := strata[found_km2.isna()].dropna().unique()):
        when = f" in {year}" if year_column else ""
        raise InputError(
            f"{table.file}: no area{when} for the tows' strata {', '.join(sorted(absent))}. Add their rows."
        )
    return found_km2
