"""One year's raw tows and crabs to clean tables and densities, with an account of every row."""

from functools import lru_cache
from io import BytesIO
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.language import record
from opilio.base.outputs import Verdict, checks_table
from opilio.files.columns import stray_values
from opilio.files.limits import limit
from opilio.files.positions import parse_projection, project_km
from opilio.files.quality import account
from opilio.files.table import Faults, FaultyRows, InYears
from opilio.files.write import read_own_table, write_table
from opilio.numerics.geostat.grid import SeaFloor, membership, with_depths
from opilio.stages.survey.crabs import (
    Category,
    Discriminant,
    catch_per_tow,
    female_maturity,
    male_maturity,
    split_by_share,
    weight_g,
)
from opilio.stages.survey.read.misread import (
    refuse_density_unit_changes,
    refuse_unclassed,
    refuse_unit_changes,
    too_many_tows,
    tows_of_tiny_crabs,
    typical_values,
)
from opilio.stages.survey.read.records import read_crabs, read_tows
from opilio.stages.survey.read.sampling import unused_warnings
from opilio.stages.survey.read.stations import read_stratum_areas
from opilio.stages.survey.settings.records import Cleaning, ComparingYears, SurveySettings
from opilio.stages.survey.steps import judge

_PLACE = ["year", "tow", "tow_id", "date", "longitude", "latitude", "x_km", "y_km", "depth_m"]
_CONDITIONS = ["swept_area_km2", "bottom_temperature_c", "vessel", "hour"]
_STRATUM = ["stratum", "stratum_area_km2"]
_CRAB = ["tow", "sex", "mature", "carapace_width_mm", "chela_height_mm", "shell_condition", "clutch", "bitter_crab"]
_NUMBERS = ["has_egg_record", "measured", "raised"]
_DENSITY = [*_PLACE, "quality", "category", "density", "count"]
_QUALITY = ["year", "file", "record", "outcome", "reason", "rows", "lines"]
_ODD_TOW = ["tow", "file", "line", "reason"]
_NO_CRABS = pd.DataFrame(columns=[*_CRAB, "weight_g", *_NUMBERS, "left_out"]).astype({"carapace_width_mm": float})
# Strata may reach beyond the tows and the polygons, but the nearest other unit of area is 3.4 times off.
_MOST_STRATA_OVER_GROUND = 2.5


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
    """The crabs are read whatever is wrong with the tows. A survey of densities has none.

    None for a year before `first_assessed_year` that has no survey. Only a file of all years must be read to know that.
    """
    year, survey = job.year, job.settings.survey
    in_tows, in_crabs = Faults(), Faults()
    tows, crab_rows, crabs, members = None, _NO_CRABS, _NO_CRABS, {}
    tow_file, required = _tow_file(job), year >= (job.settings.first_assessed_year or year)
    tow_rows = in_tows.attempt(
        read_tows, tow_file, year, survey, required=required, has_bathymetry=_has_bathymetry(job, sea_floor)
    )
    if tow_rows is not None and tow_rows.empty:
        in_tows.stop()
        return None
    if tow_rows is not None and survey.stratum_areas and "stratum" in tow_rows:
        areas_km2 = in_tows.attempt(read_stratum_areas, job.input("stratum_areas"), used(tow_rows).stratum, year)
        tow_rows = tow_rows.assign(stratum_area_km2=areas_km2)
    if tow_rows is not None and sea_floor is not None:
        # Sorted, so that the order of a file's rows cannot reach a result.
        tows = in_tows.attempt(_place, used(tow_rows).sort_values("tow"), tow_file.label, sea_floor, job)
    if survey.crabs:
        crab_file = InYears(job.input("crabs"), name=survey.crabs)
        crab_rows = in_crabs.attempt(read_crabs, crab_file, tow_rows, year, survey)
        # Where the fit of the mature shares was held back, the categories cannot be judged.
        if not in_crabs and all(path.exists() for path in job.inputs("mature_shares")):
            crabs = classify(used(crab_rows), survey).sort_values([*_CRAB, *_NUMBERS])
            for path in job.inputs("mature_shares"):
                crabs = split_by_share(crabs, read_own_table(path))
            members = in_crabs.attempt(_members, crabs, survey, crab_file.label)
    read = SurveyYear(tow_rows, crab_rows, tows, crabs, members)
    if in_tows or in_crabs:
        raise FaultyRows(str(Faults(in_tows + in_crabs)), read)
    return read


