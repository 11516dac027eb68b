"""Data to try things on: a simulated survey, and the published tables that come with the package."""

from typing import Annotated

import pandas as pd
import shapely
from pydantic import Field, NonNegativeInt

from opilio.api.workspace import validated
from opilio.base.arguments import checked
from opilio.base.errors import InputError
from opilio.base.project import PROJECT_ROOT
from opilio.numerics.geostat.grid import SeaFloor, grid_nodes
from opilio.simulate.settings import SimulationSettings
from opilio.stages.survey.crabs import assign_strata
from opilio.stages.survey.settings.region import WHOLE_GRID

_PROJECTION = "EPSG:32620"
_GRID_SPACING_KM = 4


def read_resource(name: str) -> pd.DataFrame:
    """Read a published table that comes with opilio. `resources/README.md` describes and credits each.

    Parameters
    ----------
    name : str
        What a config would write after `resource:`.

    Returns
    -------
    pandas.DataFrame
        As it is in the file.

    Examples
    --------
    >>> from opilio.api import read_resource
    >>> read_resource("gulf_landings.csv").head(2)
       year  landings_t
    0  1997       17655
    1  1998       13864
    """
    files = {path.name: path for path in sorted((PROJECT_ROOT / "resources").glob("*.csv"))}
    if checked(name, str, "name") not in files:
        raise InputError(f"name is {name!r}, which is no resource. Choose from {', '.join(files)}.")
    return pd.read_csv(files[name])


def simulate_survey(years: range, *, seed: int = 1, tows_per_year: int = 220) -> dict[str, pd.DataFrame]:
    """Simulate the demo's trawl survey, of an invented shelf in the projection EPSG:32620.

    Parameters
    ----------
    years : range
        Consecutive years.
    seed : int, default 1
        As in the config.
    tows_per_year : int, default 220
        At least 50.

    Returns
    -------
    dict of str to pandas.DataFrame
        The valid `tows`, with `depth_m` and `stratum`, and their `crabs`, for `tow_densities`. The region as a `grid`
        and as `polygons`, which are `all`, `west` and `east`. The `strata`, with their shapes and `area_km2`. And the
        `truth`: what an unbiased estimate would give, by `year`, `category` and `polygon`.

    Examples
    --------
    >>> from opilio.api import simulate_survey
    >>> simulated = simulate_survey(range(2023, 2025), tows_per_year=50)
    >>> list(simulated), len(simulated["tows"])
    (['tows', 'crabs', 'grid', 'polygons', 'strata', 'truth'], 100)
    """
    from geopandas import GeoDataFrame

    from opilio.simulate.seascape import polygon_of, to_km
    from opilio.simulate.stock_scenario import simulate_stock

    listed = checked(years, Annotated[list[Annotated[int, Field(ge=1800, le=2200)]], Field(min_length=1)], "years")
    if listed != list(span := range(listed[0], listed[-1] + 1)):
        raise InputError(f"years is {listed}. Give consecutive years, as range(2022, 2025).")
    tows_per_year = validated(SimulationSettings, {"tows_per_year": tows_per_year}).tows_per_year
    stock = simulate_stock(span, checked(seed, NonNegativeInt, "seed"), tows_per_year)

    def projected(table: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(dict(zip(("x_km", "y_km"), to_km(table.longitude, table.latitude), strict=True)))

    def in_metres(column: str, shapes_km: dict[str, shapely.Polygon]) -> pd.DataFrame:
        shapes = shapely.transform(list(shapes_km.values()), lambda xy_km: 1000 * xy_km)
        return GeoDataFrame({column: list(shapes_km)}, geometry=shapes, crs=_PROJECTION)

    soundings, zones, strata_km = (
        stock.tables["bathymetry"],
        dict(stock.shapes_km["polygons"]),
        stock.shapes_km["strata"],
    )
    sea_floor = SeaFloor(projected(soundings).to_numpy(), soundings.depth_m.to_numpy())
    whole = {WHOLE_GRID: zones.pop("shelf")}
    tows = stock.tables["tows"].query("valid == 1").drop(columns="valid").reset_index(drop=True)
    outlines = pd.DataFrame({"stratum": list(strata_km), "wkt": shapely.to_wkt(list(strata_km.values()))})
    tows["depth_m"], tows["stratum"] = (
        sea_floor.depth_at(projected(tows).to_numpy()),
        assign_strata(projected(tows), outlines),
    )
    nodes = grid_nodes(whole, _GRID_SPACING_KM)[["x_km", "y_km"]]
    depth_m, zone = sea_floor.depth_at(nodes.to_numpy()), polygon_of(nodes, zones)
    return {
        "tows": tows,
        "crabs": stock.tables["crabs"],
        "grid": nodes.assign(area_km2=_GRID_SPACING_KM**2, depth_m=depth_m, polygon=zone),
        "polygons": in_metres("polygon", whole | zones),
        "strata": in_metres("stratum", strata_km).assign(area_km2=shapely.area(list(strata_km.values()))),
        "truth": stock.tables["truth"].replace({"polygon": {"shelf": WHOLE_GRID}}),
    }
