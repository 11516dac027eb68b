"""From tows and crabs to densities."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from opilio.api.results import Results, results_of_stage
from opilio.api.workspace import FIRST_LINE, Workspace, refuse_keys, validated, workspace
from opilio.base.arguments import checked
from opilio.base.errors import InputError
from opilio.files.outlines import refuse_distorted_distances
from opilio.files.positions import parse_projection
from opilio.files.table import Faults, InputTable, reads_table
from opilio.files.write import join_own_tables, read_own_table, write_table
from opilio.stages.survey.read.joining import read_dates_and_years
from opilio.stages.survey.settings.records import Cleaning, ComparingYears, FittingMatureShares, SurveySettings

_CLEANED = ("densities", "tows", "crabs", "tow_members", "quality", "checks")
_EVERYWHERE_KM = shapely.box(-1e5, -1e5, 1e5, 1e5)


def tow_densities(
    tows: pd.DataFrame,
    crabs: pd.DataFrame,
    *,
    categories: Mapping[str, Mapping[str, Any]],
    projection: str,
    years: Iterable[int] | None = None,
    **survey: Any,
) -> Results:
    """Class and weigh the crabs, and give each tow's catch of each category per km².

    Parameters
    ----------
    tows : pandas.DataFrame
        A row for each tow, of any years: `date`, `tow_number`, `longitude`, `latitude`, `swept_area_m2`, and optionally
        `depth_m`. A tow without crabs is a zero.
    crabs : pandas.DataFrame
        A row for each crab: its tow's `date` and `tow_number`, and what the categories need of `sex` (1 male,
        2 female), `carapace_width_mm`, `chela_height_mm`, `abdomen_width_mm`, `shell_condition` and `eggs_remaining`.
    categories : mapping
        The groups to count or weigh, by name, as in the config's `survey.categories`.
    projection : str
        In metres, such as `"EPSG:32620"`. It gives `x_km` and `y_km`.
    years : iterable of int, optional
        By default all that `tows` has.
    **survey
        Other keys of the config's `survey` section, such as `columns`, `units`, `keep_tows` and `maturity`. Where only
        part of a catch was measured, name the column that says so, as in the example.

    Returns
    -------
    Results
        `tow_densities`, in tonnes or crabs per km², and `quality`, which accounts for every row: its `lines` are
        positions from zero. With `maturity={"unmeasured_males": "fitted"}`, also `mature_shares`.

    Examples
    --------
    One in five of the second tow's crabs was measured.

    >>> import pandas as pd
    >>> from opilio.api import tow_densities
    >>> tows = pd.DataFrame({"date": "2024-07-10", "tow_number": [1, 2, 3], "swept_area_m2": 2500})
    >>> tows = tows.assign(longitude=[-63.5, -63.4, -63.3], latitude=47.5, factor=[1, 5, 1])
    >>> crabs = pd.DataFrame({"date": "2024-07-10", "tow_number": [1, 1, 2], "carapace_width_mm": [101, 80, 110]})
    >>> survey = tow_densities(
    ...     tows,
    ...     crabs,
    ...     categories={"large": {"unit": "crabs", "min_width_mm": 95}},
    ...     projection="EPSG:32620",
    ...     columns={"tows": {"sampling_factor": "factor"}},
    ... )
    >>> survey["tow_densities"][["tow", "measured", "count", "density"]]
                tow  measured  count  density
    0  2024-07-10/1         1      1      400
    1  2024-07-10/2         1      5     2000
    2  2024-07-10/3         0      0        0
    """
    refuse_keys(survey, "densities", "stratum_areas")
    settings = validated(SurveySettings, survey | {"tows": "tows", "crabs": "crabs", "categories": categories})
    crs = parse_projection(checked(projection, str, "projection"))
    with workspace() as work:
        files = {"tows": work.put("tows", tows), "crabs": work.put("crabs", crabs)}
        found = [year for year in _survey_years(files["tows"], settings) if year not in settings.missing_years]
        cleaned = _clean(work, files, chosen_years(years, found, "tows"), settings, projection)
        join_own_tables(cleaned["densities"], densities := work / "stage/tables/tow_densities.csv")
        # With no region to hold the tows, this is what notices swapped columns or the wrong zone.
        xy_km = read_own_table(densities)[["x_km", "y_km"]].to_numpy()
        refuse_distorted_distances(shapely.multipoints(xy_km), crs, "tows")
        quality = pd.concat(map(read_own_table, cleaned["quality"]))
        write_table(quality.assign(lines=quality.lines.map(_as_positions, "ignore")), work / "stage/tables/quality.csv")
        config = {"survey": settings.model_dump(mode="json"), "region": {"projection": projection}}
        return results_of_stage(work / "stage", config)


def chosen_years(years: Iterable[int] | None, found: list[int], table: str) -> list[int]:
    chosen = found if years is None else sorted(set(checked(years, list[int], "years")))
    if not chosen or not set(chosen) <= set(found):
        raise InputError(f"years is {chosen}, and {table} has surveys of {found}. Give one or more of those.")
    return chosen


@reads_table
def _survey_years(table: InputTable, survey: SurveySettings) -> list[int]:
    """A faulty date may be of a tow that is left out, so it counts here only if no date can be read."""
    years = read_dates_and_years(table.whole(), 0, survey, needed=True)[1].dropna()
    if years.empty:
        read_dates_and_years(table, 0, survey, needed=True)
    return sorted(map(int, years.unique()))


def _clean(
    work: Workspace, files: dict[str, Path], years: list[int], survey: SurveySettings, projection: str
) -> dict[str, list[Path]]:
    """By output of the step, each year's file. The checks go straight to the stage's folder."""
    shares = [work / "stage/tables/mature_shares.csv"] if survey.pools_years else []
    if shares:
        yearly = {name: [path] * len(years) for name, path in files.items()}
        fitting = FittingMatureShares(survey=survey, years=years)
        work.run("survey.steps.mature_shares.run", fitting, yearly, {"shares": shares})
    np.save(no_depths := work / "depths.npy", np.empty((0, 3)))
    shapes = work.put_own("shapes.csv", pd.DataFrame({"polygon": ["all"], "wkt": _EVERYWHERE_KM.wkt}))
    inputs: dict[str, Any] = {**files, "grid_depths": no_depths, "shapes": shapes, "mature_shares": shares}
    cleaning, faults = Cleaning(survey=survey, projection=projection, first_assessed_year=None), Faults()
    for year in years:
        outputs = {name: work / f"{year}/{name}" for name in _CLEANED}
        faults.attempt(work.run, "survey.steps.clean.clean_year", cleaning, inputs, outputs, year=year)
    faults.stop()
    cleaned = {name: [work / f"{year}/{name}" for year in years] for name in _CLEANED}
    compared = {"typical": work / "typical.csv", "checks": work / "stage/tables/checks.csv"}
    work.run("survey.steps.clean.compare_years", ComparingYears(survey=survey, years=years), cleaned, compared)
    return cleaned


def _as_positions(lines: str | float) -> str:
    text = lines if isinstance(lines, str) else f"{lines:.0f}"
    return re.sub(r"\d+", lambda line: str(int(line[0]) - FIRST_LINE), text)
