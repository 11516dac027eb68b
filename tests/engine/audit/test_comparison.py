"""Published tables against recomputed ones, where the manifest's checksums give no edit away."""

import pytest

from opilio.engine.audit.recompute import Comparison
from opilio.engine.manifest import Manifest, Provenance
from opilio.files.checksums import file_sha256, files_under

FIT = {"fits/stock.nc": "draws"}
PARAMETERS = "parameter,mean,sd,rhat,ess\nK,{},10,1.001,3200\n"
CHECKS = "stage,subject,check,value,limit,passed\nbiomass,2011 all,bias,1,2,True\nbiomass,2012 all,bias,3,2,{}\n"
BIOMASS = {"tables/biomass.csv": "year,estimate\n2012,5\n"}


@pytest.fixture
def compare(tmp_path):
    def compare(stage, published, recomputed, year=None, code_changed=False):
        for folder, files in {"published": published, "recomputed": recomputed}.items():
            for name, text in files.items():
                (tmp_path / folder / name).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / folder / name).write_text(text)
        outputs = {name: file_sha256(file) for name, file in files_under(tmp_path / "published").items()}
        stages = {stage: {"files": [name for name in outputs if name != "tables/checks.csv"]}}
        manifest = Manifest(Provenance({}, {}, {}, {}), {}, 1, "", "", stages, outputs)
        comparison = Comparison(tmp_path / "published", manifest, year, code_changed)
        comparison.compare({stage: tmp_path / "recomputed"})
        return comparison

    return compare


def test_the_same_draws_leave_no_room_for_monte_carlo_error(compare):
    published, recomputed = (
        FIT | {"tables/production_parameters.csv": PARAMETERS.format(mean)} for mean in (50.01, 50)
    )
    (difference,) = compare("production", published, recomputed).differences
    assert "K: mean 50.01 -> 50" in difference


@pytest.mark.parametrize(("mean", "differs"), [(50.9, False), (51.1, True)])
def test_other_draws_are_compared_within_their_error_and_the_rest_is_named(compare, mean, differs):
    published = FIT | {"tables/production_parameters.csv": PARAMETERS.format(mean)}
    found = compare(
        "production", published, {"fits/stock.nc": "others", "tables/production_parameters.csv": PARAMETERS.format(50)}
    )
    assert bool(found.differences) == differs
    assert found.notes == [
        "tables/production_parameters.csv: not compared, for want of a Monte Carlo error: sd, rhat, ess."
    ]


def test_numbers_that_could_not_be_judged_do_not_count_as_compared(compare):
    table = {"tables/production_mohn.csv": "quantity,rho\nF,0.1\n"}
    assert compare("production", FIT | table, table).differences == ["The published tables have no row to compare."]


def test_a_fit_by_maximum_likelihood_has_no_monte_carlo_error(compare):
    name = "tables/production_maximum_likelihood.csv"
    found = compare("production", FIT | {name: "parameter,estimate\nK,50.1\n"}, {name: "parameter,estimate\nK,50\n"})
    assert "K: estimate 50.1 -> 50" in found.differences[0]


def test_risks_are_matched_by_quota_however_far_the_quotas_reach(compare):
    header = "fishing_year,quota_t,p_above_flim\n"
    published = FIT | {"tables/risk.csv": header + "2013,0,0\n2013,10,0.5\n2013,20,1\n"}
    recomputed = {"tables/risk.csv": header + "2013,0,0\n2013,5,0.1\n2013,10,0.9\n"}
    (difference,) = compare("recruitment", published, recomputed).differences
    assert "2013, 10: p_above_flim 0.5 -> 0.9" in difference


def test_a_failed_check_that_was_published_as_passed_differs(compare):
    recomputed = BIOMASS | {"tables/checks.csv": CHECKS.format(False).replace("1,2,True", "9,2,False")}
    found = compare("biomass", BIOMASS | {"tables/checks.csv": CHECKS.format(True)}, recomputed, year=2012)
    assert found.differences == ["tables/checks.csv, biomass, 2012 all, bias: passed True -> False"]


def test_a_published_table_that_the_data_does_not_give_differs(compare):
    found = compare("biomass", BIOMASS | {"tables/zones.csv": "year,estimate\n2012,5\n"}, BIOMASS)
    assert found.differences == ["tables/zones.csv was not made again."]


@pytest.mark.parametrize("code_changed", [False, True])
def test_only_other_code_may_give_more_rows_and_columns(compare, code_changed):
    more = {"tables/biomass.csv": "year,estimate,se\n2012,5,1\n2013,6,1\n"}
    found = compare("biomass", BIOMASS, more, code_changed=code_changed)
    assert (len(found.differences), len(found.notes)) == ((0, 1) if code_changed else (2, 0))
