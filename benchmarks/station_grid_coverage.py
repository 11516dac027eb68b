"""How often the kriged 95% interval holds the truth at NOAA's Bering Sea stations, which lie 37 km apart."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import Transformer
from scipy import fft
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from opilio.numerics.geostat.empirical import empirical_variogram
from opilio.numerics.geostat.grid import grid_nodes
from opilio.numerics.geostat.kriging import block_variances
from opilio.numerics.geostat.totals import lognormal_total
from opilio.stages.biomass.settings import KrigingSettings, VariogramSettings
from opilio.stages.biomass.steps.catches import Catches, Grid
from opilio.stages.biomass.steps.krige import Kriged, KrigingLayout

SURVEYS = {
    "north": ("nbs", "NBS_SHELF", (2010, 2017, 2019)),
    "east": ("ebs", "EBS_SHELF", (2017, 2018, 2019)),
    "north_2018": ("nbs", "NBS_SHELF", (2017, 2018)),
}
ALASKA_ALBERS = 3338
CELL_KM, NODE_KM, BROAD_KM = 4, 12, 400
PERSISTENCE = 0.7
VARIOGRAM = VariogramSettings(lag_width_km="auto")


@dataclass(frozen=True)
class Truth:
    """Log density is a dome in depth plus two Gaussian fields. The poorest quarter of the ground is empty."""

    broad_sd: float
    patch_sd: float = 0
    patch_km: float = 1
    tow_cv: float = 0
    aggregations: bool = False
    """Discs of 12 km radius cover 2% of the ground, and are ten times denser."""
    gaussian: bool = False
    """The fields and the tows' error are added to a constant, as kriging assumes."""


TRUTHS = {
    "gaussian": Truth(0.5, 1, 150, tow_cv=0.5, gaussian=True),
    "smooth, no nugget": Truth(1.3),
    "smooth, tow CV 0.5": Truth(1.3, tow_cv=0.5),
    "smooth, tow CV 1.2": Truth(1, tow_cv=1.2),
    "patches of 15 km": Truth(1, 1, 15, tow_cv=0.3),
    "patches of 40 km": Truth(1, 1, 40, tow_cv=0.3),
    "patches of 100 km": Truth(0.7, 1.3, 100),
    "aggregations": Truth(1, tow_cv=0.3, aggregations=True),
}


