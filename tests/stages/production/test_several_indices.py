from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytensor
import pytest
import yaml
from pymc.model.transform.conditioning import remove_value_transforms
from running import job_of, run_step
from scipy import stats

from opilio.base.errors import InputError
from opilio.base.language import speaking
from opilio.stages.production import read, steps
from opilio.stages.production.diagnostics import predictive_p_value
from opilio.stages.production.indices import (
    index_checks,
    index_fits,
    index_pairs,
    index_residuals,
    runs_p_value,
    unlinked_groups,
)
from opilio.stages.production.kernel import kernel_serves
from opilio.stages.production.maximum_likelihood import maximise_likelihood
from opilio.stages.production.model import joint_model, production_model
from opilio.stages.production.priors import Hyperprior, Lognormal, LogUniform, Uniform, chosen_priors, default_priors
from opilio.stages.production.prospects import simulate_stock
from opilio.stages.production.retrospective import hindcast
from opilio.stages.production.sampling import describe
from opilio.stages.production.section import compose
from opilio.stages.production.settings import (
    FittingProduction,
    PresentingProduction,
    ProductionSettings,
    ReadingSeries,
)
from opilio.stages.production.stock import FOX, IndexKind, Stock

ROOT, NAN = Path(__file__).parents[3], np.nan
YEARS = np.arange(2000, 2020)
LANDINGS = np.r_[np.full(10, 16.0), np.full(10, 4.0)]
BIOMASS = [90.0]
for catch in LANDINGS[:-1]:
    BIOMASS.append(BIOMASS[-1] * (1 - 0.4 * np.log(BIOMASS[-1] / 100)) - catch)
BIOMASS = np.array(BIOMASS)
TRAWL, TRAPS = (
    np.where(YEARS >= 2008, 0.8 * BIOMASS, NAN),
    np.where((YEARS > 2001) & (YEARS < 2016), BIOMASS / 500, NAN),
)
# Fox's growth without error, seen by two indices.
STOCK = Stock(
    "exact",
    YEARS,
    np.array([TRAWL, TRAPS]),
    np.array([0.1 * TRAWL, NAN * TRAPS]),
    LANDINGS,
    index_kinds=(IndexKind("trawl"), IndexKind("traps", is_biomass=False, fixed_sd=0.05)),
    shape=FOX,
)
TRUE = {"r": 0.4, "K": 100, "q[trawl]": 0.8, "q[traps]": 0.002, "b0": 0.9, "sigma_process": 0.08}
TRUE |= {"sigma_observation[trawl]": 0.12, "sigma_observation[traps]": 0.2}
VARIANCES = np.array([0.12**2 + np.log(1.01), 0.2**2 + 0.05**2])
WITHOUT_ERROR = replace(STOCK, index_sd=NAN * STOCK.index, index_kinds=(IndexKind("trawl"), IndexKind("traps")))
NO_ERRORS = {name: 0 for name in TRUE if name.startswith("sigma")}


def fit_of(stock, biomass=BIOMASS, **changes):
    draws = {name: np.full((1, 2), float(value)) for name, value in (TRUE | changes).items()}
    return describe(stock, draws, np.tile(biomass, (1, 2, 1)), {}, np.random.default_rng(1))


def test_the_models_density_is_that_of_its_equations():
    stock = replace(STOCK, shape=1.5, early_process_sd=0.02, depletion_bounds=(0.6, 1))
    model = remove_value_transforms(production_model(stock, {name: Lognormal(x, 1) for name, x in TRUE.items()}))
    biomass = np.r_[104, BIOMASS[1:] * np.random.default_rng(1).lognormal(0, 0.05, 19)]
    b = biomass / 100
    expected = 100 * np.r_[0.9, (b + 0.4 / 0.5 * b * (1 - np.sqrt(b)) - LANDINGS / 100)[:-1]]
    by_hand = stats.lognorm.logpdf(biomass, np.where(YEARS < 2002, 0.02, 0.08), scale=expected).sum()
    by_hand += np.nansum(stats.lognorm.logpdf(stock.index.T, VARIANCES**0.5, scale=np.outer(biomass, [0.8, 0.002])))
    by_hand += sum(stats.lognorm.logpdf(x, 1, scale=x) for x in TRUE.values())
    by_hand -= 500 * (np.log(1.04) ** 2 + (np.log(b[b < 0.6] / 0.6) ** 2).sum())
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        assert model.compile_logp()(TRUE | {"biomass": biomass}) == pytest.approx(by_hand)


def test_stocks_share_the_q_of_each_index_by_its_name():
    other = replace(STOCK, name="other").with_indices(STOCK.indices[:1])
    model = joint_model([STOCK, other], [default_priors(STOCK), default_priors(other)], ["q"])
    assert [each.name for each in model.free_RVs if "q[" in each.name] == ["q[trawl]", "q[traps]"]


