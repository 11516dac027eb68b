"""The dynamics, the weights, the simple forecasts and their scores: all that needs no fit."""

import numpy as np
import pandas as pd
import pytest
from commands import ROOT
from scipy.special import logit

from opilio.stages.population import forecasts
from opilio.stages.population.dynamics import SERIES, STAGES, Rates, advance, natural_mortality
from opilio.stages.population.estimates import compare_stages
from opilio.stages.population.projection import Population, Quotas, project
from opilio.stages.population.simple import simple_forecasts
from opilio.stages.population.surveys import Surveys

GULF_STAGES = ROOT / "resources/gulf_male_stages.csv"


def rates(immature=0.0, mature=0.0, entering=(0.0, 0.0), timing=0.5):
    chances = np.full(4, 0.2), np.full(4, 0.25), np.full(4, 0.6)
    return Rates(np.array(entering), *chances, np.full(4, immature), np.full(4, mature), timing)


def moved(given, year=None, landed=0.0):
    following = advance(np.array([given.get(stage, 0.0) for stage in STAGES]), year or rates(), landed)
    return {stage: million for stage, million in zip(STAGES, following, strict=True) if million}


@pytest.mark.parametrize(
    ("stage", "expected"),
    [
        ("I4", {"N3": 20, "S4": 20, "I3": 60}),
        ("I2", {"N1": 20, "S2": 20, "I1": 60}),
        ("I1", {"N1": 20, "S1": 20, "I1": 60}),
        ("S3", {"N2": 60, "I2": 40}),
        ("S1", {"N1": 60, "I1": 40}),
        ("N4", {"O4": 100}),
        ("O1", {"O1": 100}),
    ],
)
def test_a_hundred_crab_go_where_their_chances_send_them(stage, expected):
    assert moved({stage: 100}) == pytest.approx(expected)


def test_the_fishery_comes_between_two_spells_of_natural_mortality():
    """Half die, 20 of the 50 left are landed, and half of the rest die."""
    year = rates(immature=np.log(2), mature=np.log(4), entering=(7, 3))
    expected = {"O1": 15, "I4": 7, "N4": 3, "N2": 3, "I2": 2}
    assert moved({"N1": 70, "O1": 30, "S3": 10}, year, landed=20) == pytest.approx(expected)


def test_mortality_is_positive_and_unbent_where_it_is_not_small():
    assert natural_mortality(np.array([0.5, 1])) == pytest.approx([0.5, 1], abs=1e-3)
    assert natural_mortality(np.array(-1.0)) > 0


def steady_stock():
    """100 million commercial crab of half a kilogram, of which the survey sees twice too many, and no others."""
    series = np.array([[1.0 if "mortality" in name else logit(0.5) for name in SERIES]])
    one, by_stage = np.ones(1), np.ones((1, 16))
    numbers = np.array([[100.0 * (stage == "O1") for stage in STAGES]])
    process = {"series": series, "long_run": series, "process_sd": 0 * series, "autocorrelation": 0 * series}
    survey = {"catchability": 2 * one, "selectivity": by_stage, "year_sd": 0 * one, "extra_sd": 0 * by_stage}
    known = {"skipper_maturing": np.ones((1, 2)), "log_variance": 0 * by_stage, "weights_kg": np.full((1, 3), 0.5)}
    return Population(2020, 1.0, numbers, **process, **survey, **known)


def test_a_quota_is_in_real_tonnes_and_a_forecast_on_the_surveys_scale():
    quotas = Quotas({2022: 100}, lambda surveyed_t: 0.05 * surveyed_t)
    first, second, third, _ = project(steady_stock(), quotas, 100_000, 0, np.random.default_rng(1))
    assert first.estimates_t["residual_t"] == pytest.approx(2 * (50_000 / np.e - 5000), rel=1e-4)
    assert [first.landed_t, second.landed_t] == pytest.approx([5000, 100])
    assert third.landed_t == pytest.approx(0.05 * second.estimates_t["commercial_t"])


def test_a_fishery_cannot_land_crab_that_are_not_there():
    stock, landed_t = steady_stock().a_year_on(steady_stock().series, 1e9)
    assert landed_t == pytest.approx(0.95 * 50_000 / np.e, rel=1e-4)
    assert (stock.numbers_million >= 0).all()


def flat_surveys(**totals):
    years = range(2001, 2001 + len(totals["commercial_t"]))
    rows = [(year, stage, 10.0, 1.0) for year in years for stage in STAGES]
    stages = pd.DataFrame(rows, columns=["year", "stage", "abundance_million", "se_million"])
    blank = dict.fromkeys(("recruitment_t", "residual_t", "landings_t"), np.nan)
    return Surveys.from_tables(stages, pd.DataFrame({"year": years} | blank | totals))


def test_landings_are_counted_by_the_weight_of_the_survey_before_or_the_last_one_known():
    surveys = flat_surveys(commercial_t=[10_000, 16_000, np.nan, 4000], landings_t=[np.nan, 1000, 1600, 2400])
    assert surveys.landed_million() == pytest.approx([2, 2, 3])


