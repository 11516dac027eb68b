import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from opilio.base.errors import NotEstimable
from opilio.base.project import PROJECT_ROOT
from opilio.numerics.smooth.gam import fit_gam
from opilio.numerics.smooth.reml import Confounded, Separated
from opilio.numerics.smooth.terms import Cyclic, Factor, Interaction, Linear, RandomIntercept, Tensor, ThinPlate

MODELS = runpy.run_path(str(PROJECT_ROOT / "benchmarks/smooth.py"))["MODELS"]
# Written by `benchmarks/smooth.py --rows 130 --save`, with mgcv 1.8-41. With these rows the criterion of
# weighted_counts has a second, poorer minimum.
ROWS = pd.read_csv(Path(__file__).with_name("simulated_with_mgcv.csv"))


@pytest.mark.parametrize("name", MODELS)
def test_predictions_and_their_errors_are_mgcvs(name):
    model = MODELS[name]
    gam = fit_gam(ROWS, model.response, model.terms, model.family, model.weights, model.trials, model.offset)
    predicted = gam.predict(ROWS)
    assert gam.converged
    assert ((predicted.link - ROWS[f"{name}_link"]).abs() < 0.01 * ROWS[f"{name}_se"]).all()
    assert predicted.se.to_numpy() == pytest.approx(ROWS[f"{name}_se"], rel=0.01)


def test_without_smooths_the_fit_is_weighted_least_squares():
    gam = fit_gam(ROWS, "level", [Linear("width")], weights="weight")
    line, covariance = np.polyfit(ROWS.width, ROWS.level, 1, w=np.sqrt(ROWS.weight), cov=True)
    assert gam.coefficients == pytest.approx(line[::-1])
    assert gam.covariance == pytest.approx(covariance[::-1, ::-1])


def test_balanced_random_intercepts_have_the_variances_of_an_analysis_of_variance():
    rng = np.random.default_rng(1)
    table = rng.normal(0, 2, (8, 1)) + rng.normal(0, 1, (8, 5))
    rows = pd.DataFrame({"group": np.repeat(range(8), 5), "value": table.ravel()})
    gam = fit_gam(rows, "value", [RandomIntercept("group")])
    within = table.var(axis=1, ddof=1).mean()
    assert gam.scale == pytest.approx(within, rel=1e-4)
    assert gam.summary().sd[0] ** 2 == pytest.approx(table.mean(axis=1).var(ddof=1) - within / 5, rel=1e-4)
    assert gam.predict(pd.DataFrame({"group": [99]})).link[0] == pytest.approx(table.mean())


def test_counts_fit_as_their_single_trials_do():
    counts = ROWS.head(40)
    singles = counts.loc[counts.index.repeat(counts.crabs)]
    singles = singles.assign(mature=(singles.groupby(level=0).cumcount() < singles.mature).astype(int))
    together = fit_gam(counts, "mature", [ThinPlate("width")], "binomial", trials="crabs").predict(counts)
    apart = fit_gam(singles, "mature", [ThinPlate("width")], "binomial").predict(counts)
    pd.testing.assert_frame_equal(together, apart, rtol=1e-3)


@pytest.mark.parametrize(("response", "family", "gap"), [("level", "gaussian", 1e-9), ("present", "binomial", 0.02)])
def test_a_left_out_row_is_predicted_as_by_a_fit_without_it(response, family, gap):
    terms = [Linear("width"), Linear("x")]
    refitted = [fit_gam(ROWS.drop(row), response, terms, family).predict(ROWS).link[row] for row in range(15)]
    gam = fit_gam(ROWS, response, terms, family)
    assert gam.left_out_link[:15] == pytest.approx(refitted, abs=gap)
    assert np.abs(gam.predict(ROWS).link[:15] - refitted).max() > 3 * gap


def test_draws_spread_as_the_standard_errors_say():
    gam = fit_gam(ROWS, "level", [ThinPlate("width")])
    links = gam.design(ROWS) @ gam.draw_coefficients(5000, np.random.default_rng(0)).T
    assert links.std(axis=1) == pytest.approx(gam.predict(ROWS).se, rel=0.05)


def test_partial_effects_are_centred_and_add_up_to_the_prediction():
    gam = fit_gam(ROWS, "level", [ThinPlate("x"), Tensor("width", "year")])
    effects = np.array([gam.partial_effect(label, ROWS).effect for label in ("s(x)", "te(width,year)")])
    assert effects.mean(axis=1) == pytest.approx(0, abs=1e-9)
    assert ROWS.level.mean() + effects.sum(axis=0) == pytest.approx(gam.predict(ROWS).link)
    assert gam.predict(ROWS[["x"]], exclude=["te(width,year)"]).link.to_numpy() == pytest.approx(
        ROWS.level.mean() + effects[0]
    )


def test_an_interaction_finds_each_groups_own_curve():
    rng = np.random.default_rng(2)
    rows = pd.DataFrame({"week": rng.uniform(0, 52, 600), "group": np.tile([-1, 0, 1], 200)})
    rows["value"] = rows.group * np.sin(2 * np.pi * rows.week / 52) + rng.normal(0, 0.05, 600)
    week, group = Cyclic("week", (0, 52)), RandomIntercept("group")
    gam = fit_gam(rows, "value", [week, group, Interaction(week, group)])
    crossed = gam.crossed_effect(
        "s(week):re(group)", pd.DataFrame({"week": [13, 39, 65]}), pd.DataFrame({"group": [-1, 1]})
    )
    assert crossed[:, 1] - crossed[:, 0] == pytest.approx([2, -2, 2], abs=0.2)


def test_a_smooth_of_two_values_is_a_line_and_of_one_is_nothing():
    rows = ROWS.assign(pair=ROWS.year % 2, same=3.0)
    gam = fit_gam(rows, "level", [ThinPlate("pair"), ThinPlate("same"), Factor("same"), RandomIntercept("same")])
    assert gam.fitted == pytest.approx(rows.groupby("pair")["level"].transform("mean"))


@pytest.mark.parametrize(
    ("rows", "terms", "family", "error", "cause"),
    [
        (ROWS.assign(y=ROWS.year**2), [Factor("year"), ThinPlate("y")], "gaussian", Confounded, r"s\(y\)"),
        (ROWS.assign(present=ROWS.present.mask(ROWS.year == 2000, 1)), [Factor("year")], "binomial", Separated, "sep"),
        (ROWS.assign(x=ROWS.x.mask(ROWS.index < 3)), [ThinPlate("x")], "gaussian", NotEstimable, "x is blank.* 3 of"),
        (ROWS.head(2), [Linear("x")], "gaussian", NotEstimable, "too few"),
        (ROWS.assign(present=1.5), [ThinPlate("x")], "gaussian", NotEstimable, "exactly"),
        (ROWS.assign(present=2), [ThinPlate("x")], "binomial", NotEstimable, "number of trials"),
    ],
)
def test_a_model_that_the_data_cannot_support_is_refused(rows, terms, family, error, cause):
    with pytest.raises(error, match=cause):
        fit_gam(rows, "present", terms, family)