def test_the_kernel_serves_only_one_index_and_schaefers_shape():
    def served(stock, **priors):
        return kernel_serves([stock], [default_priors(stock) | priors])

    one = STOCK.with_indices(STOCK.indices[1:], shape=2.0)
    assert served(one) and not served(one, **{"q[traps]": Uniform(0, 100)})
    for changes in ({"shape": FOX}, {"early_process_sd": 0.01}, {"depletion_bounds": (0.02, 1)}):
        assert not served(replace(one, **changes))
    assert not served(replace(STOCK, shape=2.0))
    assert not served(replace(one, index=np.where(YEARS > 2010, BIOMASS, NAN)))


def test_a_biomass_index_gives_k_its_prior_and_a_catch_rate_leaves_it_to_the_catches():
    both, rate = default_priors(STOCK), default_priors(STOCK.with_indices(STOCK.indices[1:]))
    assert (both["K"], both["q[trawl]"]) == (Hyperprior(np.nanmax(TRAWL)), Hyperprior(1))
    assert rate["K"] == Lognormal(8 * 16, 1) and isinstance(rate["q[traps]"], LogUniform)


def test_an_indexs_own_prior_comes_before_the_sections():
    own = {"traps": {"q": {"family": "uniform", "lower": 0, "upper": 1}}, "trawl": {}}
    settings = ProductionSettings(indices=own, priors={"q": {"guess": 0.7}})
    priors = chosen_priors(STOCK, settings.priors_of("exact"))
    assert (priors["q[trawl]"], priors["q[traps]"]) == (Hyperprior(0.7), Uniform(0, 1))


def test_maximum_likelihood_recovers_the_shapes_stock_and_each_q():
    found = maximise_likelihood(STOCK).parameters.set_index("parameter").estimate
    names = ["r", "K", "q[trawl]", "q[traps]", "b0"]
    assert found[names].tolist() == pytest.approx([TRUE[name] for name in names], rel=1e-3)


def test_a_simulated_stock_without_error_is_the_stock():
    made = simulate_stock(WITHOUT_ERROR, fit_of(WITHOUT_ERROR, **NO_ERRORS), np.random.default_rng(1))
    assert made.stock.index == pytest.approx(STOCK.index, rel=1e-4, nan_ok=True)


def test_a_peel_leaves_out_an_index_that_it_cuts_to_two_values_and_forecasts_the_rest():
    peel = WITHOUT_ERROR.until(2009)
    assert [index.name for index in peel.indices] == ["traps"] and len(WITHOUT_ERROR.until(2010).indices) == 2
    rows = hindcast(WITHOUT_ERROR, fit_of(WITHOUT_ERROR.until(2014), BIOMASS[:15], **NO_ERRORS), 2, seed=1)
    assert rows[["year", "index_name"]].to_numpy().tolist() == [[2015, "trawl"], [2015, "traps"], [2016, "trawl"]]
    assert rows["median"].tolist() == pytest.approx(rows.observed.tolist(), rel=1e-4)


def test_the_predictive_p_counts_the_process_error_that_a_years_indices_share():
    errors = np.random.default_rng(2).normal(0, 0.2, (2, 20))
    stock = replace(STOCK, index=STOCK.index * np.exp(errors), index_sd=STOCK.index_sd * np.exp(errors))
    discrepancy = 0
    for error, seen in zip(errors.T, ~np.isnan(STOCK.index.T), strict=True):
        discrepancy += error[seen] @ np.linalg.solve(np.diag(VARIANCES[seen]) + 0.08**2, error[seen])
    assert predictive_p_value(stock, fit_of(stock)) == pytest.approx(stats.chi2.sf(discrepancy, 26), rel=1e-3)


@pytest.mark.parametrize("signs", ["++++-----", "+--+++---", "+-+-+-+--"])
def test_the_runs_test_equals_counting_every_order(signs):
    def runs(positive):
        return np.count_nonzero(np.diff(np.isin(range(9), positive)))

    own = [place for place, sign in enumerate(signs) if sign == "+"]
    share = np.mean([runs(order) <= runs(own) for order in combinations(range(9), 4)])
    assert runs_p_value(pd.Series([int(f"{sign}1") for sign in signs])) == pytest.approx(share)


@pytest.mark.parametrize(
    ("creep", "failed"), [(0, []), (0.12, ["residual_runs traps", "index_conflict trawl ÷ traps"])]
)
def test_an_index_whose_catchability_creeps_fails_its_checks(creep, failed):
    factors = np.exp(np.array([[0.03], [-0.03]]) * (-1.0) ** YEARS + np.outer([0, creep], YEARS - 2008.5))
    stock = replace(STOCK, index=STOCK.index * factors)
    verdicts = index_checks(stock, index_fits(index_residuals(stock, fit_of(stock))), index_pairs(stock))
    assert [f"{each.check} {each.subject}" for each in verdicts if not each.passed] == failed


