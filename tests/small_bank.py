"""A simulated survey of 64 tows on a bank 40 km a side, as files, and the biomass steps run on them in this process."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import yaml
from running import run_step

from opilio.engine.config.load import load_assessment
from opilio.files.limits import limits_in_force
from opilio.files.write import read_own_table
from opilio.stages.survey.settings.records import Cleaning
from opilio.stages.survey.settings.region import ReadingRegion
from opilio.stages.survey.steps import clean, region

CONFIG = {
    "name": "bank",
    "first_year": 2012,
    "last_year": 2012,
    "survey": {"tows": "tows.csv", "crabs": "crabs.csv", "categories": {"all": {"unit": "crabs"}}},
    "region": {
        "projection": "EPSG:32620",
        "polygons": {"file": "bank.geojson", "use": {"bank": None}},
        "strata": {"file": "bank.geojson"},
        "bathymetry": {"file": "floor.csv"},
    },
    "biomass": {"category": "all", "polygon": "bank"},
}
_LAID = ["nodes", "members", "areas", "outlines", "shapes", "strata"]
_CLEANED = ["densities", "tows", "crabs", "tow_members", "quality", "odd_tows"]


def survey_of(year):
    """The tow with index 0 is on line 2. Each catches 6 to 14 crabs in 2,000 m²."""
    x, y = np.meshgrid(np.linspace(-63.87, -63.43, 8), np.linspace(47.47, 47.83, 8))
    tows = pd.DataFrame({"date": f"{year}-07-10", "tow_number": range(1, 65), "longitude": x.ravel()})
    tows = tows.assign(latitude=y.ravel(), swept_area_m2=2000.0)
    crabs = tows.loc[tows.index.repeat(np.random.default_rng(year).integers(6, 15, 64)), ["date", "tow_number"]]
    sizes = {"carapace_width_mm": 100.0, "chela_height_mm": 25.0}
    return tows, crabs.assign(sex=1, shell_condition=3, **sizes).reset_index(drop=True)


def floor_of_bank():
    """North of 47.88° is land."""
    x, y = (axis.ravel() for axis in np.meshgrid(np.linspace(-64, -63.3, 15), np.linspace(47.4, 47.9, 11)))
    return pd.DataFrame({"longitude": x, "latitude": y, "depth_m": np.where(y > 47.88, 0, 80 + 30 * (x + 64))})


def write_bank(folder, tows, crabs, **changes):
    """`changes` are merged into the config."""
    bank = shapely.box(-63.9, 47.45, -63.4, 47.85)
    gpd.GeoDataFrame({"name": ["bank"], "km2": [5000]}, geometry=[bank], crs=4326).to_file(folder / "bank.geojson")
    gpd.GeoDataFrame({"name": ["bank", "twin"]}, geometry=[bank, bank], crs=4326).to_file(folder / "zones.geojson")
    for name, table in {"floor": floor_of_bank(), "tows": tows, "crabs": crabs}.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    config = {key: value | changes.pop(key, {}) if isinstance(value, dict) else value for key, value in CONFIG.items()}
    (folder / "config.yaml").write_text(yaml.safe_dump(config | changes))
    return load_assessment([folder / "config.yaml"], {}).config


def read_bank(folder, config, year=2012):
    """The region's and the year's outputs, by name."""
    given = {"polygons": config.region.polygons.file, "strata": "bank.geojson", "bathymetry": "floor.csv"}
    given = {name: [folder / file] for name, file in (given | {"tows": "tows.csv", "crabs": "crabs.csv"}).items()}
    laid = {name: [folder / "laid" / name] for name in _LAID} | {"soundings": [folder / "laid" / "soundings.npy"]}
    cleaned = {name: [folder / str(year) / name] for name in _CLEANED}
    cleaning = Cleaning(
        survey=config.survey, projection=config.region.projection, first_assessed_year=config.first_year
    )
    with limits_in_force(**dict(config.limits)):
        run_step(region.run, ReadingRegion(region=config.region), given, laid)
        run_step(clean.clean_year, cleaning, laid | given, cleaned, year=year)
    return laid | cleaned


def warnings_of(outputs):
    quality = read_own_table(outputs["quality"][0]).query("outcome == 'warning'")
    return dict(zip(quality.reason, quality.lines.astype(str).str.removesuffix(".0"), strict=True))
