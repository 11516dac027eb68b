"""The `limits` section: where the reader of any stage stops. Sizes are checked before the memory is spent."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from opilio.base.errors import InputError
from opilio.base.settings import Section


class InputLimits(Section):
    """Each can stop a run. The survey's own are in `survey.limits`."""

    file_bytes: PositiveInt = 500_000_000
    """The most bytes in a table's file, once unpacked."""
    table_rows: PositiveInt = 5_000_000
    """The most rows in a table."""
    table_cells: PositiveInt = 50_000_000
    """The most cells in a table."""
    tows_a_year: PositiveInt = 10_000
    """The most tows kept in one survey."""
    soundings: PositiveInt = 25_000_000
    """The most soundings in a NetCDF or GeoTIFF file."""
    grid_nodes: PositiveInt = 500_000
    """The most nodes in the region's grid."""
    map_cells: PositiveInt = 5_000_000
    """The most grid cells in the rectangle around the polygons."""
    depletion_cells: PositiveInt = 50_000
    """The most cells in the depletion model's grid."""
    depletion_fitted_cells: PositiveInt = 4000
    """The most cells that the depletion model fits."""
    depletion_cell_years: PositiveInt = 72_000
    """The most cells times years that the depletion model fits."""
    unit_change_factor: float = Field(default=300, gt=1)
    """How many times an amount may be off the year before. Tonnes for kilograms is 1,000, on top of a real change."""
    positions_under_sixty: PositiveInt = 40
    """With this many distinct fractions of a degree, and none over .60, minutes were written after the point."""
    polygon_area_share: PositiveFloat = 0.2
    """How far a polygon's stated area may be from its own. Published areas differ by a few percent."""
    stratum_area_factor: float = Field(default=2, gt=1)
    """How many times a stratum's stated area may be off its shape's. Another unit makes it 2.6 or more."""
    strata_overlap_share: PositiveFloat = 0.01
    """The largest share of the strata's area that may lie in two of them."""
    stock_overlap_share: float = Field(default=0.25, gt=0, le=1)
    """The largest share of a stock's nodes that may also lie in another stock."""
    nodes_on_land_share: float = Field(default=0.5, ge=0, le=1)
    """The largest share of grid nodes that may be on land."""
    projection_area_share: PositiveFloat = 0.01
    """How far region.projection may change the area of a shape that is measured on it."""
    projection_distance_share: PositiveFloat = 0.1
    """How far region.projection may stretch or shrink distances in the region."""
    outline_repair_share: PositiveFloat = 0.01
    """The largest share of a shape's area that may be in doubt because its outline crosses itself."""
    grid_area_factor: float = Field(default=30, gt=1)
    """How many times the areas in region.grid may be off the nodes' spacing. Hectares make it 100."""
    sounding_reach_factor: PositiveFloat = 2
    """A place further from any sounding than this many times their spacing is outside the bathymetry."""
    median_exploitation_index: PositiveFloat = 1
    """A series of exploitation indices with a higher median is in percent."""
    index_tow_size_factor: float = Field(default=8, gt=1)
    """A tow of the index model this many times off its survey's usual size is odd. A year so far off is refused."""
    index_tow_km2: tuple[PositiveFloat, PositiveFloat] = (1e-5, 5)
    """The range of the usual swept area in a survey of the index model."""
    at_sea_median_width_mm: tuple[PositiveFloat, PositiveFloat] = (30, 200)
    """The range of the median width of the crabs measured at sea."""
    at_sea_smallest_sample_mm: float = Field(default=15, ge=0)
    """An at-sea sample whose crabs are all narrower was measured in centimetres."""
    largest_nao: PositiveFloat = 50
    """A North Atlantic Oscillation index further from zero is a code for a missing month."""
    landings_over_biomass: PositiveFloat = 1
    """How many times the biomass in your own table a catch or quota may be, beyond `margin_se`."""
    landings_over_survey: PositiveFloat = 5
    """The same for a biomass that is kriged or is only an index, since a trawl can miss most of a stock."""
    landings_over_tac: PositiveFloat = 2
    """How many times the quota that was set the landings may be."""
    part_over_whole: PositiveFloat = 1.1
    """How many times its whole a part that was estimated apart may be, beyond `margin_se`."""
    margin_se: float = Field(default=3, ge=0)
    """The standard errors by which an estimate may be wrong before another number contradicts it."""
    smallest_cv: float = Field(default=0.005, ge=0)
    """A standard error under this share of its biomass is a CV or a percentage."""
    largest_cv: PositiveFloat = 5
    """A standard error over this many times its biomass, and the usual biomass, is a variance or in another unit."""
    reference_point_factor: float = Field(default=100, gt=1)
    """How many times a reference point, or a point of the harvest rule, may be off the largest biomass."""
    smallest_harvest_rate: float = Field(default=0.002, ge=0)
    """A check fails if three or more years have landings, and all are a smaller share of the biomass."""
    discards_over_kept: PositiveFloat = 20
    """How many times the weight kept the discards of a year's at-sea samples may be."""
    cpue_kg_per_trap: tuple[PositiveFloat, PositiveFloat] = (0.3, 500)
    """The range of the median catch rate in a table by year."""
    test_fishing_t: float = Field(default=20, ge=0)
    """Landings or a quota of whole tonnes up to this are those of a closed year, and show no change of unit."""
    season_year: Literal["first", "second"] | None = None
    """Which of its two years a season such as 2019/20 stands for, in every table. By default a season is refused."""


_DEFAULTS = InputLimits()
_IN_FORCE = ContextVar("limits", default=_DEFAULTS)


@contextmanager
def limits_in_force(**changed: Any) -> Iterator[None]:
    """Every job runs inside this, so that no reader needs the limits as an argument."""
    token = _IN_FORCE.set(InputLimits(**changed))
    try:
        yield
    finally:
        _IN_FORCE.reset(token)


def limit(key: str) -> Any:
    return getattr(_IN_FORCE.get(), key)


def refuse_over(key: str, count: float, what: str, subject: str, remedy: str) -> None:
    if count > limit(key):
        raise InputError(f"{subject}: over the limit of {limit(key):,} {what}. {remedy} Or raise limits.{key}.")


def refuse_large_file(file: str, size_bytes: int) -> None:
    refuse_over("file_bytes", size_bytes, "bytes, once unpacked", file, "Remove what the run does not use.")


def refuse_large_table(file: str, rows: int, columns: int) -> None:
    refuse_over("table_rows", rows, "rows", file, "Remove the rows that the run does not use.")
    refuse_over("table_cells", rows * columns, "cells", file, "Remove the columns that the run does not use.")
