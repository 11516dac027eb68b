"""The `region` section: projection, polygons, strata, sea floor and coast."""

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


class Strata(Section):
    file: DataFile
    """The survey's strata, in any format that geopandas reads."""
    name_column: str = "name"
    """The attribute that names a stratum. Shapes that share a name are one stratum."""
    crs: str | None = None
    """For a file that states none."""
    where: dict[str, str | int] = {}
    """Keeps only the shapes whose attributes have these values."""
    use: list[str | int] | None = Field(default=None, min_length=1)
    """The strata to keep; by default all."""
    area_column: str | None = None
    """The attribute that holds a stratum's area in km²; by default the shapes are measured."""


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
    strata: Strata | None = None
    """For the stages that estimate by stratum."""
    bathymetry: Bathymetry
    coastline: Coastline | None = None
