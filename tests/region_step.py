"""Running the region's step on the files of a folder."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import shapely
from running import run_step

from opilio.files.write import read_own_table
from opilio.stages.survey.settings.region import ReadingGrid, ReadingRegion, RegionSettings
from opilio.stages.survey.steps import region

CASES = Path(__file__).parent / "stages/survey/cases"


def read_region(settings, folder, work, named_polygons=None):
    settings = RegionSettings.model_validate(settings)
    sections = {key: getattr(settings, key) for key in ("polygons", "strata", "bathymetry", "coastline")}
    inputs = {key: folder / section.file for key, section in sections.items() if section}
    tables = {name: work / f"region/{name}.csv" for name in ("nodes", "members", "areas", "outlines", "shapes")}
    tables |= {name: work / f"region/{name}.csv" for name in ("strata", "warnings")}
    outputs = tables | {"soundings": work / "region/soundings.npy"}
    if settings.grid:
        told = ReadingGrid(region=settings, named_polygons=named_polygons or {})
        run_step(region.run_grid, told, inputs | {"grid": folder / settings.grid}, outputs)
    else:
        run_step(region.run, ReadingRegion(region=settings), inputs, outputs)
    read = SimpleNamespace(**{name: read_own_table(path) for name, path in tables.items()})
    read.area_km2 = dict(zip(read.areas.polygon, read.areas.area_km2, strict=True))
    read.polygons = dict(zip(read.shapes.polygon, shapely.from_wkt(read.shapes.wkt), strict=True))
    read.soundings, read.warnings = np.load(outputs["soundings"]), list(read.warnings.warning)
    return read
