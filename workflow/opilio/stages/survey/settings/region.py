"""The `region` section: the areas to total over, the sea floor and the coast."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, model_validator

from opilio.base.settings import DataFile, Section, StepSettings

WHOLE_GRID = "all"


class _PolygonName(str):
    pass


def _polygon_name(name: str) -> str:
    """As the readers of shapes and tables give it, however its accents are stored."""
    name = unicodedata.normalize("NFC", name.strip(" "))
    if not re.fullmatch(r"\w[\w .,'’()&+#°:–-]{0,63}", name):
        raise ValueError(
            "start a polygon's name with a letter or digit, and use up to 64 of those, spaces and _ . , ' ( ) & + - "
            "in it. region.polygons.rename can give a shape another name."
        )
    return _PolygonName(name)


# No file is named after a polygon, so its name is freer than a category's.
PolygonName = Annotated[str, AfterValidator(_polygon_name)]
Edges = Literal["as_drawn", "projected"]


def named_polygons(value: object, key: str = "") -> Iterator[tuple[str, str]]:
    """Every PolygonName at any depth of a section, with its key."""
    if isinstance(value, _PolygonName):
        yield key, str(value)
    elif isinstance(value, Section | dict | list | tuple):
        for name, member in enumerate(value) if isinstance(value, list | tuple) else dict(value).items():
            for part in (name, member):
                yield from named_polygons(part, f"{key}.{name}".lstrip("."))


class Polygons(Section):
    file: DataFile
    """The areas to total over, in any format that geopandas reads."""
    name_column: str = "name"
    """The attribute that names a polygon. Shapes that share a name are joined."""
    crs: str | None = None
    """For a file that states none."""
    rename: dict[str, str] = {}
    """New names for shapes, by their names in the file. `use` takes the new ones."""
    use: dict[PolygonName, PositiveFloat | None] = Field(min_length=1)
    """Each polygon's published area in km², or null to measure it."""
    edges: Edges = "as_drawn"
    """`as_drawn` keeps an edge straight in the file's own coordinates, so that it can follow a parallel. `projected`
    joins the corners by straight lines in the projection, as versions up to 0.3 did."""


class Strata(Section):
    file: DataFile
    """The survey's strata, in any format that geopandas reads."""
    name_column: str = "name"
    """The attribute that names a stratum. Shapes that share a name are one stratum."""
    crs: str | None = None
    """For a file that states none."""
    where: dict[str, str | int] = {}
    """Keeps only the shapes whose attributes have these values."""
    rename: dict[str, str] = {}
    """New names for shapes, by their names in the file. `use` takes the new ones."""
    use: list[str | int] | None = Field(default=None, min_length=1)
    """The strata to keep; by default all."""
    area_column: str | None = None
    """The attribute that holds a stratum's area in km²; by default the shapes are measured."""
    edges: Edges = "as_drawn"
    """As for `region.polygons`."""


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
    edges: Edges = "as_drawn"
    """As for `region.polygons`."""


class RegionSettings(Section):
    projection: str
    """A projection in metres, such as EPSG:26920. Positions in tables are taken to be on its datum."""
    grid_spacing_km: PositiveFloat = 4
    """The distance between the nodes at which density is mapped. Not used with `grid`."""
    polygons: Polygons | None = None
    """The areas for which totals are estimated."""
    grid: DataFile | None = None
    """In place of `polygons` and `bathymetry`: a row for each node, with `x_km` and `y_km` (or `longitude` and
    `latitude`), `area_km2`, and optionally `depth_m` and `polygon`. The whole grid is the polygon `all`."""
    strata: Strata | None = None
    """For the stages that estimate by stratum."""
    bathymetry: Bathymetry | None = None
    """Gives the depth at tows and nodes alike. Without it or a grid's depths, nodes take the year's tows'."""
    coastline: Coastline | None = None
    """For maps."""

    @model_validator(mode="after")
    def _has_one_ground(self) -> Self:
        if bool(self.polygons) == bool(self.grid):
            raise ValueError("give either polygons or grid" + (", and set the other to null." if self.grid else "."))
        return self

    @property
    def polygon_names(self) -> list[str]:
        """Those that the config alone tells, the default first. A grid's others are in its file."""
        return list(self.polygons.use) if self.polygons else [WHOLE_GRID]

    def may_have(self, polygon: str | None) -> bool:
        """The step that reads a grid refuses the names that it lacks."""
        return bool(self.grid) or polygon in self.polygon_names


class ReadingRegion(StepSettings):
    region: RegionSettings


class ReadingGrid(ReadingRegion):
    named_polygons: dict[str, str]
    """By the key of the config that names each."""
