"""Fitting the spatial depletion model, as its callers do."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from gridded_fishery import gridded_fishery
from running import run_step

from opilio.base.errors import InputError
from opilio.stages.depletion.fit import find_optimum, fit_depletion
from opilio.stages.depletion.formulation import Formulation
from opilio.stages.depletion.records import GriddedData, SizeLimits
from opilio.stages.depletion.settings import DepletionSettings, SelftestingDepletion
from opilio.stages.depletion.simulation import simulate, with_varying_survey_catchability
from opilio.stages.depletion.steps.fit import run_selftest
from opilio.stages.depletion.steps.stored import save

DATA, TRUE_BIOMASS_T = gridded_fishery(6, 5, range(2001, 2007))
MODEL = Formulation(survey_error="tweedie", own_survey_week=True)


@pytest.fixture(scope="module")
def fit():
    return fit_depletion(DATA, MODEL)


def test_the_fit_finds_the_simulated_stock(fit):
    z = np.log(fit.years.initial_t / TRUE_BIOMASS_T.to_numpy()) / fit.years.initial_cv
    assert z.abs().max() < 3 and fit.years.initial_cv.max() < 0.1
    truth = pd.Series({"beta": 0.6, "log_mu_F": -2.7, "log_sd_F": np.log(0.8), "log_sd_delta": np.log(0.3)})
    found = fit.parameters.set_index("parameter").loc[truth.index]
    assert ((found.estimate - truth) / found.se).abs().max() < 3
    assert fit.checks.set_index("check").passed[["max_gradient", "hessian_min_eigenvalue"]].all()


def test_one_mean_of_f_passes_its_check_where_the_means_are_equal(fit):
    check = fit.checks.set_index("check").loc["yearly_means_of_f"]
    assert check.passed and check.limit == pytest.approx(15.086, abs=1e-3)  # chi-squared, 5 degrees of freedom, 99%


@pytest.fixture(scope="module")
def cut_quota():
    """F in 2004 is a third of the other years'."""
    return gridded_fishery(6, 5, range(2001, 2007), log_f_shifts={2004: -1.1})


def errors_in_cvs(fit, truth_t):
    years = fit.years.set_index("year")
    return np.log(years.initial_t / truth_t) / years.initial_cv


def test_one_mean_of_f_reads_a_cut_quota_as_a_small_stock_and_fails_its_check(cut_quota):
    fit = fit_depletion(cut_quota[0], MODEL)
    assert errors_in_cvs(fit, cut_quota[1])[2004] < -3
    assert not fit.checks.set_index("check").passed["yearly_means_of_f"]


@pytest.mark.slow
def test_yearly_means_of_f_find_the_stock_through_a_cut_quota_and_a_year_without_tows(cut_quota):
    (data, truth_t), model = cut_quota, replace(MODEL, mean_f="yearly", patchy_tows=True)
    fit = fit_depletion(data, model)
    assert errors_in_cvs(fit, truth_t).abs().max() < 3 and fit.years.initial_cv.max() < 0.1
    slopes = fit.parameters.set_index("parameter").loc[["density_slope_F", "week_slope_F"]]
    assert (slopes.estimate / slopes.se).abs().max() < 3
    assert "yearly_means_of_f" not in set(fit.checks.check)

    gaps = fit_depletion(replace(data, survey=data.survey.query("year not in (2004, 2006)")), model, start=fit)
    assert errors_in_cvs(gaps, truth_t).abs().max() < 3
    assert gaps.years.year[~gaps.years.has_survey].tolist() == [2004, 2006]
    assert (gaps.years.initial_cv > fit.years.initial_cv)[~gaps.years.has_survey].all()


def test_patchy_tows_need_tweedie_error():
    with pytest.raises(InputError, match="patchy_tows needs"):
        fit_depletion(DATA, Formulation(patchy_tows=True))
    with pytest.raises(ValueError, match="patchy_tows needs"):
        DepletionSettings.model_validate({"model": {"patchy_tows": True}})


@pytest.mark.parametrize(
    ("limits", "key"),
    [
        (SizeLimits(most_cells=29), "limits.depletion_fitted_cells"),
        (SizeLimits(most_cell_years=179), "limits.depletion_cell_years"),
        (SizeLimits(fewest_cell_weeks=10_000), "depletion.fewest_cell_weeks"),
    ],
)
def test_each_limit_on_size_is_the_callers_and_names_its_key(limits, key):
    with pytest.raises(InputError, match=key):
        fit_depletion(DATA, MODEL, limits=limits)


