"""An invented shelf in UTM zone 20N: its coast and sea floor, its climate, and where its crabs are."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.spatial import KDTree

from opilio.simulate.population import GROUPS, Group

CELL_KM = 2.0
WEST_KM, EAST_KM, SOUTH_KM, NORTH_KM = 320.0, 680.0, 4520.0, 4780.0
X_KM, Y_KM = np.meshgrid(np.arange(WEST_KM, EAST_KM + 1, CELL_KM), np.arange(SOUTH_KM, NORTH_KM + 1, CELL_KM))
_DEPTH_BANDS, _STRATUM_LIMITS_M = ("shallow", "middle", "deep"), (70, 105)
_TO_DEGREES = Transformer.from_crs(32620, 4326, always_xy=True)
_NAO_LAG_YEARS = 7
_NAO_LEAD_YEARS = 15
_COLD_C = 2
_WARMEST_DAY = 275
_THERMOMETER_SD_C = 0.2
_PATCH_RANGE_KM = 38
_PATCH_PERSISTENCE = 0.8
_SHARED_SD, _GROUP_SD, _LOG_DEPTH_SD = 0.7, 0.4, 0.45


@dataclass(frozen=True)
class Seascape:
    land: shapely.Polygon
    polygons: dict[str, shapely.Polygon]
    elevation_m: np.ndarray

    def depth_m(self, x_km: np.ndarray, y_km: np.ndarray) -> np.ndarray:
        return np.maximum(-map_coordinates(self.elevation_m, _row_and_column(x_km, y_km), order=1, mode="nearest"), 0)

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


def _row_and_column(x_km: np.ndarray, y_km: np.ndarray) -> np.ndarray:
    return np.array([y_km - SOUTH_KM, x_km - WEST_KM]) / CELL_KM


def cell_of(points: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    row, column = np.rint(_row_and_column(points.x_km.to_numpy(), points.y_km.to_numpy())).astype(int)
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


def simulate_nao(years: range, rng: np.random.Generator) -> pd.DataFrame:
    """Monthly values around a slow swing, starting long enough before the first year for any lag."""
    year, month = np.divmod(np.arange((years.start - _NAO_LEAD_YEARS) * 12, years.stop * 12), 12)
    swing = 0.55 * np.sin(2 * np.pi * (year - years.start) / 9 + rng.uniform(0, 2 * np.pi))
    return pd.DataFrame({"year": year, "month": month + 1, "nao": rng.normal(swing, 0.9).round(2)})


def lagged_nao(nao: pd.DataFrame) -> pd.Series:
    """By year, the mean of the annual means six, seven and eight years before."""
    return nao.groupby("year").nao.mean().rolling(3, center=True).mean().shift(_NAO_LAG_YEARS)


@dataclass(frozen=True)
class BottomTemperature:
    mean_c: np.ndarray
    amplitude_c: np.ndarray
    anomaly_c: pd.Series  # by year

    def measured_c(self, tows: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
        cell, day = cell_of(tows), pd.to_datetime(tows.date).dt.day_of_year.to_numpy()
        true_c = self.mean_c[cell] + self.amplitude_c[cell] * _season(day) + self.anomaly_c.loc[tows.year].to_numpy()
        return rng.normal(true_c, _THERMOMETER_SD_C).round(2)

    def truth(self, polygons: dict[str, shapely.Polygon], tows: pd.DataFrame) -> pd.DataFrame:
        """As the survey finds it: each place on the day of its nearest tow."""
        inside = {name: cells_in(polygon) for name, polygon in polygons.items()}
        rows = []
        for year, towed in tows.groupby("year"):
            _, nearest = KDTree(towed[["x_km", "y_km"]]).query(np.dstack([X_KM, Y_KM]))
            day = pd.to_datetime(towed.date).dt.day_of_year.to_numpy()[nearest]
            true_c = self.mean_c + self.amplitude_c * _season(day) + self.anomaly_c[year]
            rows += [(name, year, true_c[at].mean(), (true_c[at] < _COLD_C).mean()) for name, at in inside.items()]
        return pd.DataFrame(rows, columns=["division", "year", "bottom_temperature_c", "thermal_habitat_share"])


def _season(day_of_year: np.ndarray) -> np.ndarray:
    return np.cos(2 * np.pi * (day_of_year - _WARMEST_DAY) / 365)


def simulate_temperature(
    years: range, seascape: Seascape, nao: pd.DataFrame, rng: np.random.Generator
) -> BottomTemperature:
    """A cold layer at mid depths, colder in years of a high NAO. The seasons fade with depth."""
    depth_m = np.maximum(seascape.depth_m(X_KM, Y_KM), 10)
    mean_c = 0.7 + 1.8 * np.log(depth_m / 90) ** 2 + 0.5 * random_field(90, rng)
    anomaly_c = -0.7 * nao.groupby("year").nao.mean().loc[list(years)] + rng.normal(0, 0.2, len(years))
    return BottomTemperature(mean_c, 2.5 * np.exp(-depth_m / 70), anomaly_c)


def total_in(density_per_km2: np.ndarray, polygon: shapely.Polygon) -> float:
    return float(density_per_km2[cells_in(polygon)].mean() * polygon.area)


def depth_preference(depth_m: np.ndarray, preferred_depth_m: float) -> np.ndarray:
    """The log of density, relative to that at the preferred depth."""
    return -0.5 * (np.log(np.maximum(depth_m, 1) / preferred_depth_m) / _LOG_DEPTH_SD) ** 2


def relative_densities(
    groups: dict[str, Group], seascape: Seascape, rng: np.random.Generator
) -> Iterator[dict[str, np.ndarray]]:
    """Year after year, each group's density in every cell, up to a factor."""
    depth_m = seascape.depth_m(X_KM, Y_KM)
    preference = {name: depth_preference(depth_m, group.preferred_depth_m) for name, group in groups.items()}
    fields = {name: random_field(_PATCH_RANGE_KM, rng) for name in ("shared", *groups)}
    while True:
        yield {
            name: np.exp(preference[name] + _SHARED_SD * fields["shared"] + _GROUP_SD * fields[name]) for name in groups
        }
        fields = {
            name: _PATCH_PERSISTENCE * field + np.sqrt(1 - _PATCH_PERSISTENCE**2) * random_field(_PATCH_RANGE_KM, rng)
            for name, field in fields.items()
        }


def true_totals(densities: dict[str, np.ndarray], seascape: Seascape) -> pd.DataFrame:
    """Tonnes of commercial, recruitment and residual; crabs of the rest."""
    by_weight = {name: densities[name] * GROUPS[name].mean_weight_t for name in ("recruitment", "residual")}
    categories = {
        "commercial": by_weight["recruitment"] + by_weight["residual"],
        **by_weight,
        "commercial_number": densities["recruitment"] + densities["residual"],
        **{name: densities[name] for name in ("mature_female", "r2", "r3", "r4")},
    }
    rows = [
        (category, name, total_in(density, polygon))
        for category, density in categories.items()
        for name, polygon in seascape.polygons.items()
    ]
    return pd.DataFrame(rows, columns=["category", "polygon", "estimate"])
