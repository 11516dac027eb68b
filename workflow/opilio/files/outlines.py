"""From the outlines in people's files to shapes in projected kilometres that have the area which was meant."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from pyproj import CRS, Geod, Proj, Transformer

from opilio.base.errors import InputError
from opilio.files.limits import limit
from opilio.files.positions import degrees_of

# An edge no longer than this strays a few metres at most when it is projected.
_EDGE_DEGREES, _EDGE_KM = 0.1, 10
_TORN_KM = 1000


@dataclass(frozen=True)
class Projector:
    """Takes a file's shapes to the projection. Its errors leave the caller to name the file and the shape."""

    source: CRS
    projection: CRS
    follow_edges: bool
    """True keeps an edge straight in the file's own coordinates. False joins the projected corners."""

    @cached_property
    def _transformer(self) -> Transformer:
        return Transformer.from_crs(self.source, self.projection, always_xy=True)

    def ring_km(self, corners: np.ndarray) -> np.ndarray:
        xy_km = self._km(corners)
        if not np.isfinite(xy_km).all():
            x, y = corners[~np.isfinite(xy_km).all(axis=1)][0]
            raise InputError(
                f"its coordinates do not fit its coordinate system: {x:g}, {y:g} in {self.source.name} has no place in "
                "region.projection. Check both, and that longitude comes before latitude."
            )
        if not self.follow_edges:
            return xy_km
        if self.source.is_geographic:
            corners, longest = unwrapped(corners), _EDGE_DEGREES
        else:
            longest = 1000 * _EDGE_KM / self.source.axis_info[0].unit_conversion_factor
        if not (np.hypot(*np.diff(corners, axis=0).T) > longest).any():
            return xy_km
        return self._km(shapely.get_coordinates(shapely.LineString(corners).segmentize(longest)))

    def _km(self, corners: np.ndarray) -> np.ndarray:
        return np.column_stack(self._transformer.transform(*corners.T)) * 1e-3

    def area_km(self, shapes: list[shapely.Geometry]) -> shapely.Geometry:
        """The ground inside any of the shapes. Empty if they are only lines and points."""
        repaired = [_repaired([self._polygon_km(part) for part in _areas_of(shape, False)]) for shape in shapes]
        whole = shapely.union_all([part for parts, _ in repaired for part in parts])
        doubts = [doubt for _, found in repaired for doubt in found]
        if sum(doubt.area_km2 for doubt in doubts) > limit("outline_repair_share") * whole.area:
            worst = max(doubts, key=lambda doubt: doubt.area_km2)
            longitude, latitude = degrees_of(shapely.get_coordinates(worst.place), self.projection)[0]
            raise InputError(
                f"{worst.cause} near longitude {longitude:.3f}, latitude {latitude:.3f}, which leaves "
                f"{worst.area_km2:,.0f} km² in doubt. {worst.remedy}, or raise limits.outline_repair_share."
            )
        return whole

    def _polygon_km(self, polygon: shapely.Polygon) -> shapely.Polygon:
        shell, *holes = (self.ring_km(shapely.get_coordinates(ring)) for ring in shapely.get_rings(polygon))
        self._refuse_torn(shell)
        return shapely.Polygon(shell, holes)

    def _refuse_torn(self, ring_km: np.ndarray) -> None:
        """Every projection has a seam, often the date line. An edge that crosses it runs across the whole map."""
        lengths_km = np.hypot(*np.diff(ring_km, axis=0).T)
        if lengths_km[longest := lengths_km.argmax()] > _TORN_KM:
            start, end = degrees_of(ring_km[longest : longest + 2], self.projection)
            if lengths_km[longest] > 2 * _ellipsoid(self.projection).inv(*start, *end)[2] / 1000:
                raise InputError(
                    f"region.projection tears it apart at longitude {start[0]:.1f}, which distorts its area. "
                    f"Use one that is centred on the region, such as {_suited_to(*start)}."
                )


def unwrapped(degrees: np.ndarray) -> np.ndarray:
    """An edge from longitude 179 to -179 crosses the date line, and does not go round the Earth."""
    return np.column_stack([np.unwrap(degrees[:, 0], period=360), degrees[:, 1]])


@dataclass(frozen=True)
class _Doubt:
    area_km2: float
    place: shapely.Point
    cause: str
    remedy: str


