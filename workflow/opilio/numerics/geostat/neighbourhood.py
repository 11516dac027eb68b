"""Which tows inform each place: the nearest in each sector around it. Categories can share one search."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from opilio.base.arguments import check_fields
from opilio.base.errors import InputError
from opilio.numerics.geostat.choices import Sectors
from opilio.numerics.geostat.sites import Sites

# Small enough for the processor's cache.
_PAIRS_PER_CHUNK = 64_000
_TARGETS_PER_TILE = 10
_SECTOR_BITS = 6
# Tiles are this much larger than their targets, so that rounding cannot put a target outside.
_MARGIN_KM = 1e-6


@dataclass(frozen=True)
class SectorSearch:
    """Which tows inform a place: the nearest in each sector around it.

    Parameters
    ----------
    sectors : int, default 4
        Equal sectors, starting at grid north.
    tows_per_sector : int, default 8
        The nearest tows taken in each.
    radius_km : float, optional
        How far the sectors reach; by default without limit.

    Examples
    --------
    >>> from opilio.api import SectorSearch
    >>> SectorSearch(radius_km=50)
    SectorSearch(sectors=4, tows_per_sector=8, radius_km=50.0)
    """

    sectors: Sectors = 4
    tows_per_sector: PositiveInt = 8
    radius_km: PositiveFloat | None = None

    def __post_init__(self) -> None:
        check_fields(self)


def nearest_by_sector(tow_km: np.ndarray, target_km: np.ndarray, search: SectorSearch, leave_out: bool) -> np.ndarray:
    """A row of tows for each target, padded with -1. They are in order, so equal neighbourhoods are equal rows."""
    count, (tow_x, tow_y) = len(tow_km), tow_km.T.astype(float, order="C")
    members = np.full((len(target_km), min(count, search.sectors * search.tows_per_sector)), count, dtype=np.int32)
    for targets, tows in _shortlists(tow_km, target_km, search):
        east_km, north_km = tow_x.take(tows) - target_km[targets, :1], tow_y.take(tows) - target_km[targets, 1:]
        sector = _sector(east_km, north_km, search.sectors)
        squared_km2 = np.add(np.square(east_km, out=east_km), np.square(north_km, out=north_km), out=east_km)
        if search.radius_km:
            sector[squared_km2 > search.radius_km**2] = search.sectors
        if leave_out:
            sector[tows == targets[:, None]] = search.sectors
        nearest = _nearest(tows, squared_km2, sector, search, count).reshape(len(targets), -1)
        members[targets] = np.sort(nearest, axis=1)[:, : members.shape[1]]
    members[members == count] = -1
    return members


def _shortlists(tow_km: np.ndarray, target_km: np.ndarray, search: SectorSearch) -> Iterator[tuple[np.ndarray, ...]]:
    """Chunks of targets, each with a row of tows that holds all its neighbours. The targets of a tile share one."""
    across = np.ceil(np.sqrt(min(2 * len(tow_km), len(target_km) / _TARGETS_PER_TILE)))
    side_km = np.ptp(target_km, axis=0).max() / across + _MARGIN_KM
    column, row = ((target_km - target_km.min(axis=0)) // side_km).T
    _, tile_of, held = np.unique(column * across + row, return_inverse=True, return_counts=True)
    by_tile, first = np.argsort(tile_of), np.append(0, np.cumsum(held))
    low_km = np.minimum.reduceat(target_km[by_tile], first[:-1]) - _MARGIN_KM
    high_km = np.maximum.reduceat(target_km[by_tile], first[:-1]) + _MARGIN_KM

    size = max(1, _PAIRS_PER_CHUNK // len(tow_km))
    for start in range(0, len(held), size):
        listed = _may_be_neighbours(tow_km, low_km[start : start + size], high_km[start : start + size], search)
        # A shorter list is filled up with tows that lose anyway.
        tows, length = np.argsort(~listed, axis=1, kind="stable"), listed.sum(axis=1)
        targets = by_tile[first[start] : first[start + len(listed)]]
        targets = targets[np.argsort(length[tile_of[targets] - start])]
        for chunk in np.array_split(targets, min(len(targets), 1 + len(targets) * length.max() // _PAIRS_PER_CHUNK)):
            tiles = tile_of[chunk] - start
            yield chunk, tows[tiles, : length[tiles[-1]]]


def _may_be_neighbours(tow_km: np.ndarray, low_km: np.ndarray, high_km: np.ndarray, search: SectorSearch) -> np.ndarray:
    """By tile and tow. A tow is ruled out if, from anywhere in the tile, enough tows of its sector are nearer."""
    (tow_x, tow_y), centre_km, tiles = tow_km.T, (low_km + high_km) / 2, np.arange(len(low_km))[:, None]
    diagonal_km = np.linalg.norm(high_km - low_km, axis=1, keepdims=True)
    distance_km = np.sqrt((tow_x - centre_km[:, :1]) ** 2 + (tow_y - centre_km[:, 1:]) ** 2)
    corners = product([tow_x - low_km[:, :1], tow_x - high_km[:, :1]], [tow_y - low_km[:, 1:], tow_y - high_km[:, 1:]])
    sectors = np.stack([_sector(east_km, north_km, search.sectors) for east_km, north_km in corners])
    # Further away the tile looks narrower than a sector, so its corners show every sector that the tow can be in.
    close = distance_km <= diagonal_km / 2 / np.sin(np.pi / max(search.sectors, 2))
    settled = np.where((sectors == sectors[0]).all(axis=0) & ~close, sectors[0], search.sectors)

    count = len(tow_km)
    last = _nearest(np.arange(count), distance_km.copy(), settled, search, count)[..., -1]
    reach_km = np.where(last < count, distance_km[tiles, last % count], np.inf) + diagonal_km
    return close | (distance_km <= reach_km.take(sectors + tiles * search.sectors)).any(axis=0)


def _sector(east_km: np.ndarray, north_km: np.ndarray, count: int) -> np.ndarray:
    """Clockwise from north, each with its first edge. A tow on the target is in the first."""
    if count != 4:
        return (np.floor(np.arctan2(east_km, north_km) / (2 * np.pi) * count) % count).astype(np.uint8)
    # The same, without the arctangent, which would take half of the search.
    western = (east_km < 0) | ((east_km == 0) & (north_km < 0))
    northern = (north_km > 0) | ((north_km == 0) & (east_km <= 0))
    return 2 * western.view(np.uint8) + (western == northern).view(np.uint8)


def _nearest(
    tows: np.ndarray, distance: np.ndarray, sector: np.ndarray, search: SectorSearch, count: int
) -> np.ndarray:
    """Tows by place, sector and rank, padded with `count`. Of equally distant tows, the first. Overwrites `distance`.

    Positive floats sort as their bits do, so one sort of sector, distance and tow packed in an integer does it all.
    """
    tow_mask = 2 ** count.bit_length() - 1
    keys = distance.view(np.int64)
    keys >>= _SECTOR_BITS
    keys &= ~tow_mask
    keys |= tows
    keys |= np.left_shift(sector, 63 - _SECTOR_BITS, dtype=np.int64)
    keys.sort(axis=1)
    held = np.stack([(sector == each).sum(axis=1, dtype=np.int32) for each in range(search.sectors)], axis=1)[..., None]
    rank = np.arange(min(count, search.tows_per_sector))
    first = held.cumsum(axis=1, dtype=int) - held + keys.shape[1] * np.arange(len(keys))[:, None, None]
    return np.where(rank < held, keys.take(first + rank, mode="clip") & tow_mask, count)


@dataclass(frozen=True)
class Neighbourhoods:
    """`members` has a row of tow indices for each target, padded with -1; it is None if all targets use all tows."""

    tows: Sites
    targets: Sites
    members: np.ndarray | None

    @cached_property
    def systems(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Batches of one shape: a row of tows for each distinct neighbourhood, and a row of its targets.

        The fullest come first, so that the later pieces of a batch can drop their padding.
        """
        if self.members is None:
            return [(np.arange(len(self.tows))[None], np.arange(len(self.targets))[None])]
        rows = np.ascontiguousarray(self.members).view(f"V{self.members[0].nbytes}").ravel()
        _, system_of, served = np.unique(rows, return_inverse=True, return_counts=True)
        by_system, first = np.argsort(system_of, kind="stable"), np.cumsum(served) - served
        fullest = np.argsort((self.members[by_system[first]] < 0).sum(axis=1), kind="stable")
        first, served = first[fullest], served[fullest]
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
        f"y = {xy_km[0, 1]:.1f} km. Raise radius_km (in a config, biomass.kriging.radius_km), or remove it."
    )
