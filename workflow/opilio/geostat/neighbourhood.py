"""Which tows inform each place. This depends on positions alone, so categories share one search."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opilio.errors import InputError

# Small enough for the processor's cache.
_PAIRS_PER_CHUNK = 32_000
_SECTOR_BITS = 6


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
    count, (tow_x, tow_y) = len(tows), tows.xy_km.T.copy()
    members = np.empty((len(targets), min(count, search.sectors * search.tows_per_sector)), dtype=np.int32)
    size = max(1, _PAIRS_PER_CHUNK // count)
    for start in range(0, len(targets), size):
        xy_km = targets.xy_km[start : start + size]
        east_km, north_km = tow_x - xy_km[:, :1], tow_y - xy_km[:, 1:]
        sector = _sector(east_km, north_km, search.sectors)
        squared_km2 = np.add(np.square(east_km, out=east_km), np.square(north_km, out=north_km), out=east_km)
        if search.radius_km:
            sector[squared_km2 > search.radius_km**2] = search.sectors
        if leave_out:
            np.fill_diagonal(sector[:, start:], search.sectors)
        nearest = _nearest_by_sector(squared_km2, sector, search)
        _refuse_isolated(xy_km[nearest.min(axis=1) == count], search)
        members[start : start + size] = np.sort(nearest, axis=1)[:, : members.shape[1]]
    members[members == count] = -1
    return members[:, (members >= 0).any(axis=0)]


def _sector(east_km: np.ndarray, north_km: np.ndarray, count: int) -> np.ndarray:
    """Clockwise from north, each with its first edge. A tow on the target is in the first."""
    if count != 4:
        return (np.floor(np.arctan2(east_km, north_km) / (2 * np.pi) * count) % count).astype(np.uint8)
    # The same, without the arctangent, which would take half of the search.
    western = (east_km < 0) | ((east_km == 0) & (north_km < 0))
    northern = (north_km > 0) | ((north_km == 0) & (east_km <= 0))
    return 2 * western.view(np.uint8) + (western == northern).view(np.uint8)


def _nearest_by_sector(squared_km2: np.ndarray, sector: np.ndarray, search: SectorSearch) -> np.ndarray:
    """Tow numbers, padded with the count of tows. Of equally distant tows, the first.

    Positive floats sort as their bits do, so one sort of sector, distance and tow packed in an integer does it all.
    """
    count = squared_km2.shape[1]
    tow_mask = 2 ** count.bit_length() - 1
    keys = squared_km2.view(np.int64)
    keys >>= _SECTOR_BITS
    keys |= tow_mask
    keys ^= np.arange(count) ^ tow_mask
    keys |= np.left_shift(sector, 63 - _SECTOR_BITS, dtype=np.int64)
    keys.sort(axis=1)
    held = np.stack([(sector == each).sum(axis=1, dtype=np.int32) for each in range(search.sectors)], axis=1)[..., None]
    rank = np.arange(min(count, search.tows_per_sector))
    places = np.minimum(held.cumsum(axis=1) - held + rank, count - 1).reshape(len(keys), -1)
    found = (rank < held).reshape(places.shape)
    return np.where(found, np.take_along_axis(keys, places, axis=1) & tow_mask, count)


def _refuse_isolated(xy_km: np.ndarray, search: SectorSearch) -> None:
    if len(xy_km) == 0:
        return
    if search.radius_km is None:
        raise InputError("too few tows to krige: at least two are needed.")
    raise InputError(
        f"no tow to krige from lies within {search.radius_km:g} km of x = {xy_km[0, 0]:.1f} km, "
        f"y = {xy_km[0, 1]:.1f} km. Raise biomass.kriging.radius_km, or remove it."
    )
