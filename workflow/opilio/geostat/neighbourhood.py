"""Which tows inform each place. This depends on positions alone, so categories share one search."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from opilio.errors import InputError

_TARGETS_PER_CHUNK = 1000


@dataclass(frozen=True)
class Sites:
    xy_km: np.ndarray
    depth_m: np.ndarray

    def __len__(self) -> int:
        return len(self.depth_m)


@dataclass(frozen=True)
class SectorSearch:
    sectors: int = 4
    tows_per_sector: int = 8
    radius_km: float | None = None


@dataclass(frozen=True)
class Neighbourhoods:
    """`members` has a row of tow indices for each target, padded with -1; it is None if all targets use all tows."""

    tows: Sites
    targets: Sites
    members: np.ndarray | None


def find_neighbourhoods(tows: Sites, targets: Sites, search: SectorSearch | None) -> Neighbourhoods:
    """Without a search, the neighbourhood is global."""
    members = None if search is None else _search_sectors(tows, targets, search, leave_out=False)
    return Neighbourhoods(tows, targets, members)


def leave_one_out(tows: Sites, search: SectorSearch | None) -> Neighbourhoods:
    """Each tow as a target, informed by the others."""
    search = search or SectorSearch(sectors=1, tows_per_sector=len(tows))
    return Neighbourhoods(tows, tows, _search_sectors(tows, tows, search, leave_out=True))


def _search_sectors(tows: Sites, targets: Sites, search: SectorSearch, leave_out: bool) -> np.ndarray:
    members = np.full((len(targets), min(len(tows), search.sectors * search.tows_per_sector)), -1)
    for start in range(0, len(targets), _TARGETS_PER_CHUNK):
        rows = np.arange(start, min(start + _TARGETS_PER_CHUNK, len(targets)))
        xy_km = targets.xy_km[rows]
        distance_km = cdist(xy_km, tows.xy_km)
        eligible = distance_km <= (search.radius_km or np.inf)
        if leave_out:
            eligible[rows - start, rows] = False
        _refuse_isolated(xy_km[~eligible.any(axis=1)], search)

        azimuth = np.arctan2(tows.xy_km[:, 0] - xy_km[:, :1], tows.xy_km[:, 1] - xy_km[:, 1:])
        sector = np.where(eligible, np.floor(azimuth / (2 * np.pi) * search.sectors).astype(int) % search.sectors, -1)
        nearest_first = np.argsort(distance_km, axis=1, kind="stable")
        sector = np.take_along_axis(sector, nearest_first, axis=1)
        chosen = np.zeros_like(eligible)
        for each in range(search.sectors):
            inside = sector == each
            chosen |= inside & (inside.cumsum(axis=1) <= search.tows_per_sector)
        row, rank = np.nonzero(chosen)
        members[start + row, chosen.cumsum(axis=1)[row, rank] - 1] = nearest_first[row, rank]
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
