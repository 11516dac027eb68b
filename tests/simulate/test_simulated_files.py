import json

import pandas as pd
import pytest
from pyproj import Geod
from running import run_step
from shapely.geometry import shape

from opilio.base.errors import InputError
from opilio.simulate.settings import Simulating
from opilio.simulate.steps import run

NAMES = ["tows.2001.csv", "crabs.2001.csv", "logbooks.csv", "at_sea.csv", "polygons.geojson", "strata.geojson"]


def simulate(folder, names=NAMES, scenario="stock", **changes):
    outputs = {"files": [str(folder / name) for name in names], "known_values": [str(folder / "known_values.csv")]}
    settings = {"seed": 1, "first_year": 2001, "last_year": 2002} | changes
    simulation = {"scenario": scenario, "tows_per_year": settings.pop("tows_per_year", 50)}
    run_step(run, Simulating(simulation=simulation, **settings), outputs=outputs)
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("scenario", ["stock", "divisions"])
def test_the_seed_fixes_every_byte_of_the_declared_files(tmp_path, scenario):
    first = simulate(tmp_path / "a", scenario=scenario)
    assert set(first) == {*NAMES, "known_values.csv"}
    assert first == simulate(tmp_path / "b", scenario=scenario)
    other = simulate(tmp_path / "c", scenario=scenario, seed=2, last_year=2001)
    assert all(first[name] != other[name] for name in first)


def test_a_yearly_file_holds_its_year_only(tmp_path):
    simulate(tmp_path, ["tows.2002.csv"])
    assert set(pd.read_csv(tmp_path / "tows.2002.csv").date.str[:4]) == {"2002"}


def test_the_strata_cover_the_shelf_on_the_globe(tmp_path):
    files = simulate(tmp_path, last_year=2001)
    polygons, strata = (
        [
            Geod(ellps="WGS84").geometry_area_perimeter(shape(f["geometry"]))[0]
            for f in json.loads(files[name])["features"]
        ]
        for name in ("polygons.geojson", "strata.geojson")
    )
    assert sum(strata) == pytest.approx(polygons[0], rel=1e-5)


def test_names_that_cannot_be_simulated_are_refused_before_any_file_is_written(tmp_path):
    unknown = ["my_tows.csv", "trap_sets.csv", "tows.1990.csv", "landings.2001.csv", "polygons.shp"]
    with pytest.raises(InputError, match=", ".join(unknown) + ".*no such file"):
        simulate(tmp_path, ["landings.csv", *unknown], last_year=2001)
    assert not list(tmp_path.iterdir())
