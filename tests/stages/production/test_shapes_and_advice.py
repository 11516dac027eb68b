"""Other production curves than Schaefer's, and the catch that is advised."""

from dataclasses import replace

import numpy as np
import pytest

from opilio.stages.production.prospects import Scenario, advise, project, yearly_table
from opilio.stages.production.sampling import describe
from opilio.stages.production.settings import ProductionSettings
from opilio.stages.production.stock import FOX, Stock, grow, shape_peaking_at

TRUE = {"r": 0.4, "K": 100, "q": 1, "b0": 0.5, "sigma_process": 1e-9, "sigma_observation": 1e-9}
either_timing = pytest.mark.parametrize("catch_before_survey", [False, True])


def steady(biomass, catch, catch_before_survey, shape=2.0):
    """`biomass` is a number, or one for each draw."""
    biomass = np.broadcast_to(biomass, max(2, np.size(biomass))).astype(float)
    stock = Stock("steady", np.arange(6), np.ones(6), np.full(6, np.nan), np.full(6, catch), catch_before_survey)
    stock = replace(stock, shape=shape)
    draws = {name: np.full((1, len(biomass)), float(value)) for name, value in TRUE.items()}
    return stock, describe(stock, draws, np.repeat(biomass[None, :, None], 6, axis=2), {}, np.random.default_rng(1))


def test_a_peak_at_four_tenths_of_k_is_jabbas_shape():
    assert shape_peaking_at(0.4) == pytest.approx(1.188, abs=5e-4)


def test_fox_grows_by_minus_r_b_ln_b():
    shape, b = shape_peaking_at(ProductionSettings(shape="fox").bmsy_over_k_of("any")), np.array([0.05, 0.4, 1.2])
    assert shape == FOX and grow(b, 0.4, 0, shape) - b == pytest.approx(-0.4 * b * np.log(b), rel=1e-5)


@either_timing
@pytest.mark.parametrize("peak", [0.25, 1 / np.e, 0.4, 0.7])
def test_a_stock_at_the_top_of_its_curve_and_fished_at_its_production_is_at_msy(peak, catch_before_survey):
    shape, b = shape_peaking_at(peak), np.linspace(0.01, 1, 99_001)
    production = 100 * (grow(b, 0.4, 0, shape) - b)
    assert b[production.argmax()] == pytest.approx(peak, abs=1e-4)
    stock, fit = steady(100 * peak, production.max(), catch_before_survey, shape)
    assert float(fit["posterior"]["MSY"][0, 0]) == pytest.approx(production.max())
    assert fit["posterior"]["FMSY"][0, 0] < fit["posterior"]["Fcrash"][0, 0] < 9.3
    ratios = yearly_table(fit).query("quantity in ['B/BMSY', 'F/FMSY']")
    assert ratios["median"].tolist() == pytest.approx([1] * 12, rel=1e-5)
    under, over = (project(stock, fit, Scenario("catch", by * production.max()), 3, 0.1, 1) for by in (0.99, 1.01))
    assert [under.p_below_bmsy[2], under.p_above_fmsy[2], over.p_below_bmsy[2], over.p_above_fmsy[2]] == [0, 0, 1, 1]


def test_the_advice_is_the_percentile_of_the_catch_at_fmsy():
    # The 35th percentile of 40, 40.2, … 60 is 47, which grows to 56.964. A sixth of that is a fifth of what is left.
    row = advise(*steady(np.linspace(40, 60, 101), 10.0, True), 35, 0.5, 0.1, seed=1).iloc[0]
    assert [row.year, row.catch, row.fmsy_catch, row.reduction_factor] == pytest.approx([6, 56.964 / 6, 10, 1])


@either_timing
@pytest.mark.parametrize("shape", [2.0, FOX])
def test_an_unreduced_catch_exceeds_fmsy_as_often_as_its_percentile_says(catch_before_survey, shape):
    stock, fit = steady(np.linspace(70, 130, 1000), 3.0, catch_before_survey, shape)
    fit["posterior"]["sigma_process"][:] = 0.2
    assert advise(stock, fit, 35, 0.5, 0.1, seed=1).p_above_fmsy[0] == pytest.approx(0.35, abs=0.001)


@pytest.mark.parametrize(
    ("catch_before_survey", "trigger", "expected"),
    # 20 grows to 26.4. If catches follow the survey, it also loses the last one, 10, before the fishery advised on.
    [(True, 0.5, 26.4 / 6 * 20 / 25), (False, 0.5, 0.2 * 16.4 * 16.4 / 25), (True, 0, 26.4 / 6)],
)
def test_the_advice_falls_in_proportion_under_half_of_bmsy(catch_before_survey, trigger, expected):
    assert advise(*steady(20, 10.0, catch_before_survey), 35, trigger, 0.1, seed=1).catch[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "section",
    [
        {"shape": "pella_tomlinson"},
        {"bmsy_over_k": 0.4},
        {"stocks": {"north": {"shape": "fox", "bmsy_over_k": 0.4}}},
        {"shape": "pella_tomlinson", "bmsy_over_k": 40},
        {"advice_percentile": 0.35},
        {"advice_trigger": 50},
        {"fixed_observation_sd": 20},
    ],
)
def test_half_a_shape_or_a_percentage_for_a_share_is_refused(section):
    with pytest.raises(ValueError, match=r"together|than or equal"):
        ProductionSettings(**section)