class Survey:
    """The real stations of the years that the variogram averages, over a raster of true densities."""

    def __init__(self, name: str, folder: Path) -> None:
        prefix, outline, years = SURVEYS[name]
        outlines = gpd.read_file(folder / "survey_areas.geojson").set_index("SURVEY").to_crs(ALASKA_ALBERS)
        polygon = {"all": outlines.scale(1e-3, 1e-3, origin=(0, 0))[outline]}
        hauls = pd.read_csv(folder / f"{prefix}_haul.csv")
        x_m, y_m = Transformer.from_crs(4326, ALASKA_ALBERS, always_xy=True).transform(
            hauls.MID_LONGITUDE, hauls.MID_LATITUDE
        )
        hauls = hauls.assign(x_km=x_m / 1000, y_km=y_m / 1000, tow=hauls.HAULJOIN)
        soundings = hauls[hauls.YEAR == 2019]
        floor = RBFInterpolator(soundings[["x_km", "y_km"]], soundings.BOTTOM_DEPTH, kernel="linear")
        self.cells, nodes, *self.years = (
            places.assign(depth_m=floor(places[["x_km", "y_km"]]))
            for places in (
                grid_nodes(polygon, CELL_KM),
                grid_nodes(polygon, NODE_KM),
                *(hauls.query(f"YEAR == {year}") for year in years),
            )
        )
        self.tree = KDTree(self.cells[["x_km", "y_km"]])
        self.towed = [self.tree.query(tows[["x_km", "y_km"]])[1] for tows in self.years]
        self.shape = [fft.next_fast_len(self.cells[axis].max() + 300 // CELL_KM, True) for axis in ("column", "row")]
        self._spectra: dict[float, np.ndarray] = {}
        tows = self.years[-1]
        catches = Catches(years[-1], tows, pd.DataFrame(), {}, tows.assign(polygon="all"))
        grid = Grid(nodes, nodes.assign(polygon="all"), pd.Series({"all": 1.0}))
        self.layout = KrigingLayout(catches, grid, KrigingSettings(), NODE_KM)

    def field(self, range_km: float, rng: np.random.Generator) -> np.ndarray:
        """Standard normal at each cell, with exponential correlation, by circulant embedding."""
        if range_km not in self._spectra:
            east_km, north_km = (fft.fftfreq(size) * size * CELL_KM for size in self.shape)
            correlation = np.exp(-3 * np.hypot(east_km[:, None], north_km) / range_km)
            self._spectra[range_km] = np.sqrt(fft.rfft2(correlation).real.clip(0)).astype(np.float32)
        noise = fft.rfft2(rng.standard_normal(self.shape, np.float32))
        raster = fft.irfft2(noise * self._spectra[range_km], self.shape)
        return raster[self.cells.column, self.cells.row].astype(float)

    def simulate(self, truth: Truth, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, float]]:
        """Each year's tows and true mean density. The broad field partly lasts, and the patches are new."""
        root_depth = np.sqrt(self.cells.depth_m.to_numpy())
        dome = -(((root_depth - root_depth.mean()) / root_depth.std() - 0.5) ** 2) / 4
        lasting = np.sqrt(PERSISTENCE) * self.field(BROAD_KM, rng)
        for towed in self.towed:
            level = truth.broad_sd * (lasting + np.sqrt(1 - PERSISTENCE) * self.field(BROAD_KM, rng))
            if truth.patch_sd:
                level += truth.patch_sd * self.field(truth.patch_km, rng)
            error = rng.standard_normal(len(towed))
            if truth.gaussian:
                yield (6 + level[towed] + truth.tow_cv * error).clip(0), 6 + level.mean()
                continue
            density = np.exp(level + dome)
            density = (density - np.quantile(density, 0.25)).clip(0)
            if truth.aggregations:
                discs = rng.poisson(0.02 * len(density) * CELL_KM**2 / (np.pi * 12**2))
                for inside in self.tree.query_ball_point(self.tree.data[rng.integers(len(density), size=discs)], 12):
                    density[inside] *= 10
            log_sd = np.sqrt(np.log1p(truth.tow_cv**2))
            yield density[towed] * np.exp(log_sd * error - log_sd**2 / 2), density.mean()

    def krige(self, truth: Truth, rng: np.random.Generator) -> tuple[Kriged, float]:
        """With the variogram found and fitted again."""
        densities, means = zip(*self.simulate(truth, rng), strict=True)
        lags = [
            empirical_variogram(tows[["x_km", "y_km"]].to_numpy(), density, VARIOGRAM.lag_width_km, VARIOGRAM.lags)
            for tows, density in zip(self.years, densities, strict=True)
        ]
        return Kriged(self.layout, densities[-1], lags, VARIOGRAM), means[-1]


def replicates(survey: Survey, count: int, seed: int) -> Iterator[dict[str, object]]:
    """Each replicate under both settings of `unidentified_nugget`, which share their estimate."""
    for number, (name, truth) in enumerate(TRUTHS.items()):
        for replicate in range(count):
            kriged, mean = survey.krige(truth, np.random.default_rng([seed, number, replicate]))
            (largest,) = kriged.totals("ked")
            fitted = lognormal_total(largest.estimate, block_variances(survey.layout.blocks, kriged.model)[0] ** 0.5)
            row = {"truth": name, "tow_cv": kriged.density.std() / kriged.density.mean()}
            row |= {"bias": largest.estimate / mean - 1, "rmse": (largest.estimate / mean - 1) ** 2}
            for setting, total in {"fitted": fitted, "largest": largest}.items():
                row[f"{setting}_cv"] = total.se / total.estimate
                row[f"{setting}_covers"] = total.lower <= mean <= total.upper
                row[f"{setting}_too_low"] = total.upper < mean
            yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("surveys", nargs="*", default=list(SURVEYS), help=", ".join(SURVEYS))
    parser.add_argument("--replicates", type=int, default=200, help="of each kind of field")
    parser.add_argument("--seed", type=int, default=2, help="the method was chosen on seed 1")
    parser.add_argument("--data-dir", type=Path, default=Path("../shared/data"))
    call = parser.parse_args()
    for name in call.surveys:
        rows = pd.DataFrame(replicates(Survey(name, call.data_dir / "bering"), call.replicates, call.seed))
        means = pd.concat([rows, rows.assign(truth="all")]).groupby("truth", sort=False).mean()
        print(f"{name}: means in % of {call.replicates} simulated surveys of each kind, seed {call.seed}")
        print((100 * means.assign(rmse=np.sqrt(means.rmse))).round(1).to_string(), flush=True)


if __name__ == "__main__":
    main()
