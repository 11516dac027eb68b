"""The `logbooks` section: where the fishery's records are, and how they are written."""

from typing import ClassVar, Literal

from pydantic import Field, PositiveFloat

from opilio.base.settings import DataFile, Notation, ReadingYears, Section
from opilio.stages.logbooks.confidentiality import FEWEST_VESSELS
from opilio.stages.survey.settings.records import Headers


class LogbookColumns(Section):
    """Each column is a header, or a list of which the first present is read."""

    date: Headers = ["date"]
    """The day on which the traps were hauled."""
    longitude: Headers = ["longitude"]
    """Blank, or 0 with a latitude of 0, where the position is unknown."""
    latitude: Headers = ["latitude"]
    """Blank where the position is unknown."""
    catch: Headers = ["catch_kg"]
    """The weight kept."""
    traps: Headers = ["traps"]
    """The number of traps hauled."""
    soak: Headers | None = None
    """Soak time. By default `soak_h`, if the file has it."""
    vessel: Headers | None = None
    """By default `vessel`, if the file has it. Without vessels, maps of catch and effort show no cell."""
    area: Headers | None = None
    """The management area. By default `area`, if the file has it."""
    division: Headers | None = None
    """The assessment division. By default `division`, if the file has it."""


class LogbookUnits(Notation):
    catch: Literal["kg", "t", "lb"] = "kg"
    """The unit of the catch column."""
    soak: Literal["hours", "days"] = "hours"
    """The unit of the soak column."""


class LogbookLimits(Section):
    """Where oddities stop being counted and start to mean a misread file."""

    catch_per_trap_kg: tuple[PositiveFloat, PositiveFloat] = (0.3, 500)
    """The median catch of a trap must lie in this range; outside it, the unit is wrong."""
    soak_h: tuple[PositiveFloat, PositiveFloat] = (10, 500)
    """The median soak time must lie in this range."""
    outside_share: float = Field(default=0.9, ge=0, le=1)
    """The largest share of positions that may lie outside every polygon of the region."""
    repeated_share: float = Field(default=0.25, ge=0, le=1)
    """The largest share of located records that may repeat another in every cell."""


class LogbookSettings(Section):
    config_key: ClassVar[str] = "logbooks"

    file: DataFile = "logbooks.csv"
    """A row for each haul or trip. With {year} in the name, a file for each year."""
    columns: LogbookColumns = LogbookColumns()
    units: LogbookUnits = LogbookUnits()
    limits: LogbookLimits = LogbookLimits()
    min_vessels: int = Field(default=FEWEST_VESSELS, ge=FEWEST_VESSELS)
    """Maps, the report and the workbook hide the cells, areas and weeks in which fewer vessels fished."""


class ReadingLogbooks(ReadingYears):
    logbooks: LogbookSettings
    projection: str | None