def _tow_file(job: Job[Cleaning]) -> InYears:
    return InYears(job.input("tows"), name=job.settings.survey.tow_file)


def _has_bathymetry(job: Job[Cleaning], sea_floor: SeaFloor | None) -> bool:
    """Without one, the rule gives the depths of the region's own grid, which need not reach every tow."""
    return not job.inputs("grid_depths") and (sea_floor is None or bool(sea_floor))


@lru_cache(maxsize=1)
def _sea_floor(stored: bytes, reach_factor: float) -> SeaFloor:
    """The years that one process cleans share its search tree."""
    return SeaFloor.of(np.load(BytesIO(stored)), reach_factor)


def clean_year(job: Job[Cleaning]) -> None:
    (soundings,) = job.inputs("grid_depths") or job.inputs("soundings")
    sea_floor = _sea_floor(soundings.read_bytes(), limit("sounding_reach_factor"))
    if (read := read_files(job, sea_floor)) is None:
        _write_no_survey(job)
        return
    tows, crabs, survey = read.tows, read.crabs, job.settings.survey
    shapes = read_own_table(job.input("shapes"))
    polygons = dict(zip(shapes.polygon, shapely.from_wkt(shapes.wkt), strict=True))
    tow_members = membership(polygons, tows, "tow")
    if tow_members.empty and not _has_bathymetry(job, sea_floor):
        _refuse_misplaced(tows, _tow_file(job).label, "in no polygon", "check region.projection and the region's files")
    if "stratum_area_km2" in tows:
        _refuse_vast_strata(tows, list(polygons.values()), survey)
    write_table(_densities(read, survey), job.output("densities"))
    write_table(tow_members, job.output("tow_members"))
    write_table(tows.filter([*_PLACE, *_CONDITIONS, "stratum"]), job.output("tows"))
    by_share = crabs.reindex(columns=["share_error"]).share_error.notna()
    crabs[[*_CRAB, "weight_g", *_NUMBERS]].assign(by_share=by_share).to_parquet(job.output("crabs"), index=False)
    _write_accounts(job, read, outside=~tows.tow.isin(tow_members.tow))
    for path in job.outputs("checks"):
        write_table(checks_table("biomass", _verdicts(read, job.year, survey)), path)


def _densities(read: SurveyYear, survey: SurveySettings) -> pd.DataFrame:
    """The columns of sub-sampling and strata come last, and only where the survey has them."""
    tows, crabs = read.tows, read.crabs[["tow", "measured", "raised", "weight_g"]]

    def catches(name: str) -> pd.DataFrame:
        if survey.densities:
            return pd.DataFrame({"density": tows[f"density:{name}"], "count": np.nan})
        return catch_per_tow(tows, crabs[read.members[name].fillna(False)], survey.categories[name].unit)

    caught = pd.concat(catches(name).assign(category=name) for name in survey.categories)
    densities = tows.loc[caught.index].assign(**caught)
    sampled = ["measured"] if (crabs.measured != crabs.raised).any() else []
    return densities[[*_DENSITY, *sampled, *(column for column in _STRATUM if column in tows)]]


def _verdicts(read: SurveyYear, year: int, survey: SurveySettings) -> list[Verdict]:
    verdicts = list(judge.judge_tows(read.tow_rows, read.tows, year, survey))
    if not survey.crabs:
        return verdicts
    crabs, members = read.crabs, {}
    # Immature females often go unmeasured. They are known by their lack of eggs, in a year when eggs were noted.
    presumed_immature = (crabs.sex == "female") & crabs.mature.isna() & crabs.has_egg_record.any()
    for name, member in read.members.items():
        members[name] = member.mask(presumed_immature, False) if survey.categories[name].mature else member
    return [
        *verdicts,
        *judge.judge_crabs(read.tows, read.crab_rows, crabs, survey),
        *judge.judge_categories(crabs, members),
    ]


