"""The Newfoundland template recovers the simulation's biology, fishery and ecosystem."""

import pytest
from known_values import DIVISIONS, as_log_survival, assert_within_three, known, on_log_scale, on_logit_scale, table
from statsmodels.formula.api import ols

pytestmark = pytest.mark.installed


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


@pytest.mark.parametrize("division", DIVISIONS)
def test_effects_on_each_years_biomass(run, division):
    """The simulated effects act on one year's biomass, as the trawl sees it, and not on the paper's two-year mean."""
    years = table(run, "nao_model_fit").query("division == @division")
    fit = ols("biomass_t ~ nao_lagged + exploitation_rate", years).fit()
    for term, quantity in {"nao_lagged": "nao_effect_t", "exploitation_rate": "exploitation_effect_t"}.items():
        truth = known(run, quantity).set_index("division").value[division] * catchability(run)
        assert fit.params[term] == pytest.approx(truth, abs=3 * fit.bse[term])


@pytest.mark.parametrize("division", DIVISIONS)
def test_effects_on_the_two_year_mean(run, division):
    """The truth is the same regression without survey error."""
    biomass_t, rate = (
        known(run, quantity).query("division == @division", local_dict={"division": division}).set_index("year").value
        for quantity in ("exploitable_biomass_t", "exploitation_rate")
    )
    years = table(run, "nao_model_fit").query("division == @division").set_index("year")
    years = years.assign(response_t=biomass_t.rolling(2).mean() * catchability(run), exploitation_rate=rate)
    truth = ols("response_t ~ nao_standardised + exploitation_rate", years).fit().params.drop("Intercept")
    terms = table(run, "nao_model").query("division == @division").set_index("term")
    assert ((terms.estimate - truth).abs() < 3 * terms.se).all()


def catchability(run):
    return known(run, "conversion_factor").value.item()


def assert_mean_is(values, truth):
    assert values.mean() == pytest.approx(truth, abs=3 * values.sem())


def test_trawl_catchability(run):
    factors = table(run, "delury_conversion").query("survey == 'trawl'").conversion_factor
    assert_mean_is(factors, catchability(run))


def test_bycatch_and_diets(run):
    for species, rows in table(run, "bycatch").groupby("species"):
        assert_mean_is(rows.share_of_landings, known(run, f"bycatch_rate_{species}").value.item())
    for predator, rows in table(run, "stomach_contents").groupby("predator"):
        assert_mean_is(rows.weight_share, known(run, f"crab_diet_share_{predator}").value.item())


def test_predation_at_the_simulated_ration(run):
    rows = table(run, "predation_by_rate").query("rate == 'daily_ration_0.01'").merge(known(run, "predation_t"))
    assert_mean_is((rows.consumption_t / rows.value).groupby(rows.division).mean(), 1)
