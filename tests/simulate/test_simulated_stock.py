import json

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod
from shapely.geometry import shape

from opilio.steps.job import Job
from opilio.steps.simulate import run

YEARS = range(2001, 2015)


def simulate(folder, seed=1, last_year=2014):
    run(Job({}, {}, dict(seed=seed, first_year=2001, last_year=last_year, tows_per_year=220, folder=str(folder))))
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stock")
    simulate(folder)
    return folder


def test_the_seed_fixes_every_byte(tmp_path):
    first = simulate(tmp_path / "a", last_year=2002)
    assert first == simulate(tmp_path / "b", last_year=2002)
    assert first["crabs.2001.csv"] != simulate(tmp_path / "c", seed=2, last_year=2001)["crabs.2001.csv"]


def amounts(crabs):
    width = crabs.carapace_width_mm
    score = -0.7889259 * np.log(width) + 0.6144883 * np.log(crabs.chela_height_mm) + 1.7605142
    commercial = (score >= 0) & (width >= 95)
    tonnes = commercial * 0.0002665 * width**3.098 / 1e6
    return crabs[["date", "tow_number"]].assign(
        commercial=tonnes,
        recruitment=tonnes * (crabs.shell_condition <= 2),
        residual=tonnes * (crabs.shell_condition >= 3),
        commercial_number=commercial,
        mature_female=-16.423 * np.log(width) + 14.756 * np.log(crabs.abdomen_width_mm) + 14.9 > 0,
        r2=(score < 0) & width.between(83, 98, "left"),
        r3=(score < 0) & width.between(69, 83, "left"),
        r4=(score < 0) & width.between(56, 69, "left"),
    )


def test_mean_density_times_area_recovers_the_truth(stock):
    shelf = shape(json.loads((stock / "polygons.geojson").read_text())["features"][0]["geometry"])
    area_m2 = Geod(ellps="WGS84").geometry_area_perimeter(shelf)[0]
    truth = pd.read_csv(stock / "truth.csv").query("polygon == 'shelf'").set_index(["year", "category"]).estimate
    ratios = []
    for year in YEARS:
        tows = pd.read_csv(stock / f"tows.{year}.csv").query("valid == 1").set_index(["date", "tow_number"])
        assert len(tows) == 220
        catch = amounts(pd.read_csv(stock / f"crabs.{year}.csv")).groupby(["date", "tow_number"]).sum()
        ratios.append(catch.reindex(tows.index, fill_value=0).div(tows.swept_area_m2, axis=0) * area_m2 / truth[year])
    pooled = pd.concat(ratios)
    assert ((pooled.mean() - 1).abs() < 3 * pooled.sem()).all()


def test_the_stock_visits_the_cautious_and_healthy_zones(stock):
    truth = pd.read_csv(stock / "truth.csv").query("polygon == 'shelf'").groupby("category").estimate
    assert truth.min()["commercial"] < 26_000 < truth.max()["commercial"]
    assert truth.min()["residual"] > 5_000