def _repaired(parts: list[shapely.Polygon]) -> tuple[list[shapely.Geometry], list[_Doubt]]:
    """Part by part, since make_valid alone would drop the ground where two parts overlap."""
    doubts: list[_Doubt] = []
    valid = [part if part.is_valid else _shell_less_holes(part, doubts) for part in parts]
    if len(valid) > 1:
        for outer, inner in shapely.STRtree(valid).query(valid, predicate="contains_properly").T:
            cause, remedy = "one part lies inside another", "Make it a hole, remove it"
            doubts.append(_Doubt(valid[inner].area, valid[inner].point_on_surface(), cause, remedy))
            valid[outer], valid[inner] = valid[outer] - valid[inner], shapely.Polygon()
    return [area for part in valid for area in _areas_of(part)], doubts


def _shell_less_holes(polygon: shapely.Polygon, doubts: list[_Doubt]) -> shapely.Geometry:
    enclosed = []
    for ring in map(shapely.Polygon, shapely.get_rings(polygon)):
        enclosed.append(inside := shapely.union_all(_areas_of(shapely.make_valid(ring))))
        # A ring's own area counts a twisted lobe as negative, and a loop twice.
        if not (ring.is_valid or inside.is_empty):
            place = min(_areas_of(inside), key=shapely.area).point_on_surface()
            remedy = "Put its corners in order around it"
            doubts.append(_Doubt(abs(inside.area - ring.area), place, "its outline crosses itself", remedy))
    shell, holes = enclosed[0], shapely.union_all(enclosed[1:])
    if (stray := holes - shell).area:
        cause, remedy = "a hole lies outside its outline", "Make it a part of its own, remove it"
        doubts.append(_Doubt(stray.area, stray.point_on_surface(), cause, remedy))
    return shell if holes.is_empty else shell - holes


def _areas_of(shape: shapely.Geometry, valid: bool = True) -> list[shapely.Polygon]:
    """Without the lines and points that a collection, or make_valid, may hold. A bow-tie's area can be zero."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if part.geom_type == "Polygon" and (part.area if valid else not part.is_empty)]


def true_area_km2(shape_km: shapely.Geometry, projection: CRS) -> float:
    """On the ellipsoid."""
    detailed = shapely.orient_polygons(shape_km.segmentize(_EDGE_KM))
    in_degrees = shapely.transform(detailed, lambda xy_km: degrees_of(xy_km, projection))
    return float(_ellipsoid(projection).geometry_area_perimeter(in_degrees)[0]) / 1e6


def _ellipsoid(projection: CRS) -> Geod:
    ellipsoid = projection.get_geod()
    assert ellipsoid, "every projection has one"
    return ellipsoid


def refuse_distorted_area(shape_km: shapely.Geometry, projection: CRS, subject: str) -> None:
    true_km2 = true_area_km2(shape_km, projection)
    if not abs(error := shape_km.area / true_km2 - 1) <= limit("projection_area_share"):
        distortion = f"the area of {subject} by {error:+.1%}: {shape_km.area:,.0f} km² for a true {true_km2:,.0f}"
        raise _unfit(distortion, shape_km, projection, "projection_area_share")


def refuse_distorted_distances(shape_km: shapely.Geometry, projection: CRS, subject: str) -> None:
    places_km = shapely.get_coordinates([shape_km.convex_hull, shape_km.centroid])
    factors = Proj(projection).get_factors(*degrees_of(places_km, projection).T)
    errors = np.concatenate([factors.tissot_semimajor, factors.tissot_semiminor]) - 1
    if not abs(worst := errors[np.abs(errors).argmax()]) <= limit("projection_distance_share"):
        area_error = np.mean(factors.areal_scale) - 1
        distortion = f"distances in {subject} by up to {worst:+.0%}, and its area by {area_error:+.0%}"
        raise _unfit(distortion, shape_km, projection, "projection_distance_share")


def _unfit(distortion: str, shape_km: shapely.Geometry, projection: CRS, key: str) -> InputError:
    longitude, latitude = degrees_of(shapely.get_coordinates(shape_km.centroid), projection)[0]
    return InputError(
        f"region.projection: {projection.name} distorts {distortion}. It lies at longitude {longitude:.1f}, latitude "
        f"{latitude:.1f}. If that is wrong, check the file's coordinate system and look for swapped axes. If it is "
        f"right, use a projection that suits the place, such as {_suited_to(longitude, latitude)}, "
        f"or raise limits.{key}."
    )


def _suited_to(longitude: float, latitude: float) -> str:
    return f'"+proj=laea +lon_0={longitude:.0f} +lat_0={latitude:.0f} +datum=WGS84"'
