"""From densities to variograms and totals."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from opilio.api.densities import POSITION, Units, read_densities
from opilio.api.results import Results, results_of_stage, warn
from opilio.api.survey import chosen_years
from opilio.api.workspace import Workspace, refuse_keys, validated, workspace
from opilio.base.arguments import require_kind
from opilio.base.errors import InputError
from opilio.base.language import record
from opilio.base.outputs import checks_table
from opilio.engine.config.schema import Config
from opilio.files.limits import limit
from opilio.files.table import InputTable, reads_table
from opilio.files.write import read_own_table
from opilio.numerics.geostat.grid import SeaFloor, membership, with_depths
from opilio.stages.biomass.checks import check_lags
from opilio.stages.biomass.outputs import VARIOGRAM_LAGS
from opilio.stages.biomass.settings import (
    EstimatingSurvey,
    FindingLags,
    GatheringBiomass,
    KrigingSurvey,
    StrapSettings,
    VariogramSettings,
)
from opilio.stages.biomass.steps.catches import Catches
from opilio.stages.biomass.steps.strap import strap_tables
from opilio.stages.survey.read.stations import read_stratum_areas
from opilio.stages.survey.settings.region import WHOLE_GRID, ReadingGrid, ReadingRegion, named_polygons

_KRIGED = {"totals": "totals", "variograms": "variograms", "models": "variogram_models", "checks": "checks"}
_KRIGED |= {"cross_validation": "cross_validation", "map": "maps"}
"""Each output of the kriging step, with its name as an input of the step that gathers the years."""


def fit_variograms(densities: pd.DataFrame, **variogram: Any) -> Results:
    """Compute each survey's variograms, average them with those of the years before, and fit a model.

    Parameters
    ----------
    densities : pandas.DataFrame
        As `tow_densities` gives it: `year`, `tow`, `category`, `x_km`, `y_km` and `density`.
    **variogram
        Keys of the config's `biomass.variogram`, such as `lag_width_km`, `average_years` and `shape`.

    Returns
    -------
    Results
        `variogram_lags` has the empirical variograms. `variograms` has the `annual`, `averaged` and `fitted`
        semivariance of each lag, and `variogram_models` the arguments of a `VariogramModel`, by year and category.

    Examples
    --------
    On a made-up transect, the density swells and fades every 63 km.

    >>> import numpy as np
    >>> import pandas as pd
    >>> from opilio.api import fit_variograms
    >>> x_km = np.arange(0, 400, 5)
    >>> densities = pd.DataFrame({"tow": x_km, "x_km": x_km, "y_km": 5200, "density": 1 + np.sin(x_km / 10)})
    >>> fitted = fit_variograms(densities.assign(year=2024, category="all"), lag_width_km=5, lags=8)
    >>> fitted["variograms"][["distance_km", "pairs", "annual"]].head(2).round(2)
       distance_km  pairs  annual
    0            5     79    0.06
    1           10     78    0.23
    """
    from opilio.stages.biomass.steps.krige import FittedVariogram, fitted_lags, variograms_by_category

    settings = validated(VariogramSettings, variogram)
    tables, verdicts = defaultdict(list), []
    with workspace() as work:
        rows, _ = read_densities(work, densities, None, POSITION)
        years = sorted(set(rows.year))
        for year, own in rows.groupby("year"):
            work.put_own(f"{year}/densities.csv", own)
        lags = {year: read_own_table(path) for year, path in _find_lags(work, years, settings).items()}
        empirical = {year: variograms_by_category(table) for year, table in lags.items()}
        for year in years:
            xy_km = rows[rows.year == year].drop_duplicates("tow")[POSITION].to_numpy()
            of_design = check_lags(xy_km, lags[year].lag_width_km.iloc[0], settings.lags)
            verdicts += [verdict.of(record("{year} survey", year=year)) for verdict in of_design]
            tables["variogram_lags"].append(lags[year])
            for category in rows.category.unique():
                surveys = [empirical[earlier][category] for earlier in _averaged(year, years, settings)]
                fitted, labels = FittedVariogram(surveys, settings), {"year": year, "category": category}
                tables["variograms"].append(_of_year(year, fitted_lags(category, fitted)))
                tables["variogram_models"].append(pd.DataFrame([labels | asdict(fitted.model)]))
                verdicts.append(VARIOGRAM_LAGS.judge(int(np.count_nonzero(fitted.weights)), f"{year} {category}"))
        tables["checks"].append(checks_table("biomass", verdicts))
        return _joined(work, tables, {"variogram": settings.model_dump(mode="json")})


def estimate_biomass(
    densities: pd.DataFrame,
    region: pd.DataFrame,
    *,
    units: Units,
    projection: str,
    bathymetry: pd.DataFrame | None = None,
    strata: pd.DataFrame | None = None,
    grid_spacing_km: float = 4,
    years: Iterable[int] | None = None,
    seed: int = 1,
    **biomass: Any,
) -> Results:
    """Map each survey and total it over each polygon, by default by kriging with drift on depth.

    Parameters
    ----------
    densities : pandas.DataFrame
        As `tow_densities` gives it: `year`, `tow`, `category`, `x_km`, `y_km`, `density`, and optionally `depth_m` and
        `stratum`. A tow without a depth takes that of the region.
    region : pandas.DataFrame or geopandas.GeoDataFrame
        Either a grid, with a row for each node: `x_km` and `y_km` (or `longitude` and `latitude`), `area_km2`, and
        optionally `depth_m` and `polygon`. The whole grid is the polygon `all`.
        Or polygons, named in a column `polygon` or `name`, and optionally with their published `area_km2`.
    units : mapping of str to {"t", "crabs"}
        The categories to total, each with what its densities hold per km². The first is the headline one.
    projection : str
        That of `x_km` and `y_km`, such as `"EPSG:32620"`.
    bathymetry : pandas.DataFrame, optional
        `longitude`, `latitude` and `depth_m`. Without it or a grid's depths, the nodes take theirs from the tows.
    strata : geopandas.GeoDataFrame, optional
        For `strap={}`, named in a column `stratum` or `name`. With only a table of their areas, call `strap`.
    grid_spacing_km : float, default 4
        Of the nodes that are laid in polygons.
    years : iterable of int, optional
        Those to total; by default all. Earlier surveys still count in the averaged variogram.
    seed : int, default 1
        For Ogmap's bounds and conditional simulation.
    **biomass
        Keys of the config's `biomass` section, such as `variogram`, `kriging`, `estimator` and `zone_estimator`.

    Returns
    -------
    Results
        `biomass` has the totals with their standard errors and 95% intervals, and `biomass_estimators` those of every
        estimator that ran. Beside them are `cross_validation`, the tables of `fit_variograms`, and `maps` by year.

    Examples
    --------
    A made-up bank of 10,000 km², where density rises with depth to a mean of 2 t/km².

    >>> import numpy as np
    >>> import pandas as pd
    >>> from opilio.api import estimate_biomass
    >>> x_km, y_km = np.mgrid[402.5:500:5, 5202.5:5300:5].reshape(2, -1)
    >>> grid = pd.DataFrame({"x_km": x_km, "y_km": y_km, "area_km2": 25, "depth_m": x_km - 350})
    >>> tows = grid.sample(150, random_state=1).assign(year=2024, tow=range(150), category="commercial")
    >>> densities = tows.assign(density=tows.depth_m / 50)
    >>> results = estimate_biomass(densities, grid, units={"commercial": "t"}, projection="EPSG:32620")
    >>> results["biomass"][["year", "polygon", "estimate", "unit"]]
       year polygon  estimate unit
    0  2024     all     20000    t
    """
    refuse_keys(biomass, "published", "fill_missing_years", "trap_survey")
    with workspace() as work:
        rows, survey = read_densities(work, densities, units or {}, POSITION)
        surveyed = sorted(set(rows.year))
        years = chosen_years(years, surveyed, "densities")
        files, ground = _region_files(work, region, bathymetry, strata)
        headline = {"category": rows.category.iloc[0], "polygon": WHOLE_GRID}
        if "polygons" in ground:
            headline["polygon"] = next(iter(ground["polygons"]["use"]))
        config = validated(
            Config,
            {"name": "python", "first_year": years[0], "last_year": years[-1], "seed": seed, "survey": survey}
            | {"region": ground | {"projection": projection, "grid_spacing_km": grid_spacing_km}}
            | {"biomass": headline | biomass},
        )
        laid = _lay_region(work, files, config)
        read = sorted({each for year in years for each in _averaged(year, surveyed, config.biomass.variogram)})
        _place_tows(work, rows[rows.year.isin(read)], laid, has_bathymetry=bathymetry is not None)
        _total(work, laid, years, read, config)
        return results_of_stage(work / "stage", config.model_dump(mode="json", include={"seed", "region", "biomass"}))


def strap(densities: pd.DataFrame, strata: pd.DataFrame, *, units: Units, **settings: Any) -> Results:
    """Total each survey by the stratified mean (Smith and Somerton 1981), without a map.

    Parameters
    ----------
    densities : pandas.DataFrame
        `year`, `tow`, `category`, `stratum` and `density`. For `tow_densities` to keep the tows' strata, give it
        `columns={"tows": {"stratum": "stratum"}}`.
    strata : pandas.DataFrame
        `stratum`, `area_km2`, and optionally `year`. With no map to compare them with, areas in another unit pass.
    units : mapping of str to {"t", "crabs"}
        The categories to total, each with what its densities hold per km².
    **settings
        Keys of the config's `biomass.strap`.

    Returns
    -------
    Results
        `biomass` has the total of the sampled strata, as the polygon `all`. `strap_strata` has each of them, and
        `strap_coverage` the share of the area that had no tow or one.

    Examples
    --------
    >>> import pandas as pd
    >>> from opilio.api import strap
    >>> densities = pd.DataFrame({"tow": range(4), "stratum": ["bank", "slope"] * 2, "density": [1, 4, 3, 8]})
    >>> strata = pd.DataFrame({"stratum": ["bank", "slope"], "area_km2": [300, 200]})
    >>> totals = strap(densities.assign(year=2024, category="commercial"), strata, units={"commercial": "t"})
    >>> totals["biomass"][["estimate", "se", "unit"]]
       estimate   se unit
    0      1800  500    t
    """
    chosen, tables = validated(StrapSettings, settings), defaultdict(list)
    with workspace() as work:
        rows, survey = read_densities(work, densities, units or {}, ["stratum"])
        rows = rows.assign(x_km=np.nan, y_km=np.nan)  # Without a map, no tow has a place and the whole has no shape.
        areas, unit_of = work.put("strata", strata), {name: each.unit for name, each in survey.categories.items()}
        for year, own in rows.groupby("year"):
            own = own.assign(stratum_area_km2=read_stratum_areas(areas, own.stratum, year))
            whole_km2 = read_stratum_areas(areas, _strata_of(areas, year), year).sum()
            members = work.put_own("members.csv", own[["tow"]].drop_duplicates().assign(polygon=WHOLE_GRID))
            catches = Catches.of(year, work.put_own("densities.csv", own), members, dict(unit_of))
            whole = pd.DataFrame({"polygon": [WHOLE_GRID], "area_km2": whole_km2, "wkt": shapely.Polygon().wkt})
            found = strap_tables(catches, pd.DataFrame(), whole, [WHOLE_GRID], chosen)
            if (totals := found.pop("biomass_estimators")).empty:
                raise InputError(f"densities: the survey of {year} has one tow, and an estimate needs at least two.")
            found["biomass"] = totals.drop(columns="estimator").assign(source="survey")
            for name, table in found.items():
                tables[name].append(table if name == "checks" else _of_year(year, table))
        return _joined(work, tables, {"strap": chosen.model_dump(mode="json")})


@reads_table
def _strata_of(table: InputTable, year: int) -> pd.Series:
    names = table.text(table.column("stratum"))
    return names[table.numbers(column) == year] if (column := table.find(["year"])) else names


def _of_year(year: int, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(year=year)[["year", *table.columns]]


def _joined(work: Workspace, tables: dict[str, list[pd.DataFrame]], biomass: dict[str, Any]) -> Results:
    for name, parts in tables.items():
        work.put_own(f"stage/tables/{name}.csv", pd.concat(parts))
    return results_of_stage(work / "stage", {"biomass": biomass})


def _averaged(year: int, surveyed: list[int], settings: VariogramSettings) -> list[int]:
    return [earlier for earlier in surveyed if year - settings.average_years < earlier <= year]


def _find_lags(work: Workspace, years: list[int], settings: VariogramSettings) -> dict[int, Path]:
    lags = {year: work / f"{year}/lags.csv" for year in years}
    for year, path in lags.items():
        inputs = {"densities": work / f"{year}/densities.csv"}
        work.run("biomass.steps.variogram.run", FindingLags(variogram=settings), inputs, {"lags": path}, year=year)
    return lags


def _region_files(
    work: Workspace, region: pd.DataFrame, bathymetry: pd.DataFrame | None, strata: pd.DataFrame | None
) -> tuple[dict[str, Path], dict[str, Any]]:
    """The inputs of the region's step, and the keys of the config that would name them."""
    from geopandas import GeoDataFrame

    def shapes(name: str, given: pd.DataFrame, usual: str) -> tuple[Path, dict[str, Any]]:
        require_kind(given, GeoDataFrame, name)
        if (
            not (column := next((each for each in (usual, "name") if each in given), None))
            or given[column].isna().any()
        ):
            raise InputError(f'{name} needs a column "{usual}" that names every shape.')
        if given.empty or given.crs is None:
            raise InputError(f"{name} has no shape, or no coordinate system. Give that with its method set_crs.")
        path = work.put_shapes(name, given.astype({column: str}), column)
        return path, {"file": path.name, "name_column": column}

    files: dict[str, Path] = {}
    keys: dict[str, Any] = {}
    if isinstance(region, GeoDataFrame) and not region.geom_type.eq("Point").any():
        files["polygons"], keys["polygons"] = shapes("region", region, "polygon")
        names = region[keys["polygons"]["name_column"]].astype(str)
        areas_km2 = region.reindex(columns=["area_km2"]).area_km2
        if names.duplicated().any() and areas_km2.notna().any():
            raise InputError(
                "region: two rows have one name, so their area_km2 is in doubt. Dissolve them, or drop it."
            )
        keys["polygons"]["use"] = {
            name: None if pd.isna(km2) else km2 for name, km2 in zip(names, areas_km2, strict=True)
        }
    else:
        files["grid"], keys["grid"] = work.put("region", region), "region"
    if bathymetry is not None:
        files["bathymetry"], keys["bathymetry"] = work.put("bathymetry", bathymetry), {"file": "bathymetry"}
    if strata is not None:
        files["strata"], keys["strata"] = shapes("strata", strata, "stratum")
        keys["strata"]["area_column"] = "area_km2" if "area_km2" in strata else None
    return files, keys


