"""The reading steps on a square of sea, 40 km a side."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import yaml
from commands import call
from running import run_step
from small_survey import CRABS, TOWS

from opilio.base.errors import InputError
from opilio.files.limits import limits_in_force
from opilio.stages.survey.read.misread import refuse_unit_changes
from opilio.stages.survey.settings.records import Cleaning, SurveySettings
from opilio.stages.survey.settings.region import ReadingRegion
from opilio.stages.survey.steps import clean, region

SURVEY = {
    "tows": "tows.{year}.csv",
    "crabs": "crabs.{year}.csv",
    "categories": {"old": {"unit": "crabs", "sex": "male", "mature": True, "shell_conditions": [3]}},
    "keep_tows": {"equals": {"valid": 1}, "months": [7, 8]},
}
REGION = {
    "projection": "EPSG:32620",
    "polygons": {"file": "bank.geojson", "use": {"bank": None}},
    "bathymetry": {"file": "floor.csv"},
}
LAID = ["nodes", "members", "areas", "outlines", "shapes", "strata", "soundings.npy"]
CLEANED = ["densities", "tows", "crabs", "tow_members", "quality"]


def lay_region(folder, **changes):
    bank = shapely.box(-63.9, 47.45, -63.4, 47.85)
    gpd.GeoDataFrame({"name": ["bank"]}, geometry=[bank], crs=4326).to_file(folder / "bank.geojson")
    if not (folder / "floor.csv").exists():
        x, y = np.meshgrid(np.linspace(-64, -63.3, 15), np.linspace(47.4, 47.9, 11))
        floor = pd.DataFrame({"longitude": x.ravel(), "latitude": y.ravel()})
        floor.assign(depth_m=np.where(floor.latitude > 47.87, 0, 80)).to_csv(folder / "floor.csv")
    inputs = {"polygons": [folder / "bank.geojson"], "bathymetry": [folder / "floor.csv"]}
    outputs = {name.removesuffix(".npy"): [folder / name] for name in LAID}
    run_step(region.run, ReadingRegion(region=REGION | changes), inputs, outputs)
    return outputs


@pytest.fixture(scope="module")
def laid(tmp_path_factory):
    return lay_region(tmp_path_factory.mktemp("region"))


def clean_year(folder, laid, tows=TOWS, crabs=CRABS):
    files = {name: [folder / f"{name}.2012.csv"] for name in ("tows", "crabs")}
    files["tows"][0].write_text(tows)
    files["crabs"][0].write_text(crabs)
    outputs = {name: [folder / name] for name in CLEANED}
    settings = Cleaning(survey=SURVEY, projection=REGION["projection"], first_assessed_year=None)
    run_step(clean.clean_year, settings, laid | files, outputs, year=2012)


def faults_of(step, *given, **changes):
    with pytest.raises(InputError) as refusal:
        step(*given, **changes)
    return str(refusal.value)


def test_every_fault_of_a_years_two_files_is_named(tmp_path, laid):
    tows = TOWS.replace("-63.5,47.5", "47.5,-63.5").replace("2500", "0") + "2012-08-02,1"
    crabs = CRABS.replace("100,25", "1oo,25").replace("shell_condition", "shell").replace("chela_", "claw_")
    faults = faults_of(clean_year, tmp_path, laid, tows, crabs)
    assert "tows.2012.csv, line 6: 2 cells under a header of 6" in faults
    assert 'tows.2012.csv, line 5, column "swept_area_m2": 0 is not above zero' in faults
    assert 'tows.2012.csv, line 2, columns "longitude" and "latitude"' in faults
    assert 'crabs.2012.csv, line 2, column "carapace_width_mm": 1oo' in faults
    assert 'no column "shell_condition"' in faults
    assert 'no column "chela_height_mm"' in faults
    assert "broken" not in faults  # a crab of a tow that is left out


def test_an_unreadable_file_of_tows_does_not_hide_the_crabs(tmp_path, laid):
    faults = faults_of(clean_year, tmp_path, laid, "", CRABS.replace("100,25", "100,-25"))
    assert "tows.2012.csv: the file is empty" in faults
    assert 'line 2, column "chela_height_mm": -25' in faults


def test_many_tows_on_land_are_refused(tmp_path, laid):
    faults = faults_of(clean_year, tmp_path, laid, TOWS.replace("47.8", "47.9").replace("47.5", "47.9"))
    assert "line 2" in faults
    assert "is on land (2 of 2 tows are)" in faults


def test_too_many_tows_are_refused(tmp_path, laid):
    with limits_in_force(tows_a_year=1):
        assert "over the limit of 1 tows a year" in faults_of(clean_year, tmp_path, laid)


def test_people_named_in_the_files_reach_no_output_or_message(tmp_path, laid):
    tows, crabs = (text.replace("\n", ",Marie Roy\n").replace("Marie Roy", "crew", 1) for text in (TOWS, CRABS))
    clean_year(tmp_path, laid, tows, crabs)
    assert not any(b"Roy" in (tmp_path / name).read_bytes() for name in CLEANED)
    assert "crew" not in pd.read_parquet(tmp_path / "crabs")
    assert "Roy" not in faults_of(clean_year, tmp_path, laid, tows.replace("47.5,", ""), crabs.partition("\n")[2])


def test_every_fault_of_the_region_is_named(tmp_path):
    (tmp_path / "floor.csv").write_text("longitude,latitude,depth_m\n-63.5,47.5,deep\n")
    faults = faults_of(lay_region, tmp_path, grid_spacing_km=200)
    assert 'floor.csv, line 2, column "depth_m": deep' in faults
    assert "no grid node in bank" in faults


def test_too_fine_a_grid_is_refused_before_it_is_laid(tmp_path):
    assert "over the limit of 500,000 grid nodes" in faults_of(lay_region, tmp_path, grid_spacing_km=0.0001)


def test_a_year_in_another_unit_is_named_among_three():
    typical = {year: {"swept_area_km2": 0.0027, "carapace_width_mm": 120} for year in (2010, 2011, 2012)}
    refuse_unit_changes(typical, SurveySettings(**SURVEY))
    typical[2010]["swept_area_km2"] *= 10.76  # square feet
    typical[2012]["carapace_width_mm"] *= 0.1
    first, second = faults_of(refuse_unit_changes, typical, SurveySettings(**SURVEY)).splitlines()
    assert first.startswith('tows.2010.csv, column "swept_area_m2"')
    assert second.startswith('crabs.2012.csv, column "carapace_width_mm"')


def write_stock_with_a_fault_in_every_table(folder, grid_spacing_km):
    files = {
        "tows.2009.csv": TOWS.replace("-63.5,47.5", "47.5,-63.5"),
        "tows.2011.csv": TOWS.replace("2500", "0"),
        "tows.2012.csv": TOWS.replace("00\n", "000\n"),
        "crabs.2009.csv": CRABS,
        "crabs.2011.csv": CRABS.replace("100,25", "100,-25"),
        "crabs.2012.csv": CRABS,
        "species.csv": "date,tow_number,species,presence\n2012-07-10,1,cod,2\n2012-07-10,2,cod,unused\n",
        "names.csv": "code,name\ncod,Cod\n",
        "logbooks.csv": "date,longitude,latitude,catch_kg,traps\n2012-05-01,47.5,-63.5,-5,9\n",
        "mud.csv": "longitude,latitude,mud\n-63.5,47.5,soft\n",
        "probes.csv": "date,longitude,latitude,temperature_c\n2012-05-01,47.5,-63.5,99\n",
        "spring.csv": "year,stratum,number\n2012,a,-1\n",
        "autumn.csv": "year,stratum,number\n2012,a,1.5\n",
        "sets.csv": "set,date,longitude,latitude,mesh,traps,core\n1,2012-09-01,-63.5,47.5,fine,5,1\n",
        "trapped.csv": "set,sex,carapace_width_mm,shell_condition\n1,1,wide,3\n",
        "at_sea.csv": "sample,date,kept_kg\n1,2012-05-01,inf\n",
        "bycatch.csv": "sample,species,weight_kg\n1,cod,-1\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text.replace("2012", name[-8:-4]) if name[-8:-4].isdigit() else text)
    lay_region(folder)
    config = {
        "name": "bank",
        "first_year": 2009,
        "last_year": 2012,
        "survey": SURVEY | {"categories": {"all": {"unit": "t"}}},
        "region": REGION | {"grid_spacing_km": grid_spacing_km, "strata": {"file": "bank.geojson"}},
        "logbooks": {},
        "biomass": {"category": "all", "polygon": "bank", "trap_survey": {"sets": "sets.csv", "crabs": "trapped.csv"}},
        "index": {"crab_survey": {}, "surveys": {name: {"file": f"{name}.csv"} for name in ("spring", "autumn")}},
        "habitat": {"covariates": {"mud": {"file": "mud.csv"}}, "temperature": {"extra": {"file": "probes.csv"}}},
        "indicators": {"species": {"file": "species.csv", "names": {"file": "names.csv"}}},
        "fishery": {"at_sea": {"bycatch": "bycatch.csv"}},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))


FAULTS = [
    'tows.2009.csv, line 2, columns "longitude" and "latitude": longitude 47.500',
    "tows.2010.csv: no such file",
    'tows.2011.csv, line 5, column "swept_area_m2": 0 ',
    'tows.2012.csv, column "swept_area_m2", every line of 2012',
    'crabs.2011.csv, line 2, column "chela_height_mm": -25',
    'species.csv, line 2, column "presence": 2',
    'names.csv, header: no column "english"',
    'logbooks.csv, line 2, column "catch_kg": -5',
    "logbooks.csv, from line 2, position columns",
    'mud.csv, line 2, column "mud": soft',
    'probes.csv, line 2, column "temperature_c": 99',
    "probes.csv, from line 2, position columns",
    'spring.csv, line 2, column "number": -1',
    'autumn.csv, line 2, column "number": 1.5',
    'sets.csv, line 2, column "mesh": fine',
    'trapped.csv, line 2, column "carapace_width_mm": wide',
    'at_sea.csv, line 2, column "kept_kg": inf',
    'bycatch.csv, line 2, column "weight_kg": -1',
]


@pytest.mark.parametrize("grid_spacing_km", [200, pytest.param(4, marks=pytest.mark.slow)])
def test_one_check_names_each_fault_of_every_table_once(tmp_path, grid_spacing_km):
    write_stock_with_a_fault_in_every_table(tmp_path, grid_spacing_km)
    status, output = call("opilio", "check", "--cores", 1, cwd=tmp_path)
    assert {fault: output.count(fault) for fault in FAULTS} == dict.fromkeys(FAULTS, 1), output
    assert output.count("no grid node in bank") == (grid_spacing_km == 200)
    assert "unused" not in output  # a species in a tow that is left out
    assert status == 2
