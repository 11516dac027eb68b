"""Writing shapes and points as a GeoPackage."""

from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
import shapely


def outlines_layer(table: pd.DataFrame) -> gpd.GeoDataFrame:
    """The column `wkt` is in km."""
    shapes = shapely.transform(shapely.from_wkt(table.wkt.to_numpy(dtype=object)), lambda xy_km: 1000 * xy_km)
    return gpd.GeoDataFrame(table.drop(columns="wkt"), geometry=shapes)


def points_layer(table: pd.DataFrame) -> gpd.GeoDataFrame:
    points = gpd.points_from_xy(1000 * table.x_km, 1000 * table.y_km)
    return gpd.GeoDataFrame(table.drop(columns=["x_km", "y_km"]).reset_index(drop=True), geometry=points)


def write_geopackage(layers: Mapping[str, gpd.GeoDataFrame], projection: str, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # The file would otherwise hold the time of writing, and differ on every run.
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z"})
    for name, layer in layers.items():
        # Older QGIS and ArcGIS warn of the default version, 1.4.
        layer.set_crs(projection).to_file(path, layer=name, driver="GPKG", dataset_options={"VERSION": "1.2"})