def test_indices_without_a_year_in_common_are_unlinked_unless_both_are_a_biomass():
    apart = np.array([TRAWL, np.where(YEARS < 2008, TRAPS, NAN)])
    assert [unlinked_groups(each) for each in (STOCK, replace(STOCK, index=apart))] == [0, 1]
    assert unlinked_groups(replace(WITHOUT_ERROR, index=apart)) == 0


TABLE = pd.DataFrame({"year": YEARS, "landings": LANDINGS, "trawl": TRAWL, "Trap rate": TRAPS})
INDICES = {"trawl": {"is_biomass": True}, "traps": {"column": "trap rate", "fixed_observation_sd": 0.05}}


def stocks_from(folder, table, **section):
    section = {"indices": INDICES} | section
    table.to_csv(folder / "series.csv", index=False)
    settings = ReadingSeries(production=section, stock="own", polygon=None, first_year=None, last_year=None)
    run_step(read.run, settings, {"series": folder / "series.csv"}, {"table": folder / "table.csv"})
    return read.read_stocks(folder / "table.csv", settings.production)


@pytest.mark.parametrize(
    "errors", [{"trawl_sd": 0.3 * TRAWL}, {"trawl_cv": 0.3}, {"trawl_log_sd": np.sqrt(np.log(1.09))}]
)
def test_errors_are_read_as_sds_cvs_or_sds_of_the_logarithm(tmp_path, errors):
    (stock,) = stocks_from(tmp_path, TABLE.assign(**errors), fixed_observation_sd=0.2)
    assert stock.index == pytest.approx(STOCK.index, nan_ok=True)
    assert [index.known_variance[10] for index in stock.indices] == pytest.approx([np.log(1.09) + 0.04, 0.05**2])


def test_each_stock_has_its_own_shape_and_the_indices_that_it_has_values_of(tmp_path):
    table = pd.concat([TABLE.assign(stock="a"), TABLE.assign(stock="b", trawl=NAN)])
    a, b = stocks_from(tmp_path, table, stocks={"b": {"shape": "fox"}})
    assert (a.shape, len(a.indices), b.shape, [index.name for index in b.indices]) == (2, 2, FOX, ["traps"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trawl_cv": 15}, 'line 2, column "trawl_cv": 15 looks like a percentage'),
        ({"trawl_log_sd": 15}, "looks like a percentage"),
        ({"trawl_sd": 0.15}, 'too small for the error.*Head a CV "trawl_cv"'),
        ({"Trap rate_sd": 15}, "too large for the error"),
        ({"landings": 1000 * LANDINGS}, 'line 10, column "landings": 16000 is above the biomass'),
        ({"trawl": NAN}, "no value is in the years of this run. Leave trawl out"),
        ({"Trap rate": TRAWL}, "traps has the values of trawl"),
        ({"Trap rate": np.nan_to_num(TRAPS)}, 'line 2, column "Trap rate".*zero or negative'),
    ],
)
def test_numbers_that_cannot_be_right_are_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        stocks_from(tmp_path, TABLE.assign(**changes))


def test_catch_rates_without_any_catch_are_refused(tmp_path):
    with pytest.raises(InputError, match="nothing gives the stock's size"):
        stocks_from(tmp_path, TABLE.assign(landings=0), indices={"trawl": {}})


@pytest.mark.slow
def test_swordfish_has_jabbas_capacity_yield_and_final_biomass(tmp_path):
    section = yaml.safe_load((ROOT / "config/swordfish.yaml").read_text())["production"]
    section |= {"series": None, "retrospective_years": 0, "draws": 800}
    stocks_from(tmp_path, pd.read_csv(ROOT / "resources/swordfish.csv"), **section)
    inputs = {"table": tmp_path / "table.csv"}
    run_step(
        steps.fit_production,
        FittingProduction(production=section, seed=1, hindcast_fits=True),
        inputs,
        {"folder": tmp_path},
    )
    parameters, years, checks = (
        pd.read_csv(tmp_path / f"tables/{name}.csv") for name in ("production_parameters", "production_years", "checks")
    )
    found = [*parameters.set_index("parameter")["median"][["K", "MSY"]]]
    found += [*years.query("quantity == 'B/BMSY' and year == 2015")["median"]]
    assert found == pytest.approx([111_469, 13_978, 0.747], rel=0.05)
    assert checks.set_index("check").passed[["rhat", "ess_bulk", "ess_tail", "divergences"]].all()

    presenting = PresentingProduction(production=section, simulated=False, labels={})
    with speaking("fr"):
        method = compose(job_of(presenting, inputs | {"stage": tmp_path})).method
    assert "Pella–Tomlinson et culmine à 40" in method[1]
