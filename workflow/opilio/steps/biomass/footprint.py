"""The part of each polygon that a trap survey stands for: that in the strata of the fishery's footprint."""

from pathlib import Path

import pandas as pd
import shapely

from opilio.config.region import Strata
from opilio.errors import InputError
from opilio.geostat.stratified import Overlap
from opilio.io.limits import limit
from opilio.io.projection import parse_projection
from opilio.io.shapes import read_strata
from opilio.io.write import read_own_table
from opilio.steps.biomass.catches import Grid, Tables
from opilio.steps.job import Job
from opilio.survey.strata import assign_strata

_KEY = "biomass.trap_survey.footprint"


def footprint_tables(job: Job, settings: Strata) -> Tables:
    path = job.inputs("footprint")[0]
    strata = read_strata(path, settings, parse_projection(job.settings["projection"]), _KEY)
    shapes = shapely.from_wkt(strata.wkt.to_numpy())
    if (twice := shapely.area(shapes).sum() / shapely.union_all(shapes).area - 1) > limit("strata_overlap_share"):
        raise InputError(
            f"{path.name}: the strata overlap, so {twice:.0%} of their area would count twice. "
            f"Choose among them with {_KEY}.use or {_KEY}.where, or raise limits.strata_overlap_share."
        )
    nodes = read_own_table(job.input("nodes"))
    inside = nodes.loc[assign_strata(nodes, strata).notna(), ["node"]]
    if inside.empty:
        raise InputError(
            f"{path.name}: no grid node lies in its strata. Check that they meet region.polygons, and {_KEY}.crs."
        )
    areas_km2 = Overlap.of(strata, read_own_table(job.input("shapes")), clip=True).area_km2.sum()
    return {"footprint_nodes": inside, "footprint_areas": pd.DataFrame({"area_km2": areas_km2}).reset_index()}


def within_footprint(grid: Grid, folder: Path) -> Grid:
    """`folder` holds the `footprint_tables`. A polygon with no node in the footprint is left out."""
    inside, areas = (read_own_table(folder / f"footprint_{name}.csv") for name in ("nodes", "areas"))
    members = grid.members[grid.members.node.isin(inside.node)]
    areas = areas[areas.polygon.isin(members.polygon) & (areas.area_km2 > 0)]
    return Grid(grid.nodes.merge(inside), members, areas.set_index("polygon").area_km2)
