"""The skewed field's algebra against dense versions, and its sampler against known parameters."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from opilio.numerics.geostat import conditional
from opilio.numerics.geostat.conditional import Layout, Transform
from opilio.numerics.geostat.stocks import BORROWING, Places
from opilio.stages.biomass.settings import ConditionalSimulationSettings
from opilio.stages.biomass.steps.catches import Catches, Grid
from opilio.stages.biomass.steps.estimate import simulation_tables

RANDOM = np.random.default_rng(1)
GRID_KM = 10.0 * np.indices((10, 10)).reshape(2, -1).T
NODES = Places(GRID_KM, 50 + GRID_KM[:, 0])


def layout_of(tows_km):
    return Layout(Places(tows_km, 50 + tows_km[:, 0]), NODES, np.full((1, 100), 100.0))


TOWS_KM = RANDOM.uniform(0, 90, (200, 2))
LAYOUT = layout_of(TOWS_KM)


def test_the_likelihood_is_that_of_a_multivariate_t():
    level = RANDOM.normal(size=200)
    found, expected = [], []
    for index in (1, 5):
        found += list(conditional._Covariances.of(LAYOUT, index).fit(level).log_likelihood[[0, 9]])
        correlation = np.exp(-3 * cdist(TOWS_KM, TOWS_KM) / LAYOUT.ranges_km[index])
        for share in (0.05, 0.95):
            covariance = share * correlation + (1 - share) * np.eye(200) + 4 * LAYOUT.tow_terms @ LAYOUT.tow_terms.T
            expected.append(stats.multivariate_t(shape=covariance / 2, df=2).logpdf(level))
    assert np.diff(found) == pytest.approx(np.diff(expected), rel=1e-4)


def test_the_mean_density_is_that_of_many_tows():
    transform, levels = Transform(power=0.3, typical=2.0, least=0.05), np.array([-1.0, 0.123, 2.0])
    noise = stats.norm.ppf(np.linspace(0, 1, 200_002)[1:-1])
    towed = transform.density(levels[:, None] + 1.2 * noise).mean(axis=1)
    assert transform.mean_density(levels, 1.2) == pytest.approx(towed, rel=0.01)


def test_the_sampler_recovers_the_power_and_the_noise_through_the_zeros():
    random = np.random.default_rng(2)
    signal = random.multivariate_normal(np.zeros(200), np.exp(-3 * cdist(TOWS_KM, TOWS_KM) / 40))
    density = Transform(0.3, 1.0, 0.3).density(signal + 0.8 * random.standard_normal(200) - 0.3)
    fields = conditional.posterior_fields(LAYOUT, density, 1000, random)
    powers = [field.transform.power for field in fields]
    noises = [field.noise_sd * field.transform.typical**field.transform.power for field in fields]
    assert (density == 0).mean() > 0.15
    assert abs(np.mean(powers) - 0.3) < 3 * np.std(powers) < 0.45
    assert abs(np.mean(noises) - 0.8) < 3 * np.std(noises) < 0.5


def test_a_poor_stock_keeps_its_own_level_beside_a_rich_one_and_an_unsampled_one_lies_between():
    def stock(xy_km):
        return np.array([0, 1, BORROWING])[np.digitize(xy_km[:, 1], [35, 75])]

    tows_km = TOWS_KM[TOWS_KM[:, 1] < 75]
    tows, nodes = (Places(xy_km, np.full(len(xy_km), 80.0), stock(xy_km)) for xy_km in (tows_km, GRID_KM))
    shares = np.array([(nodes.stock == each) / (nodes.stock == each).sum() for each in (0, 1, BORROWING)])
    random = np.random.default_rng(1)
    density = np.array([1.0, 20.0])[tows.stock] * random.gamma(4, 1 / 4, len(tows))
    totals = conditional.conditional_totals(Layout(tows, nodes, shares), density, 300, random)
    poor, rich, unsampled = map(conditional.summarise, totals)
    assert abs(poor.estimate - 1) < 3 * poor.se < 0.5
    assert abs(rich.estimate - 20) < 3 * rich.se < 10
    assert poor.upper < unsampled.estimate < rich.lower


@pytest.mark.parametrize("density", [0.0, 2.5])
def test_equal_catches_give_an_exact_total(density):
    (totals,) = conditional.conditional_totals(LAYOUT, np.full(200, density), 100, RANDOM)
    assert vars(conditional.summarise(totals)) == dict.fromkeys(["estimate", "lower", "upper"], 1e4 * density) | {
        "se": 0
    }


@pytest.mark.parametrize("density", [[5.0, *[0] * 29], [1000.0, *np.linspace(0.5, 1.5, 29)], [0.0, 4.0]])
def test_odd_surveys_with_two_tows_at_one_position_give_ordered_bounds(density):
    tows_km = np.vstack([TOWS_KM[:1], TOWS_KM[: len(density) - 1]])
    (totals,) = conditional.conditional_totals(layout_of(tows_km), np.array(density), 200, np.random.default_rng(1))
    total = conditional.summarise(totals)
    assert 0 <= total.lower <= total.estimate < total.upper < np.inf
    assert 0 < total.se < np.inf


def test_a_chain_that_repeats_each_draw_ten_times_has_a_tenth_as_many():
    draws = np.repeat(np.random.default_rng(1).normal(size=400), 10)
    assert conditional.effective_draws(draws) == pytest.approx(400, rel=0.3)


def test_only_a_chain_with_too_few_effective_draws_is_run_again_longer():
    def places(xy_km):
        return pd.DataFrame({"x_km": xy_km[:, 0], "y_km": xy_km[:, 1], "depth_m": 50 + xy_km[:, 0]})

    tows, nodes = places(TOWS_KM).assign(tow=range(200)), places(GRID_KM).assign(node=range(100))
    # A poor zone's level hangs on how far its zeros lie below the threshold, which the sampler changes slowly.
    luck = np.random.default_rng(1).gamma(20, 1 / 20, 200)
    density = pd.DataFrame({"even": luck, "one_sided": np.maximum(tows.y_km - 55, 0) * luck})
    catches = Catches(2020, tows, density, dict.fromkeys(density, "t"), tows[["tow"]].assign(polygon="all"))
    members = pd.concat([nodes.assign(polygon="all"), nodes.query("y_km < 45").assign(polygon="south")])
    grid = Grid(nodes, members[["polygon", "node"]], pd.Series({"all": 1e4, "south": 5e3}))
    short, long = (
        simulation_tables(catches, grid, ConditionalSimulationSettings(draws=200, longer_draws=longer), 1)
        for longer in (None, 4000)
    )
    assert list(short["checks"].passed) == [True, False]
    assert list(long["checks"].passed) == [True, True]
    pd.testing.assert_frame_equal(short["biomass_estimators"][:2], long["biomass_estimators"][:2])
