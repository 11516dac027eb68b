"""Ogmap against the formulas written out as loops, and on surveys that break other methods."""

import numpy as np
import pandas as pd
import pytest

from opilio.geostat.neighbourhood import Sites
from opilio.geostat.node_areas import node_areas_km2
from opilio.geostat.ogmap import Kernel, Ogmap, cross_validated

RANDOM = np.random.default_rng(1)
TOWS = Sites(RANDOM.uniform(0, 200, (25, 2)), RANDOM.uniform(40, 200, 25))
NODES = Sites(RANDOM.uniform(0, 200, (12, 2)), RANDOM.uniform(40, 200, 12))
DENSITY = RANDOM.lognormal(size=25) * (RANDOM.random(25) > 0.3)
AREAS_KM2 = np.full((1, 12), 10.0)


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
            slow_weights(Sites(TOWS.xy_km[kept], TOWS.depth_m[kept]), xy_km, depth_m, **widths) @ density[kept]
            for kept, xy_km, depth_m in zip(others, TOWS.xy_km, TOWS.depth_m, strict=True)
        ]
    )


def total_of(density, tows=TOWS, nodes=NODES, resamples=500):
    ogmap, column = Ogmap.of(tows, Kernel()), np.asarray(density, float)[:, None]
    tow_areas_km2 = ogmap.map(nodes, column, AREAS_KM2)[1]
    return ogmap.bootstrap(column, tow_areas_km2, resamples, np.random.default_rng(1)).total(0, 0)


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


def test_nine_tows_at_one_position_count_as_one():
    tows = Sites(np.array([[0.0, 0.0]] * 9 + [[2000.0, 0.0]]), np.full(10, 80.0))
    midway = Sites(np.tile([1000.0, 0.0], (12, 1)), np.full(12, 80.0))
    assert total_of([*range(1, 10), 15], tows, midway).estimate == pytest.approx(120 * (5 + 15) / 2, rel=1e-5)


@pytest.mark.parametrize("density", [0.0, 3.7])
def test_equal_catches_give_an_exact_total(density):
    total = total_of(np.full(25, density))
    assert [total.estimate, total.lower, total.upper] == pytest.approx([120 * density] * 3)
    assert total.se == 0


@pytest.mark.parametrize("others", [0, 1])
def test_one_outstanding_tow_gives_a_wide_interval_around_the_estimate(others):
    total = total_of([1000, *[others] * 24])
    assert 0 <= total.lower < total.estimate / 2 < total.estimate < total.upper
    assert total.se > total.estimate / 2


def test_two_tows_predict_each_other():
    tows = Sites(np.zeros((2, 2)), np.full(2, 80.0))
    assert Ogmap.of(tows, Kernel()).left_out(np.array([[1.0], [3.0]])).density[:, 0] == pytest.approx([3, 1])
    assert total_of([1, 3], tows).estimate == pytest.approx(240)


def test_a_node_far_deeper_than_any_tow_stays_within_the_catches():
    mapped, _ = Ogmap.of(TOWS, Kernel(shape=20)).map(
        Sites(NODES.xy_km, np.full(12, 9000.0)), DENSITY[:, None], AREAS_KM2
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
