"""Which failed checks bear on this year's advice, and how the terminal tells them."""

import pandas as pd
import pytest
import yaml
from small_advice import POINTS, PRODUCTION, SURVEY, failed

from opilio.engine.config.load import load_assessment
from opilio.engine.config.schema import Config
from opilio.engine.consequence import Grounds, finding
from opilio.engine.terminal.summary import odd_tow_warnings, summarise, summarise_check
from opilio.files.write import write_table

LONG = SURVEY | {"first_year": 2010, "habitat": {}}
LONG["biomass"] = LONG["biomass"] | {"strap": {}, "zone_estimator": "conditional_simulation"}
RULE = LONG | {"advice": POINTS | {"landings": "landings.csv"}, "production": {}}
ZONES = RULE | {"advice": RULE["advice"] | {"zones": {"polygons": ["west"]}}}
FORECAST = RULE | {"recruitment": {}}
FILLED = RULE | {"survey": RULE["survey"] | {"missing_years": [2022]}}
FILLED["biomass"] = RULE["biomass"] | {"published": "published.csv", "fill_missing_years": True}
METRICS = LONG | {"advice": {"metrics": {}}, "indicators": {}, "logbooks": {"file": "logbooks.csv"}, "fishery": {}}
# One name is also a year, and another an estimator.
AMBIGUOUS = RULE | {"region": RULE["region"] | {"polygons": {"file": "a.geojson", "use": {"2010": 1, "strap": 1}}}}
AMBIGUOUS["biomass"] = RULE["biomass"] | {"polygon": "2010"}


def bears(config, stage, subject, check="any"):
    bearing, others = Grounds(Config.model_validate(config)).split(failed((stage, subject, check, 2, 1)))
    assert len(bearing) + len(others) == 1
    return len(bearing) == 1


@pytest.mark.parametrize(
    ("config", "subject", "expected"),
    [
        (RULE, "2022 survey", True),
        (RULE, "2020 commercial", True),  # The variogram averages three years.
        (RULE, "2019 commercial", False),
        (RULE, "2022 residual", True),
        (RULE, "2022 mature_female", False),
        (RULE, "2022 shelf strap", False),
        (RULE, "2022 commercial shelf, tow 2010-07-10/64", True),
        (RULE, "2022 commercial west, all odd tows", False),
        (RULE, "2022 commercial conditional_simulation", False),
        (RULE, "shelf kriging", True),
        (RULE, "2010 something new", True),
        (RULE, "tows.2010.csv", True),
        (RULE, "", True),
        (ZONES, "2022 commercial west, all odd tows", True),
        (ZONES, "2022 commercial east, all odd tows", False),
        (ZONES, "2022 commercial conditional_simulation", True),
        (ZONES, "2021 commercial conditional_simulation", False),
        (FORECAST, "2010 survey", True),
        (FORECAST, "2010 r4", True),
        (FORECAST, "2010 mature_female", False),
        (FILLED, "2019 survey", True),
        (FILLED, "2018 survey", False),
        (FILLED, "commercial published", True),
        (FILLED, "r3 published", False),
        (LONG, "2010 mature_female", True),  # With no advice, the whole series is the result.
        (LONG, "2010 shelf strap", False),
        (METRICS, "2010 trap survey", True),
        (AMBIGUOUS, "2010 kriging", True),
        (AMBIGUOUS, "2010 commercial", False),
    ],
)
def test_a_check_of_the_survey_bears_by_its_year_category_polygon_and_method(config, subject, expected):
    assert bears(config, "biomass", subject) == expected


@pytest.mark.parametrize(
    ("config", "stage", "subject", "expected"),
    [
        (RULE, "production", "bank", False),
        (PRODUCTION, "production", "bank", True),
        (RULE, "habitat", "2022 commercial", False),
        ({key: LONG[key] for key in LONG if key != "biomass"}, "habitat", "2010 commercial", True),
        (FORECAST, "recruitment", "stages to 2018", True),
        (METRICS, "fishery", "cpue", True),
        (RULE, "comparison", "kriging against habitat", True),
        (RULE, "comparison", "strap against production", False),
        (RULE, "comparison", "strap against a new method", True),
        (RULE, "selftest", "biomass total_shelf_ked", True),
        (RULE, "selftest", "production final_biomass", False),
        (RULE, "a_new_stage", "2010", True),
    ],
)
def test_a_check_of_another_stage_bears_unless_the_advice_is_known_not_to_rest_on_it(config, stage, subject, expected):
    assert bears(config, stage, subject) == expected


def test_the_three_metrics_rest_on_the_females_and_not_on_other_species():
    assert bears(METRICS, "indicators", "female maturity", "new_adults_without_eggs")
    assert not bears(METRICS, "indicators", "other species", "species_codes_that_lapse")


