"""An invented North Atlantic Oscillation, and the bottom temperatures that follow it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from opilio.simulate.seascape import X_KM, Y_KM, Seascape, cell_of, cells_in, random_field

NAO_LAG_YEARS = 7
_NAO_LEAD_YEARS = 15
_COLD_C = 2
_WARMEST_DAY = 275
_THERMOMETER_SD_C = 0.2


def simulate_nao(years: range, rng: np.random.Generator) -> pd.DataFrame:
    """Monthly values around a slow swing, starting long enough before the first year for any lag."""
    year, month = np.divmod(np.arange((years.start - _NAO_LEAD_YEARS) * 12, years.stop * 12), 12)
    swing = 0.55 * np.sin(2 * np.pi * (year - years.start) / 9 + rng.uniform(0, 2 * np.pi))
    return pd.DataFrame({"year": year, "month": month + 1, "nao": rng.normal(swing, 0.9).round(2)})


def lagged_nao(nao: pd.DataFrame) -> pd.Series:
    """By year, the mean of the annual means six, seven and eight years before."""
    return nao.groupby("year").nao.mean().rolling(3, center=True).mean().shift(NAO_LAG_YEARS)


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
