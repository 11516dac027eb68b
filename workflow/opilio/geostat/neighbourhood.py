"""Which tows inform each place. This depends on positions alone, so categories share one search."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opilio.errors import InputError
from opilio.geostat.sectors import SectorSearch, nearest_by_sector


@dataclass(frozen=True)
class Sites:
    xy_km: np.ndarray
    depth_m: np.ndarray

    def __len__(self) -> int:
        return len(self.depth_m)


@dataclass(frozen=True)
class Neighbourhoods:
    """`members` has a row of tow indices for each target, padded with -1; it is None if all targets use all tows."""

    tows: Sites
    targets: Sites
    members: np.ndarray | None

    @cached_property
    def systems(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Batches of one shape: a row of tows for each distinct neighbourhood, and a row of its targets."""
        if self.members is None:
            return [(np.arange(len(self.tows))[None], np.arange(len(self.targets))[None])]
        rows = np.ascontiguousarray(self.members).view(f"V{self.members[0].nbytes}").ravel()
        _, system_of, served = np.unique(rows, return_inverse=True, return_counts=True)
        by_system, first = np.argsort(system_of, kind="stable"), np.cumsum(served) - served
        batches = [by_system[first[served == count, None] + np.arange(count)] for count in np.unique(served)]
        return [(self.members[targets[:, 0]], targets) for targets in batches]


def find_neighbourhoods(tows: Sites, targets: Sites, search: SectorSearch | None) -> Neighbourhoods:
    """Without a search, the neighbourhood is global."""
    members = None if search is None else _search_sectors(tows, targets, search, leave_out=False)
    return Neighbourhoods(tows, targets, members)


def leave_one_out(tows: Sites, search: SectorSearch | None) -> Neighbourhoods:
    """Each tow as a target, informed by the others."""
    search = search or SectorSearch(sectors=1, tows_per_sector=len(tows))
    return Neighbourhoods(tows, tows, _search_sectors(tows, tows, search, leave_out=True))


def _search_sectors(tows: Sites, targets: Sites, search: SectorSearch, leave_out: bool) -> np.ndarray:
    members = nearest_by_sector(tows.xy_km, targets.xy_km, search, leave_out)
    _refuse_isolated(targets.xy_km[members[:, 0] < 0], search)
    return members[:, (members >= 0).any(axis=0)]


def _refuse_isolated(xy_km: np.ndarray, search: SectorSearch) -> None:
    if len(xy_km) == 0:
        return
    if search.radius_km is None:
        raise InputError("too few tows to krige: at least two are needed.")
    raise InputError(
        f"no tow to krige from lies within {search.radius_km:g} km of x = {xy_km[0, 0]:.1f} km, "
        f"y = {xy_km[0, 1]:.1f} km. Raise biomass.kriging.radius_km, or remove it."
    )
