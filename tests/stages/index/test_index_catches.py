import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

from opilio.stages.index.catches import complete_numbers, fit_share_model, large_male_catches


def tows(**columns):
    usual = {"year": 2000, "stratum": "a", "experiment": "", "subsample_fraction": 1.0, "large_males": np.nan}
    return pd.DataFrame(usual | columns)


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(1)
    number, mean_kg = rng.integers(1, 200, 400), rng.uniform(0.02, 0.8, 400)
    large_males = rng.binomial(number, expit(2 + 2.5 * np.log(mean_kg)))
    return fit_share_model(tows(number=number, weight_kg=number * mean_kg, large_males=large_males))


def test_the_share_follows_the_curve_that_made_the_catches(model):
    mean_kg = pd.Series([0.1, 0.3, 0.6])
    assert list(model.share(mean_kg)["mean"]) == pytest.approx(expit(2 + 2.5 * np.log(mean_kg)), abs=0.015)


def test_the_share_is_the_binomial_glm_with_the_lowest_aic(model):
    rows = model.measured
    weight, outcomes = rows.mean_weight_kg, np.column_stack([rows.large_males, rows.number - rows.large_males])
    forms = [[weight], [np.log(weight)], [weight, np.log(weight)]]
    fits = [sm.GLM(outcomes, sm.add_constant(np.column_stack(form)), sm.families.Binomial()).fit() for form in forms]
    assert list(model.share(weight)["mean"]) == pytest.approx(min(fits, key=lambda fit: fit.aic).mu, abs=1e-6)


def test_a_missing_count_takes_the_weight_per_crab_of_its_stratum_or_else_its_year():
    rows = tows(
        year=[2000] * 7 + [2001],
        stratum=list("aaaabcca"),
        number=[10, 30, np.nan, 0, 60, np.nan, np.nan, np.nan],
        weight_kg=[5, 5, 3, 2, 30, 2, 0, 1],
    )
    np.testing.assert_array_equal(complete_numbers(rows), [10, 30, 12, 8, 60, 5, 0, np.nan])


def test_a_stratum_takes_the_catch_weighted_share_and_unweighed_catches_hold_no_large_male(model):
    rows = tows(stratum=list("aaaabb"), number=[10, 30, 10, 0, 4, 0], weight_kg=[6, 3, np.nan, 0, 0, 0])
    heavy, light = model.share(pd.Series([0.6, 0.1]))["mean"]
    catches = large_male_catches(rows, model)
    assert list(catches["count"]) == [10, 30, 10, 0, 0, 0]
    assert list(catches.share) == pytest.approx([(10 * heavy + 30 * light) / 50] * 4 + [1, 1])