def test_fitted_values_sit_beside_their_own_rows(fit):
    assert np.log(fit.logbook.catch_kg / fit.logbook.fitted_catch_kg).abs().max() < 0.05
    assert fit.logbook.effort_residual.to_numpy() == pytest.approx(np.log(fit.logbook.pots / fit.logbook.fitted_pots))
    assert fit.logbook.standardised_residual.std() == pytest.approx(1, abs=0.15)
    assert fit.survey.standardised_residual.std() == pytest.approx(1, abs=0.15)
    tows = fit.survey.query("week == 34").merge(fit.densities)
    assert tows.fitted_kg.to_numpy() == pytest.approx(0.0027 * tows.post_season_kg_km2)


def test_row_order_cell_numbers_and_repeated_neighbours_do_not_reach_the_result(fit):
    cells, links, logbook, survey = (table.sample(frac=1, random_state=1) for table in vars(DATA).values())
    cells, logbook, survey = (table.assign(cell=7 * table.cell + 100) for table in (cells, logbook, survey))
    links = 7 * pd.concat([links, links.rename(columns={"a": "b", "b": "a"}).head(9)]) + 100
    messages = []
    again = fit_depletion(GriddedData(cells, links, logbook, survey), MODEL, progress=messages.append)
    pd.testing.assert_frame_equal(again.years, fit.years, check_exact=True)
    assert "30 cells, 6 years" in messages[0] and "standard errors" in messages[-1]


def test_a_start_from_another_model_and_other_years_reaches_the_same_optimum(fit):
    cut = replace(DATA, logbook=DATA.logbook.query("year < 2005"), survey=DATA.survey.query("year < 2005"))
    cold, warm = (fit_depletion(cut, Formulation(beta=1.0), start=start) for start in (None, fit))
    assert warm.nll == pytest.approx(cold.nll, abs=1e-4)
    assert warm.years.initial_t.to_numpy() == pytest.approx(cold.years.initial_t, rel=1e-4)
    assert warm.aic == 2 * warm.nll + 2 * 13


def test_a_year_without_data_is_marked_and_less_certain(fit):
    gap = replace(DATA, logbook=DATA.logbook.query("year != 2003"), survey=DATA.survey.query("year != 2003"))
    years = fit_depletion(gap, MODEL, start=fit).years.set_index("year")
    assert not years.has_fishery[2003] and not years.has_survey[2003] and years.harvest_rate[2003] == 0
    assert years.initial_cv[2003] > years.initial_cv.drop(2003).max()


def test_one_year_is_fitted_without_the_parameters_of_change():
    one = replace(DATA, logbook=DATA.logbook.query("year == 2001"), survey=DATA.survey.query("year == 2001"))
    fit = fit_depletion(one, MODEL)
    assert not {"log_sd_qy", "log_tau_D2", "log_theta_D2"} & set(fit.parameters.parameter)
    assert abs(np.log(fit.years.initial_t[0] / TRUE_BIOMASS_T[2001])) < 3 * fit.years.initial_cv[0] < 0.5


def test_a_catchability_that_never_changes_is_reported_at_its_bound():
    logbook, survey = (
        pd.concat(table.query("year == 2001").assign(year=year) for year in (2001, 2002, 2003))
        for table in (DATA.logbook, DATA.survey)
    )
    fit = fit_depletion(replace(DATA, logbook=logbook, survey=survey), MODEL)
    assert fit.parameters.set_index("parameter").at_bound["log_sd_qy"]
    assert fit.checks.query("not passed").check.tolist() == ["parameters_at_bound"]
    assert fit.years.notna().all(axis=None)