def _write_accounts(job: Job[Cleaning], read: SurveyYear, outside: pd.Series) -> None:
    """The odd tows, and what became of every row. `outside` marks the tows that are in no polygon."""
    tow_rows, crab_rows, tows, crabs, members = read
    survey = job.settings.survey
    tiny, no_depth = tows_of_tiny_crabs(crabs, survey.limits), tows.depth_m == 0
    oddities = {
        record("its swept area is far from the year's median; the tow is kept"): tows.odd_swept_area,
        record("all its crabs are tiny, as if in centimetres; the tow is kept"): tows.tow.isin(tiny),
    }
    # Inside a polygon, a tow without a depth shows a hole in the bathymetry and is itself ordinary.
    named = oddities | {"it is on land, outside every polygon; the tow is kept": no_depth & outside}
    odd = pd.concat(tows.loc[marked, ["tow"]].assign(reason=reason) for reason, marked in named.items())
    odd = odd.assign(file=_tow_file(job).label, line=odd.index)
    for path in job.outputs("odd_tows"):
        write_table(odd[_ODD_TOW], path)

    tow_warnings = {
        **oddities,
        record("the bathymetry gives no depth here; 0 m is used"): no_depth,
        record("has no depth of its own; that of the ground around it is used"): tows.depth_borrowed,
        record("no crab is recorded; taken as a zero"): ~tows.tow.isin(crab_rows.tow.unique()) & bool(survey.crabs),
        record("shares its position with another tow"): tows.duplicated(["x_km", "y_km"], keep=False),
        record("outside every polygon; still informs the map"): outside,
    }
    of_tows = account(tow_rows.left_out, tow_warnings | stray_values(tows) | unused_warnings(tows))
    accounts = [of_tows.assign(record=record("tow"), file=job.input("tows").name)]
    if survey.crabs:
        of_crabs = account(crab_rows.left_out, _crab_warnings(crabs, members))
        accounts.append(of_crabs.assign(record=record("crab"), file=job.input("crabs").name))
    write_table(pd.concat(accounts).assign(year=job.year)[_QUALITY], job.output("quality"))


def _crab_warnings(crabs: pd.DataFrame, members: dict[str, pd.Series]) -> dict[str, pd.Series]:
    warnings = {
        record("maturity cannot be classed"): crabs.mature.isna(),
        record("has no chela height; counts by the fitted mature share"): pd.Series(
            crabs.index.duplicated(), crabs.index
        ),
        record("every female of the year is mature"): judge.females_if_all_mature(crabs),
        record("repeats a row"): crabs.repeats_a_row,
        record("is of another species than most"): crabs.of_another_species,
    }
    for name, member in members.items():
        warnings[record("a missing measurement keeps it out of {category}", category=name)] = member.isna()
    warnings |= stray_values(crabs) | unused_warnings(crabs)
    if crabs.index.is_unique:
        return warnings
    # A male that counts by the fitted share has two rows here, and one line in the file.
    return {reason: marked.groupby(level=0).any() for reason, marked in warnings.items()}


def _write_no_survey(job: Job[Cleaning]) -> None:
    headers = {
        "densities": _DENSITY,
        "tow_members": ["polygon", "tow"],
        "tows": _PLACE + _CONDITIONS,
        "odd_tows": _ODD_TOW,
        "quality": _QUALITY,
        "checks": list(checks_table("biomass", [])),
    }
    for name, columns in headers.items():
        for path in job.outputs(name):
            write_table(pd.DataFrame(columns=columns), path)
    pd.DataFrame(columns=_CRAB).to_parquet(job.output("crabs"), index=False)


def _members(crabs: pd.DataFrame, survey: SurveySettings, file: str) -> dict[str, pd.Series]:
    members = {}
    for name, category in survey.categories.items():
        members[name] = Category(**category.criteria).holds(crabs)
        # Immature females often go unmeasured, so for females a missing answer is no sign of damage.
        if category.sex != "female":
            refuse_unclassed_members(crabs, members[name], name, file, survey)
    return members


def refuse_unclassed_members(
    crabs: pd.DataFrame, member: pd.Series, category: str, file: str, survey: SurveySettings
) -> None:
    if member.notna().all():
        return
    clawless = (crabs.sex == "male") & crabs.mature.isna() & crabs.carapace_width_mm.notna()
    claws = bool(clawless[member.isna()].mean() > 0.5)
    refuse_unclassed(file, category, member[~member.index.duplicated()], survey.limits, claws)


