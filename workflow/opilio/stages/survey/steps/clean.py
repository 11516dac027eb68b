"""One year's raw tows and crabs to clean tables and densities, with an account of every row."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.language import record
from opilio.files.columns import stray_values
from opilio.files.limits import limit
from opilio.files.positions import parse_projection, project_km
from opilio.files.quality import account
from opilio.files.table import Faults, FaultyRows, InYears
from opilio.files.write import read_own_table, write_table
from opilio.numerics.geostat.grid import SeaFloor, membership
from opilio.stages.survey.crabs import Category, Discriminant, catch_per_tow, female_maturity, male_maturity, weight_g
from opilio.stages.survey.read.misread import (
    refuse_unclassed,
    refuse_unit_changes,
    too_many_tows,
    tows_of_tiny_crabs,
    typical_values,
)
from opilio.stages.survey.read.records import read_crabs, read_tows
from opilio.stages.survey.settings.records import Cleaning, ComparingYears, SurveySettings

_PLACE = ["year", "tow", "tow_id", "date", "longitude", "latitude", "x_km", "y_km", "depth_m"]
_CONDITIONS = ["swept_area_km2", "bottom_temperature_c", "vessel", "hour"]
_CRAB = ["tow", "sex", "mature", "carapace_width_mm", "chela_height_mm", "shell_condition", "clutch", "bitter_crab"]
_DENSITY = [*_PLACE, "quality", "category", "density", "count"]
_QUALITY = ["year", "file", "record", "outcome", "reason", "rows", "lines"]
_ODD_TOW = ["tow", "file", "line", "reason"]


class SurveyYear(NamedTuple):
    """Every row of the two files, and those that are used. After a fault, any of the tables may be None."""

    tow_rows: pd.DataFrame
    crab_rows: pd.DataFrame
    tows: pd.DataFrame
    crabs: pd.DataFrame
    members: dict[str, pd.Series]


def used(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.left_out == ""]


def read_files(job: Job[Cleaning], sea_floor: SeaFloor | None) -> SurveyYear | None:
    """The crabs are read whatever is wrong with the tows.

    None for a year before `first_assessed_year` that has no survey. Only a file of all years must be read to know that.
    """
    year, survey = job.year, job.settings.survey
    in_tows, in_crabs = Faults(), Faults()
    tows, crabs, members = None, None, {}
    tow_file, crab_file = InYears(job.input("tows"), name=survey.tows), InYears(job.input("crabs"), name=survey.crabs)
    required = year >= (job.settings.first_assessed_year or year)
    tow_rows = in_tows.attempt(read_tows, tow_file, year, survey, required=required)
    if tow_rows is not None and tow_rows.empty:
        in_tows.stop()
        return None
    if tow_rows is not None and sea_floor:
        # Sorted, so that the order of a file's rows cannot reach a result.
        tows = in_tows.attempt(_place, used(tow_rows).sort_values("tow"), tow_file.label, sea_floor, job)
    crab_rows = in_crabs.attempt(read_crabs, crab_file, tow_rows, year, survey)
    if not in_crabs:
        crabs = classify(used(crab_rows), survey).sort_values([*_CRAB, "has_egg_record"])
        members = in_crabs.attempt(_members, crabs, survey, crab_file.label)
    read = SurveyYear(tow_rows, crab_rows, tows, crabs, members)
    if in_tows or in_crabs:
        raise FaultyRows(str(Faults(in_tows + in_crabs)), read)
    return read


def clean_year(job: Job[Cleaning]) -> None:
    soundings = np.load(job.input("soundings"))
    sea_floor = SeaFloor(soundings[:, :2], soundings[:, 2], limit("sounding_reach_factor"))
    if (read := read_files(job, sea_floor)) is None:
        _write_no_survey(job)
        return
    tows, crabs = read.tows, read.crabs
    densities = pd.concat(
        tows[[*_PLACE, "quality"]]
        .assign(category=name)
        .join(catch_per_tow(tows, crabs[member.fillna(False)], job.settings.survey.categories[name].unit))
        for name, member in read.members.items()
    )
    shapes = read_own_table(job.input("shapes"))
    tow_members = membership(dict(zip(shapes.polygon, shapely.from_wkt(shapes.wkt), strict=True)), tows, "tow")
    write_table(densities[_DENSITY], job.output("densities"))
    write_table(tow_members, job.output("tow_members"))
    write_table(tows[_PLACE + _CONDITIONS], job.output("tows"))
    crabs[[*_CRAB, "weight_g", "has_egg_record"]].to_parquet(job.output("crabs"), index=False)
    _write_accounts(job, read, outside=~tows.tow.isin(tow_members.tow))


def _write_accounts(job: Job[Cleaning], read: SurveyYear, outside: pd.Series) -> None:
    """The odd tows, and what became of every row. `outside` marks the tows that are in no polygon."""
    tow_rows, crab_rows, tows, crabs, members = read
    tiny, no_depth = tows_of_tiny_crabs(crabs, job.settings.survey.limits), tows.depth_m == 0
    oddities = {
        record("its swept area is far from the year's median; the tow is kept"): tows.odd_swept_area,
        record("all its crabs are tiny, as if in centimetres; the tow is kept"): tows.tow.isin(tiny),
    }
    # Inside a polygon, a tow without a depth shows a hole in the bathymetry and is itself ordinary.
    named = oddities | {"it is on land, outside every polygon; the tow is kept": no_depth & outside}
    odd = pd.concat(tows.loc[marked, ["tow"]].assign(reason=reason) for reason, marked in named.items())
    odd = odd.assign(file=InYears(job.input("tows"), name=job.settings.survey.tows).label, line=odd.index)
    for path in job.outputs("odd_tows"):
        write_table(odd[_ODD_TOW], path)

    tow_warnings = {
        **oddities,
        record("the bathymetry gives no depth here; 0 m is used"): no_depth,
        record("no crab is recorded; taken as a zero"): ~tows.tow.isin(crab_rows.tow.unique()),
        record("shares its position with another tow"): tows.duplicated(["x_km", "y_km"], keep=False),
        record("outside every polygon; still informs the map"): outside,
    }
    crab_warnings = {
        record("maturity cannot be classed"): crabs.mature.isna(),
        record("repeats a row"): crabs.repeats_a_row,
    }
    for name, member in members.items():
        crab_warnings[record("a missing measurement keeps it out of {category}", category=name)] = member.isna()
    of_tows = account(tow_rows.left_out, tow_warnings | stray_values(tows)).assign(record=record("tow"))
    of_crabs = account(crab_rows.left_out, crab_warnings | stray_values(crabs)).assign(record=record("crab"))
    quality = pd.concat([of_tows.assign(file=job.input("tows").name), of_crabs.assign(file=job.input("crabs").name)])
    write_table(quality.assign(year=job.year)[_QUALITY], job.output("quality"))


def _write_no_survey(job: Job[Cleaning]) -> None:
    headers = {
        "densities": _DENSITY,
        "tow_members": ["polygon", "tow"],
        "tows": _PLACE + _CONDITIONS,
        "odd_tows": _ODD_TOW,
        "quality": _QUALITY,
    }
    for name, columns in headers.items():
        write_table(pd.DataFrame(columns=columns), job.output(name))
    pd.DataFrame(columns=_CRAB).to_parquet(job.output("crabs"), index=False)


def _members(crabs: pd.DataFrame, survey: SurveySettings, file: str) -> dict[str, pd.Series]:
    members = {}
    for name, category in survey.categories.items():
        members[name] = Category(**category.model_dump()).holds(crabs)
        # Immature females often go unmeasured, so for females a missing answer is no sign of damage.
        if category.sex != "female":
            refuse_unclassed(file, name, members[name].sort_index(), survey.limits)
    return members


def _place(tows: pd.DataFrame, file: str, sea_floor: SeaFloor, job: Job[Cleaning]) -> pd.DataFrame:
    tows = tows.dropna(subset="longitude")  # The reader has refused these.
    xy_km = project_km(tows.longitude, tows.latitude, None, parse_projection(job.settings.projection))
    depth_m = sea_floor.depth_at(np.nan_to_num(xy_km, posinf=0, neginf=0))
    on_land = depth_m == 0
    too_many = too_many_tows(on_land.sum(), len(tows), job.settings.survey.limits.on_land_share)
    faults = {
        ("outside the bathymetry", "extend the bathymetry or raise limits.sounding_reach_factor"): np.isnan(depth_m),
        ("on land", "raise survey.limits.on_land_share"): on_land & too_many,
    }
    for (fault, remedy), faulty in faults.items():
        if faulty.any():
            first = tows[faulty].sort_index().iloc[0]
            raise InputError(
                f"{file}, line {first.name}, columns {first.placed_by}: "
                f"longitude {first.longitude:.3f}, latitude {first.latitude:.3f} is {fault} "
                f"({faulty.sum()} of {len(tows)} tows are). "
                "Look for swapped columns, and check survey.units.position and survey.units.hemisphere. "
                f"If the position is right, {remedy}."
            )
    return tows.assign(year=job.year, x_km=xy_km[:, 0], y_km=xy_km[:, 1], depth_m=depth_m)


def classify(crabs: pd.DataFrame, survey: SurveySettings) -> pd.DataFrame:
    rules = survey.maturity
    male_line, female_line = Discriminant(**rules.male.model_dump()), Discriminant(**rules.female.model_dump())
    if rules.male_claw:
        male_line = Discriminant.from_power_curve(**rules.male_claw.model_dump())
    as_male = male_maturity(crabs, male_line, rules.male_never_under_mm, rules.male_always_over_mm)
    return crabs.assign(
        mature=as_male.where(crabs.sex == "male", female_maturity(crabs, female_line)),
        weight_g=weight_g(crabs.carapace_width_mm, **survey.weight.model_dump()),
    )


def compare_years(job: Job[ComparingYears]) -> None:
    files = zip(job.settings.years, job.inputs("tows"), job.inputs("crabs"), strict=True)
    surveys = ((year, read_own_table(tows), pd.read_parquet(crabs)) for year, tows, crabs in files)
    typical = {year: typical_values(tows, crabs) for year, tows, crabs in surveys if len(tows)}
    refuse_unit_changes(typical, job.settings.survey)
    write_table(pd.DataFrame({"year": year} | values for year, values in typical.items()), job.output("typical"))
