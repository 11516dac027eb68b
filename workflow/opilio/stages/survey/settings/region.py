"""The `region` section: the areas to total over, the sea floor and the coast."""

from typing import Literal

from pydantic import Field, PositiveFloat

from opilio.base.settings import DataFile, Name, Section, StepSettings


class Polygons(Section):
    file: DataFile
    """The areas to total over, in any format that geopandas reads."""
    name_column: str = "name"
    """The attribute that names a polygon. Shapes that share a name are joined."""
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
    """A table, NetCDF, GeoTIFF or R data file that covers every tow and grid node."""
    x: str = "longitude"
    """The column or variable of longitudes or eastings."""
    y: str = "latitude"
    """The column or variable of latitudes or northings."""
    value: str = "depth_m"
    """The column or variable of depths or elevations, in metres."""
    positive: Literal["down", "up"] = "down"
    """down for depths, up for elevations."""
    crs: str = "EPSG:4326"
    """The coordinate system of x and y, unless a GeoTIFF states its own."""


class Coastline(Section):
    file: DataFile
    """Land polygons in any format that geopandas reads, or a table of points in degrees."""
    x: str = "longitude"
    """A table's column of longitudes."""
    y: str = "latitude"
    """A table's column of latitudes."""
    ring: str = "ring"
    """A table's column that numbers each island or stretch of coast."""
    order: str | None = None
    """A table's column that orders the points of a ring; by default the order of the rows."""


class RegionSettings(Section):
    projection: str
    """A projection in metres, such as EPSG:26920. Positions in tables are taken to be on its datum."""
    grid_spacing_km: PositiveFloat = 4
    """The distance between the nodes at which density is mapped."""
    polygons: Polygons
    """The areas for which totals are estimated."""
    strata: Strata | None = None
    """For the stages that estimate by stratum."""
    bathymetry: Bathymetry
    """Gives the depth at tows and nodes alike."""
    coastline: Coastline | None = None
    """For maps."""


class ReadingRegion(StepSettings):
    region: RegionSettings
