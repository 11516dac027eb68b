"""The real survey, from the raw files to the published figures."""

import pandas as pd
import pytest
from commands import ROOT, succeed

pytestmark = pytest.mark.slow

TOWS = [259, 261, 277, 280, 292, 319, 317, 347, 355, 354, 355, 355, 355, 354, 353, 321, 352, 353]


@pytest.fixture(scope="module")
def run(shared_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("gulf")
    arguments = ["--snakefile", ROOT / "Snakefile", "--cores", 2, "biomass", "advice"]
    arguments += ["--configfile", ROOT / "config/sgsl.yaml", "--config", f"data_dir={shared_data / 'gulf'}"]
    succeed("snakemake", *arguments, cwd=folder)
    return folder, arguments


def table(run, name):
    return pd.read_csv(run[0] / "results/sgsl/tables" / f"{name}.csv")


def errors(run, category, polygon, published, column="estimate"):
    ours = table(run, "biomass").set_index("year").query("category == @category and polygon == @polygon")
    return (ours[column][published.index] / published - 1).abs()


def published(shared_data, name):
    return pd.read_csv(shared_data / "published" / f"gulf_{name}.csv", index_col="year")


def test_a_second_call_has_nothing_to_do(run):
    assert "Nothing to be done" in succeed("snakemake", *run[1], cwd=run[0])


def test_the_regular_survey_has_the_known_tow_counts(run):
    assert table(run, "quality").query("record == 'tow' and outcome == 'used' and year >= 1997").rows.tolist() == TOWS


def test_the_quality_table_accounts_for_every_row(run, shared_data):
    counted = table(run, "quality").query("outcome != 'warning'").groupby("file").rows.sum()
    rows = {
        file: len(pd.read_csv(shared_data / "gulf" / file, encoding="latin-1", dtype=str)) for file in counted.index
    }
    assert len(rows) == 40
    assert counted.to_dict() == rows


@pytest.mark.parametrize(
    ("category", "column"), [("commercial", "commercial_t"), ("commercial_number", "commercial_number")]
)
def test_commercial_crab_match_the_present_series(run, shared_data, category, column):
    error = errors(run, category, "gulf", published(shared_data, "current")[column])
    assert error.max() < 0.02
    assert error.mean() < 0.006


def test_mature_females_match_the_present_series(run, shared_data):
    assert errors(run, "mature_female", "gulf", published(shared_data, "current").mature_female_number).max() < 0.04


# The limits below are 1.5 times the errors of an independent program on the same files.
@pytest.mark.parametrize(
    ("category", "polygon", "mean", "worst"),
    [
        ("commercial", "gulf", 0.008, 0.025),
        ("recruitment", "gulf", 0.013, 0.03),
        ("residual", "gulf", 0.017, 0.08),
        ("commercial", "zone12", 0.009, 0.03),
        ("commercial", "zone19", 0.05, 0.43),
        ("commercial", "zoneE", 0.09, 0.43),
        ("commercial", "zoneF", 0.11, 0.43),
    ],
)
def test_biomass_matches_tables_1_and_2(run, shared_data, category, polygon, mean, worst):
    printed = published(shared_data, "biomass").query("category == @category and polygon == @polygon").biomass_t
    error = errors(run, category, polygon, printed)
    assert error.mean() <= 1.5 * mean
    assert error.max() <= 1.5 * worst


def test_prerecruits_match_table_4(run, shared_data):
    stages = published(shared_data, "stages")
    error = pd.concat(errors(run, stage, "gulf", stages[f"{stage}_million"] * 1e6) for stage in ("r2", "r3", "r4"))
    assert error.mean() <= 1.5 * 0.011
    assert error.max() <= 1.5 * 0.07


def test_standard_errors_match_the_published_intervals(run, shared_data):
    series = published(shared_data, "current")
    error = errors(run, "commercial", "gulf", (series.commercial_t_upper - series.commercial_t_lower) / 3.92, "se")
    assert error.mean() <= 1.5 * 0.06
    assert error.max() <= 1.5 * 0.16


def test_the_2013_fishery_is_set_against_the_2012_survey(run):
    advice = table(run, "advice").set_index("fishing_year")
    assert advice.realised_rate[2013] == pytest.approx(26050 / 74778, rel=0.02)
    assert advice.status[2013] == "healthy"
    assert advice.status[2011] == "cautious"


def test_the_totals_are_those_of_version_0_2(run):
    released = pd.read_csv(ROOT / "tests/workflow/released/0.2/sgsl_biomass.csv")
    pd.testing.assert_frame_equal(table(run, "biomass")[released.columns], released, rtol=1e-6)
