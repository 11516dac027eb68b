"""A trap survey's files to clean sets and crabs for each year, and the ground that it stands for.

A set's name is held in `tow`, as for the trawl.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.language import record
from opilio.base.outputs import checks_table
from opilio.files.columns import read_optional, stray_values
from opilio.files.dates import read_dates
from opilio.files.limits import limit
from opilio.files.positions import parse_projection, project_km, read_positions
from opilio.files.quality import account
from opilio.files.table import Faults, InputTable, reads_table
from opilio.files.write import read_own_table, write_table
from opilio.numerics.geostat.grid import SeaFloor, membership
from opilio.numerics.geostat.totals import Overlap
from opilio.stages.biomass.settings import CoreRule, ReadingTraps, TrapSurveySettings
from opilio.stages.biomass.steps.catches import Grid, Tables
from opilio.stages.survey.crabs import Category, assign_strata, split_by_share
from opilio.stages.survey.read.misread import out_of_proportion, refuse_strays
from opilio.stages.survey.read.records import (
    known_code,
    meanings,
    read_length_mm,
    read_maturity_records,
    read_shell_conditions,
)
from opilio.stages.survey.read.sampling import read_counts, read_factors, unused_sampling_columns, unused_warnings
from opilio.stages.survey.read.shapes import read_strata
from opilio.stages.survey.settings.records import SurveySettings
from opilio.stages.survey.settings.region import Strata
from opilio.stages.survey.steps.clean import classify, refuse_unclassed_members
from opilio.stages.survey.steps.judge import judge_categories, judge_unused_columns
from opilio.stages.survey.steps.mature_shares import mature_shares

_KEY = "biomass.trap_survey"
_FOOTPRINT_KEY = f"{_KEY}.footprint"
_CRAB = [
    "tow",
    "sex",
    "mature",
    "carapace_width_mm",
    "shell_condition",
    "bitter_crab",
    "weight_g",
    "measured",
    "raised",
]


class _Files(NamedTuple):
    sets_path: Path
    crabs_path: Path
    years: list[int]
    sets: pd.DataFrame
    crabs: pd.DataFrame


def run(job: Job[ReadingTraps]) -> None:
    settings, survey = job.settings.trap_survey, job.settings.survey
    folder_of = dict(zip(job.settings.years, job.outputs("years"), strict=True))
    shapes, soundings = read_own_table(job.input("shapes")), np.load(job.input("soundings"))
    polygons = dict(zip(shapes.polygon, shapely.from_wkt(shapes.wkt), strict=True))
    footprint = footprint_tables(job, settings.footprint) if settings.footprint else {}
    # The depths of a given grid need not reach every set.
    given_grid = any("area_km2" in read_own_table(path) for path in job.inputs("nodes"))
    reach = np.inf if given_grid else limit("sounding_reach_factor")
    sea_floor = SeaFloor.of(soundings, reach)

    files, shares = read_files(job, sea_floor), None
    if survey.maturity.unmeasured_males == "fitted" and any(
        survey.categories[name].mature is not None for names in job.settings.categories.values() for name in names
    ):
        # Traps favour large claws, so the trawl's shares would not do.
        shares = mature_shares(
            [classify(each.crabs.query("left_out == ''"), survey) for each in files], survey.maturity, settings.crabs
        )
    for sets_path, crabs_path, held, placed, all_crabs in files:
        for year in held:
            folder_of[year].mkdir(parents=True, exist_ok=True)
            for name, table in footprint.items():
                write_table(table, folder_of[year] / f"{name}.csv")
            sets, rows = placed[placed.year == year].sort_values("tow"), all_crabs[all_crabs.year == year]
            if len(sets):
                _refuse_damage(sets, rows, sets_path, crabs_path, survey.limits.empty_tows_in_a_row)
                members = membership(polygons, sets, "tow")
                _write_year(job, sets, rows, members, shares, (sets_path, crabs_path), folder_of[year])


def read_files(job: Job[ReadingTraps], sea_floor: SeaFloor | None) -> list[_Files]:
    settings, survey, years = job.settings.trap_survey, job.settings.survey, job.settings.years
    years_by_file = [[year] for year in years] if "{year}" in settings.sets else [years]
    faults, files = Faults(), []
    for sets_path, crabs_path, held in zip(job.inputs("sets"), job.inputs("crabs"), years_by_file, strict=True):
        all_sets = faults.attempt(_read_sets, sets_path, held, settings)
        crabs = faults.attempt(_read_crabs, crabs_path, all_sets, held, settings, survey)
        if all_sets is None:
            continue
        if "{year}" in settings.sets and (other := all_sets.year.dropna() != held[0]).any():
            faults.append(f"{sets_path.name}, line {other.idxmax()}: this set is not dated {held[0]}. Mend its date.")
            continue
        sets = all_sets[all_sets.year.isin(held)].dropna(subset=["longitude", "latitude"])
        if sea_floor is not None and len(sets):
            sets = faults.attempt(
                _place, sets, sea_floor, job.settings.projection, sets_path, survey.limits.on_land_share
            )
        files.append(_Files(sets_path, crabs_path, held, sets, crabs))
    faults.stop()
    return files


@reads_table
def _read_sets(table: InputTable, years: Sequence[int], settings: TrapSurveySettings) -> pd.DataFrame:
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
def _read_crabs(
    table: InputTable,
    sets: pd.DataFrame | None,
    years: Sequence[int],
    settings: TrapSurveySettings,
    survey: SurveySettings,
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
        shell_condition=read_shell_conditions(used, table.column(*columns.shell_condition), survey),
        measured=read_counts(used, columns.count),
    )
    crabs = crabs.join(read_maturity_records(used, {"eggs": [eggs_column] if eggs_column else []}, survey))
    crabs = crabs.join(read_optional(used, columns.bitter_crab, "bitter_crab", partial(known_code, codes=[0, 1])))
    marks_empty_set = used.written(sex_column).isna() & crabs.carapace_width_mm.isna()
    caught, unknown_sex = used.rows(~marks_empty_set & (crabs.measured != 0)), record("unknown sex")
    if columns.count:
        caught.written(table.column(*columns.count), required=True)
    crabs["raised"] = crabs.measured * read_factors(caught, columns.sampling_factor, columns.sampling_fraction)
    crabs = crabs.join(unused_sampling_columns(caught, columns, survey.columns.ignored, counts=True))
    reasons = [
        (marks_empty_set, record("no sex and no width: marks an empty set")),
        (crabs.measured == 0, record("its count is zero")),
        (crabs.sex.isna(), unknown_sex),
    ]
    crabs["left_out"] = pd.Series("", index=crabs.index, dtype=str).case_when(reasons)
    width, in_mm = table.column(*columns.carapace_width), f"Give all sizes in {_KEY}.units.length"
    smallest_mm = survey.limits.smallest_median_width_mm
    for _, of_year in crabs.groupby("year") if not table.absent else ():
        strays: dict[tuple[str | None, str], pd.Series] = {
            (sex_column, "have an unknown sex. Check survey.sex_codes"): of_year.left_out == unknown_sex,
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


def _place(sets: pd.DataFrame, sea_floor: SeaFloor, projection: str, path: Path, on_land_share: float) -> pd.DataFrame:
    xy_km = project_km(sets.longitude, sets.latitude, None, parse_projection(projection))
    depth_m = sea_floor.depth_at(np.nan_to_num(xy_km, posinf=0, neginf=0))
    sets = sets.assign(x_km=xy_km[:, 0], y_km=xy_km[:, 1], depth_m=depth_m)
    on_land = sets.depth_m == 0
    too_many = on_land.groupby(sets.year).transform("mean") > on_land_share
    faults = [
        ("outside the bathymetry", sets.depth_m.isna() & bool(sea_floor), "limits.sounding_reach_factor"),
        ("on land", on_land & too_many, "survey.limits.on_land_share"),
    ]
    for fault, faulty, key in faults:
        if faulty.any():
            raise InputError(
                f"{path.name}, line {faulty.idxmax()}, position columns: this set is {fault} ({faulty.sum()} are). "
                f"Look for swapped columns, and check biomass.trap_survey.units. If they are right, raise {key}."
            )
    return sets


def _refuse_damage(sets: pd.DataFrame, crabs: pd.DataFrame, sets_path: Path, crabs_path: Path, most: int) -> None:
    """A crab file cut short would pass for a run of empty traps."""
    in_order = sets.tow.sort_values(key=lambda names: names.str.zfill(names.str.len().max()))
    recorded = in_order.isin(crabs.tow)
    run_length = (~recorded).groupby(recorded.cumsum()).transform("sum").where(~recorded, 0)
    if run_length.max() > most or not recorded.any():
        raise InputError(
            f"{crabs_path.name}: no row for {run_length.max()} sets in a row of {sets.year.iloc[0]:.0f}, from line "
            f"{run_length.idxmax()} of {sets_path.name}. Is the file cut short? If they were empty, give each a row "
            "with no sex and no width, or raise survey.limits.empty_tows_in_a_row."
        )


def _write_year(
    job: Job[ReadingTraps],
    sets: pd.DataFrame,
    rows: pd.DataFrame,
    members: pd.DataFrame,
    shares: pd.DataFrame | None,
    paths: tuple[Path, Path],
    folder: Path,
) -> None:
    survey = job.settings.survey
    crabs = classify(rows[rows.left_out == ""], survey).sort_values(_CRAB)
    crabs = crabs if shares is None else split_by_share(crabs, shares)
    mesh = crabs.tow.map(sets.set_index("tow").mesh)
    categories, crab_warnings = {}, {}
    for size, names in job.settings.categories.items():
        for name in names:
            # Catch rates are weights, so a crab needs a width even where its category is counted.
            member = Category(**survey.categories[name].criteria | {"unit": "t"}).holds(crabs) & (mesh == size)
            refuse_unclassed_members(crabs, member, f"{name} in {size} mesh", paths[1].name, survey)
            categories[f"{size}:{name}"] = member
            crab_warnings[_unmeasured(size, name)] = member.isna()
    crab_warnings |= stray_values(crabs) | unused_warnings(crabs)
    crab_warnings = {reason: marked.groupby(level=0).any() for reason, marked in crab_warnings.items()}
    verdicts = [
        *judge_unused_columns(crabs[~crabs.index.duplicated()], paths[1].name),
        *judge_categories(crabs, categories),
    ]
    if failed := [each.of(f"{sets.year.iloc[0]:.0f} {each.subject}") for each in verdicts if not each.passed]:
        write_table(checks_table("biomass", failed), folder / "checks.csv")
    set_warnings = {
        record("no crab is recorded; taken as a zero"): ~sets.tow.isin(rows.tow),
        record("outside every polygon; still informs the map"): ~sets.tow.isin(members.tow),
        record("not a core station; used by OgTrap only"): ~sets.core,
    }
    quality = pd.concat(
        [
            account(pd.Series("", sets.index), set_warnings).assign(file=paths[0].name, record=record("trap set")),
            account(rows.left_out, crab_warnings).assign(file=paths[1].name, record=record("trap crab")),
        ]
    )
    write_table(quality[["file", "record", "outcome", "reason", "rows", "lines"]], folder / "quality.csv")
    write_table(sets[["tow", "mesh", "traps", "core", "x_km", "y_km", "depth_m"]], folder / "sets.csv")
    write_table(members, folder / "members.csv")
    held = {name: member.fillna(False).astype(bool) for name, member in categories.items()}
    crabs[_CRAB].assign(**held).to_parquet(folder / "crabs.parquet", index=False)


def _unmeasured(mesh: str, category: str) -> str:
    if mesh == "large":
        return record("a missing measurement keeps it out of large:{category}", category=category)
    return record("a missing measurement keeps it out of small:{category}", category=category)


def footprint_tables(job: Job[ReadingTraps], settings: Strata) -> Tables:
    path = job.inputs("footprint")[0]
    strata = read_strata(path, settings, parse_projection(job.settings.projection), _FOOTPRINT_KEY)
    nodes = read_own_table(job.input("nodes"))
    inside = nodes.loc[assign_strata(nodes, strata).notna(), ["node"]]
    if inside.empty:
        raise InputError(
            f"{path.name}: no grid node lies in its strata. Check that they meet region.polygons, "
            f"and {_FOOTPRINT_KEY}.crs."
        )
    areas_km2 = Overlap.of(strata, read_own_table(job.input("shapes")), clip=True).area_km2.sum()
    return {"footprint_nodes": inside, "footprint_areas": pd.DataFrame({"area_km2": areas_km2}).reset_index()}


def within_footprint(grid: Grid, folder: Path) -> Grid:
    """`folder` holds the `footprint_tables`. A polygon with no node in the footprint is left out."""
    inside, areas = (read_own_table(folder / f"footprint_{name}.csv") for name in ("nodes", "areas"))
    members = grid.members[grid.members.node.isin(inside.node)]
    areas = areas[areas.polygon.isin(members.polygon) & (areas.area_km2 > 0)]
    return Grid(grid.nodes.merge(inside), members, areas.set_index("polygon").area_km2)
