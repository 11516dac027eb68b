"""Kriging of single places, from arrays and a variogram of the caller's choice."""

import numpy as np
from numpy.typing import ArrayLike

from opilio.base.arguments import require_kind
from opilio.numerics.arrays import as_column, refuse_values, require_length
from opilio.numerics.geostat import kriging, neighbourhood
from opilio.numerics.geostat.kriging import Prediction
from opilio.numerics.geostat.neighbourhood import Neighbourhoods, SectorSearch
from opilio.numerics.geostat.sites import Sites, refuse_degrees, refuse_unlike
from opilio.numerics.geostat.variogram import VariogramModel


def find_neighbourhoods(tows: Sites, targets: Sites, search: SectorSearch | None) -> Neighbourhoods:
    """Find the tows that inform each target.

    Parameters
    ----------
    tows, targets : Sites
        In km of one projection.
    search : SectorSearch or None
        With None, all tows inform every target.

    Returns
    -------
    Neighbourhoods
        For `krige`. One serves every category and variogram.

    Examples
    --------
    >>> from opilio.api import SectorSearch, Sites, find_neighbourhoods
    >>> tows = Sites([[0, 0], [30, 0], [0, 30], [90, 90]], depth_m=[60, 80, 70, 120])
    >>> near = find_neighbourhoods(tows, Sites([[10, 10]], [70]), SectorSearch(radius_km=50))
    >>> int((near.members >= 0).sum())
    3
    """
    require_kind(tows, Sites, "tows")
    require_kind(targets, Sites, "targets")
    require_kind(search, SectorSearch, "search", or_none=True)
    refuse_unlike(tows, targets)
    return neighbourhood.find_neighbourhoods(tows, targets, search)


def leave_one_out(tows: Sites, search: SectorSearch | None) -> Neighbourhoods:
    """Make each tow a target, informed by the others.

    Parameters
    ----------
    tows : Sites
        Two or more.
    search : SectorSearch or None
        With None, all the other tows count.

    Returns
    -------
    Neighbourhoods
        For `krige`, which then cross-validates.

    Examples
    --------
    >>> from opilio.api import Sites, VariogramModel, krige, leave_one_out
    >>> tows = Sites([[0, 0], [30, 0], [0, 30]], depth_m=[60, 60, 60])
    >>> no_structure = VariogramModel("spherical", nugget=1, partial_sill=0, range_km=40)
    >>> krige(leave_one_out(tows, None), [1, 2, 6], no_structure)["ok"].density.round(2).tolist()
    [4.0, 3.5, 1.5]
    """
    require_kind(tows, Sites, "tows")
    require_kind(search, SectorSearch, "search", or_none=True)
    return neighbourhood.leave_one_out(tows, search)


def krige(neighbourhoods: Neighbourhoods, density: ArrayLike, model: VariogramModel) -> dict[str, Prediction]:
    """Predict every target from a density at each tow. For totals, see `estimate_biomass`.

    Parameters
    ----------
    neighbourhoods : Neighbourhoods
        From `find_neighbourhoods` or `leave_one_out`.
    density : array_like
        One for each tow, by position. Residuals and logarithms serve too.
    model : VariogramModel
        In the density's unit, squared.

    Returns
    -------
    dict of str to Prediction
        `ked`, with drift on depth, and `ok`, without. Each has the arrays `density` and `variance`, and the method
        `standardised_error(observed)`. Negative densities are kept.

    Examples
    --------
    >>> from opilio.api import Sites, VariogramModel, find_neighbourhoods, krige
    >>> tows = Sites([[0, 0], [30, 0], [0, 30], [30, 30]], depth_m=[50, 100, 100, 150])
    >>> near = find_neighbourhoods(tows, Sites([[15, 15]], [125]), None)
    >>> mapped = krige(near, [1, 2, 2, 3], VariogramModel("spherical", 0.1, 1, 40))
    >>> mapped["ked"].density.round(2), mapped["ok"].density.round(2)
    (array([2.5]), array([2.]))
    """
    require_kind(neighbourhoods, Neighbourhoods, "neighbourhoods")
    require_kind(model, VariogramModel, "model")
    density = as_column(density, "density")
    require_length(density, "density", len(neighbourhoods.tows), "tows")
    # Residuals and logarithms can be kriged too, but their negative values differ.
    if len(np.unique(density[density < 0])) == 1 and (density >= 0).sum() > 1:
        refuse_values(density, density < 0, "density", "is the only negative value. If it means unknown, drop that tow")
    refuse_degrees(neighbourhoods.tows, model.range_km)
    return kriging.krige(neighbourhoods, density, model)