def with_cells(count):
    return pd.concat([DATA.cells, pd.DataFrame({"cell": 100 + np.arange(count), "area_km2": 100.0})])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cells": with_cells(1)}, "cannot estimate the density in these cells: 100 "),
        ({"cells": with_cells(4000)}, "up to 4,000 cells"),
        ({"survey": DATA.survey.replace({"year": {2006: 20060}})}, "30 cells over 2001-20060"),
        ({"cells": DATA.cells.assign(area_km2=0)}, "area above zero"),
        ({"cells": pd.concat([DATA.cells] * 2)}, "repeats a cell"),
        ({"neighbours": DATA.neighbours + 1}, "neighbours table.*unknown cell"),
        ({"neighbours": DATA.neighbours.assign(b=DATA.neighbours.a)}, "its own neighbour"),
        ({"logbook": pd.concat([DATA.logbook] * 2)}, "repeats a cell-week"),
        ({"logbook": DATA.logbook.assign(pots=0)}, "above zero"),
        ({"logbook": DATA.logbook.assign(pots=np.nan)}, "missing value"),
        ({"logbook": DATA.logbook.assign(week=DATA.logbook.week + 0.5)}, "whole numbers"),
        ({"logbook": DATA.logbook.head(0)}, "at least 20 cell-weeks"),
        ({"survey": DATA.survey.assign(week=53)}, "week from 1 to 52"),
        ({"survey": DATA.survey.drop(columns="week")}, "no column of weeks"),
        ({"survey": DATA.survey.assign(catch_kg=-1)}, "negative catch"),
        ({"survey": DATA.survey.assign(catch_kg=0)}, "no survey tow with a catch"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        fit_depletion(replace(DATA, **change), MODEL)


def test_simulated_data_resemble_those_fitted():
    fitted = find_optimum(DATA, MODEL, None).laplace
    draws = [simulate(fitted, np.random.default_rng(seed)) for seed in range(20)]
    assert np.mean([(data.survey.catch_kg == 0).mean() for data, _ in draws]) == pytest.approx(
        (DATA.survey.catch_kg == 0).mean(), abs=0.04
    )
    data, truth_t = draws[0]
    assert np.log(data.logbook.catch_kg / DATA.logbook.catch_kg).std() == pytest.approx(0.05 * 2**0.5, rel=0.15)
    refit = fit_depletion(data, MODEL)
    assert (np.log(refit.years.initial_t / truth_t.to_numpy()) / refit.years.initial_cv).abs().max() < 3
    assert ((refit.parameters.estimate[:6] - fitted.theta[:6]) / refit.parameters.se[:6]).abs().max() < 3


def test_the_self_test_gives_the_same_replicates_in_any_batches(fit, tmp_path):
    save(vars(DATA), tmp_path / "data")
    save(vars(fit), tmp_path / "fit")

    def batch(number, batches):
        selftest = {"model_replicates": 2, "batches": batches}
        settings = SelftestingDepletion(model={}, fewest_cell_weeks=20, selftest=selftest, seed=1)
        inputs = {name: tmp_path / name for name in ("data", "fit")}
        run_step(run_selftest, settings, inputs, {"replicates": tmp_path / "rows.csv"}, batch=number)
        return pd.read_csv(tmp_path / "rows.csv")

    rows = batch(0, 1)
    pd.testing.assert_frame_equal(batch(1, 2), rows.query("replicate == 1").reset_index(drop=True), check_exact=True)
    assert {"initial_biomass_gaussian", "initial_biomass_tweedie"} < set(rows.quantity)
    assert (rows[["lower_95", "lower_50", "estimate", "upper_50", "upper_95"]].diff(axis=1).iloc[:, 1:] > 0).all(
        axis=None
    )
    own, broken = rows[rows.broken_assumption.isna()], rows[rows.broken_assumption == "survey_catchability_varies"]
    assert (own.estimate / own.truth).between(0.8, 1.25).all()
    assert own[["quantity", "truth"]].to_numpy().tolist() == broken[["quantity", "truth"]].to_numpy().tolist()
    assert (own.estimate.to_numpy() != broken.estimate.to_numpy()).all()


def test_a_varying_catchability_scales_all_of_a_years_tows_alike_and_averages_one():
    tows = pd.DataFrame({"year": np.repeat(np.arange(2001, 4001), 2), "catch_kg": 1.0})
    varied = with_varying_survey_catchability(replace(DATA, survey=tows), np.random.default_rng(1)).survey
    assert (varied.groupby("year").catch_kg.nunique() == 1).all()
    assert [varied.catch_kg.mean(), np.log(varied.catch_kg).std()] == pytest.approx([1, 0.15], abs=0.01)


@pytest.mark.slow
def test_the_benchmark_fit_from_neutral_values_is_tmbs(shared_data):
    def read(name):
        return pd.read_csv(shared_data / "depletion-benchmark" / f"{name}.csv")

    fit = fit_depletion(GriddedData(*map(read, ["cells", "neighbours", "logbook", "survey"])), Formulation())
    theirs, biomass = read("tmb_parameters").set_index("name"), read("tmb_biomass")
    ours = fit.parameters.set_index("parameter").loc[theirs.index]
    assert fit.nll == pytest.approx(read("tmb_fit").nll[0], abs=0.05)
    assert ((ours.estimate - theirs.estimate) / theirs.se).abs().max() < 0.1
    assert ours.se.to_numpy() == pytest.approx(theirs.se, rel=0.03)
    assert fit.years.initial_t.to_numpy() == pytest.approx(np.exp(biomass.estimate), rel=0.002)
    assert fit.years.initial_cv.to_numpy() == pytest.approx(biomass.se, rel=0.03)
    assert fit.checks.passed.all()
