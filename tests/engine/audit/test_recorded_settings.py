"""The settings that an audit runs. Versions up to 0.3 joined projected corners, and had no setting for it."""

from types import SimpleNamespace

import pytest
from commands import ROOT
from region_step import CASES, read_region

from opilio.engine.audit.migrate import migrated
from opilio.engine.audit.recompute import plan
from opilio.engine.config.load import load_assessment
from opilio.files.limits import limits_in_force


def recorded(path):
    return load_assessment([path], {}).config.model_dump(mode="json")


def without_edges(config):
    if not isinstance(config, dict):
        return config
    return {key: without_edges(value) for key, value in config.items() if key != "edges"}


@pytest.mark.parametrize(
    ("case", "as_recorded", "area_km2"),
    [
        ("polygon-long-edges", without_edges, 83_142),
        ("polygon-long-edges", dict, 90_491),
        ("projection-mercator", without_edges, 27_515),
    ],
)
def test_an_audit_measures_the_area_that_the_manifests_version_did(tmp_path, case, as_recorded, area_km2):
    manifest = SimpleNamespace(provenance=SimpleNamespace(config=as_recorded(recorded(CASES / case / "config.yaml"))))
    config = plan(manifest, CASES / case, tmp_path, 2021).config
    with limits_in_force(**dict(config.limits)):
        assert read_region(config.region, CASES / case, tmp_path).area_km2["bank"] == pytest.approx(area_km2, abs=1)


def test_every_file_of_shapes_is_migrated_and_the_manifest_is_left_as_it_was():
    today = recorded(ROOT / "config/newfoundland.yaml")
    today["index"] = {"strata": today["region"]["strata"]}
    older = without_edges(today)
    assert str(migrated(older)).count("'edges': 'projected'") == str(today).count("'edges'") == 5
    assert older == without_edges(today) and migrated(today) == today


def test_an_older_manifest_keeps_its_lognormal_advice():
    older = recorded(ROOT / "config/config.yaml")
    del older["advice"]["survey_error"]
    assert migrated(older)["advice"]["survey_error"] == "se"


def test_an_older_manifest_keeps_its_fitted_nugget():
    older = recorded(ROOT / "config/config.yaml")
    del older["biomass"]["kriging"]["unidentified_nugget"]
    assert migrated(older)["biomass"]["kriging"]["unidentified_nugget"] == "fitted"


@pytest.mark.parametrize(("unmeasured_males", "years"), [(None, [2021]), ("fitted", [2020, 2021, 2022])])
def test_a_year_whose_maturity_borrows_from_others_is_audited_with_them(tmp_path, unmeasured_males, years):
    config = recorded(CASES / "longitude-0-360/config.yaml") | {"first_year": 2020, "last_year": 2022}
    config["survey"]["maturity"] = {"unmeasured_males": unmeasured_males} if unmeasured_males else {}
    manifest = SimpleNamespace(provenance=SimpleNamespace(config=config))
    assert plan(manifest, tmp_path, tmp_path, 2021).config.years == years


def test_the_gulfs_config_keeps_the_released_edges():
    region = load_assessment([ROOT / "config/sgsl.yaml"], {}).config.region
    assert {region.polygons.edges, region.strata.edges, region.coastline.edges} == {"projected"}
