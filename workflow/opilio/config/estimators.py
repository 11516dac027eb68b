"""Settings of the estimators that stand beside kriging."""

from typing import Literal

from pydantic import Field, PositiveFloat

from opilio.config.section import Name, Section


class OgmapSettings(Section):
    cross_validate: Literal["headline", "each_category", "none"] = "headline"
    """Whose catches choose each year's kernel widths. Categories that share widths add up."""
    horizontal_km: PositiveFloat = 42.0
    """h: the distance at which a tow at the same depth has half weight."""
    vertical_root_m: PositiveFloat = 2.0
    """v: the difference in √depth, in √m, at which a tow at the same place has half weight."""
    width_factors: tuple[PositiveFloat, ...] = Field(default=(0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 4), min_length=1)
    """Cross-validation tries every pair of these multiples of h and v."""
    shape: float = Field(default=4.0, gt=0, le=20)
    """s: how sharply the weight falls."""
    node_areas: Literal["cells", "triangles"] = "cells"
    """A node stands for its grid cell, as in kriging, or for a third of the Delaunay triangles around it."""
    stocks: tuple[Name, ...] = ()
    """Polygons that hold separate stocks. No tow counts across their borders; the ground in none is one more."""
    bounds: Literal["redrawn", "corrected"] = "redrawn"
    """The paper's resampling, or Student's bounds from a variance that allows for a tow's weight in its own ogive."""
    resamples: int = Field(default=2000, ge=200, le=100_000)
    """Surveys redrawn for the bounds."""


class StrapSettings(Section):
    clip_strata: bool = True
    """Count only a stratum's area inside the polygon. If false, its parts beyond all polygons count too."""
    max_unsampled_share: float = Field(default=0.1, ge=0, le=1)
    """A check fails when more of a polygon than this lies in no sampled stratum, and so is left out of its total."""
    max_single_tow_share: float = Field(default=0.1, ge=0, le=1)
    """A check fails when more of a polygon than this lies in strata with one tow."""


class ConditionalSimulationSettings(Section):
    draws: int = Field(default=500, ge=100, le=100_000)
    """Fields simulated for each year and category."""
    longer_draws: int | None = Field(default=None, ge=100, le=100_000)
    """A chain with too few effective draws is run again, once, with this many. Its check is then the longer chain's."""
    stocks: tuple[Name, ...] = ()
    """Polygons that hold separate stocks. Each has its own level of density; the ground in none is one more."""