def test_a_zero_is_a_scarce_stage_and_an_empty_cell_is_no_observation():
    surveys = flat_surveys(commercial_t=[10_000])
    surveys.million.loc[2001, ["S4", "S3"]] = [0, np.nan]
    surveys.se_million.loc[2001, ["S4", "S3"]] = [0, np.nan]
    logs, variances = surveys.logs()
    assert (logs[0, 1], variances[0, 1]) == pytest.approx((np.log(0.5), 1))
    assert np.isnan(logs[0]).tolist() == [stage == "S3" for stage in STAGES]


def test_the_interval_of_no_change_is_students_for_its_past_errors():
    surveys = flat_surveys(commercial_t=10_000 * np.exp([0, 0.1, 0, 0.1, 0]))
    made = pd.DataFrame(simple_forecasts(surveys)).query("method == 'no_change' and quantity == 'commercial_t'")
    assert made.iloc[0][["median", "upper"]].tolist() == pytest.approx([10_000, 10_000 * np.exp(0.2776)], rel=1e-4)
    variance_of_log = (0.2776 / 1.96) ** 2 - np.log1p(2 / 20**2)
    assert made.true_sd.iloc[0] == pytest.approx(made["mean"].iloc[0] * np.sqrt(np.expm1(variance_of_log)), rel=1e-3)
    assert made.upper.isna().tolist() == [False, False, True, True]


@pytest.mark.parametrize(("first_year", "no_change", "ratio"), [(2006, 0.25, 0.15), (2014, 0.23, 0.17)])
def test_the_simple_forecasts_score_on_the_gulf_as_measured_elsewhere(shared_data, first_year, no_change, ratio):
    totals = pd.read_csv(shared_data / "published/gulf_components.csv").assign(landings_t=0)
    totals["recruitment_t"] = totals.recruitment_t.fillna(totals.commercial_t - totals.residual_t)
    gulf = Surveys.from_tables(pd.read_csv(GULF_STAGES), totals)
    made = pd.DataFrame(
        row | {"last_survey": year}
        for year in range(first_year - 1, 2025)
        for row in simple_forecasts(gulf.until(year))
    )
    hindcasts = forecasts.against_surveys(made.rename(columns={"median": "forecast"}), gulf)
    scores = forecasts.skill(hindcasts).query("quantity == 'recruitment_t' and years_ahead == 1").set_index("method")
    assert scores.mean_absolute_log_error.round(2).to_dict() == {"ratio": ratio, "no_change": no_change}
    (approximate,) = hindcasts.query("observed_source == 'approximate'").observed.unique()
    assert approximate == pytest.approx(24_800, rel=0.005)


def hindcasts_with(**log_errors):
    return pd.DataFrame(
        {"method": method, "last_survey": year - 1, "year": year, "quantity": "recruitment_t", "observed": 100.0}
        | {name: 100 * np.exp(error + shift) for name, shift in (("forecast", 0), ("lower", -0.25), ("upper", 0.25))}
        for method, errors in log_errors.items()
        for year, error in enumerate(errors, 2001)
    )


def test_methods_are_scored_on_the_same_surveys_and_a_poor_model_fails_its_checks():
    made = hindcasts_with(population=[0.3, -0.5, 0.4, 9], ratio=[0.1, 0.1, -0.4], no_change=[1, 1, 1, 1], wade=[0.2])
    scores = forecasts.skill(made)
    errors = scores.set_index(["comparison", "method"]).mean_absolute_log_error
    assert errors["all_years"].to_dict() == pytest.approx({"population": 0.4, "ratio": 0.2, "no_change": 1})
    assert errors["with_wade"].to_dict() == pytest.approx(
        {"population": 0.3, "ratio": 0.1, "no_change": 1, "wade": 0.2}
    )
    passed = {verdict.check: verdict.passed for verdict in forecasts.skill_checks(scores)}
    assert passed == {"hindcast_skill": True, "beats_ratio": False, "interval_misses": False}


def test_wades_hindcasts_are_put_in_tonnes():
    row = {"quantity": "r1", "last_survey": 2010, "year": 2012, "median": 30.0, "lower": 20.0, "upper": 45.0}
    ours = forecasts.of_wade(pd.DataFrame([row])).iloc[0].tolist()
    assert ours == ["wade", 2010, 2012, "recruitment_t", 30_000, 20_000, 45_000]


def test_only_a_kriged_stage_that_differs_from_the_table_fails_its_check():
    rows = [(year, stage, 12.0 if stage == "I2" else 10.5, 1.0) for year in (2001, 2002) for stage in STAGES]
    kriged = pd.DataFrame(rows, columns=["year", "stage", "abundance_million", "se_million"])
    _, verdicts = compare_stages(kriged, flat_surveys(commercial_t=[1e4] * 3))
    assert [(verdict.subject, verdict.value) for verdict in verdicts if not verdict.passed] == [("I2", 2)]
