from pathlib import Path

import pytest

from opilio.base.errors import InputError
from opilio.engine.config.layers import parse_yaml
from opilio.engine.config.load import load_assessment
from opilio.stages.index.settings import TowTable

SGSL = Path(__file__).parents[2] / "config/sgsl.yaml"


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
def test_a_config_means_the_same_however_it_is_saved(tmp_path, encoding, line_end):
    saved = tmp_path / "évaluation 2014.yaml"
    saved.write_bytes(SGSL.read_text("utf-8").replace("\n", line_end).encode(encoding, "replace"))
    assert load_assessment([saved], {}).config == load_assessment([SGSL], {}).config


def test_a_repeated_key_is_refused_with_both_lines():
    with pytest.raises(InputError, match='a.yaml, line 4, column 3.*"flim" is also set on line 2'):
        parse_yaml("advice:\n  flim: 0.3\n  blim_t: 1\n  flim: 0.4\n", "a.yaml")


def test_names_stay_text_and_numbers_stay_decimal():
    assert parse_yaml("{NO: 010, 012: 19:00, 1.50: 1_000}", "a.yaml") == {"NO": 10, "012": "19:00", "1.50": 1000}


def test_a_merged_block_may_be_overridden():
    assert parse_yaml("a: &a {x: 1, y: 2}\nb: &b {<<: *a, y: 3}\nc: {<<: *b}", "a.yaml")["c"] == {"x": 1, "y": 3}


@pytest.mark.parametrize("name", ["../up", "/tmp/a", "a/b", "a\\b", "..", "a\n", "$(ls)", "<b>", "=1+1", "a" * 65])
def test_a_name_cannot_be_a_path_a_command_or_a_formula(name):
    with pytest.raises(InputError, match="survey.categories"):
        load_assessment([SGSL], {"survey": {"categories": {name: {"unit": "t"}}}})
    with pytest.raises(InputError, match="region.polygons.use"):
        load_assessment([SGSL], {"region": {"polygons": {"use": {name: None}}}})


def test_two_names_cannot_share_a_file():
    with pytest.raises(InputError, match='"zoneE" and "zonee" are too alike'):
        load_assessment([SGSL], {"region": {"polygons": {"use": {"zonee": None}}}})


def test_the_index_takes_the_unit_of_positions_under_either_name():
    for key in ("position", "position_unit"):
        assert TowTable(file="tows.csv", **{key: "degrees_minutes"}).position == "degrees_minutes"
    with pytest.raises(ValueError, match="Keep one of the two"):
        TowTable(file="tows.csv", position="degrees", position_unit="degrees_minutes")


def test_a_tab_in_the_config_is_named():
    with pytest.raises(InputError, match="line 2, column 1.*Put plain spaces"):
        parse_yaml("advice:\n\tflim: 0.3\n", "a.yaml")


@pytest.mark.parametrize(
    "parts", [["a.tif", "a.tfw", "a.tif.aux.xml"], ["a.gpkg", "a.gpkg-wal"], ["a.tab", "a.dat", "a.map"], ["a.tab"]]
)
def test_the_parts_that_gdal_reads_beside_a_file_are_inputs_too(tmp_path, parts):
    for name in [*parts, "a.dat", "a.txt"]:
        (tmp_path / name).touch()
    files = load_assessment([SGSL], {"data_dir": tmp_path}).files(parts[0])
    assert [file.name for file in files] == parts
