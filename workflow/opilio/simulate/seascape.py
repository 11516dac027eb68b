"""An invented shelf south of an invented coast, in km of UTM zone 20N."""

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import Transformer
from scipy.ndimage import gaussian_filter, map_coordinates

CELL_KM = 2.0
WEST_KM, EAST_KM, SOUTH_KM, NORTH_KM = 320.0, 680.0, 4520.0, 4780.0
X_KM, Y_KM = np.meshgrid(np.arange(WEST_KM, EAST_KM + 1, CELL_KM), np.arange(SOUTH_KM, NORTH_KM + 1, CELL_KM))


@dataclass(frozen=True)
class Seascape:
    land: shapely.Polygon
    polygons: dict[str, shapely.Polygon]
    elevation_m: np.ndarray

    def depth_m(self, x_km: np.ndarray, y_km: np.ndarray) -> np.ndarray:
        return np.maximum(-map_coordinates(self.elevation_m, _position(x_km, y_km), order=1, mode="nearest"), 0)


def _position(x_km: np.ndarray, y_km: np.ndarray) -> np.ndarray:
    return np.array([y_km - SOUTH_KM, x_km - WEST_KM]) / CELL_KM


def cell_of(x_km: np.ndarray, y_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    row, column = np.rint(_position(x_km, y_km)).astype(int)
    return row, column


def to_degrees(x_km: np.ndarray, y_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return Transformer.from_crs(32620, 4326, always_xy=True).transform(x_km * 1000, y_km * 1000)


def to_km(longitude: np.ndarray, latitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x_m, y_m = Transformer.from_crs(4326, 32620, always_xy=True).transform(longitude, latitude)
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