def _lay_region(work: Workspace, files: dict[str, Path], config: Config) -> dict[str, Path]:
    assert config.region
    tables = ("nodes", "members", "areas", "outlines", "shapes", "strata", "warnings")
    laid = {name: work / f"laid/{name}.csv" for name in tables} | {"soundings": work / "laid/soundings.npy"}
    if "grid" in files:
        settings = ReadingGrid(region=config.region, named_polygons=dict(named_polygons(config)))
        work.run("survey.steps.region.run_grid", settings, files, laid)
    else:
        work.run("survey.steps.region.run", ReadingRegion(region=config.region), files, laid)
    for warning in read_own_table(laid["warnings"]).warning:
        warn(warning)
    return laid


def _place_tows(work: Workspace, rows: pd.DataFrame, laid: dict[str, Path], has_bathymetry: bool) -> None:
    """Write each year's densities, with their depths, and the tows of each polygon."""
    soundings, shapes = np.load(laid["soundings"]), read_own_table(laid["shapes"])
    polygons = dict(zip(shapes.polygon, shapely.from_wkt(shapes.wkt), strict=True))
    sea_floor = SeaFloor.of(soundings, limit("sounding_reach_factor"))
    floor_m = pd.Series(sea_floor.depth_at(rows[POSITION].to_numpy()), rows.index)
    remedy = "Give x_km and y_km in kilometres of the projection, x first."
    if has_bathymetry and floor_m.isna().any():
        raise InputError(f"densities, line {floor_m.isna().idxmax()}: the tow is outside the bathymetry. {remedy}")
    for year, own in rows.assign(depth_m=rows.depth_m.fillna(floor_m)).groupby("year"):
        if (members := membership(polygons, own.drop_duplicates("tow"), "tow")).empty:
            raise InputError(f"densities: no tow of {year} lies in the region. {remedy}")
        work.put_own(f"{year}/densities.csv", with_depths(own, own))
        work.put_own(f"{year}/tow_members.csv", members)


