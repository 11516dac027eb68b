"""An invented shelf south of an invented coast, in km of UTM zone 20N."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer
from scipy.ndimage import gaussian_filter, map_coordinates

CELL_KM = 2.0
WEST_KM, EAST_KM, SOUTH_KM, NORTH_KM = 320.0, 680.0, 4520.0, 4780.0
X_KM, Y_KM = np.meshgrid(np.arange(WEST_KM, EAST_KM + 1, CELL_KM), np.arange(SOUTH_KM, NORTH_KM + 1, CELL_KM))
_DEPTH_BANDS, _STRATUM_LIMITS_M = ("shallow", "middle", "deep"), (70, 105)
_TO_DEGREES = Transformer.from_crs(32620, 4326, always_xy=True)


@dataclass(frozen=True)
class Seascape:
    land: shapely.Polygon
    polygons: dict[str, shapely.Polygon]
    elevation_m: np.ndarray

    def depth_m(self, x_km: np.ndarray, y_km: np.ndarray) -> np.ndarray:
        return np.maximum(-map_coordinates(self.elevation_m, _position(x_km, y_km), order=1, mode="nearest"), 0)

    def soundings(self) -> pd.DataFrame:
        grid = np.meshgrid(np.linspace(-65, -61, 161), np.linspace(41, 43.07, 116))
        longitude, latitude = (axis.ravel() for axis in grid)
        depth_m = self.depth_m(*to_km(longitude, latitude))
        return pd.DataFrame({"longitude": longitude, "latitude": latitude, "depth_m": depth_m.round(1)})

    def strata(self, parts: dict[str, shapely.Polygon]) -> dict[str, shapely.Polygon]:
        """Each part of the shelf, cut into bands of depth."""
        cells = shapely.box(X_KM - CELL_KM / 2, Y_KM - CELL_KM / 2, X_KM + CELL_KM / 2, Y_KM + CELL_KM / 2)
        band_of_cell = np.digitize(-self.elevation_m, _STRATUM_LIMITS_M)
        bands = {name: shapely.coverage_union_all(cells[band_of_cell == i]) for i, name in enumerate(_DEPTH_BANDS)}
        # A buffer of nothing drops the lines where two shapes only touch.
        strata = {f"{name}_{band}": (parts[name] & bands[band]).buffer(0) for name in parts for band in bands}
        return {name: stratum for name, stratum in strata.items() if not stratum.is_empty}


def cells_in(polygon: shapely.Polygon) -> np.ndarray:
    shapely.prepare(polygon)
    return shapely.contains_xy(polygon, X_KM, Y_KM)


def random_points_km(polygon: shapely.Polygon, count: int, rng: np.random.Generator) -> np.ndarray:
    west, south, east, north = polygon.bounds
    shapely.prepare(polygon)
    points = np.empty((0, 2))
    while len(points) < count:
        cloud = rng.uniform((west, south), (east, north), (4 * count + 100, 2))
        points = np.concatenate([points, cloud[shapely.contains_xy(polygon, *cloud.T)]])
    return points[:count]


def polygon_of(points: pd.DataFrame, polygons: dict[str, shapely.Polygon]) -> np.ndarray:
    """The name of the first polygon that holds each point."""
    shapely.prepare(list(polygons.values()))
    inside = [shapely.intersects_xy(polygon, points.x_km, points.y_km) for polygon in polygons.values()]
    return np.array(list(polygons))[np.argmax(inside, axis=0)]


def _position(x_km: np.ndarray, y_km: np.ndarray) -> np.ndarray:
    return np.array([y_km - SOUTH_KM, x_km - WEST_KM]) / CELL_KM


def cell_of(points: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    row, column = np.rint(_position(points.x_km.to_numpy(), points.y_km.to_numpy())).astype(int)
    return row, column


def to_degrees(x_km: np.ndarray, y_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return _TO_DEGREES.transform(x_km * 1000, y_km * 1000)


def positions(points: pd.DataFrame) -> dict[str, np.ndarray]:
    """The longitude and latitude of points, as a user's file gives them."""
    longitude, latitude = to_degrees(points.x_km.to_numpy(), points.y_km.to_numpy())
    return {"longitude": longitude.round(5), "latitude": latitude.round(5)}


def to_km(longitude: np.ndarray, latitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x_m, y_m = _TO_DEGREES.transform(longitude, latitude, direction="INVERSE")
    return x_m / 1000, y_m / 1000


def random_field(range_km: float, rng: np.random.Generator) -> np.ndarray:
    """A standard Gaussian field whose correlation falls to 5% at the range."""
    field = gaussian_filter(rng.standard_normal(X_KM.shape), range_km / np.sqrt(12) / CELL_KM, mode="wrap")
    return (field - field.mean()) / field.std()


def _coast_y_km(x_km: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A wide bay, with headlands and coves at every smaller scale."""
    wavelengths_km = np.geomspace(110, 4, 24)[:, None]
    phases = rng.uniform(0, 2 * np.pi, wavelengths_km.shape)
    headlands_km = (0.035 * wavelengths_km * np.sin(2 * np.pi * x_km / wavelengths_km + phases)).sum(axis=0)
    return 4690 + 45 * np.exp(-(((x_km - 480) / 90) ** 2)) + headlands_km


def make_seascape(rng: np.random.Generator) -> Seascape:
    x_km = np.arange(WEST_KM, EAST_KM + 0.25, 0.5)
    coast_y_km = _coast_y_km(x_km, rng)
    land = shapely.Polygon([*zip(x_km, coast_y_km, strict=True), (EAST_KM, NORTH_KM), (WEST_KM, NORTH_KM)])

    offshore_km = np.interp(X_KM, x_km, coast_y_km) - Y_KM
    banks = np.exp(0.3 * random_field(60, rng))
    slope_m = 150 / (1 + np.exp((Y_KM - 4565) / 12))
    elevation_m = -np.tanh(offshore_km / 30) * (100 * banks + slope_m)

    outline = shapely.Polygon([(375, 4770), (375, 4615), (420, 4585), (570, 4580), (625, 4610), (625, 4770)])
    shelf = max(shapely.get_parts(outline.difference(land.buffer(7).simplify(1.5))), key=lambda part: part.area)
    west = shapely.box(WEST_KM, SOUTH_KM, 490, NORTH_KM)
    return Seascape(land, {"shelf": shelf, "west": shelf & west, "east": shelf - west}, elevation_m)
