import pandas as pd
import pytest
from commands import ROOT, call, succeed

from opilio.base.errors import InputError
from opilio.engine.config.load import load_assessment

OWN_SERIES = """name: north-shelf
advice: {series: series.csv, blim_t: 10, busr_t: 40, flim: 0.3, harvest_rule: [[20, 0.1], [60, 0.3]]}
"""


def test_a_config_of_advice_alone_runs_on_the_users_own_table(tmp_path):
    (tmp_path / "stock").mkdir()
    (tmp_path / "stock/own.yaml").write_text(OWN_SERIES)
    (tmp_path / "stock/series.csv").write_text(
        "year,commercial_t,commercial_se_t,residual_t,residual_se_t\n2020,50,5,20,2\n"
    )
    succeed("opilio", "run", "--configfile", "stock/own.yaml", cwd=tmp_path)
    table = tmp_path / "results/north-shelf/tables/advice.csv"
    assert pd.read_csv(table)[["fishing_year", "status", "tac_t"]].values.tolist() == [[2021, "healthy", 12.5]]
    assert "simulated" not in (tmp_path / "results/north-shelf/report.en.html").read_text().lower()

    table.unlink()
    succeed("opilio", "run", "advice", "--configfile", "stock/own.yaml", "--retries", 1, cwd=tmp_path)
    assert table.exists()


@pytest.mark.parametrize(
    "command", [["opilio", "run"], ["snakemake", "--snakefile", ROOT / "Snakefile"]], ids=["opilio", "snakemake"]
)
def test_an_unknown_key_exits_2_and_names_the_nearest(tmp_path, command):
    status, output = call(*command, "--config", "frist_year=2012", cwd=tmp_path)
    assert status == 2
    assert 'unknown key "frist_year". The nearest known key is "first_year"' in output
    assert "Traceback" not in output


def test_init_never_overwrites_a_config(tmp_path):
    (tmp_path / "config.yaml").write_text("mine")
    assert call("opilio", "init", ".", cwd=tmp_path)[0] == 2
    assert (tmp_path / "config.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"first_year": 2030}, "first_year 2030 is after last_year"),
        ({"biomass": {"polygon": "reef"}}, '"reef" is not in region.polygons.use'),
        ({"biomass": None}, "advice needs a biomass section"),
        ({"advice": {"flim": 34.6}}, "advice.flim"),
        ({"advice": {"harvest_rule": [[2, 0.1], [1, 0.2]]}}, "rising biomass"),
        ({"survey": {"categories": {"../up": {"unit": "t"}}}}, "survey.categories"),
        ({"data_dir": "nowhere"}, "tows.2011.csv: no such file"),
    ],
)
def test_a_wrong_config_is_refused_by_its_key(changes, message):
    with pytest.raises(InputError, match=message):
        load_assessment([], changes).require_files()


def test_one_year_alone_averages_the_same_variograms_as_in_the_whole_series():
    whole, alone = (load_assessment([ROOT / "config/sgsl.yaml"], given) for given in ({}, {"first_year": 2012}))
    assert alone.variogram_window(2012) == whole.variogram_window(2012) == [2010, 2011, 2012]
    assert whole.variogram_window(1997) == [1995, 1996, 1997]


def test_the_average_takes_only_the_earlier_surveys_that_exist(tmp_path):
    (tmp_path / "scs.set.2020.csv").touch()
    given = {"data_dir": tmp_path, "first_year": 2022, "last_year": 2023}
    assessment = load_assessment([ROOT / "config/sgsl.yaml"], given)
    assert [assessment.variogram_window(year) for year in (2022, 2023)] == [[2020, 2022], [2022, 2023]]


@pytest.mark.parametrize("name", ["config", "sgsl", "published"])
def test_the_configs_of_version_0_1_still_load_with_their_stages(name):
    assessment = load_assessment([ROOT / f"tests/workflow/released/0.1/examples/{name}.yaml"], {})
    assessment.require_files()
    assert assessment.config.stages == ["biomass", "advice"] * (name != "published") + ["recruitment", "production"]
