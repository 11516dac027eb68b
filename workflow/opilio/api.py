"""The public Python interface. These names keep working in later versions; every other module is private."""

import numpy as np
from numpy.typing import ArrayLike

from opilio.base.arguments import require_kind
from opilio.base.errors import InputError
from opilio.numerics.arrays import as_column, refuse_values, require_length
from opilio.numerics.geostat import kriging, neighbourhood
from opilio.numerics.geostat.kriging import Prediction
from opilio.numerics.geostat.neighbourhood import Neighbourhoods, SectorSearch
from opilio.numerics.geostat.sites import Sites, refuse_degrees, refuse_unlike
from opilio.numerics.geostat.variogram import VariogramModel
from opilio.stages.advice.rule import HarvestRule
from opilio.stages.depletion.fit import fit_depletion
from opilio.stages.depletion.formulation import Formulation
from opilio.stages.depletion.leslie_delury import delury, leslie
from opilio.stages.depletion.records import GriddedData

__all__ = [
    "Formulation",
    "GriddedData",
    "HarvestRule",
    "InputError",
    "SectorSearch",
    "Sites",
    "VariogramModel",
    "delury",
    "find_neighbourhoods",
    "fit_depletion",
    "krige",
    "leave_one_out",
    "leslie",
]


def find_neighbourhoods(tows: Sites, targets: Sites, search: SectorSearch | None) -> Neighbourhoods:
    """The tows that inform each target. Without a search, all do."""
    require_kind(tows, Sites, "tows")
    require_kind(targets, Sites, "targets")
    require_kind(search, SectorSearch, "search", or_none=True)
    refuse_unlike(tows, targets)
    return neighbourhood.find_neighbourhoods(tows, targets, search)


def leave_one_out(tows: Sites, search: SectorSearch | None) -> Neighbourhoods:
    """Each tow as a target, informed by the others."""
    require_kind(tows, Sites, "tows")
    require_kind(search, SectorSearch, "search", or_none=True)
    return neighbourhood.leave_one_out(tows, search)


def krige(neighbourhoods: Neighbourhoods, density: ArrayLike, model: VariogramModel) -> dict[str, Prediction]:
    """Predict every target from a density at each tow, with drift on depth (`ked`) and without (`ok`)."""
    require_kind(neighbourhoods, Neighbourhoods, "neighbourhoods")
    require_kind(model, VariogramModel, "model")
    density = as_column(density, "density")
    require_length(density, "density", len(neighbourhoods.tows), "tows")
    # Residuals and logarithms can be kriged too, but their negative values differ.
    if len(np.unique(density[density < 0])) == 1 and (density >= 0).sum() > 1:
        refuse_values(density, density < 0, "density", "is the only negative value. If it means unknown, drop that tow")
    refuse_degrees(neighbourhoods.tows, model.range_km)
    return kriging.krige(neighbourhoods, density, model)
