import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from opilio.base.errors import NotEstimable
from opilio.numerics.geostat.grid import SeaFloor
from opilio.stages.habitat.covariates import (
    TemperatureDesign,
    fit_temperature,
    mean_week,
    nearest_values,
    node_fished,
    presence_by_cell,
    terrain_at,
)
from opilio.stages.habitat.model import environment, fit_habitat, place_and_year
from opilio.stages.habitat.totals import Polygons, check_model, estimate_years, leave_one_out, prediction_errors

YEARS = [2001, 2002, 2004]
RESIDUAL_SD = 0.9
TERMS = place_and_year(15) | environment(["depth"], ["depth_m"], 6)


def sites(x_km, y_km, year):
    return pd.DataFrame({"x_km": x_km, "y_km": y_km, "year": year, "depth_m": 100 + 60 * np.sin(x_km / 15 + y_km / 25)})


def probability(rows):
    return expit(0.8 + (rows.x_km - 50) / 25 - ((rows.depth_m - 100) / 50) ** 2)


def log_density(rows):
    return np.sin(rows.y_km / 30) + (rows.year - 2001) / 4


def survey(seed, tows_a_year=300):
    rng = np.random.default_rng(seed)
    tows = sites(*rng.uniform(0, 100, (2, 3 * tows_a_year)), np.repeat(YEARS, tows_a_year))
    density = rng.binomial(1, probability(tows)) * rng.lognormal(log_density(tows), RESIDUAL_SD)
    return tows.assign(density=density, tow=tows.index)


X_KM, Y_KM = np.mgrid[2:100:4, 2:100:4].reshape(2, -1)
GRID = pd.concat([sites(X_KM, Y_KM, year) for year in YEARS], ignore_index=True)
POLYGONS = Polygons(["all", "west", "east"], 16.0 * np.array([X_KM > 0, X_KM < 50, X_KM >= 50]))
MEAN_WHERE_PRESENT = np.exp(log_density(GRID) + RESIDUAL_SD**2 / 2)


def by_year(per_km2):
    return 16 * per_km2.groupby(GRID.year).sum()


def totals(model, table="biomass", estimator="habitat_weighted", polygon="all", draws=200):
    rows = pd.concat(getattr(year, table) for year in estimate_years(model, GRID, POLYGONS, 0.5, draws, seed=1))
    return rows[(rows.estimator == estimator) & (rows.polygon == polygon)].set_index("year").sort_index()


@pytest.fixture(scope="module")
def model():
    return fit_habitat(survey(0), TERMS)


@pytest.mark.parametrize(
    ("table", "estimator", "truth"),
    [
        ("biomass", "habitat_weighted", probability(GRID) * MEAN_WHERE_PRESENT),
        ("biomass", "habitat_cutoff", (probability(GRID) > 0.5) * MEAN_WHERE_PRESENT),
        ("area", "habitat_weighted", probability(GRID)),
        ("area", "habitat_cutoff", probability(GRID) > 0.5),
    ],
)
def test_known_totals_are_recovered_within_three_standard_errors(model, table, estimator, truth):
    estimated = totals(model, table, estimator)
    assert ((estimated.estimate - by_year(truth)).abs() < 3 * estimated.se).all()
    # Narrow enough to tell the mean from the median, which is a third lower.
    assert (estimated.se < 0.15 * estimated.estimate).all()


def test_polygons_add_up(model):
    whole, west, east = (totals(model, polygon=name).estimate for name in POLYGONS.names)
    assert (west + east).to_numpy() == pytest.approx(whole)


def test_the_interval_of_one_node_spans_the_residual_variance(model):
    one_node = Polygons(["node"], np.array([(X_KM == 90) & (Y_KM == 90)], dtype=float))
    total = next(estimate_years(model, GRID, one_node, 0.5, 4000, seed=1)).biomass.iloc[0]
    assert np.log(total.upper / total.lower) / (2 * 1.96) == pytest.approx(RESIDUAL_SD, rel=0.12)


