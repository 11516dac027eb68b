"""The Newfoundland template recovers the simulation's biomass and exploitation rates."""

import numpy as np
import pytest
from known_values import DIVISIONS, assert_within_three, known, on_log_scale, table
from scipy.stats import norm

pytestmark = pytest.mark.installed


@pytest.mark.parametrize("estimator", ["ogmap", "strap"])
def test_trawl_biomass(run, estimator):
    truth = table(run, "truth", "simulated_data").rename(columns={"estimate": "value"})
    rows = table(run, "biomass_estimators").query("estimator == @estimator and category == 'exploitable'").merge(truth)
    assert_within_three(on_log_scale(rows.estimate, rows.se, rows.value))


def test_trap_biomass_of_the_shelf(run):
    rows = table(run, "biomass_estimators").query("estimator == 'ogtrap' and category == 'exploitable'")
    shelf = rows[rows.division == "shelf"].set_index("year")
    truth = known(run, "exploitable_biomass_t").query(f"division in {DIVISIONS}").groupby("year").value.sum()
    assert_within_three(on_log_scale(shelf.estimate, shelf.se, truth[shelf.index]), at_least=20)


def test_exploitation_rates(run):
    rows = table(run, "exploitation_index").query("survey == 'trawl'").merge(known(run, "exploitation_rate"))
    log_se = np.log(rows.upper / rows.lower) / (2 * norm.ppf(0.975))
    assert_within_three(np.log(rows.estimate / rows.value) / log_se)
