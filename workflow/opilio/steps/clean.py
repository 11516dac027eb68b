"""One year's raw tows and crabs to densities, with an account of every row."""

import numpy as np
import pandas as pd
import shapely

from opilio.config.survey import SurveySettings
from opilio.errors import InputError
from opilio.geostat.grid import membership
from opilio.geostat.sea_floor import SeaFloor
from opilio.io.crabs import read_crabs
from opilio.io.misread import refuse_unclassed
from opilio.io.projection import parse_projection, project_km
from opilio.io.tows import read_tows
from opilio.io.write import read_own_table, write_table
from opilio.steps.job import Job
from opilio.survey.density import Category, density_per_km2, weight_g
from opilio.survey.maturity import Discriminant, female_maturity, male_maturity
from opilio.survey.quality import account

_TOW_COLUMNS = ["tow", "tow_id", "date", "longitude", "latitude", "x_km", "y_km", "depth_m", "quality"]
_LARGEST_SHARE_ON_LAND = 0.05


def run(job: Job) -> None:
    year, survey = job.settings["year"], SurveySettings.model_validate(job.settings["survey"])
    tow_rows = read_tows(job.input("tows"), year, survey)
    crab_rows = read_crabs(job.input("crabs"), tow_rows, year, survey)
    # Sorted, so that the order of a file's rows cannot reach a result.
    tows = _place(tow_rows[tow_rows.left_out == ""].sort_values("tow"), job)
    crabs = _classify(crab_rows[crab_rows.left_out == ""], survey)
    categories = {name: Category(**settings.model_dump()) for name, settings in survey.categories.items()}
    for name, category in categories.items():
        # Immature females often go unmeasured, so for females a missing answer is no sign of damage.
        if category.sex != "female":
            refuse_unclassed(job.input("crabs").name, name, category.holds(crabs), survey.limits)

    densities = pd.concat(
        tows[_TOW_COLUMNS].assign(year=year, category=name, density=density_per_km2(tows, crabs, category))
        for name, category in categories.items()
    )
    write_table(densities[["year", *_TOW_COLUMNS, "category", "density"]], job.output("densities"))
    shapes = read_own_table(job.input("shapes"))
    polygons = dict(zip(shapes.polygon, shapely.from_wkt(shapes.wkt), strict=True))
    tow_members = membership(polygons, tows, "tow")
    write_table(tow_members, job.output("tow_members"))

    tow_warnings = {
        "the bathymetry gives no depth here; 0 m is used": tows.depth_m == 0,
        "no crab is recorded; taken as a zero": ~tows.tow.isin(crab_rows.tow),
        "shares its position with another tow": tows.duplicated(["x_km", "y_km"], keep=False),
        "outside every polygon; still informs the map": ~tows.tow.isin(tow_members.tow),
    }
    crab_warnings = {"maturity cannot be classed": crabs.mature.isna(), "repeats a row": crabs.repeats_a_row} | {
        f"a missing measurement keeps it out of {name}": category.holds(crabs).isna()
        for name, category in categories.items()
    }
    quality = pd.concat(
        [
            account(tow_rows.left_out, tow_warnings).assign(file=job.input("tows").name, record="tow"),
            account(crab_rows.left_out, crab_warnings).assign(file=job.input("crabs").name, record="crab"),
        ]
    ).assign(year=year)
    write_table(quality[["year", "file", "record", "outcome", "reason", "rows", "lines"]], job.output("quality"))


def _place(tows: pd.DataFrame, job: Job) -> pd.DataFrame:
    xy_km = project_km(tows.longitude, tows.latitude, None, parse_projection(job.settings["projection"]))
    soundings = np.load(job.input("soundings"))
    depth_m = SeaFloor(soundings[:, :2], soundings[:, 2]).depth_at(np.nan_to_num(xy_km, posinf=0, neginf=0))
    on_land = depth_m == 0
    faults = {
        "outside the bathymetry": np.isnan(depth_m),
        "on land": on_land & (on_land.mean() > _LARGEST_SHARE_ON_LAND),
    }
    for fault, faulty in faults.items():
        if faulty.any():
            first = tows[faulty].sort_index().iloc[0]
            raise InputError(
                f"{job.input('tows').name}, line {first.name}, position columns: longitude {first.longitude:.3f}, "
                f"latitude {first.latitude:.3f} is {fault} ({faulty.sum()} of {len(tows)} tows are). "
                "Look for swapped columns, and check survey.units.position and survey.units.hemisphere."
            )
    return tows.assign(x_km=xy_km[:, 0], y_km=xy_km[:, 1], depth_m=depth_m)


def _classify(crabs: pd.DataFrame, survey: SurveySettings) -> pd.DataFrame:
    rules = survey.maturity
    male_line, female_line = Discriminant(**rules.male.model_dump()), Discriminant(**rules.female.model_dump())
    as_male = male_maturity(crabs, male_line, rules.male_never_under_mm, rules.male_always_over_mm)
    return crabs.assign(
        mature=as_male.where(crabs.sex == "male", female_maturity(crabs, female_line)),
        weight_g=weight_g(crabs.carapace_width_mm, **survey.weight.model_dump()),
    )