def test_intervals_cover_the_true_total():
    truth = by_year(probability(GRID) * MEAN_WHERE_PRESENT)
    replicates = [totals(fit_habitat(survey(seed, 100), TERMS)) for seed in range(30)]
    # Of 90 intervals, 95% coverage leaves fewer than 78 about once in a thousand times.
    assert sum(truth.between(each.lower, each.upper).sum() for each in replicates) >= 78


@pytest.mark.parametrize("year", [2001, 2004])
def test_a_year_without_crab_is_zero_and_leaves_the_others_as_they_were(year):
    tows = survey(0, 100)
    estimated = totals(fit_habitat(tows.assign(density=tows.density.mask(tows.year == year, 0)), TERMS))
    without = totals(fit_habitat(tows[tows.year != year], TERMS))
    assert (estimated.loc[year, ["estimate", "se", "lower", "upper"]] == 0).all()
    assert estimated.estimate.drop(year).to_numpy() == pytest.approx(without.estimate.drop(year))


@pytest.mark.parametrize("years", [[2001], [2004], YEARS])
def test_crab_in_every_tow_makes_the_whole_area_habitat(years):
    tows = survey(0, 100)
    model = fit_habitat(tows.assign(density=tows.density.mask(tows.year.isin(years) & (tows.density == 0), 1)), TERMS)
    area = totals(model, "area").loc[years]
    assert model.presence.softened and model.presence.gam.converged
    assert area.estimate.to_numpy() == pytest.approx(10_000, rel=0.01)
    assert (area.lower > 8_000).all()


def test_no_crab_in_any_year_is_refused():
    with pytest.raises(NotEstimable, match="no tow of any year"):
        fit_habitat(survey(0).assign(density=0.0), TERMS)


def test_a_covariate_that_repeats_the_years_is_left_out(model):
    tows = survey(0)
    repeating = fit_habitat(tows.assign(week=tows.year - 1970), TERMS | environment(["week"], ["week"], 6))
    assert list(repeating.density.terms) == list(TERMS)
    assert repeating.density.gam.fitted == pytest.approx(model.density.gam.fitted)


def test_a_poorer_gear_sharpens_presence_without_lowering_it():
    tows, rng = survey(1, 60), np.random.default_rng(5)
    others = survey(2, 400).drop(columns="density").assign(gear="poor").rename(index=lambda row: row + 10_000)
    others["present"] = rng.binomial(1, 1 / (1 + np.exp(1.5) * (1 / probability(others) - 1)))
    alone, joined = fit_habitat(tows, TERMS), fit_habitat(tows, TERMS, others)
    alone, joined = (each.presence.gam.predict(GRID.assign(gear=""))["mean"] for each in (alone, joined))
    assert (joined - probability(GRID)).abs().mean() < (alone - probability(GRID)).abs().mean()
    assert joined.mean() == pytest.approx(probability(GRID).mean(), abs=0.1)


@pytest.mark.parametrize(("gear", "passes"), [("", False), ("traps", True)])
def test_pooling_a_gear_that_always_finds_crab_fails_a_check(gear, passes):
    tows = survey(0, 100)
    others = survey(1, 100).assign(present=1.0, gear=gear).rename(index=lambda row: row + 10_000)
    model = fit_habitat(tows, TERMS, others)
    left_out = leave_one_out(model, tows, 0.5).query("estimator == 'habitat_weighted'")
    assert {each.check: each.passed for each in check_model(model, GRID, left_out)}["presence_bias"] == passes


def test_a_tows_own_catch_does_not_reach_its_cross_validation():
    tows, terms = survey(0, 40), {"year": TERMS["year"]}
    tow = tows.density.idxmax()
    predicted = leave_one_out(model := fit_habitat(tows, terms), tows, 0.5).query("estimator == 'habitat_cutoff'")
    others = tows.drop(tow).query(f"year == {tows.year[tow]}")
    expected = np.exp(np.log(others.density[others.density > 0]).mean() + model.density.gam.scale / 2)
    assert predicted.predicted[tow] == pytest.approx(expected)
    assert predicted.probability[tow] == pytest.approx((others.density > 0).mean(), abs=0.002)


