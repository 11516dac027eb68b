"""The Newfoundland template recovers the simulation's biology, fishery and ecosystem."""

import numpy as np
import pytest
from known_values import (
    DIVISIONS,
    as_log_survival,
    assert_within_three,
    correlations,
    known,
    on_log_scale,
    on_logit_scale,
    sharing,
    table,
)
from scipy.stats import norm
from statsmodels.formula.api import ols

from opilio.stages.indicators.settings import SizeAtMaturity
from opilio.stages.indicators.terminal_moult import MoultModel, fit_moults

pytestmark = pytest.mark.installed


@pytest.mark.parametrize(
    ("quantity", "name", "chosen", "column", "error"),
    [
        ("cpue_at_reference_kg_per_trap", "cpue_standardised", None, "estimate", on_log_scale),
        ("discard_share", "discards_standardised", None, "estimate", on_logit_scale),
        ("discards_t", "discards", "kind == 'all'", "estimate", on_log_scale),
        ("total_mortality", "total_mortality", None, "mortality", as_log_survival),
        ("bitter_crab_prevalence", "bitter_crab", "sex == 'all'", "share", on_logit_scale),
        ("full_clutch_share", "clutch_fullness", None, "full_share", on_logit_scale),
    ],
)
def test_yearly_values(run, quantity, name, chosen, column, error):
    rows = table(run, name).merge(known(run, quantity))
    rows = rows.query(chosen) if chosen else rows
    assert_within_three(error(rows[column], rows.se, rows.value))


def test_soft_shell_discards_are_unbiased_and_their_intervals_err_wide(run):
    """The errors count the season's rise in soft shell, most of which the weighting by week removes."""
    rows = table(run, "discards").query("kind == 'soft_shell'").merge(known(run, "soft_discards_t"))
    assert_within_three(on_log_scale(rows.estimate, rows.se, rows.value), least_spread=0.5)


def test_thermal_habitat_is_unbiased_and_its_intervals_err_wide(run):
    rows = table(run, "thermal_habitat").merge(known(run, "thermal_habitat_share"))
    assert_within_three(on_logit_scale(rows.share, rows.se, rows.value), least_spread=0.5)


@pytest.mark.parametrize("sex", ["male", "female"])
def test_sizes_at_maturity(run, sex):
    """They come from one smooth surface, whose fit says how their errors go together."""
    rows = table(run, "size_at_maturity").query("sex == @sex").merge(known(run, f"{sex}_half_mature_mm"))
    moults = table(run, "terminal_moult").query(f"sex == @sex and division in {DIVISIONS}")
    settings = SizeAtMaturity().model_dump(exclude={"male_widths_mm", "female_widths_mm"})
    surface = fit_moults(moults.assign(polygon=moults.division), MoultModel(**settings))[0]
    parts = surface.design(rows.assign(polygon=rows.division)) @ surface.covariance_root
    assert_within_three(on_log_scale(rows.width_mm, rows.se, rows.value), correlation=correlations(parts))


def test_the_exponent_of_cpue(run):
    exponent = table(run, "delury_exponent").iloc[0]
    assert exponent.used == pytest.approx(known(run, "cpue_exponent").value.item(), abs=3 * exponent.se)
    assert exponent.upper < 1


def test_biomass_from_depletion(run):
    """A season's own error is that of its mean log CPUE. All share the rest, from the slope and the exponent.

    The simulator scales each season's catches to its landings, which removes most of the own error: so the spread has
    no lower limit here. The self-test has seasons with that error. The stated error is bounded instead: biomass
    is inverse to the slope, and on average at most in proportion to the exponent.
    """
    rows = table(run, "delury_biomass").merge(known(run, "preseason_biomass_t"))
    parameters = table(run, "fishery_parameters").query("model == 'delury'").set_index("parameter")
    exponent, slope, cv = table(run, "delury_exponent").iloc[0], parameters.loc["traps"], rows.se / rows.estimate
    own_cv = parameters.estimate["sd_residual"] / np.sqrt(rows.periods) / rows.exponent
    exponent_cv = np.log(exponent.upper / exponent.lower) / (2 * norm.ppf(0.975))
    assert cv.mean() < np.linalg.norm([own_cv.mean(), slope.se / slope.estimate, exponent_cv])
    own = own_cv / cv
    errors = on_log_scale(rows.estimate, rows.se, rows.value)
    assert_within_three(errors, correlation=sharing(np.sqrt(1 - own**2)), least_spread=0)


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
    factors = table(run, "delury_conversion").query("survey == 'trawl'")
    assert len(factors) == len(DIVISIONS)
    assert (on_log_scale(factors.conversion_factor, factors.se, catchability(run)).abs() < 3).all()


def test_bycatch_and_diets(run):
    for species, rows in table(run, "bycatch").groupby("species"):
        assert_mean_is(rows.share_of_landings, known(run, f"bycatch_rate_{species}").value.item())
    for predator, rows in table(run, "stomach_contents").groupby("predator"):
        assert_mean_is(rows.weight_share, known(run, f"crab_diet_share_{predator}").value.item())


def test_predation_at_the_simulated_ration(run):
    rows = table(run, "predation_by_rate").query("rate == 'daily_ration_0.01'").merge(known(run, "predation_t"))
    assert_mean_is((rows.consumption_t / rows.value).groupby(rows.division).mean(), 1)
