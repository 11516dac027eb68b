import pytest
from commands import ROOT

from opilio.base.errors import InputError
from opilio.cli import main
from opilio.engine.config.load import load_assessment

BASE = """name: north
advice: {series: series.csv, landings: landings.csv, blim_t: 10, busr_t: 40, flim: 0.3,
         harvest_rule: [[20, 0.1], [30, 0.2]]}
production: {series: index.csv}
"""


def load(folder, **files):
    for name, text in files.items():
        (path := folder / f"{name.replace('__', '/')}.yaml").parent.mkdir(exist_ok=True)
        path.write_text(text)
    return load_assessment([path], {})


def test_keys_are_overridden_one_by_one_lists_whole_and_null_removes_a_stage(tmp_path):
    middle = "extends: base.yaml\nadvice: {flim: 0.2, harvest_rule: [[25, 0.1]]}"
    config = load(tmp_path, base=BASE, middle=middle, top="extends: middle.yaml\nproduction: null").config
    assert (config.advice.blim_t, config.advice.flim, config.advice.harvest_rule) == (10, 0.2, [(25, 0.1)])
    assert config.stages == ["advice"]


def test_a_file_is_looked_for_beside_the_config_that_names_it(tmp_path):
    assessment = load(tmp_path, base=BASE, runs__low="extends: ../base.yaml\nadvice: {landings: low.csv}")
    expected = {tmp_path / name for name in ("series.csv", "index.csv", "runs/low.csv")}
    assert {path.resolve() for path in assessment.input_files()} == expected


def test_a_data_dir_is_relative_to_the_config_that_sets_it(tmp_path):
    assessment = load(tmp_path, base=BASE + "data_dir: data", runs__low="extends: ../base.yaml")
    assert {path.parent for path in assessment.input_files()} == {tmp_path / "data"}


def test_downloads_stay_downloads_beside_the_users_own_files(tmp_path):
    assessment = load(tmp_path, own=f"extends: {ROOT / 'config/sgsl-current.yaml'}\nlogbooks: {{file: own.csv}}")
    own = [path for path in assessment.input_files() if path not in assessment.supplied_files()]
    assert [path for path in own if path.parent != ROOT / "resources"] == [tmp_path / "own.csv"]
    assert assessment.data_dir / "scs.bio.2024.csv" in assessment.supplied_files()


@pytest.mark.parametrize(
    ("base", "top", "message"),
    [
        (BASE, "extends: bass.yaml", "top.yaml, extends: there is no file .*bass.yaml"),
        (BASE, "extends: [base.yaml]", "one config"),
        ("extends: top.yaml", "extends: base.yaml", "top.yaml, which extends base.yaml, which extends top.yaml"),
        (BASE.replace("0.3", "30"), "extends: base.yaml\nadvice: {blim_t: 5}", "base.yaml, advice.flim"),
        (BASE + "sead: 1", "extends: base.yaml", 'base.yaml: unknown key "sead"'),
        (BASE, "extends: base.yaml\nadvice: {flim: 30}", "top.yaml, advice.flim"),
    ],
)
def test_a_fault_is_named_with_the_file_that_holds_it(tmp_path, base, top, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, base=base, top=top)


def test_init_writes_an_extension_as_one_commented_config_with_the_same_settings(tmp_path):
    assert main(["init", str(tmp_path), "--from", "sgsl-current"]) == 0
    text = (tmp_path / "config.yaml").read_text(encoding="utf-8")
    assert "extends" not in text and "# UTM 20N" in text and "# DFO's risk analysis" in text
    alone, extending = (
        load_assessment([path], {}) for path in (tmp_path / "config.yaml", ROOT / "config/sgsl-current.yaml")
    )
    assert alone.config == extending.config