@pytest.mark.parametrize(
    ("sources", "bearing"), [({"ratio"}, []), ({"model", "table"}, ["recruitment"]), ({"population"}, ["population"])]
)
def test_a_forecasts_skill_bears_only_if_the_risks_rest_on_that_forecast(sources, bearing):
    checks = failed(*((stage, "", "hindcast_skill", 1.2, 1) for stage in ("recruitment", "population")))
    assert Grounds(Config.model_validate(FORECAST), sources).split(checks)[0].stage.tolist() == bearing


def test_only_the_last_quota_on_a_critical_stock_bears():
    checks = failed(*(("advice", f"{year} survey", "quota_while_critical", 9, 0) for year in (2021, 2022)))
    grounds = Grounds(Config.model_validate(RULE))
    assert grounds.split(checks)[0].subject.tolist() == ["2022 survey"]
    assert grounds.split(checks.assign(passed=[False, True]))[0].empty


@pytest.mark.parametrize(
    ("stage", "check", "value", "limit", "end"),
    [
        ("biomass", "unsurveyed_share", 0.1714915908, 0.1, "any tow: 0.17, over the limit of 0.1."),
        ("production", "rhat", 1.01021, 1.01, ": 1.0102, over the limit of 1.01."),
        ("production", "rhat", 1.01, 1.01, ": 1.01, just at the limit."),
        ("production", "ess_bulk", 312.7, 400, ": 313, under the limit of 400."),
        ("production", "rhat", float("nan"), 1.01, ": could not be computed."),
        ("advice", "converged", 0, 1, "The fit converged: no."),
        ("comparison", "estimates_agree", 3e-56, 0.01, ": less than 0.001, where the limit is 0.01."),
        ("biomass", "odd_tow_influence", float("inf"), 1, ": without bound, where the limit is 1."),
    ],
)
def test_a_finding_is_a_sentence_with_rounded_numbers(stage, check, value, limit, end):
    assert finding(stage, check, value, limit).endswith(end)


@pytest.fixture
def assessment(tmp_path):
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(RULE | {"results_dir": "."}))
    checks = failed(
        ("biomass", "2010 survey", "unsurveyed_share", 0.3, 0.1),
        ("biomass", "2022 survey", "unsurveyed_share", 0.1714915908, 0.1),
        ("production", "bank", "divergences", 4, 0),
    )
    write_table(checks, tmp_path / "tables/checks.csv")
    return load_assessment([tmp_path / "config.yaml"], {})


def test_the_terminal_tells_the_checks_that_bear_counts_the_rest_and_ends_on_the_two_documents(assessment):
    _, *checks, advice, report = [line.strip() for line in summarise(assessment, ["all"]).splitlines()]
    assert checks == [
        "FAILED CHECK biomass, 2022 survey: unsurveyed_share",
        "Share of the grid far from any tow: 0.17, over the limit of 0.1.",
        "Limit region.polygons to the ground that is surveyed.",
        "Failed checks with no bearing on this year's advice: 1 in biomass, 1 in production. See tables/checks.csv",
    ]
    assert "advice.en.html" in advice and report.endswith("report.en.html")


def test_a_stage_run_on_its_own_has_its_checks_told(assessment):
    assert "FAILED CHECK production, bank: divergences" in summarise(assessment, ["production"])


def test_checking_the_inputs_tells_the_checks_that_need_no_fit(assessment):
    checks = failed(("biomass", "tows.csv", "survey_across_new_year", 12, 60))
    write_table(checks, assessment.results_dir / ".work/years/survey_checks.csv")
    assert odd_tow_warnings(assessment)[0] == "FAILED CHECK biomass, tows.csv: survey_across_new_year"
    assert summarise_check(assessment).endswith("\nThe inputs are readable. But 1 check failed: see above.")


def test_a_check_that_several_surveys_fail_is_named_once(assessment):
    checks = failed(*(("biomass", f"{year} survey", "nugget_identified", year - 2016, 10) for year in (2021, 2022)))
    write_table(checks, assessment.results_dir / "tables/checks.csv")
    _, named, found, remedy, *_ = [line.strip() for line in summarise(assessment, ["all"]).splitlines()]
    assert named == "FAILED CHECK biomass, 2021–2022 surveys: nugget_identified"
    assert found.startswith("2022 survey.") and "6, under" in found and "The estimate is unchanged" in remedy


def test_the_residual_model_bears_when_it_is_todays_and_not_when_it_is_a_hindcasts():
    subjects = ["residual to 2012", "scenario high: residual to 2012", "stages to 2010", "residual to 2010"]
    checks = pd.DataFrame({"stage": "recruitment", "subject": subjects, "check": "divergences", "passed": False})
    config = Config(name="own", recruitment={"series": "stages.csv"})
    bearing, aside = Grounds(config).split(checks)
    assert (bearing.subject.tolist(), aside.subject.tolist()) == (subjects[:3], subjects[3:])
