"""DeLury's model where catch rates fall more slowly than biomass."""

import numpy as np
import pandas as pd
import pytest
from fishery_run import run_stage, section_of
from running import run_step
from scipy.stats import binom

from opilio.base.language import speaking
from opilio.simulate.dataset import dates
from opilio.simulate.fishery import trips_by_division
from opilio.simulate.settings import SimulationSettings
from opilio.stages.fishery.delury import Exponent, fit_depletion
from opilio.stages.fishery.hyperstability import fit_exponent, steepening
from opilio.stages.fishery.ledger import Ledger
from opilio.stages.fishery.section import results
from opilio.stages.fishery.settings import FisherySettings, SelftestingFishery
from opilio.stages.fishery.steps import assess
from opilio.stages.selftest.coverage import least_coverage

SEASONS = pd.MultiIndex.from_product([range(2005, 2025), ["a", "b"]], names=["year", "division"]).to_frame(index=False)
SURVEY_CV, SURVEY_CATCHABILITY = 0.1, 0.4


def stock(rng):
    return SEASONS.assign(biomass_t=rng.lognormal(np.log(10_000), 0.25, len(SEASONS)), rate=0.4)


def surveyed(seasons, rng):
    survey_t = SURVEY_CATCHABILITY * seasons.biomass_t * rng.lognormal(0, SURVEY_CV, len(seasons))
    margin = np.exp(1.96 * SURVEY_CV)
    return seasons[["division"]].assign(
        year=seasons.year - 1, biomass_t=survey_t, lower_t=survey_t / margin, upper_t=survey_t * margin
    )


def fished_trap_by_trap(seasons, exponent):
    """Without noise or calculus: each thousand traps take their catch out of what is left."""
    periods = []
    for season in seasons.itertuples():
        left_t = season.biomass_t
        for thousands in range(500):
            cpue = 10 * (left_t / 10_000) ** exponent
            periods += [(season.year, season.division, thousands, 1000 * thousands, cpue)] * (thousands % 30 == 15)
            left_t -= cpue
    return pd.DataFrame(periods, columns=["year", "division", "period", "cumulative_traps", "cpue_kg_per_trap"])


TRUTH = stock(np.random.default_rng(1))


@pytest.fixture(scope="module")
def files():
    rng, spots = np.random.default_rng(2), pd.DataFrame({"area_number": range(3), "attraction": 1})
    trips = pd.concat(
        trips_by_division(row.biomass_t, row.rate * row.biomass_t, spots, rng, 0.5)[0].assign(**SEASONS.loc[row.Index])
        for row in TRUTH.itertuples()
    )
    records = trips.assign(date=dates(trips.year, trips.day), longitude=np.nan, latitude=np.nan)
    logbooks = records[["date", "longitude", "latitude", "catch_kg", "traps", "division"]]
    return {"logbooks": logbooks, "surveys": surveyed(TRUTH, rng)}


