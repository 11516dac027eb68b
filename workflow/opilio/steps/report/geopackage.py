"""Write the polygons, strata and tows for GIS tools."""

import pandas as pd

from opilio.io.geopackage import outlines_layer, points_layer, write_geopackage
from opilio.io.write import read_own_table
from opilio.steps.job import Job

_OF_A_TOW = ["year", "tow", "tow_id", "date", "longitude", "latitude", "x_km", "y_km", "depth_m"]


def run(job: Job) -> None:
    polygons = read_own_table(job.input("areas")).merge(read_own_table(job.input("shapes")))
    layers = {"polygons": outlines_layer(polygons), "strata": outlines_layer(read_own_table(job.input("strata")))}
    if job.inputs("densities"):
        layers["tows"] = points_layer(_tows(pd.concat(map(read_own_table, job.inputs("densities"))), job))
    layers = {name: layer.assign(simulated=job.settings["simulated"]) for name, layer in layers.items() if len(layer)}
    write_geopackage(layers, job.settings["projection"], job.output("folder") / "maps/survey.gpkg")


def _tows(densities: pd.DataFrame, job: Job) -> pd.DataFrame:
    """A row a tow, with a column for each category's density."""
    by_category = densities.pivot(index="tow", columns="category", values="density")
    names = {category: f"{category}_{unit}_per_km2" for category, unit in job.settings["units"].items()}
    return densities[_OF_A_TOW].drop_duplicates("tow").join(by_category.rename(columns=names), on="tow")
