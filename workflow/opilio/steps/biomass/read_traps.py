"""A trap survey's files to clean sets and crabs for each year, with an account of every row."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from opilio.config.survey import SurveySettings
from opilio.config.trap_survey import TrapSurveySettings
from opilio.errors import InputError
from opilio.geostat.grid import membership
from opilio.geostat.sea_floor import SeaFloor
from opilio.io.faults import Faults
from opilio.io.limits import limit
from opilio.io.misread import refuse_unclassed
from opilio.io.optional import stray_values
from opilio.io.projection import parse_projection, project_km
from opilio.io.trap_survey import read_trap_crabs, read_trap_sets
from opilio.io.write import read_own_table, write_table
from opilio.steps.biomass.footprint import footprint_tables
from opilio.steps.clean import classify
from opilio.steps.job import Job
from opilio.survey.density import Category
from opilio.survey.quality import account

_CRAB = ["tow", "sex", "mature", "carapace_width_mm", "shell_condition", "bitter_crab", "weight_g"]


class _Files(NamedTuple):
    sets_path: Path
    crabs_path: Path
    years: list[int]
    sets: pd.DataFrame
    crabs: pd.DataFrame


def read_files(job: Job, sea_floor: SeaFloor | None) -> list[_Files]:
    settings = TrapSurveySettings.model_validate(job.settings["trap_survey"])
    survey, years = SurveySettings.model_validate(job.settings["survey"]), job.settings["years"]
    years_by_file = [[year] for year in years] if "{year}" in settings.sets else [years]
    faults, files = Faults(), []
    for sets_path, crabs_path, held in zip(job.inputs("sets"), job.inputs("crabs"), years_by_file, strict=True):
        all_sets = faults.attempt(read_trap_sets, sets_path, held, settings)
        crabs = faults.attempt(read_trap_crabs, crabs_path, all_sets, held, settings, survey)
        if all_sets is None:
            continue
        if "{year}" in settings.sets and (other := all_sets.year.dropna() != held[0]).any():
            faults.append(f"{sets_path.name}, line {other.idxmax()}: this set is not dated {held[0]}. Mend its date.")
            continue
        sets = all_sets[all_sets.year.isin(held)].dropna(subset=["longitude", "latitude"])
        if sea_floor and len(sets):
            sets = faults.attempt(
                _place, sets, sea_floor, job.settings["projection"], sets_path, survey.limits.on_land_share
            )
        files.append(_Files(sets_path, crabs_path, held, sets, crabs))
    faults.stop()
    return files


def run(job: Job) -> None:
    settings = TrapSurveySettings.model_validate(job.settings["trap_survey"])
    survey = SurveySettings.model_validate(job.settings["survey"])
    folder_of = dict(zip(job.settings["years"], job.outputs("years"), strict=True))
    shapes, soundings = read_own_table(job.input("shapes")), np.load(job.input("soundings"))
    polygons = dict(zip(shapes.polygon, shapely.from_wkt(shapes.wkt), strict=True))
    footprint = footprint_tables(job, settings.footprint) if settings.footprint else {}
    sea_floor = SeaFloor(soundings[:, :2], soundings[:, 2], limit("sounding_reach_factor"))

    for sets_path, crabs_path, held, placed, all_crabs in read_files(job, sea_floor):
        for year in held:
            folder_of[year].mkdir(parents=True, exist_ok=True)
            for name, table in footprint.items():
                write_table(table, folder_of[year] / f"{name}.csv")
            sets, rows = placed[placed.year == year].sort_values("tow"), all_crabs[all_crabs.year == year]
            if len(sets):
                _refuse_damage(sets, rows, sets_path, crabs_path, survey.limits.empty_tows_in_a_row)
                _write_year(
                    job, sets, rows, membership(polygons, sets, "tow"), (sets_path, crabs_path), folder_of[year]
                )


def _place(sets: pd.DataFrame, sea_floor: SeaFloor, projection: str, path: Path, on_land_share: float) -> pd.DataFrame:
    xy_km = project_km(sets.longitude, sets.latitude, None, parse_projection(projection))
    depth_m = sea_floor.depth_at(np.nan_to_num(xy_km, posinf=0, neginf=0))
    sets = sets.assign(x_km=xy_km[:, 0], y_km=xy_km[:, 1], depth_m=depth_m)
    on_land = sets.depth_m == 0
    too_many = on_land.groupby(sets.year).transform("mean") > on_land_share
    faults = [
        ("outside the bathymetry", sets.depth_m.isna(), "limits.sounding_reach_factor"),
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
    job: Job, sets: pd.DataFrame, rows: pd.DataFrame, members: pd.DataFrame, paths: tuple[Path, Path], folder: Path
) -> None:
    survey = SurveySettings.model_validate(job.settings["survey"])
    crabs = classify(rows[rows.left_out == ""], survey).sort_values(_CRAB)
    mesh = crabs.tow.map(sets.set_index("tow").mesh)
    categories = {}
    for size, names in job.settings["categories"].items():
        for name in names:
            # Catch rates are weights, so a crab needs a width even where its category is counted.
            member = Category(**survey.categories[name].model_dump() | {"unit": "t"}).holds(crabs) & (mesh == size)
            refuse_unclassed(paths[1].name, f"{name} in {size} mesh", member.sort_index(), survey.limits)
            categories[f"{size}:{name}"] = member
    crab_warnings = {
        f"a missing measurement keeps it out of {name}": member.isna() for name, member in categories.items()
    } | stray_values(crabs)
    set_warnings = {
        "no crab is recorded; taken as a zero": ~sets.tow.isin(rows.tow),
        "outside every polygon; still informs the map": ~sets.tow.isin(members.tow),
        "not a core station; used by OgTrap only": ~sets.core,
    }
    quality = pd.concat(
        [
            account(pd.Series("", sets.index), set_warnings).assign(file=paths[0].name, record="trap set"),
            account(rows.left_out, crab_warnings).assign(file=paths[1].name, record="trap crab"),
        ]
    )
    write_table(quality[["file", "record", "outcome", "reason", "rows", "lines"]], folder / "quality.csv")
    write_table(sets[["tow", "mesh", "traps", "core", "x_km", "y_km", "depth_m"]], folder / "sets.csv")
    write_table(members, folder / "members.csv")
    held = {name: member.fillna(False).astype(bool) for name, member in categories.items()}
    crabs[_CRAB].assign(**held).to_parquet(folder / "crabs.parquet", index=False)
