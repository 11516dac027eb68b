"""NOAA's Bering Sea surveys, against NOAA's own totals."""

import pandas as pd
import pytest
from commands import ROOT, succeed
from other_surveys import clean_files
from running import run_step

from opilio.engine.config.load import load_assessment
from opilio.files.write import read_own_table
from opilio.stages.biomass.settings import StrapSettings
from opilio.stages.biomass.steps.catches import Catches
from opilio.stages.biomass.steps.strap import strap_tables
from opilio.stages.survey.settings.records import SurveySettings
from opilio.stages.survey.settings.region import ReadingRegion
from opilio.stages.survey.steps import region

CONFIG = ROOT / "config/bering.yaml"
FULL_SURVEYS = [2010, 2017, 2019]


@pytest.fixture(scope="module")
def bering(shared_data):
    return shared_data / "bering"


def test_later_years_need_only_their_range_and_their_files(tmp_path):
    later = load_assessment([CONFIG], {"data_dir": tmp_path, "first_year": 2019, "last_year": 2023})
    crabs = {f"nbs_specimen_{year}.csv" for year in (2019, 2021, 2022, 2023)}
    assert {path.name for path in later.input_files()} == {"nbs_haul.csv", "survey_areas.geojson", *crabs}


@pytest.mark.slow
def test_the_northern_files_give_noaas_totals_and_2018_is_said_to_cover_less(bering, tmp_path):
    folders = [f"data_dir={bering}", f"results_dir={tmp_path}"]
    output = succeed(
        "opilio", "run", "biomass", "--configfile", CONFIG, "--cores", 1, "--config", *folders, cwd=tmp_path
    )
    noaa = pd.read_csv(bering / "nbs_noaa_abundance_1mm.csv")
    noaa = noaa.groupby([noaa.SEX.str.strip(), "SURVEY_YEAR"])[["ABUN_IMM", "ABUN_MAT"]].sum()
    expected = {"male_number": noaa.loc["MALE"].sum(axis=1), "mature_female": noaa.loc["FEMALE"].ABUN_MAT}
    totals = read_own_table(tmp_path / "tables/biomass_estimators.csv").set_index(["estimator", "category", "year"])
    totals = totals.estimate.sort_index()
    kriged = read_own_table(tmp_path / "tables/biomass.csv").set_index(["category", "year"]).estimate.sort_index()
    for category, numbers in expected.items():
        assert totals["strap", category].to_dict() == pytest.approx(numbers.to_dict(), rel=0.01)
        assert kriged[category][FULL_SURVEYS].tolist() == pytest.approx(numbers[FULL_SURVEYS].tolist(), rel=0.1)
    covered_less = [line for line in output.splitlines() if "area_not_covered" in line]
    assert len(covered_less) == 1
    assert "2018" in covered_less[0]
    coverage = read_own_table(tmp_path / "tables/strap_coverage.csv").set_index("year")
    assert coverage.unsampled_share[2018] == pytest.approx(1 - 44_100 / 57_744, abs=0.005)


def eastern_densities(bering):
    """Each haul's new-shelled males of 95 to 105 mm. A station that NOAA's table lacks caught none."""
    hauls, sizes = (pd.read_csv(bering / f"ebs_{name}.csv") for name in ("haul", "cpue_male_newshell_1mm"))
    catches = sizes[sizes.SIZE_1MM.between(95, 105)].groupby(["YEAR", "STATION_ID"])[["CPUE", "CPUE_MT"]].sum()
    rows = hauls[hauls.YEAR >= 2009].join(catches, on=["YEAR", "STATION_ID"]).fillna({"CPUE": 0, "CPUE_MT": 0})
    rows = rows.rename(columns={"MID_LONGITUDE": "longitude", "MID_LATITUDE": "latitude", "BOTTOM_DEPTH": "depth_m"})
    return rows[["YEAR", "longitude", "latitude", "depth_m", "STRATUM", "TOTAL_AREA", "CPUE", "CPUE_MT"]]


@pytest.mark.parametrize("areas", ["stated", "of the shapes"])
def test_the_eastern_densities_give_noaas_totals_and_cvs(bering, tmp_path, areas):
    rows = eastern_densities(bering)
    rows.to_csv(tmp_path / "east.csv", index=False)
    outline = {"file": "survey_areas.geojson", "name_column": "SURVEY", "use": {"EBS_SHELF": None}}
    shelf = {"projection": "EPSG:3338", "grid_spacing_km": 40, "polygons": outline}
    shelf["strata"] = {"file": "ebs_strata.geojson", "name_column": "STRATUM"}
    laid = {name: tmp_path / name for name in ("nodes", "members", "areas", "outlines", "shapes", "strata", "warnings")}
    files = {"polygons": bering / outline["file"], "strata": bering / "ebs_strata.geojson"}
    run_step(region.run, ReadingRegion(region=shelf), files, laid | {"soundings": tmp_path / "depths.npy"})

    categories = {"ABUNDANCE": ("CPUE", "crabs/nmi2"), "BIOMASS_MT": ("CPUE_MT", "t/nmi2")}
    categories = {name: {"column": column, "density_unit": unit} for name, (column, unit) in categories.items()}
    stated = {"columns": {"tows": {"stratum_area": "TOTAL_AREA"}}, "units": {"stratum_area": "nmi2"}}
    survey = SurveySettings(densities="east.csv", categories=categories, **(stated if areas == "stated" else {}))
    years = sorted(set(rows.YEAR)) if areas == "stated" else [2019]
    given = {"shapes": laid["shapes"], "grid_depths": tmp_path / "depths.npy"}
    cleaned = clean_files(tmp_path, tmp_path / "work", survey, years, given, "EPSG:3338")
    assert not cleaned.failed

    noaa = pd.read_csv(bering / "ebs_noaa_newshell_totals.csv").query("SIZE_MIN == 95").set_index("YEAR")
    strata, polygons = (
        read_own_table(laid["strata"]),
        read_own_table(laid["shapes"]).merge(read_own_table(laid["areas"])),
    )
    for year, *paths in zip(years, cleaned.paths("densities"), cleaned.paths("tow_members"), strict=True):
        catches = Catches.of(year, *paths, {name: category.unit for name, category in survey.categories.items()})
        for total in strap_tables(catches, strata, polygons, [], StrapSettings())["biomass_estimators"].itertuples():
            tolerance = 1e-4 if areas == "stated" else 0.01
            assert total.estimate == pytest.approx(noaa.at[year, total.category], rel=tolerance)
            assert total.se / total.estimate == pytest.approx(noaa.at[year, f"{total.category}_CV"], rel=tolerance)
