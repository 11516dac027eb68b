"""The Newfoundland template recovers the simulation's biomass, trap catch rates and exploitation rates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from known_values import DIVISIONS, assert_within_three, correlations, known, on_log_scale, table, with_their_sum
from running import job_of
from scipy.stats import norm

from opilio.base.settings import NoSettings
from opilio.stages.biomass.settings import ConditionalSimulationSettings, Totalling
from opilio.stages.biomass.steps.catches import Catches, Grid
from opilio.stages.biomass.steps.estimate import simulation_tables

pytestmark = pytest.mark.installed
CATEGORIES = ["exploitable", "recruitment", "residual", "pre_recruit", "mature_female", "small"]


def trawl_totals(run, estimator):
    truth = table(run, "truth", "simulated_data").rename(columns={"estimate": "value"})
    return table(run, "biomass_estimators").query("estimator == @estimator").merge(truth)


def trap_totals(run):
    truth = known(run, "exploitable_biomass_t").query(f"division in {DIVISIONS}")
    shelf = truth.groupby("year", as_index=False).value.sum().assign(division="shelf")
    return table(run, "biomass_estimators").query("estimator == 'ogtrap'").merge(pd.concat([truth, shelf]))


def assert_totals_are_recovered(rows):
    assert_within_three(on_log_scale(rows.estimate, rows.se, rows.value), 100, with_their_sum(rows))


@pytest.mark.parametrize("category", CATEGORIES)
@pytest.mark.parametrize("estimator", ["ogmap", "strap"])
def test_trawl_totals(run, estimator, category):
    rows = trawl_totals(run, estimator).query("category == @category")
    assert_totals_are_recovered(rows)


def test_conditional_simulation_of_each_division(run):
    """The template does not run it, so it is given the template's cleaned tows."""
    work, yearly = run[0] / ".work", []
    grid = Grid.read(
        job_of(NoSettings(), {name: work / f"region/{name}.csv" for name in ("nodes", "members", "areas")})
    )
    for year in range(2005, 2025):
        inputs = {name: work / f"years/{year}/{name}.csv" for name in ("densities", "tow_members")}
        catches = Catches.read(job_of(Totalling(units={"exploitable": "t"}), inputs, year=year))
        catches = replace(catches, density=catches.density[["exploitable"]])
        tables = simulation_tables(catches, grid, ConditionalSimulationSettings(draws=500, stocks=DIVISIONS), seed=1)
        yearly.append(tables["biomass_estimators"].assign(year=year))
    truth = pd.read_csv(run[0] / "simulated_data/truth.csv").rename(columns={"estimate": "value"})
    rows = pd.concat(yearly).merge(truth).rename(columns={"polygon": "division"})
    assert_totals_are_recovered(rows)


def test_trap_biomass(run):
    rows = trap_totals(run)
    assert_totals_are_recovered(rows)


@pytest.mark.parametrize("estimator", ["ogmap", "strap"])
def test_no_division_is_biased_over_the_years(run, estimator):
    rows = trawl_totals(run, estimator).query("category == 'exploitable'")
    ratios = (rows.estimate / rows.value).groupby(rows.division)
    assert ((ratios.mean() - 1).abs() < 3 * ratios.sem()).all()


def test_a_trap_catches_the_legal_males_of_its_area(run):
    rates = table(run, "trap_catch_rates").query("mesh == 'large' and shell == 'all'")
    rows = rates.merge(trap_totals(run)[["year", "division", "value", "area_km2"]])
    truth_kg = 1000 * rows.value / rows.area_km2 * known(run, "trap_area_km2").value.item()
    errors = on_log_scale(rows.estimate, rows.se, truth_kg)
    assert_within_three(errors[rows.division != "shelf"], at_least=80)


@pytest.mark.parametrize("survey", ["trawl", "trap"])
def test_exploitation_rates(run, survey):
    """A factor's error has two parts: that of a median, which is its division's own, and the depletion model's."""
    rows = table(run, "exploitation_index").query("survey == @survey").merge(known(run, "exploitation_rate"))
    log_se = np.log(rows.upper / rows.lower) / (2 * norm.ppf(0.975))
    survey_cv = np.sqrt(log_se**2 - rows.conversion_factor_cv**2)
    smoothed = rows[["year", "division"]].merge(table(run, "delury_biomass"), how="left").smoothed
    ratios = np.log(rows.survey_t / smoothed).groupby(rows.division)
    scatter = np.fmax(ratios.transform("std"), survey_cv.groupby(rows.division).transform("median"))
    median_cv = scatter * np.sqrt(np.pi / 2 / ratios.transform("count"))
    model_cv = np.sqrt(rows.conversion_factor_cv**2 - median_cv**2)
    parts = np.column_stack([np.diag(survey_cv), pd.get_dummies(rows.division).mul(median_cv, axis=0), model_cv])
    assert_within_three(np.log(rows.estimate / rows.value) / log_se, correlation=correlations(parts))
