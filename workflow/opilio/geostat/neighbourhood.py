"""Which tows inform each place. This depends on positions alone, so categories share one search."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opilio.errors import InputError

# Small enough for the processor's cache.
_PAIRS_PER_CHUNK = 32_000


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
    """Each row's tows are in their own order, so that equal neighbourhoods are equal rows."""
    members = np.full((len(targets), min(len(tows), search.sectors * search.tows_per_sector)), -1, dtype=np.int32)
    size = max(1, _PAIRS_PER_CHUNK // len(tows))
    for start in range(0, len(targets), size):
        xy_km = targets.xy_km[start : start + size]
        east_km, north_km = tows.xy_km[:, 0] - xy_km[:, :1], tows.xy_km[:, 1] - xy_km[:, 1:]
        squared_km2 = east_km * east_km + north_km * north_km
        if search.radius_km:
            squared_km2[squared_km2 > search.radius_km**2] = np.inf
        if leave_out:
            np.fill_diagonal(squared_km2[:, start:], np.inf)
        chosen = np.zeros(squared_km2.shape, dtype=bool)
        for inside in _sectors(east_km, north_km, search.sectors):
            chosen |= _nearest(np.where(inside, squared_km2, np.inf), search.tows_per_sector)
        counts = np.count_nonzero(chosen, axis=1)
        _refuse_isolated(xy_km[counts == 0], search)
        members[start : start + size][np.arange(members.shape[1]) < counts[:, None]] = np.flatnonzero(chosen) % len(
            tows
        )
    return members[:, (members >= 0).any(axis=0)]


def _sectors(east_km: np.ndarray, north_km: np.ndarray, count: int) -> list[np.ndarray]:
    """Clockwise from north, each with its first edge. A tow on the target is in the first."""
    if count == 4:
        # The same as below, without the arctangent that took half of the search.
        eastern = (east_km > 0) | ((east_km == 0) & (north_km >= 0))
        northern = (north_km > 0) | ((north_km == 0) & (east_km <= 0))
        return [eastern & northern, eastern & ~northern, ~eastern & ~northern, ~eastern & northern]
    sector = np.floor(np.arctan2(east_km, north_km) / (2 * np.pi) * count).astype(int) % count
    return [sector == each for each in range(count)]


def _nearest(distance: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` finite distances in each row. Of equal ones, the first."""
    if count >= distance.shape[1]:
        return np.isfinite(distance)
    last = np.minimum(np.partition(distance, count - 1, axis=1)[:, count - 1 : count], np.finfo(float).max)
    chosen = distance <= last
    for row in np.flatnonzero(np.count_nonzero(chosen, axis=1) > count):
        chosen[row, np.argsort(distance[row], kind="stable")[count:]] = False
    return chosen


def _refuse_isolated(xy_km: np.ndarray, search: SectorSearch) -> None:
    if len(xy_km) == 0:
        return
    if search.radius_km is None:
        raise InputError("too few tows to krige: at least two are needed.")
    raise InputError(
        f"no tow to krige from lies within {search.radius_km:g} km of x = {xy_km[0, 0]:.1f} km, "
        f"y = {xy_km[0, 1]:.1f} km. Raise biomass.kriging.radius_km, or remove it."
    )