def test_estimators_are_compared_on_the_same_tows():
    rows = {"estimator": list("aaabb"), "tow": [1, 2, 3, 1, 2], "predicted": [4.0, -3.0, 100.0, 2.0, 2.0]}
    errors = prediction_errors(pd.DataFrame(rows).assign(year=2001, category="c", observed=1.0))
    assert errors[["tows", "bias", "mae", "rmse"]].to_numpy() == pytest.approx(
        np.array([[2, -0.5, 3.5, 12.5**0.5], [2, 1, 1, 1]])
    )


def test_slope_and_curvature_of_a_bowl():
    xy_km = np.random.default_rng(0).uniform(-20, 20, (2000, 2))
    bowl = SeaFloor(xy_km, 200 - 0.1 * (xy_km**2).sum(axis=1))
    assert terrain_at(bowl, np.array([[0.0, 0], [3, 4]]), 25).to_numpy() == pytest.approx(
        np.array([[0, -0.4], [1, -0.4]])
    )


def test_a_covariate_comes_from_the_nearest_point_of_the_year_within_reach():
    known = pd.DataFrame({"x_km": [0.0, 10, 0], "y_km": 0.0, "year": [1, 1, 2], "value": [5.0, 6, 7]})
    wanted = pd.DataFrame({"x_km": [9.0, 9, 40, 0], "y_km": 0.0, "year": [2, 1, 1, 3]})
    assert nearest_values(known, wanted, 20).tolist() == pytest.approx([7, 6, np.nan, np.nan], nan_ok=True)


def test_a_fished_cell_counts_once_a_year():
    nodes = pd.DataFrame({"node": [7, 8], "x_km": [2.0, 6], "y_km": 2.0})
    records = pd.DataFrame({"x_km": [0.1, 3.9, 4.1, 9, np.nan], "y_km": 1.0, "year": 1, "catch_kg": [0, 50, 0, 9, 9]})
    cells = presence_by_cell(records.assign(node=node_fished(records, nodes, 4)))
    assert cells.to_numpy().tolist() == [[1, 7, 1], [1, 8, 0]]


def temperatures(weeks):
    """The cycle is coldest in week 12, and fades with depth. Each year is half a degree warmer."""
    rng = np.random.default_rng(3)
    rows = sites(*rng.uniform(0, 100, (2, 900)), np.repeat(YEARS, 300)).assign(week=rng.choice(weeks, 900))
    cycle_c = -amplitude_c(rows) * np.cos(2 * np.pi * (rows.week - 12) / 52)
    return rows.assign(bottom_temperature_c=mean_c(rows) + cycle_c + rng.normal(0, 0.2, 900))


def mean_c(rows):
    return 1 + rows.y_km / 50 + (rows.year - 2001) / 2


def amplitude_c(rows):
    return 4 - rows.depth_m / 50


DESIGN = TemperatureDesign(position_basis=10, varying_basis=5, week_basis=8, fewest_records=20, season_weeks=13)


def test_all_seasons_give_the_mean_the_amplitude_and_the_coldest_week():
    fields = fit_temperature(temperatures(range(1, 53)), DESIGN).fields(GRID)
    assert fields.temperature_c.to_numpy() == pytest.approx(mean_c(GRID), abs=0.15)
    assert fields.amplitude_c.to_numpy() == pytest.approx(amplitude_c(GRID), abs=0.2)
    assert fields.coldest_week.to_numpy() == pytest.approx(12, abs=2)


def test_one_season_gives_only_its_own_mean_and_an_unmeasured_year_the_average():
    weeks = np.arange(30, 41)
    model = fit_temperature(temperatures(weeks), DESIGN)
    summer_c = mean_c(GRID) - amplitude_c(GRID) * np.cos(2 * np.pi * (weeks - 12) / 52).mean()
    assert list(model.fields(GRID)) == ["temperature_c"]
    assert model.fields(GRID).temperature_c.to_numpy() == pytest.approx(summer_c, abs=0.15)
    assert model.fields(GRID.assign(year=1990)).temperature_c.mean() == pytest.approx(summer_c.mean(), abs=0.05)


def test_weeks_average_across_the_new_year():
    assert mean_week(np.array([51, 1])) == pytest.approx(52)
