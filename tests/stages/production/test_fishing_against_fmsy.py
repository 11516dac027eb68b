"""A stock with r = 0.8 and K = 100, held at BMSY = 50 and fished at MSY = 20, is fished at FMSY."""

import numpy as np
import pytest

from opilio.stages.production.prospects import Scenario, project, status_table, yearly_table
from opilio.stages.production.sampling import describe
from opilio.stages.production.stock import Stock

pytestmark = pytest.mark.parametrize("catch_before_survey", [False, True])
TRUE = {"r": 0.8, "K": 100, "q": 1, "b0": 0.5, "sigma_process": 1e-7, "sigma_observation": 1e-7}


def held_at_bmsy(catch_before_survey, last_catch=20):
    landings = np.r_[np.full(5, 20.0), last_catch]
    stock = Stock("steady", np.arange(6), np.full(6, 50.0), np.full(6, np.nan), landings, catch_before_survey)
    draws = {name: np.full((1, 2), float(value)) for name, value in TRUE.items()}
    return stock, describe(stock, draws, np.full((1, 2, 6), 50.0), {}, np.random.default_rng(1))


def test_every_year_of_the_kobe_plot_is_at_one_and_one(catch_before_survey):
    ratios = yearly_table(held_at_bmsy(catch_before_survey)[1]).query("quantity in ['B/BMSY', 'F/FMSY']")
    assert ratios["median"].tolist() == pytest.approx([1] * 12)


@pytest.mark.parametrize(("last_catch", "over"), [(19.9, 0), (20.1, 1)])
def test_the_status_turns_at_msy(catch_before_survey, last_catch, over):
    status = status_table(held_at_bmsy(catch_before_survey, last_catch)[1], 0.1).iloc[0]
    assert status.p_above_fmsy == over
    assert status.f_over_fmsy == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("kind", "at_msy"), [("catch", 20), ("harvest_rate", 0.4)])
def test_projections_turn_at_msy(catch_before_survey, kind, at_msy):
    stock, fit = held_at_bmsy(catch_before_survey)
    under, at, over = (project(stock, fit, Scenario(kind, at_msy * by), 3, 0.1, seed=1) for by in (0.99, 1, 1.01))
    assert at.f_over_fmsy.tolist() == pytest.approx([1] * 3, abs=1e-5)
    assert (under.p_above_fmsy == 0).all() and (over.p_above_fmsy == 1).all()


def test_fcrash_is_the_f_of_a_catch_that_takes_all_the_growth_of_the_smallest_stock(catch_before_survey):
    # Each crab surveyed yields 0.8: out of 1.8 if the survey counts what is left, and otherwise out of 1.
    share_left = 1 / 1.8 if catch_before_survey else 0.2
    assert held_at_bmsy(catch_before_survey)[1]["posterior"]["Fcrash"][0, 0] == pytest.approx(-np.log(share_left))
