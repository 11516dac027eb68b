"""Read the polygons, strata, sea floor and coast once, and lay the grid."""

import numpy as np
import pandas as pd
import shapely

from opilio.base.job import Job
from opilio.files.limits import limit, refuse_over
from opilio.files.positions import parse_projection
from opilio.files.table import Faults
from opilio.files.write import write_table
from opilio.numerics.geostat.grid import SeaFloor, grid_nodes, membership
from opilio.stages.survey.read.bathymetry import read_bathymetry
from opilio.stages.survey.read.shapes import read_coast_rings, read_polygons, read_strata
from opilio.stages.survey.settings.region import ReadingRegion, RegionSettings


def run(job: Job[ReadingRegion]) -> None:
    region = job.settings.region
    projection = parse_projection(region.projection)
    faults, strata, coast = Faults(), pd.DataFrame(columns=["stratum", "area_km2", "wkt"]), []
    polygons = faults.attempt(read_region_polygons, job)
    if region.strata:
        strata = faults.attempt(read_strata, job.inputs("strata")[0], region.strata, projection)
    sea_floor = faults.attempt(read_sea_floor, job)
    if region.coastline:
        coast = faults.attempt(read_coast_rings, job.inputs("coastline")[0], region.coastline, projection)
    if polygons:
        areas, grid = faults.attempt(_areas, polygons, region), faults.attempt(_grid, polygons, region, sea_floor)
    faults.stop()

    nodes, members = grid
    write_table(nodes, job.output("nodes"))
    write_table(members, job.output("members"))
    write_table(areas, job.output("areas"))
    write_table(_outlines(polygons, coast), job.output("outlines"))
    shapes = pd.DataFrame({"polygon": list(polygons), "wkt": [polygon.wkt for polygon in polygons.values()]})
    write_table(shapes, job.output("shapes"))
    write_table(strata, job.output("strata"))
    np.save(job.output("soundings"), np.column_stack([sea_floor.xy_km, sea_floor.depth_m]))


def read_region_polygons(job: Job[ReadingRegion]) -> dict[str, shapely.Geometry]:
    region = job.settings.region
    return read_polygons(job.inputs("polygons")[0], region.polygons, parse_projection(region.projection))


def read_sea_floor(job: Job[ReadingRegion]) -> SeaFloor:
    region, path = job.settings.region, job.inputs("bathymetry")[0]
    xy_km, depth_m = read_bathymetry(path, region.bathymetry, parse_projection(region.projection))
    return SeaFloor(xy_km, depth_m, limit("sounding_reach_factor"))


def _grid(
    polygons: dict[str, shapely.Geometry], region: RegionSettings, sea_floor: SeaFloor | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    file, cell_km2 = region.polygons.file, region.grid_spacing_km**2
    remedy = "Raise region.grid_spacing_km, and check the polygons' coordinate system."
    refuse_over("grid_nodes", shapely.union_all(list(polygons.values())).area / cell_km2, "grid nodes", file, remedy)
    bounds = shapely.box(*shapely.total_bounds(list(polygons.values())))
    refuse_over("map_cells", bounds.area / cell_km2, "cells in the rectangle around the polygons", file, remedy)
    nodes = grid_nodes(polygons, region.grid_spacing_km)
    members = membership(polygons, nodes, "node")
    faults = Faults()
    if empty := sorted(polygons.keys() - set(members.polygon)):
        faults.append(f"{file}: no grid node in {', '.join(empty)}. Lower region.grid_spacing_km.")
    if sea_floor and len(nodes):
        nodes["depth_m"] = sea_floor.depth_at(nodes[["x_km", "y_km"]].to_numpy())
        uncovered, on_land = nodes.depth_m.isna(), nodes.depth_m == 0
        if uncovered.any() or on_land.mean() > limit("nodes_on_land_share"):
            key = "sounding_reach_factor" if uncovered.any() else "nodes_on_land_share"
            faults.append(
                f"{region.bathymetry.file}: of {len(nodes)} grid nodes, {uncovered.sum()} have no depth and "
                f"{on_land.sum()} are on land. Check that it covers the polygons, and that "
                f"region.bathymetry.positive is down for depths or up for elevations. Or raise limits.{key}."
            )
    faults.stop()
    return nodes, members


def _areas(polygons: dict[str, shapely.Geometry], region: RegionSettings) -> pd.DataFrame:
    areas_km2 = {name: stated or polygons[name].area for name, stated in region.polygons.use.items()}
    faults = Faults()
    for name, area_km2 in areas_km2.items():
        if abs(area_km2 / polygons[name].area - 1) > limit("polygon_area_share"):
            faults.append(
                f"region.polygons.use.{name}: {area_km2:g} km² is far from the polygon's own "
                f"{polygons[name].area:.0f} km². Mend it, give null to use the polygon's, "
                "or raise limits.polygon_area_share."
            )
    faults.stop()
    return pd.DataFrame(areas_km2.items(), columns=["polygon", "area_km2"])


def _outlines(polygons: dict[str, shapely.Geometry], coast: list[np.ndarray]) -> pd.DataFrame:
    rings = [("coast", "", ring) for ring in coast]
    for name, polygon in polygons.items():
        rings += [("polygon", name, shapely.get_coordinates(ring)) for ring in shapely.get_parts(polygon.boundary)]
    return pd.concat(
        pd.DataFrame({"kind": kind, "polygon": name, "ring": number, "x_km": xy_km[:, 0], "y_km": xy_km[:, 1]})
        for number, (kind, name, xy_km) in enumerate(rings)
    )
