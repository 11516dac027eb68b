"""A limit that stops a run names a key, and that key lifts it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from commands import call, succeed
from running import job_of
from small_bank import CONFIG, floor_of_bank, read_bank, survey_of, write_bank

from opilio.base.errors import InputError
from opilio.files.limits import limits_in_force
from opilio.files.positions import parse_projection, project_km
from opilio.numerics.geostat.grid import SeaFloor
from opilio.stages.advice.read import read_metric_series
from opilio.stages.biomass.read.traps import footprint_tables
from opilio.stages.biomass.settings import ReadingTraps, Totalling
from opilio.stages.biomass.steps.catches import Catches, Grid, tows_and_nodes
from opilio.stages.fishery.read import read_division_landings
from opilio.stages.survey.read.bathymetry import read_bathymetry
from opilio.stages.survey.read.misread import refuse_unit_changes
from opilio.stages.survey.read.records import read_tows
from opilio.stages.survey.settings.records import Cleaning, SurveySettings
from opilio.stages.survey.settings.region import Bathymetry, Strata
from opilio.stages.survey.steps import clean

SURVEY = SurveySettings(**CONFIG["survey"])
UTM = parse_projection("EPSG:32620")
MATURE = {"categories": {"all": {"unit": "crabs", "sex": "male", "mature": True}}}
IN_CENTIMETRES = {"carapace_width_mm": 10, "chela_height_mm": 2.5}


@pytest.fixture(scope="module")
def sea_floor():
    floor = floor_of_bank()
    return SeaFloor(project_km(floor.longitude, floor.latitude, None, UTM), floor.depth_m.to_numpy())


def changed(name, first_tows, **values):
    files = dict(zip(("tows", "crabs"), survey_of(2012), strict=True))
    files[name].loc[files[name].tow_number <= first_tows, list(values)] = list(values.values())
    return files


def with_tiny_tows():
    files = changed("crabs", 4, **IN_CENTIMETRES)
    return files | {"crabs": pd.concat([files["crabs"]] * 4)}


def cut_short():
    tows, crabs = survey_of(2012)
    return {"tows": tows.assign(tow_number=tows.tow_number + 10), "crabs": crabs[crabs.tow_number.between(11, 40)]}


@pytest.mark.parametrize(
    ("key", "lifted", "files", "settings"),
    [
        ("swept_area_km2", [1e-6, 10], changed("tows", 64, swept_area_m2=5), {}),
        ("swept_area_factor", 11, changed("tows", 4, swept_area_m2=200), {}),
        ("odd_tow_share", 0.07, changed("tows", 4, swept_area_m2=200), {}),
        ("odd_tow_share", 0.07, with_tiny_tows(), {}),
        ("tiny_crabs_alone", 60, with_tiny_tows(), {}),
        ("on_land_share", 0.07, changed("tows", 4, latitude=47.9), {}),
        ("largest_size_mm", 400, changed("crabs", 1, carapace_width_mm=310), {}),
        ("smallest_median_width_mm", 5, changed("crabs", 64, **IN_CENTIMETRES), {}),
        ("stray_share", 0.3, changed("crabs", 12, sex=7), {}),
        ("unclassed_share", 0.6, changed("crabs", 30, chela_height_mm=np.nan), MATURE),
        ("empty_tows_in_a_row", 40, cut_short(), {}),
    ],
)
def test_a_limit_of_the_survey_is_lifted_by_the_key_in_its_message(tmp_path, sea_floor, key, lifted, files, settings):
    for name, table in files.items():
        table.to_csv(tmp_path / name, index=False)

    def read(**limits):
        survey = CONFIG["survey"] | settings | {"limits": limits}
        given = Cleaning(survey=survey, projection="EPSG:32620", first_assessed_year=None)
        return clean.read_files(job_of(given, {name: tmp_path / name for name in files}, year=2012), sea_floor)

    with pytest.raises(InputError, match=rf"survey\.limits\.{key}\b"):
        read()
    assert len(read(**{key: lifted}).tows) == 64


@pytest.mark.parametrize(
    ("key", "measure"), [("swept_area_factor", "swept_area_km2"), ("width_factor", "carapace_width_mm")]
)
def test_a_year_in_another_unit_is_refused_across_a_gap_until_its_key_is_raised(key, measure):
    typical = {2017: {measure: 100}, 2018: {measure: 100}, 2022: {measure: 10}}
    with pytest.raises(InputError, match=rf"every line of 2022.*survey\.limits\.{key}"):
        refuse_unit_changes(typical, SURVEY)
    refuse_unit_changes(typical, SurveySettings(**CONFIG["survey"], limits={key: 11}))


@pytest.mark.parametrize(
    ("key", "lifted", "latitude", "region"),
    [
        ("polygon_area_share", 0.6, 47.47, {"polygons": {"file": "bank.geojson", "use": {"bank": 2500}}}),
        ("stratum_area_factor", 4, 47.47, {"strata": {"file": "bank.geojson", "area_column": "km2"}}),
        ("sounding_reach_factor", 10, 47.1, {}),
    ],
)
def test_a_limit_of_the_region_is_lifted_by_the_key_in_its_message(tmp_path, key, lifted, latitude, region):
    files = changed("tows", 1, latitude=latitude)
    with pytest.raises(InputError, match=rf" limits\.{key}\b"):
        read_bank(tmp_path, write_bank(tmp_path, **files, region=region))
    assert read_bank(tmp_path, write_bank(tmp_path, **files, region=region, limits={key: lifted}))


def test_a_region_that_is_mostly_land_can_be_allowed(tmp_path):
    def read(**limits):
        config = write_bank(tmp_path, *survey_of(2012), limits=limits, survey={"limits": {"on_land_share": 1}})
        floor = pd.read_csv(tmp_path / "floor.csv")
        floor.assign(depth_m=floor.depth_m.where(floor.latitude < 47.58, 0)).to_csv(tmp_path / "floor.csv")
        return pd.read_csv(read_bank(tmp_path, config)["nodes"][0])

    with pytest.raises(InputError, match=r"limits\.nodes_on_land_share"):
        read()
    assert 0.5 < (read(nodes_on_land_share=0.9).depth_m == 0).mean() < 0.9


@pytest.mark.parametrize("key", ["strata_overlap_share", "stock_overlap_share"])
def test_shapes_that_overlap_can_be_allowed(tmp_path, key):
    twins = {"file": "zones.geojson", "use": {"bank": None, "twin": None}}
    inputs = read_bank(tmp_path, write_bank(tmp_path, *survey_of(2012), region={"polygons": twins}))
    files = {"sets": "sets.csv", "crabs": "trap_crabs.csv"}
    traps = ReadingTraps(trap_survey=files, categories={}, survey=SURVEY, projection="EPSG:32620", years=[2012])
    trap_job = job_of(traps, inputs | {"footprint": tmp_path / "zones.geojson"})
    job = job_of(Totalling(units={}), inputs, year=2012)

    def use():
        if key == "strata_overlap_share":
            return footprint_tables(trap_job, Strata(file="zones.geojson"))
        return tows_and_nodes(Catches.read(job), Grid.read(job), ["bank", "twin"])

    with pytest.raises(InputError, match=rf"limits\.{key}"):
        use()
    with limits_in_force(**{key: 1.5 if key == "strata_overlap_share" else 1}):
        assert use()


@pytest.mark.parametrize("key", ["file_bytes", "table_rows", "table_cells", "tows_a_year", "grid_nodes", "map_cells"])
def test_a_limit_of_size_takes_its_value_from_its_key(tmp_path, key):
    with pytest.raises(InputError, match=rf"over the limit of 50 .*raise limits\.{key}\."):
        read_bank(tmp_path, write_bank(tmp_path, *survey_of(2012), limits={key: 50}))


def test_the_most_soundings_follows_its_key(tmp_path):
    floor = xr.DataArray(np.full((2, 3), 80.0), {"latitude": [47, 48], "longitude": [-64, -63, -62]}, name="depth_m")
    floor.to_netcdf(file := tmp_path / "floor.nc")
    given = file, Bathymetry(file=file.name), UTM
    with limits_in_force(soundings=5), pytest.raises(InputError, match=r"raise limits\.soundings"):
        read_bathymetry(*given)
    with limits_in_force(soundings=6):
        assert len(read_bathymetry(*given)[1]) == 6


def under_sixty():
    tows, _ = survey_of(2012)
    fractions = np.linspace(0, 0.59, 64)
    return tows.assign(longitude=-(61 + tows.index % 3 + fractions), latitude=45 + tows.index % 3 + fractions).to_csv()


@pytest.mark.parametrize(
    ("key", "lifted", "read", "text"),
    [
        ("unit_change_factor", 600, read_division_landings, "year,landings_t\n2021,1500\n2022,2.7\n2023,1400\n"),
        ("positions_under_sixty", 65, lambda file: read_tows(file, 2012, SURVEY), under_sixty()),
        (
            "median_exploitation_index",
            2,
            lambda file: read_metric_series(file, "4R"),
            "year,exploitation_index\n2021,1.2\n2022,1.4\n",
        ),
    ],
    ids=lambda value: str(value)[:25],
)
def test_a_limit_of_any_table_is_lifted_only_while_its_key_is_in_force(tmp_path, key, lifted, read, text):
    (file := tmp_path / "table.csv").write_text(text)
    with limits_in_force(**{key: lifted}):
        assert len(read(file)) == text.count("\n") - 1
    with pytest.raises(InputError, match=rf"raise limits\.{key}\."):
        read(file)


@pytest.mark.slow
def test_a_changed_limit_reaches_the_jobs_and_reruns_them(tmp_path):
    write_bank(tmp_path, *survey_of(2012))
    succeed("opilio", "check", cwd=tmp_path)
    status, output = call("opilio", "check", "--config", "limits={tows_a_year: 50, grid_nodes: 50}", cwd=tmp_path)
    assert status == 1
    assert "raise limits.grid_nodes" in output
    assert "raise limits.tows_a_year" in output  # from the job that the region's fault held back
