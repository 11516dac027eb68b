"""The `region` section: projection, polygons, sea floor and coast."""

from typing import Literal

from pydantic import Field, PositiveFloat

from opilio.config.section import DataFile, Name, Section


class Polygons(Section):
    file: DataFile
    name_column: str = "name"
    crs: str | None = None
    """For a file that states none."""
    use: dict[Name, PositiveFloat | None] = Field(min_length=1)
    """Each polygon's published area in km², or null to measure it."""


class Bathymetry(Section):
    file: DataFile
    x: str = "longitude"
    y: str = "latitude"
    value: str = "depth_m"
    positive: Literal["down", "up"] = "down"
    crs: str = "EPSG:4326"


class Coastline(Section):
    file: DataFile
    x: str = "longitude"
    y: str = "latitude"
    ring: str = "ring"


class RegionSettings(Section):
    projection: str
    grid_spacing_km: PositiveFloat = 4
    polygons: Polygons
    bathymetry: Bathymetry
    coastline: Coastline | None = None