def settings(exponent):
    return {"delury": {"exponent": exponent, "survey_lag_years": 1}, "exploitation": {"series": "given"}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("hyperstable")


@pytest.fixture(scope="module")
def paper(files, folder):
    return run_stage(folder / "paper", settings(1), **files)


@pytest.fixture(scope="module")
def estimated(files, folder):
    return run_stage(folder / "estimated", settings("estimate"), **files)


def failed(tables):
    return set(tables["checks"].query("not passed").check)


def section(folder, exponent):
    return section_of(folder, settings(exponent))


def test_the_papers_model_overstates_every_season_and_the_run_says_so(paper, folder):
    rows = paper["delury_biomass"].merge(TRUTH)
    assert (rows.lower > rows.biomass_t).all()
    assert "cpue_exponent" in failed(paper)
    assert "biomass is then too high" in " ".join(section(folder / "paper", 1).results)


def test_the_surveys_give_the_exponent_and_with_it_the_biomass_and_the_exploitation(estimated):
    exponent = estimated["delury_exponent"].iloc[0]
    assert exponent.used == exponent.estimate == pytest.approx(0.5, abs=3 * exponent.se)
    biomass, index = (
        estimated[name].merge(TRUTH, on=list(SEASONS)) for name in ("delury_biomass", "exploitation_index")
    )
    assert ((biomass.estimate - biomass.biomass_t).abs() < 3 * biomass.se).all()
    assert index.rate.between(index.lower, index.upper).sum() >= binom.ppf(0.001, len(SEASONS), 0.95)
    assert not failed(estimated)


def test_the_exponents_error_reaches_the_biomass_and_the_conversion_factor(estimated):
    """Biomass is nearly in proportion to the exponent."""
    exponent, biomass = estimated["delury_exponent"].iloc[0], estimated["delury_biomass"]
    cv, factors = exponent.se / exponent.estimate, estimated["delury_conversion"]
    assert (biomass.se / biomass.estimate).mean() == pytest.approx(cv, rel=0.25)
    of_a_median = np.sqrt(np.pi / 2) * np.log(TRUTH.biomass_t).std() / np.sqrt(20)
    assert (factors.se / factors.conversion_factor).between(0.75 * cv, np.hypot(1.25 * cv, of_a_median)).all()


def test_the_section_is_in_french_too_and_draws_the_exponent(estimated, folder):
    with speaking("fr"):
        written = section(folder / "estimated", "estimate")
        assert "à la puissance 0," in " ".join(written.results)
        assert "fishery_cpue_exponent" in [chart.name for chart in written.charts]


def test_an_exponent_that_cannot_be_estimated_fails_a_check_and_the_logbooks_still_warn(files, tmp_path):
    tables = run_stage(tmp_path, settings("estimate"), logbooks=files["logbooks"], surveys=files["surveys"].head(6))
    assert {"exponent_estimated", "poor_seasons_steeper"} <= failed(tables)
    assert set(tables["delury_biomass"].exponent) == {1}


@pytest.mark.parametrize("random_slope", [False, True])
@pytest.mark.parametrize("exponent", [0.3, 0.5, 1.3])
def test_the_right_exponent_recovers_a_stock_fished_trap_by_trap(exponent, random_slope):
    seasons = TRUTH.head(8)
    periods = fished_trap_by_trap(seasons, exponent)
    periods["cpue_kg_per_trap"] *= np.random.default_rng(1).lognormal(0, 1e-4, len(periods))
    fitted = fit_depletion(periods, Ledger("delury"), random_slope, 3, Exponent(exponent))
    assert list(fitted.yearly.estimate) == pytest.approx(list(seasons.biomass_t), rel=0.01)


def test_poor_seasons_are_steeper_only_under_too_high_an_exponent():
    periods = fished_trap_by_trap(TRUTH.head(12), 0.5)
    assert steepening(periods, 1).estimate > 1
    assert steepening(periods, 0.5).estimate == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("exponent", [0.5, 1])
def test_noisy_surveys_and_catchability_do_not_pass_for_hyperstability(exponent):
    """A plain regression would give 0.74 of the exponent."""
    rng, found = np.random.default_rng(3), []
    for _ in range(100):
        biomass_t = rng.lognormal(9, 0.25, len(SEASONS))
        pairs = SEASONS.assign(
            survey_t=biomass_t * rng.lognormal(0, 0.15, len(SEASONS)),
            survey_cv=0.15,
            initial_cpue_kg_per_trap=biomass_t**exponent * rng.lognormal(0, 0.1, len(SEASONS)),
        )
        found.append(fit_exponent(pairs))
    found = [each for each in found if each]
    estimates = pd.Series([each.estimate for each in found])
    assert estimates.mean() == pytest.approx(exponent, abs=3 * estimates.sem())
    assert sum(each.bounds_95[0] < exponent < each.bounds_95[1] for each in found) >= binom.ppf(0.001, 100, 0.95)


@pytest.mark.parametrize("stated_cv", [0.2, np.nan])
def test_a_level_stock_does_not_pass_for_hyperstable(stated_cv):
    rng, replicates, found = np.random.default_rng(1), 300, []
    for _ in range(replicates):
        biomass_t = rng.lognormal(9, 0.1, 10)
        pairs = {
            "survey_t": biomass_t * rng.lognormal(0, 0.2, 10),
            "initial_cpue_kg_per_trap": biomass_t * rng.lognormal(0, 0.05, 10),
        }
        found.append(fit_exponent(pd.DataFrame(pairs).assign(year=range(10), division="a", survey_cv=stated_cv)))
    found = [each for each in found if each]
    at_one_in_a_hundred = binom.ppf(0.999, replicates, 0.01)
    assert sum(each.gap(1) > each.largest_gap_by_chance for each in found) <= at_one_in_a_hundred
    assert sum(each.as_exponent() is not None for each in found) <= at_one_in_a_hundred


@pytest.mark.parametrize(("years", "reason"), [(4, "too few trawl surveys"), (5, "too little change in the stock")])
def test_the_report_says_why_there_is_no_exponent(years, reason):
    tables = {
        "delury_biomass": pd.DataFrame(),
        "delury_surveys": SEASONS.head(2 * years),
        "delury_exponent": pd.DataFrame([{"used": 1, "estimated": False, "lower": np.nan, "upper": np.nan}]),
        "checks": pd.DataFrame({"check": ["slope_ratio"], "passed": True}),
    }
    assert reason in " ".join(results(tables))


def test_surveys_without_bounds_can_refute_too_high_an_exponent_but_give_none():
    """Their error cannot be told from changes in catchability, which here raise the slope from 1 to about 1.6."""
    rng = np.random.default_rng(4)
    cpue = TRUTH.biomass_t * rng.lognormal(0, 0.2, len(TRUTH))
    evidence = fit_exponent(SEASONS.assign(survey_t=TRUTH.biomass_t, survey_cv=np.nan, initial_cpue_kg_per_trap=cpue))
    assert evidence.as_exponent() is None
    assert evidence.gap(1) == 0
    assert evidence.gap(5) > evidence.largest_gap_by_chance


def self_tested(folder, replicates):
    selftest = {"model_replicates": replicates, "batches": 1}
    given = SelftestingFishery(delury=settings("estimate")["delury"], min_years=2, selftest=selftest, seed=1)
    run_step(assess.run_selftest, given, {"stage": folder / "stage"}, {"replicates": folder / "batch.csv"}, batch=0)
    return pd.read_csv(folder / "batch.csv").fillna({"broken_assumption": "none"})


@pytest.mark.parametrize("replicates", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_the_self_test_sets_a_hyperstable_truth_beside_the_models_own(estimated, folder, replicates):
    rows = self_tested(folder / "estimated", replicates)
    covered = rows.truth.between(rows.lower_95, rows.upper_95).groupby([rows.broken_assumption, rows.quantity]).mean()
    assert len(covered) == 8
    assert covered.pop(("hyperstability", "preseason_biomass_fixed_exponent")) == 0
    assert covered.pop(("hyperstability", "exploitation_rate_fixed_exponent")) < 0.2
    assert (covered >= least_coverage(pd.Series([replicates])).item()).all()
    assert (covered > 0).all()


def test_the_self_test_of_a_model_that_was_not_fitted_is_empty(tmp_path):
    assert self_tested(tmp_path, 2).empty


def test_settings_that_cannot_be_met_are_refused():
    with pytest.raises(ValueError, match="estimate needs surveys"):
        FisherySettings(delury={"exponent": "estimate"})
    with pytest.raises(ValueError, match="needs scenario: divisions"):
        SimulationSettings(cpue_exponent=0.5)
