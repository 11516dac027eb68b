"""Settings of the variogram and of kriging. The defaults are the method of the southern Gulf."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field, PositiveFloat, PositiveInt

from opilio.config.section import Name, Section


class Outlier(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    year: int
    """Of the survey."""
    tow: str
    """As "YYYY-MM-DD/NUMBER", or the survey file's own label."""
    categories: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    """All categories if not given."""


class VariogramSettings(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    lag_width_km: PositiveFloat = 3.0
    """Width of a lag."""
    lags: int = Field(default=25, ge=3)
    """Number of lags."""
    estimator: Literal["matheron", "cressie"] = "matheron"
    """Cressie's resists outliers, but runs low on skewed catches."""
    directions_deg: tuple[Annotated[float, Field(ge=0, lt=180)], ...] = ()
    """Azimuths, clockwise from grid north, of extra variograms. They go to variogram_lags.csv, and are not fitted."""
    direction_tolerance_deg: float = Field(default=22.5, gt=0, le=90)
    """A pair counts if it lies within this angle of the azimuth, on either side."""
    average_years: PositiveInt = 3
    """Length of the averaging window, this year included."""
    average_weights: Literal["equal", "pairs"] = "equal"
    """How the years of the window are weighted."""
    shape: Literal["spherical", "exponential"] = "spherical"
    """The exponential's range is where it reaches 95% of the sill."""
    add_linear: bool = False
    """Add a linear term to the model."""
    max_range_km: PositiveFloat = 300.0
    """Where the search for a range stops if the variogram never levels off."""
    fit_weights: Literal["pairs_over_distance", "pairs"] = "pairs_over_distance"
    """Of the lags in the fit. Both use this year's pairs."""
    fit_first_lag: bool = True
    """False gives the first lag no weight."""
    outliers: tuple[Outlier, ...] = ()
    """Tows left out of the variogram. Kriging still uses them."""
    poor_tow_quality: tuple[str, ...] = ()
    """Quality codes of tows left out of the variogram. Kriging still uses them."""


class KrigingSettings(Section):
    estimator: Literal["ked", "ok"] = "ked"
    """Kriging with external drift on depth, or ordinary kriging."""
    neighbourhood: Literal["sectors", "global"] = "sectors"
    """Global uses all tows, and ignores the next three keys."""
    sectors: int = Field(default=4, ge=1, le=36)
    """Equal sectors, starting at grid north."""
    tows_per_sector: PositiveInt = 8
    """The nearest tows taken in each."""
    radius_km: PositiveFloat | None = None
    """How far the sectors reach. No limit if not given. A node or tow with no neighbour within it stops the run."""
