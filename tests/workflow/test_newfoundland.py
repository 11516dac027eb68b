"""The Newfoundland template, from `opilio init` to a report that recovers the simulation's known values."""

import numpy as np
import pandas as pd
import pytest
from commands import succeed
from scipy.special import logit
from scipy.stats import binom, norm

pytestmark = pytest.mark.installed
DIVISIONS = ["Alpha", "Beta", "Delta", "Gamma"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("newfoundland")
    succeed("opilio", "init", ".", "--from", "newfoundland", cwd=folder)
    return folder / "results/newfoundland", succeed("opilio", "run", cwd=folder)


def table(run, name, folder="tables"):
    return pd.read_csv(run[0] / folder / f"{name}.csv").rename(columns={"polygon": "division"})


def known(run, quantity):
    values = table(run, "known_values", "simulated_data")
    return values[values.quantity == quantity].dropna(axis=1, how="all")


# An error is judged on the scale on which it is near normal.
def on_log_scale(estimate, se, truth):
    return np.log(estimate / truth) * estimate / se


def on_logit_scale(estimate, se, truth):
    return (logit(estimate) - logit(truth)) * estimate * (1 - estimate) / se


def as_log_survival(estimate, se, truth):
    return on_log_scale(1 - estimate, se, 1 - truth)


def assert_within_three(errors, at_least=76):
    """In a long series, chance alone puts a value or two further out."""
    assert errors.count() == len(errors) >= at_least
    assert (errors.abs() > 3).sum() <= binom.ppf(0.99, len(errors), 2 * norm.cdf(-3))
    # Standard errors that were far too large would pass that for nothing.
    assert np.sqrt((errors**2).mean()) > 0.5


def test_the_run_ends_with_a_report_that_says_simulated(run):
    results, output = run
    assert "newfoundland (simulated data)" in output
    assert output.rstrip().endswith("report.en.html")
    for language, label in {"en": "simulated", "fr": "simulées"}.items():
        assert label in (results / f"report.{language}.html").read_text(encoding="utf-8").lower()
    assert "The three metrics against their reference points" in (results / "report.en.html").read_text(
        encoding="utf-8"
    )
    assert b"(SIMULATED DATA)" in (results / "figures/advice_metrics.png").read_bytes()


def test_every_stage_is_checked_and_no_check_fails(run):
    checks = table(run, "checks")
    assert set(checks.stage) == {"biomass", "indicators", "fishery", "advice"}
    assert checks.passed.all(), checks[~checks.passed]


def test_each_division_has_the_status_that_it_was_simulated_to_have(run):
    expected = {"Alpha": "healthy", "Beta": "cautious", "Gamma": "critical", "Delta": "critical"}
    assert table(run, "advice").set_index("stock").status.to_dict() == expected
    critical = table(run, "advice_metrics").query("zone == 'critical'")
    assert set(critical.division + " " + critical.metric) == {"Gamma cpue", "Gamma discards", "Delta clutches"}
    assert all(f"Status 2025, {division}: {status}" in run[1] for division, status in expected.items())


@pytest.mark.parametrize("estimator", ["ogmap", "strap"])
def test_trawl_biomass(run, estimator):
    truth = table(run, "truth", "simulated_data").rename(columns={"estimate": "value"})
    rows = table(run, "biomass_estimators").query("estimator == @estimator and category == 'exploitable'").merge(truth)
    assert_within_three(on_log_scale(rows.estimate, rows.se, rows.value))


def test_trap_biomass_of_the_shelf(run):
    rows = table(run, "biomass_estimators").query("estimator == 'ogtrap' and category == 'exploitable'")
    shelf = rows[rows.division == "shelf"].set_index("year")
    truth = known(run, "exploitable_biomass_t").query("division in @DIVISIONS").groupby("year").value.sum()
    assert_within_three(on_log_scale(shelf.estimate, shelf.se, truth[shelf.index]), at_least=20)


@pytest.mark.parametrize(
    ("quantity", "name", "chosen", "column", "error"),
    [
        ("preseason_biomass_t", "delury_biomass", None, "estimate", on_log_scale),
        ("cpue_kg_per_trap", "cpue_standardised", None, "estimate", on_log_scale),
        ("discard_share", "discards_standardised", None, "estimate", on_logit_scale),
        ("discards_t", "discards", "kind == 'all'", "estimate", on_log_scale),
        ("soft_discards_t", "discards", "kind == 'soft_shell'", "estimate", on_log_scale),
        ("male_half_mature_mm", "size_at_maturity", "sex == 'male'", "width_mm", on_log_scale),
        ("female_half_mature_mm", "size_at_maturity", "sex == 'female'", "width_mm", on_log_scale),
        ("total_mortality", "total_mortality", None, "mortality", as_log_survival),
        ("bitter_crab_prevalence", "bitter_crab", "sex == 'all'", "share", on_logit_scale),
        ("full_clutch_share", "clutch_fullness", None, "full_share", on_logit_scale),
        ("thermal_habitat_share", "thermal_habitat", None, "share", on_logit_scale),
    ],
)
def test_yearly_values(run, quantity, name, chosen, column, error):
    rows = table(run, name).merge(known(run, quantity))
    rows = rows.query(chosen) if chosen else rows
    assert_within_three(error(rows[column], rows.se, rows.value))


def test_exploitation_rates(run):
    rows = table(run, "exploitation_index").query("survey == 'trawl'").merge(known(run, "exploitation_rate"))
    log_se = np.log(rows.upper / rows.lower) / (2 * norm.ppf(0.975))
    assert_within_three(np.log(rows.estimate / rows.value) / log_se)


@pytest.mark.parametrize(
    ("term", "quantity"), [("nao_standardised", "nao_effect_t"), ("exploitation_rate", "exploitation_effect_t")]
)
def test_effects_on_biomass(run, term, quantity):
    """The model is of the biomass that the trawl sees."""
    rows = table(run, "nao_model").query("term == @term").merge(known(run, quantity))
    truth = rows.value * known(run, "conversion_factor").value.item() * (rows.nao_sd if "nao" in term else 1)
    assert sorted(rows.division) == DIVISIONS
    assert ((rows.estimate - truth).abs() < 3 * rows.se).all()


def assert_mean_is(values, truth):
    assert values.mean() == pytest.approx(truth, abs=3 * values.sem())


def test_trawl_catchability(run):
    factors = table(run, "delury_conversion").query("survey == 'trawl'").conversion_factor
    assert_mean_is(factors, known(run, "conversion_factor").value.item())


def test_bycatch_and_diets(run):
    for species, rows in table(run, "bycatch").groupby("species"):
        assert_mean_is(rows.share_of_landings, known(run, f"bycatch_rate_{species}").value.item())
    for predator, rows in table(run, "stomach_contents").groupby("predator"):
        assert_mean_is(rows.weight_share, known(run, f"crab_diet_share_{predator}").value.item())


def test_predation_at_the_simulated_ration(run):
    rows = table(run, "predation_by_rate").query("rate == 'daily_ration_0.01'").merge(known(run, "predation_t"))
    assert_mean_is((rows.consumption_t / rows.value).groupby(rows.division).mean(), 1)
