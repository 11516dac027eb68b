"""Read the polygons or the user's grid, the strata, sea floor and coast once, and lay the nodes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.files.limits import limit, refuse_over
from opilio.files.outlines import true_area_km2
from opilio.files.positions import parse_projection
from opilio.files.table import Faults
from opilio.files.write import write_table
from opilio.numerics.geostat.cells import Cells
from opilio.numerics.geostat.grid import SeaFloor, grid_nodes, membership, with_depths
from opilio.stages.survey.read.bathymetry import read_bathymetry
from opilio.stages.survey.read.nodes import outlines_of_grid, read_nodes
from opilio.stages.survey.read.shapes import read_coast_rings, read_polygons, read_strata
from opilio.stages.survey.settings.region import WHOLE_GRID, Polygons, ReadingGrid, ReadingRegion, RegionSettings

_POSITION = ["x_km", "y_km"]
# A square nautical mile is 3.4 km², and a square mile 2.6.
_ODD_AREA_FACTOR = 2


class _Ground(NamedTuple):
    polygons: dict[str, shapely.Geometry]
    nodes: pd.DataFrame
    members: pd.DataFrame
    areas: pd.DataFrame
    sea_floor: SeaFloor


def run(job: Job[ReadingRegion]) -> None:
    _write_region(job, _laid_grid)


def run_grid(job: Job[ReadingGrid]) -> None:
    _write_region(job, _given_grid)


def _write_region[S: ReadingRegion](job: Job[S], read_ground: Callable[[Job[S], list[str]], _Ground]) -> None:
    region, warnings = job.settings.region, list[str]()
    projection = parse_projection(region.projection)
    faults, strata, coast = Faults(), pd.DataFrame(columns=["stratum", "area_km2", "wkt"]), []
    ground = faults.attempt(read_ground, job, warnings)
    if region.strata:
        strata = faults.attempt(read_strata, job.inputs("strata")[0], region.strata, projection, warnings=warnings)
    if region.coastline:
        around_km = ground.nodes[_POSITION].mean().to_numpy() if ground else None
        coast = faults.attempt(read_coast_rings, job.inputs("coastline")[0], region.coastline, projection, around_km)
    faults.stop()

    polygons, nodes, members, areas, sea_floor = ground
    write_table(nodes, job.output("nodes"))
    write_table(members, job.output("members"))
    write_table(areas, job.output("areas"))
    write_table(_outlines(polygons, coast).assign(projection=pd.Series([region.projection])), job.output("outlines"))
    shapes = pd.DataFrame({"polygon": list(polygons), "wkt": [polygon.wkt for polygon in polygons.values()]})
    write_table(shapes, job.output("shapes"))
    write_table(strata, job.output("strata"))
    np.save(job.output("soundings"), np.column_stack([sea_floor.xy_km, sea_floor.depth_m]))
    for path in job.outputs("warnings"):
        write_table(pd.DataFrame({"warning": warnings}), path)


def read_region_polygons[S: ReadingRegion](
    job: Job[S], warnings: list[str] | None = None
) -> dict[str, shapely.Geometry]:
    region, projection = job.settings.region, parse_projection(job.settings.region.projection)
    if region.polygons:
        return read_polygons(job.inputs("polygons")[0], region.polygons, projection, warnings)
    return outlines_of_grid(_given_nodes(job), job.input("grid").name, projection)


def read_sea_floor[S: ReadingRegion](job: Job[S], warnings: list[str] | None = None) -> SeaFloor:
    """The bathymetry, or else the depths of the user's grid. Empty without either."""
    region = job.settings.region
    if region.bathymetry:
        path, projection = job.inputs("bathymetry")[0], parse_projection(region.projection)
        return SeaFloor(*read_bathymetry(path, region.bathymetry, projection, warnings), limit("sounding_reach_factor"))
    return _sounded(_given_nodes(job) if region.grid else pd.DataFrame(columns=[*_POSITION, "depth_m"]))


def _given_nodes[S: ReadingRegion](job: Job[S]) -> pd.DataFrame:
    return read_nodes(job.input("grid"), parse_projection(job.settings.region.projection))


def _sounded(nodes: pd.DataFrame) -> SeaFloor:
    nodes = nodes.dropna(subset="depth_m")
    return SeaFloor(nodes[_POSITION].to_numpy(float), nodes.depth_m.to_numpy(float), limit("sounding_reach_factor"))


def _laid_grid(job: Job[ReadingRegion], warnings: list[str]) -> _Ground:
    region, faults = job.settings.region, Faults()
    assert region.polygons
    polygons = faults.attempt(read_region_polygons, job, warnings)
    sea_floor = faults.attempt(read_sea_floor, job, warnings)
    if polygons:
        areas = faults.attempt(_areas, polygons, region.polygons, region.projection)
        grid = faults.attempt(_nodes_in, polygons, region.polygons.file, region, sea_floor)
    faults.stop()
    return _Ground(polygons, *grid, areas, sea_floor)


