"""Regions unlike the Gulf's, from the raw files to the totals."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import yaml
from commands import succeed
from region_step import CASES

pytestmark = pytest.mark.slow


def run(target, case, folder, **changes):
    config = yaml.safe_load((CASES / case / "config.yaml").read_text()) | {"data_dir": str(CASES / case)} | changes
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    said = succeed("opilio", "run", target, "--cores", 1, cwd=folder)
    return pd.read_csv(folder / "results/case/tables/biomass.csv").set_index("polygon"), said


def test_a_triangle_along_a_parallel_has_its_whole_biomass(tmp_path):
    totals, said = run("biomass", "polygon-long-edges", tmp_path)
    assert totals.estimate["bank"] == pytest.approx(56_000, rel=0.02) and totals.tows["bank"] == 42
    assert "WARNING polygons.geojson: long edges are followed" in said


def test_a_survey_across_the_date_line_has_its_biomass(tmp_path):
    totals, _ = run("biomass", "longitude-0-360", tmp_path)
    assert totals.estimate["bank"] == pytest.approx(7450, rel=0.03)


def test_a_grid_alone_gives_the_same_bank_its_biomass_maps_and_report(tmp_path):
    """The west is four times as finely cut as the east, and there is no depth anywhere."""
    parts = []
    for name, west, step in [("West bank", 179, 0.05), ("Côte est", 180, 0.1)]:
        longitude, latitude = np.mgrid[west + step / 2 : west + 1 : step, 60 + step / 4 : 61 : step / 2].reshape(2, -1)
        area_km2 = 111.6 * step * np.cos(np.radians(latitude)) * 111.42 * step / 2
        parts.append(
            pd.DataFrame({"longitude": longitude, "latitude": latitude, "area_km2": area_km2, "polygon": name})
        )
    pd.concat(parts).to_csv(tmp_path / "grid.csv", index=False)
    region = {"projection": "EPSG:32601", "grid": str(tmp_path / "grid.csv")}
    totals, _ = run("all", "longitude-0-360", tmp_path, region=region, biomass={})

    assert totals.area_km2["all"] == pytest.approx(12_246, rel=0.001)
    assert totals.estimate["all"] == pytest.approx(7450, rel=0.05)
    for column in ("estimate", "tows"):
        assert totals[column]["all"] == pytest.approx(totals[column][["West bank", "Côte est"]].sum())
    layer = gpd.read_file(tmp_path / "results/case/maps/survey.gpkg", layer="polygons")
    assert list(layer.area / 1e6) == pytest.approx(list(layer.area_km2), rel=0.03)
    assert "Côte est" in (tmp_path / "results/case/report.fr.html").read_text(encoding="utf-8")