def _place(tows: pd.DataFrame, file: str, sea_floor: SeaFloor, job: Job[Cleaning]) -> pd.DataFrame:
    tows = tows.dropna(subset="longitude")  # The reader has refused these.
    xy_km = project_km(tows.longitude, tows.latitude, None, parse_projection(job.settings.projection))
    floor_m = sea_floor.depth_at(np.nan_to_num(xy_km, posinf=0, neginf=0))
    own_m, survey = tows.own_depth_m, job.settings.survey
    tows = tows.assign(
        year=job.year, x_km=xy_km[:, 0], y_km=xy_km[:, 1], depth_m=own_m.fillna(pd.Series(floor_m, own_m.index))
    )
    if _has_bathymetry(job, sea_floor):
        remedy = "extend the bathymetry or raise limits.sounding_reach_factor"
        _refuse_misplaced(tows, file, "outside the bathymetry", remedy, np.isnan(floor_m))
        if too_many_tows((floor_m == 0).sum(), len(tows), survey.limits.on_land_share):
            _refuse_misplaced(tows, file, "on land", "raise survey.limits.on_land_share", floor_m == 0)
    else:
        _refuse_misplaced(tows, file, "beyond region.projection", "choose another", ~np.isfinite(xy_km).all(axis=1))
    return with_depths(tows, tows).assign(depth_borrowed=own_m.isna() & own_m.notna().any())


def _refuse_misplaced(tows: pd.DataFrame, file: str, fault: str, remedy: str, faulty: np.ndarray | None = None) -> None:
    """By default, all are `faulty`."""
    if len(misplaced := tows if faulty is None else tows[faulty]):
        first = misplaced.sort_index().iloc[0]
        raise InputError(
            f"{file}, line {first.name}, columns {first.placed_by}: "
            f"longitude {first.longitude:.3f}, latitude {first.latitude:.3f} is {fault} "
            f"({len(misplaced)} of {len(tows)} tows are). "
            "Look for swapped columns, and check survey.units.position and survey.units.hemisphere. "
            f"If the position is right, {remedy}."
        )


def _refuse_vast_strata(tows: pd.DataFrame, polygons: list[shapely.Geometry], survey: SurveySettings) -> None:
    stated_km2 = tows.groupby("stratum").stratum_area_km2.first().sum()
    ground_km2 = shapely.GeometryCollection(
        [*polygons, shapely.MultiPoint(tows[["x_km", "y_km"]].to_numpy())]
    ).convex_hull.area
    if stated_km2 > _MOST_STRATA_OVER_GROUND * ground_km2:
        remedy = "Give the areas in km²." if survey.stratum_areas else "Set survey.units.stratum_area."
        raise InputError(
            f"{survey.stratum_areas or survey.tow_file}: the strata add up to {stated_km2:,.0f} km², but the tows and "
            f"polygons span only {ground_km2:,.0f} km². {remedy}"
        )


def classify(crabs: pd.DataFrame, survey: SurveySettings) -> pd.DataFrame:
    rules = survey.maturity
    male_line, female_line = Discriminant(**rules.male.model_dump()), Discriminant(**rules.female.model_dump())
    if rules.male_claw:
        male_line = Discriminant.from_power_curve(**rules.male_claw.model_dump())
    as_male = male_maturity(crabs, male_line, rules.male_never_under_mm, rules.male_always_over_mm)
    as_female = female_maturity(crabs, female_line).mask(crabs.coded_without_eggs & ~crabs.has_egg_record, False)
    mature = as_male.where(crabs.sex == "male", as_female.where(crabs.sex == "female"))
    return crabs.assign(
        mature=crabs.coded_mature.astype("boolean").fillna(mature),
        weight_g=weight_g(crabs.carapace_width_mm, **survey.weight.model_dump()),
    )


def compare_years(job: Job[ComparingYears]) -> None:
    survey, years = job.settings.survey, job.settings.years
    tows = dict(zip(years, map(read_own_table, job.inputs("tows")), strict=True))
    typical = {
        year: typical_values(tows[year], pd.read_parquet(crabs, columns=["carapace_width_mm"]))
        for year, crabs in zip(years, job.inputs("crabs"), strict=True)
        if len(tows[year])
    }
    refuse_unit_changes(typical, survey)
    if survey.densities:
        refuse_density_unit_changes(pd.concat(map(read_own_table, job.inputs("densities"))), survey)
    write_table(pd.DataFrame({"year": year} | values for year, values in typical.items()), job.output("typical"))

    dates = pd.concat(of_year[["year", "date"]] for of_year in tows.values() if len(of_year))
    dates["date"] = pd.to_datetime(dates.date)
    yearly = [
        table.assign(year=year)
        for year, path in zip(years, job.inputs("checks"), strict=True)
        for table in (read_own_table(path), checks_table("biomass", judge.judge_new_year(dates, year, survey)))
    ]
    write_table(judge.once_each(pd.concat(yearly)), job.output("checks"))
