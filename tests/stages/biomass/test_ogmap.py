"""Ogmap against the formulas written out as loops, and on surveys that break other methods."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from opilio.numerics.geostat.grid import node_areas_km2
from opilio.numerics.geostat.ogmap import (
    Kernel,
    Ogmap,
    corrected_totals,
    cross_validated,
    redrawn_totals,
    redrawn_variance_lost,
)
from opilio.numerics.geostat.stocks import Places
from opilio.numerics.geostat.totals import Total
from opilio.stages.biomass.outputs import REDRAWN_VARIANCE_LOST

RANDOM = np.random.default_rng(1)
TOWS = Places(RANDOM.uniform(0, 200, (25, 2)), RANDOM.uniform(40, 200, 25))
NODES = Places(RANDOM.uniform(0, 200, (12, 2)), RANDOM.uniform(40, 200, 12))
DENSITY = RANDOM.lognormal(size=25) * (RANDOM.random(25) > 0.3)
AREAS_KM2 = np.full((1, 12), 10.0)
BOUNDS = np.array([0.025, 0.975])


def slow_weights(tows, xy_km, depth_m, h=42, v=2, s=4):
    def kernel(place_km, place_m, tow):
        d = np.hypot(*(place_km - tows.xy_km[tow])) / h + abs(place_m**0.5 - tows.depth_m[tow] ** 0.5) / v
        return 1 / (1 + d**s)

    each = range(len(tows))
    weights = [kernel(xy_km, depth_m, j) / sum(kernel(tows.xy_km[k], tows.depth_m[k], j) for k in each) for j in each]
    return np.array(weights) / sum(weights)


def slow_left_out(density, **widths):
    others = [np.arange(len(TOWS)) != tow for tow in range(len(TOWS))]
    return np.array(
        [
            slow_weights(Places(TOWS.xy_km[kept], TOWS.depth_m[kept]), xy_km, depth_m, **widths) @ density[kept]
            for kept, xy_km, depth_m in zip(others, TOWS.xy_km, TOWS.depth_m, strict=True)
        ]
    )


def total_of(density, tows=TOWS, nodes=NODES, resamples=500, corrected=False, **widths):
    ogmap, column = Ogmap.of(tows, Kernel(**widths)), np.asarray(density, float)[:, None]
    given = ogmap, column, ogmap.map(nodes, column, AREAS_KM2)[1], BOUNDS
    found = corrected_totals(*given) if corrected else redrawn_totals(*given, resamples, np.random.default_rng(1))
    return Total(found.estimate.item(), found.se.item(), *found.bounds.ravel())


@pytest.mark.parametrize("shape", [4, 2.5])
def test_the_map_is_the_mean_and_variance_of_the_weighted_tows(shape):
    weights = np.array([slow_weights(TOWS, *node, s=shape) for node in zip(NODES.xy_km, NODES.depth_m, strict=True)])
    mapped, _ = Ogmap.of(TOWS, Kernel(shape=shape)).map(NODES, DENSITY[:, None], AREAS_KM2)
    assert mapped.density[:, 0] == pytest.approx(weights @ DENSITY)
    assert mapped.variance[:, 0] == pytest.approx(weights @ DENSITY**2 - (weights @ DENSITY) ** 2)


def test_cross_validation_equals_refitting_without_each_tow():
    assert Ogmap.of(TOWS, Kernel()).left_out(DENSITY[:, None]).density[:, 0] == pytest.approx(slow_left_out(DENSITY))


def test_the_widths_chosen_have_the_least_error_of_those_tried():
    density, candidates = DENSITY + TOWS.depth_m / 30, Kernel().multiples([0.5, 2])
    errors = [
        np.mean((slow_left_out(density, h=each.horizontal_km, v=each.vertical_root_m) - density) ** 2)
        for each in candidates
    ]
    assert cross_validated(TOWS, density[:, None], candidates) == [candidates[np.argmin(errors)]]


def test_catches_that_prefer_no_width_keep_the_given_one():
    assert cross_validated(TOWS, np.zeros((25, 1)), Kernel().multiples([0.5, 1, 2])) == [Kernel()]


def test_the_total_and_its_bounds_match_redrawing_the_tows_one_by_one():
    at_tows = [slow_weights(TOWS, *tow) for tow in zip(TOWS.xy_km, TOWS.depth_m, strict=True)]
    areas_km2 = 10 * sum(slow_weights(TOWS, *node) for node in zip(NODES.xy_km, NODES.depth_m, strict=True))
    random = np.random.default_rng(2)
    redrawn = areas_km2 @ np.array([random.choice(DENSITY, 40_000, p=weights) for weights in at_tows])
    redrawn *= areas_km2 @ DENSITY / redrawn.mean()
    total = total_of(DENSITY, resamples=40_000)
    assert total.estimate == pytest.approx(areas_km2 @ DENSITY)
    assert [total.se, total.lower, total.upper] == pytest.approx(
        [redrawn.std(), *np.quantile(redrawn, [0.025, 0.975])], rel=0.02
    )


def test_with_equal_weights_the_corrected_bounds_are_student_s_for_a_mean():
    total = total_of(DENSITY, corrected=True, horizontal_km=1e9, vertical_root_m=1e9)
    estimate, se = 120 * DENSITY.mean(), 120 * stats.sem(DENSITY)
    bounds = estimate * np.exp(stats.t(24).ppf(BOUNDS) * np.log(1 + (se / estimate) ** 2) ** 0.5)
    assert list(vars(total).values()) == pytest.approx([estimate, se, *bounds])


def test_the_corrected_variance_and_its_degrees_of_freedom_are_those_of_the_weighted_variances():
    areas_km2 = 10 * sum(slow_weights(TOWS, *node) for node in zip(NODES.xy_km, NODES.depth_m, strict=True))
    at_tows = [slow_weights(TOWS, *tow) for tow in zip(TOWS.xy_km, TOWS.depth_m, strict=True)]
    total = total_of(DENSITY, corrected=True)
    assert total.se**2 == pytest.approx(areas_km2**2 @ [np.cov(DENSITY, aweights=weights) for weights in at_tows])
    form = sum(a**2 * np.cov(np.eye(25), aweights=weights) for a, weights in zip(areas_km2, at_tows, strict=True))
    student = np.log(total.upper / total.estimate) / np.log(1 + (total.se / total.estimate) ** 2) ** 0.5
    assert student == pytest.approx(stats.t(np.trace(form) ** 2 / np.trace(form @ form)).ppf(0.975))


@pytest.mark.parametrize(("kernel", "passes"), [(Kernel(150, 8), True), (Kernel(), False), (Kernel(5, 1, 20), False)])
def test_redrawing_loses_the_share_of_variance_that_the_check_gives_and_correcting_loses_none(kernel, passes):
    ogmap, surveys = Ogmap.of(TOWS, kernel), np.random.default_rng(1).normal(100, 10, (25, 4000))
    areas_km2 = ogmap.map(NODES, surveys, AREAS_KM2)[1]
    redrawn = redrawn_totals(ogmap, surveys, areas_km2, BOUNDS, 2, np.random.default_rng(1))
    corrected = corrected_totals(ogmap, surveys, areas_km2, BOUNDS)
    (check,) = map(REDRAWN_VARIANCE_LOST.judge, redrawn_variance_lost(ogmap, areas_km2))
    variance = 100 * (areas_km2**2).sum()
    assert np.mean(redrawn.se**2) / variance == pytest.approx(1 - check.value, abs=0.02)
    assert check.passed == passes
    assert np.mean(corrected.se**2) / variance == pytest.approx(1, abs=0.04)
    lower, upper = corrected.bounds
    # Satterthwaite's approximation errs on the wide side at few degrees of freedom.
    assert 0.94 < np.mean((lower < 12_000) & (upper > 12_000)) < 0.98


@pytest.mark.parametrize("corrected", [False, True])
def test_a_separate_stock_is_estimated_as_if_no_other_had_been_towed(corrected):
    west = TOWS.xy_km[:, 0] < 100
    tows, nodes = Places(TOWS.xy_km, TOWS.depth_m, 1 - west), Places(NODES.xy_km, NODES.depth_m, np.zeros(12, int))
    total = total_of(np.where(west, DENSITY, 1e3), tows, nodes, 20_000, corrected)
    alone = total_of(DENSITY[west], TOWS[west], NODES, 20_000, corrected)
    assert (total.estimate, total.se) == pytest.approx((alone.estimate, alone.se))
    assert (total.lower, total.upper) == pytest.approx((alone.lower, alone.upper), rel=0.03)


def test_nine_tows_at_one_position_count_as_one():
    tows = Places(np.array([[0.0, 0.0]] * 9 + [[2000.0, 0.0]]), np.full(10, 80.0))
    midway = Places(np.tile([1000.0, 0.0], (12, 1)), np.full(12, 80.0))
    assert total_of([*range(1, 10), 15], tows, midway).estimate == pytest.approx(120 * (5 + 15) / 2, rel=1e-5)


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("density", [0.0, 3.7])
def test_equal_catches_give_an_exact_total(density, corrected):
    total = total_of(np.full(25, density), corrected=corrected)
    assert [total.estimate, total.lower, total.upper] == pytest.approx([120 * density] * 3)
    assert total.se == 0


@pytest.mark.parametrize("others", [0, 1])
def test_one_outstanding_tow_gives_a_wide_interval_around_the_estimate(others):
    total = total_of([1000, *[others] * 24])
    assert 0 <= total.lower < total.estimate / 2 < total.estimate < total.upper
    assert total.se > total.estimate / 2


def test_two_tows_predict_each_other():
    tows = Places(np.zeros((2, 2)), np.full(2, 80.0))
    assert Ogmap.of(tows, Kernel()).left_out(np.array([[1.0], [3.0]])).density[:, 0] == pytest.approx([3, 1])
    assert total_of([1, 3], tows).estimate == pytest.approx(240)


def test_a_node_far_deeper_than_any_tow_stays_within_the_catches():
    mapped, _ = Ogmap.of(TOWS, Kernel(shape=20)).map(
        Places(NODES.xy_km, np.full(12, 9000.0)), DENSITY[:, None], AREAS_KM2
    )
    assert ((mapped.density > 0) & (mapped.density < DENSITY.max())).all()


def test_triangles_give_a_corner_less_area_than_the_centre_and_skip_a_bay():
    cells = [(column, row) for column in (0, 1, 2, 9) for row in range(3)]
    nodes = pd.DataFrame(cells, columns=["column", "row"]).rename_axis("node").reset_index()
    (areas_km2,) = node_areas_km2(nodes, nodes.assign(polygon="a"), pd.Series({"a": 24.0}), by_triangles=True)
    # Eight triangles have 24 corners; the far column forms none.
    assert areas_km2.sum() == pytest.approx(24)
    assert areas_km2[0].round(9) in (1, 2)
    assert areas_km2[4].round(9) in (4, 5, 6, 7, 8)
    assert not areas_km2[9:].any()