def _nodes_in(
    polygons: dict[str, shapely.Geometry], file: str, region: RegionSettings, sea_floor: SeaFloor | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    cell_km2 = region.grid_spacing_km**2
    remedy = "Raise region.grid_spacing_km, and check the polygons' coordinate system."
    refuse_over("grid_nodes", shapely.union_all(list(polygons.values())).area / cell_km2, "grid nodes", file, remedy)
    bounds = shapely.box(*shapely.total_bounds(list(polygons.values())))
    refuse_over("map_cells", bounds.area / cell_km2, "cells in the rectangle around the polygons", file, remedy)
    nodes = grid_nodes(polygons, region.grid_spacing_km).assign(depth_m=np.nan)
    members = membership(polygons, nodes, "node")
    faults = Faults()
    if empty := sorted(polygons.keys() - set(members.polygon)):
        faults.append(f"{file}: no grid node in {', '.join(empty)}. Lower region.grid_spacing_km.")
    if region.bathymetry and sea_floor and len(nodes):
        nodes = faults.attempt(_on_sea_floor, nodes, sea_floor, region.bathymetry.file)
    faults.stop()
    return nodes, members


def _on_sea_floor(nodes: pd.DataFrame, sea_floor: SeaFloor, file: str) -> pd.DataFrame:
    nodes = nodes.assign(depth_m=sea_floor.depth_at(nodes[_POSITION].to_numpy()))
    uncovered, on_land = nodes.depth_m.isna(), nodes.depth_m == 0
    if uncovered.any() or on_land.mean() > limit("nodes_on_land_share"):
        key = "sounding_reach_factor" if uncovered.any() else "nodes_on_land_share"
        raise InputError(
            f"{file}: of {len(nodes)} grid nodes, {uncovered.sum()} have no depth and {on_land.sum()} are on land. "
            "Check that it covers the polygons with more than fill values, and that "
            f"region.bathymetry.positive is down for depths or up for elevations. Or raise limits.{key}."
        )
    return nodes


def _areas(polygons: dict[str, shapely.Geometry], settings: Polygons, projection: str) -> pd.DataFrame:
    faults = Faults()
    for name, stated_km2 in settings.use.items():
        own_km2 = true_area_km2(polygons[name], parse_projection(projection))
        if stated_km2 and abs(stated_km2 / own_km2 - 1) > limit("polygon_area_share"):
            faults.append(
                f"region.polygons.use.{name}: {stated_km2:g} km² is far from the polygon's own {own_km2:.0f} km². "
                "Mend it, give null to use the polygon's, or raise limits.polygon_area_share."
            )
    faults.stop()
    areas_km2 = {name: stated_km2 or polygons[name].area for name, stated_km2 in settings.use.items()}
    return pd.DataFrame(areas_km2.items(), columns=["polygon", "area_km2"])


def _given_grid(job: Job[ReadingGrid], warnings: list[str]) -> _Ground:
    region, file, faults = job.settings.region, job.input("grid").name, Faults()
    nodes = faults.attempt(_given_nodes, job)
    sea_floor = faults.attempt(read_sea_floor, job, warnings) if region.bathymetry else None
    faults.stop()
    polygons = outlines_of_grid(nodes, file, parse_projection(region.projection))
    faults += [
        f'{key}: {file} has no polygon "{name}". It has: {", ".join(polygons)}. Mend the name.'
        for key, name in job.settings.named_polygons.items()
        if name not in polygons
    ]
    faults.stop()
    if region.bathymetry and sea_floor:
        nodes = _on_sea_floor(nodes, sea_floor, region.bathymetry.file)
    elif (sea_floor := _sounded(nodes)) and (blank := nodes.depth_m.isna().sum()):
        warnings.append(f"{file}: {blank} nodes have no depth, or a fill value. They take it from the nodes around")
        nodes = with_depths(nodes, nodes)
    if not 1 / _ODD_AREA_FACTOR < (ratio := Cells.of(nodes).area_over_spacing()) < _ODD_AREA_FACTOR:
        warnings.append(f"{file}: area_km2 is about {ratio:.2g} times the room between the nodes. Check its unit")
    members = pd.concat([nodes.assign(polygon=WHOLE_GRID), nodes.dropna(subset="polygon")])
    areas = members.groupby("polygon").area_km2.sum().loc[list(polygons)].reset_index()
    return _Ground(polygons, nodes.drop(columns="polygon"), members[["polygon", "node"]], areas, sea_floor)


def _outlines(polygons: dict[str, shapely.Geometry], coast: list[np.ndarray]) -> pd.DataFrame:
    rings = [("coast", "", ring) for ring in coast]
    for name, polygon in polygons.items():
        rings += [("polygon", name, shapely.get_coordinates(ring)) for ring in shapely.get_parts(polygon.boundary)]
    points = [(kind, name, number, *xy) for number, (kind, name, xy_km) in enumerate(rings) for xy in xy_km.tolist()]
    return pd.DataFrame(points, columns=["kind", "polygon", "ring", *_POSITION])