def _total(work: Workspace, laid: dict[str, Path], years: list[int], read: list[int], config: Config) -> None:
    """The steps of rules/biomass.smk. `read` has the earlier surveys that the variograms reach."""
    assert config.survey and config.region
    own, units = config.biomass, {name: category.unit for name, category in config.survey.categories.items()}
    mapping = {"units": units, "mapped": own.mapped, "simulated": False}
    mapping |= {"projection": config.region.projection, "spacing_km": config.region.grid_spacing_km}
    others = {name: getattr(own, name) for name in ("ogmap", "strap", "conditional_simulation", "trap_survey")}
    lags, made = _find_lags(work, read, own.variogram) if own.krige else {}, defaultdict(list)
    for year in years:
        inputs = laid | {name: work / f"{year}/{name}.csv" for name in ("densities", "tow_members")}
        if own.krige:
            outputs = {name: work / f"{year}/{name}.csv" for name in _KRIGED} | {"map": work / f"{year}/{year}.nc"}
            window = [lags[earlier] for earlier in _averaged(year, read, own.variogram)]
            kriging = KrigingSurvey(**mapping, variogram=own.variogram, kriging=own.kriging)
            work.run("biomass.steps.krige.run", kriging, {**inputs, "lags": window}, outputs, year=year)
            made["variogram_lags"].append(lags[year])
            for output, name in _KRIGED.items():
                made[name].append(outputs[output])
        if any(others.values()):
            chosen = {name: getattr(own, name) for name in ("category", "polygon", "chosen_for_zones", "krige")}
            estimating = EstimatingSurvey(**mapping, **others, **chosen, seed=config.seed)
            made["estimates"].append(folder := work / f"{year}/estimates")
            work.run("biomass.steps.estimate.run", estimating, inputs, {"folder": folder}, year=year)
    gathering = GatheringBiomass(
        estimator=own.chosen, zone_estimator=own.zone_estimator, polygon=own.polygon, units=dict(units)
    )
    work.run("biomass.steps.gather.run", gathering, made, {"folder": work / "stage"})
