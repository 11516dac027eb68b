"""The model on a small stock that is simulated here, crab by stage, without the code under test."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from commands import ROOT, succeed
from scipy.stats import norm

from opilio.base.checks import DIVERGENCES, ESS_TAIL, RHAT
from opilio.numerics.sampling.draws import pooled
from opilio.stages.population import estimates, forecasts
from opilio.stages.population.dynamics import STAGES, Rates, advance
from opilio.stages.population.fit import Fitter, nearly_mixed
from opilio.stages.population.model import population_model
from opilio.stages.population.settings import ModelSettings
from opilio.stages.population.simulation import simulate
from opilio.stages.population.surveys import Assumptions, Surveys

YEARS = range(2001, 2012)
ASSUMED = Assumptions(catchability=(1, 0.5), mortality=(0.3, 0.2), vessel_log_sd=0.2, fishery_timing=1)
CATCHABILITY, MORTALITY, WEIGHT_KG, CV = 0.8, 0.35, 0.6, 0.06
HARVEST_RATES = [0.1, 0.45, 0.0, 0.4, 0.15, 0.45, 0.05, 0.3, 0.45, 0.2]


def next_year(n, entering_million, landed_million):
    survival, following = np.exp(-MORTALITY), dict.fromkeys(STAGES, 0.0)
    for size in (4, 3, 2, 1):
        larger, immature, skipped = max(size - 1, 1), survival * n[f"I{size}"], survival * n[f"S{size}"]
        following[f"N{larger}"] += 0.3 * immature + 0.7 * skipped
        following[f"S{size}"] += 0.7 * 0.3 * immature
        following[f"I{larger}"] += 0.7 * 0.7 * immature + 0.3 * skipped
        following[f"O{size}"] += survival * (n[f"N{size}"] + n[f"O{size}"])
    return following | {"I4": entering_million, "N4": entering_million / 5, "O1": following["O1"] - landed_million}


@pytest.fixture(scope="module")
def known():
    """The surveys, which lack 2005, and the true commercial biomass."""
    rng, n, numbers, landed = np.random.default_rng(3), dict.fromkeys(STAGES, 30.0), [], []
    for rate in [0.2] * 6 + HARVEST_RATES:
        landed.append(rate * (n["N1"] + n["O1"]))
        numbers.append(n := next_year(n, rng.lognormal(np.log(400), 0.3), landed[-1]))
    true = pd.DataFrame(numbers[-len(YEARS) :], pd.Index(YEARS, name="year"))
    seen = true * CATCHABILITY * np.repeat([0.5, 0.7, 0.85, 1], 4) * rng.lognormal(0, CV, true.shape)
    seen.loc[2005] = np.nan
    totals = pd.DataFrame({"recruitment_t": seen.N1, "residual_t": seen.O1, "landings_t": landed[-len(YEARS) :]})
    totals = totals.assign(commercial_t=seen.N1 + seen.O1) * 1000 * WEIGHT_KG
    return Surveys(seen, CV * seen, totals, (2010,)), (true.N1 + true.O1) * 1000 * WEIGHT_KG


@pytest.fixture(scope="module")
def fitter(known):
    return Fitter(known[0], ASSUMED, ModelSettings().target_accept)


@pytest.fixture(scope="module")
def fit(known, fitter):
    return next(fitter.short_fits([known[0]], 200, [1]))


def test_a_known_stock_is_found_even_in_the_year_without_a_survey(known, fit):
    surveys, true_t = known
    published_alone = replace(surveys, totals=surveys.totals.interpolate())
    years = estimates.year_table(fit, published_alone).set_index(["quantity", "year"])
    absolute, on_scale, mortality = map(years.xs, ("absolute_commercial", "commercial", "natural_mortality"))
    assert true_t.between(absolute.lower, absolute.upper).all()
    assert on_scale["median"].to_numpy() == pytest.approx(CATCHABILITY * true_t.to_numpy(), rel=0.15)
    assert ((mortality.lower < MORTALITY) & (mortality.upper > MORTALITY)).all()
    assert on_scale.index[on_scale.source == "estimate"].tolist() == [2005]
    true_fishing = -np.log1p(-np.array(HARVEST_RATES) * np.exp(MORTALITY))
    fishing = years.xs("fishing_mortality")
    assert ((fishing.lower <= true_fishing) & (true_fishing <= fishing.upper)).all()


def test_numpy_replays_the_numbers_of_the_fit(known, fit):
    rates = Rates.of(pooled(fit, "yearly"), pooled(fit, "skipper_maturing")[:, None], ASSUMED.fishery_timing)
    numbers = pooled(fit, "numbers_million")
    np.testing.assert_allclose(advance(numbers[:, :-1], rates, known[0].landed_million()), numbers[:, 1:], rtol=1e-9)


def test_the_check_of_the_scale_tells_a_fishery_that_varies_from_none(known, fitter, fit):
    closed = replace(known[0], totals=known[0].totals.assign(landings_t=0.0))
    (unfished,) = fitter.short_fits([closed], 200, [1])
    assert [estimates.scale_check(each, ASSUMED).passed for each in (fit, unfished)] == [True, False]


def test_straightening_the_ridge_leaves_catchability_its_prior(known):
    model = population_model(known[0], ASSUMED)
    point = model.initial_point() | {"off_ridge": np.array(0.3), "mortality_level": np.full(4, 0.6)}
    outputs = [*model.replace_rvs_by_values([model["catchability"]]), model.logp(model["off_ridge"], sum=False)[0]]
    evaluate = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE")
    catchability, log_density = evaluate(point)
    assert log_density == pytest.approx(norm.logpdf(np.log(catchability), 0, 0.5))


def test_a_hindcast_is_blind_to_everything_later_but_the_catch_that_it_supposes(known, fitter):
    surveys = known[0]
    factor = pd.Series(np.where(surveys.years > 2009, 3.0, 1.0), surveys.years)
    totals = surveys.totals.mul(factor**0.5, axis=0).assign(landings_t=surveys.totals.landings_t)
    altered = Surveys(surveys.million.mul(factor, axis=0), surveys.se_million.mul(factor**2, axis=0), totals, ())
    tables = []
    for each in (surveys, altered):
        (fit,) = fitter.short_fits([each.until(2009)], 50, [1])
        tables.append(forecasts.hindcast(fit, each, np.random.default_rng(1)))
    pd.testing.assert_frame_equal(*tables, check_exact=True)

    closed = replace(altered, totals=totals.assign(landings_t=totals.landings_t.where(factor == 1, 0)))
    moved = forecasts.hindcast(fit, closed, np.random.default_rng(1)).forecast != tables[0].forecast
    assert set(tables[0][moved].method + " " + tables[0][moved].quantity) == {"population commercial_t"}


def test_a_simulated_stock_has_the_real_gaps_errors_and_harvest_rates(known, fit):
    like = known[0]
    surveys, truth = simulate(fit, like, np.random.default_rng(1))
    pd.testing.assert_frame_equal(surveys.se_million / surveys.million, like.se_million / like.million)
    rates = [(each.totals.landings_t / each.totals.commercial_t.shift())[:4] for each in (surveys, like)]
    pd.testing.assert_series_equal(*rates)
    assert np.nanmedian(surveys.totals.commercial_t / truth["commercial"]) == pytest.approx(1, abs=0.15)


@pytest.mark.slow
def test_the_workflow_goes_from_simulated_tows_to_a_forecast(tmp_path):
    demo = yaml.safe_load((ROOT / "config/config.yaml").read_text())
    categories = {name: demo["survey"]["categories"][name] for name in ("commercial", "residual", "commercial_number")}
    config = {"name": "small", "first_year": 2011, "last_year": 2019, "simulation": {"tows_per_year": 80}}
    config |= {
        "survey": demo["survey"] | {"categories": categories},
        "region": demo["region"] | {"grid_spacing_km": 12},
    }
    config |= {"biomass": {"category": "commercial", "polygon": "shelf"}, "advice": demo["advice"]}
    config["population"] = {"draws": 50, "hindcasts": 0}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    succeed("opilio", "run", "population", "--config", "results_dir=results", cwd=tmp_path)

    def table(name):
        return pd.read_csv(tmp_path / f"results/tables/{name}.csv")

    stages = table("population_stages").query("stage in ('N1', 'O1')").groupby("year")["observed"].sum()
    whole = table("biomass").query("category == 'commercial_number' and polygon == 'shelf'").estimate
    assert 1e6 * stages.to_numpy() == pytest.approx(whole.to_numpy(), rel=0.1)
    assert table("population_forecast").query("method == 'population'").year.unique().tolist() == [*range(2020, 2024)]
    assert (tmp_path / "results/figures/fr/population_ridge.png").exists()


@pytest.mark.parametrize(
    ("rhat", "ess", "divergences", "again"),
    [(1.005, 900, 0, False), (1.011, 900, 0, True), (1.005, 181, 0, True), (1.011, 900, 1, False), (1.2, 30, 0, False)],
)
def test_only_a_narrow_miss_without_divergences_earns_longer_chains(rhat, ess, divergences, again):
    assert nearly_mixed([RHAT.judge(rhat), ESS_TAIL.judge(ess), DIVERGENCES.judge(divergences)]) == again
