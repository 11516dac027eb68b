import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytest
from arviz_stats.base import array_stats
from running import job_of, run_step

from opilio.base.errors import InputError
from opilio.base.language import speaking
from opilio.files.fits import read_fit
from opilio.files.write import write_table
from opilio.numerics.sampling.draws import pooled
from opilio.stages.production import steps
from opilio.stages.production.diagnostics import model_checks
from opilio.stages.production.model import schaefer_model
from opilio.stages.production.priors import Hyperprior, Uniform, default_priors
from opilio.stages.production.prospects import sampling_table
from opilio.stages.production.read import as_stock, read_stocks, run
from opilio.stages.production.sampling import Sampler, fit_stock, fit_stocks
from opilio.stages.production.section import compose
from opilio.stages.production.settings import (
    FittingProduction,
    PresentingProduction,
    ProductionSettings,
    ReadingSeries,
    SelftestingProduction,
)
from opilio.stages.production.stock import PARAMETERS

RESOURCES = Path(__file__).parents[3] / "resources"
SERIES = pd.read_csv(RESOURCES / "production_series.csv")
NORTH = as_stock("N-ENS", SERIES[SERIES.stock == "N-ENS"], catch_before_survey=True)
# Two more years without an index change no estimate, and let it use the kernel that is compiled for 25.
ALBACORE = pd.concat([SERIES.query("stock == 'albacore'"), pd.DataFrame({"year": [1990, 1991], "landings": 0})])
ALBACORE = ALBACORE.assign(stock="albacore")
QUICK = {"chains": 4, "draws": 500, "tune": 200, "target_accept": 0.9, "max_step": 1, "step_halvings": 0}
SAMPLER = Sampler(seed=1, length=25, **QUICK | {"draws": 1000})
MEYER_AND_MILLAR = {
    "r": {"family": "lognormal", "median": np.exp(-1.38), "sd_log": 3.845**-0.5},
    "K": {"family": "lognormal", "median": np.exp(5.042905), "sd_log": 3.7603664**-0.5},
    "q": {"family": "log_uniform", "lower": 0.001, "upper": 100},
    "b0": {"family": "fixed", "value": 1},
    "sigma_process": {"family": "inverse_gamma", "shape": 3.785518, "scale": 0.010223},
    "sigma_observation": {"family": "inverse_gamma", "shape": 1.708603, "scale": 0.008613854},
}


def read_series(folder, series, **section):
    series.to_csv(folder / "series.csv", index=False)
    return prepare(folder, {"series": [folder / "series.csv"]}, section)


def prepare(folder, inputs, section, last_year=None):
    settings = ReadingSeries(production=section, stock="own", polygon="all", first_year=None, last_year=last_year)
    run_step(run, settings, inputs, {"table": folder / "table.csv"})
    return FittingProduction(production=section, seed=1, hindcast_fits=True)


def fit_in(folder, settings):
    run_step(steps.fit_production, settings, {"table": folder / "table.csv"}, {"folder": folder / "out"})
    return folder / "out"


def section_of(stage):
    settings = PresentingProduction(production={}, simulated=False, labels={})
    return compose(job_of(settings, {"stage": stage, "table": stage.parent / "table.csv"}))


def read(folder, name):
    return pd.read_csv(folder / f"tables/{name}.csv")


def medians(fit):
    return np.array([float(fit["posterior"][name].median()) for name in ("r", "K", "q")])


@pytest.fixture(scope="module")
def two_stocks(tmp_path_factory):
    series = SERIES[SERIES.stock.isin(["N-ENS", "S-ENS"])].copy()
    series.loc[(series.stock == "N-ENS") & (series.year == 2022), "index"] = np.nan
    section = {"shared": [["r"]], "retrospective_years": 1, "maximum_likelihood": True, "unit": "kt"} | QUICK
    folder = tmp_path_factory.mktemp("two")
    return fit_in(folder, read_series(folder, series, catch_timing="before_survey", **section))


def test_a_shared_parameter_has_one_posterior_that_is_narrower_than_either_stocks_own(two_stocks):
    shared = read(two_stocks, "production_shared_parameters").set_index("parameter")
    separate = read(two_stocks, "production_parameters").set_index("parameter")
    assert shared["median"]["r"].nunique() == 1 and shared["median"]["K"].nunique() == 2
    assert shared.sd["r"].max() < separate.sd["r"].min()


def test_loo_cannot_tell_sharing_from_not_where_the_stocks_agree_on_r(two_stocks):
    folder = two_stocks
    assert np.ptp(read(folder, "production_parameters").query("parameter == 'r'")["median"]) < 0.05
    models = read(folder, "production_models")
    assert set(models.model) == {"separate", "shared r"}
    assert models.elpd_diff.tolist() == pytest.approx([0, models.elpd_loo[1] - models.elpd_loo[0]])
    assert -2 < models.elpd_diff[1] < 0


def test_a_retrospective_that_ends_in_a_gap_knows_less_of_its_last_year(two_stocks):
    rows = read(two_stocks, "production_retrospective")
    rows = rows.query("stock == 'N-ENS' and quantity == 'biomass' and last_year == 2022").set_index("year")
    cv = rows.sd / rows["mean"]
    assert rows.index[-1] == 2022 and cv[2022] > cv[2021]


def test_a_fit_is_saved_in_arvizs_groups(two_stocks):
    fit = read_fit(two_stocks / "fits/production_N-ENS.nc")
    assert {"posterior", "prior", "posterior_predictive", "observed_data", "sample_stats"} <= set(fit.children)


def test_the_plain_model_replicates_the_surveys_of_a_kernel_fit_as_the_fit_did(two_stocks):
    stock = read_stocks(two_stocks.parent / "table.csv")[0]
    fit = read_fit(two_stocks / "fits/production_N-ENS.nc")
    with schaefer_model(stock, default_priors(stock)) as model:
        for variable in model.free_RVs:
            assert fit["posterior"][variable.name].dims[2:] == model.named_vars_to_dims.get(variable.name, ())
        drawn = pm.sample_posterior_predictive(
            fit, random_seed=1, progressbar=False, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    theirs, ours = (np.log(pooled(each, "index", "posterior_predictive")) for each in (drawn, fit))
    assert theirs.mean(0) == pytest.approx(ours.mean(0), abs=0.04)
    assert theirs.std(0) == pytest.approx(ours.std(0), rel=0.12)


def test_the_french_section_has_each_stocks_figures_and_the_tables_numbers(two_stocks):
    folder = two_stocks
    with speaking("fr"):
        section = section_of(folder)
        names = [chart.name for chart in section.charts]
    kinds = (
        "fit",
        "kobe",
        "precautionary",
        "projections",
        "priors",
        "traces",
        "predictive",
        "residuals",
        "retrospective",
    )
    assert names == [f"production_{kind}_{stock}" for stock in ("N-ENS", "S-ENS") for kind in kinds]
    biomass = f"{read(folder, 'production_status').biomass[0]:#.3g}".replace(".", ",")
    assert f"la biomasse en 2023 était de {biomass} kt" in section.results[0]


def test_self_test_replicates_do_not_depend_on_their_batch(two_stocks, tmp_path):
    def batch(number, batches):
        selftest = {"model_replicates": 2, "batches": batches}
        settings = SelftestingProduction(production=QUICK | {"draws": 50}, selftest=selftest, seed=1)
        inputs = {"stage": two_stocks, "table": two_stocks.parent / "table.csv"}
        run_step(steps.run_selftest, settings, inputs, {"replicates": tmp_path / "rows.csv"}, batch=number)
        return pd.read_csv(tmp_path / "rows.csv")

    whole = batch(0, 1)
    assert whole.truth.nunique() == 16 and whole.estimate.between(whole.truth / 4, whole.truth * 4).all()
    assert whole.broken_assumption.fillna("").value_counts().to_dict() == {"": 8, "pulsed_recruitment": 8}
    pd.testing.assert_frame_equal(batch(1, 2), whole[whole.replicate == 1].reset_index(drop=True))


def test_the_kriged_input_is_the_headline_polygons_category_in_the_chosen_unit(tmp_path):
    years = [2001, 2002, 2004, 2005, 2006]
    wanted = pd.DataFrame({"year": years, "category": "commercial", "polygon": "all", "estimate": 5000, "se": 400})
    others = [wanted.assign(polygon="part", estimate=1), wanted.assign(category="residual", estimate=2)]
    write_table(pd.concat([*others, wanted]).assign(unit="t"), tmp_path / "tables/biomass.csv")
    write_table(pd.DataFrame({"year": range(1999, 2009), "landings_t": range(100, 1100, 100)}), tmp_path / "catch.csv")
    inputs = {"biomass": [tmp_path], "landings": [tmp_path / "catch.csv"]}
    prepare(tmp_path, inputs, {"unit": "kt", "catch_timing": "before_survey"})
    (stock,) = read_stocks(tmp_path / "table.csv")
    assert stock.index == pytest.approx([5, 5, np.nan, 5, 5, 5], nan_ok=True) and stock.index_sd[0] == 0.4
    assert stock.removals == pytest.approx([0.4, 0.5, 0.6, 0.7, 0.8])
    with pytest.raises(InputError, match='"females" is not kriged in tonnes'):
        prepare(tmp_path, inputs, {"category": "females"})


def with_missing_years(folder, last_landings):
    """2003 and 2007 have no index, and 2006 a published one without an error."""
    totals = pd.DataFrame({"year": [2000, 2001, 2002, 2004, 2005, 2006], "estimate": [5000] * 5 + [8000], "se": 500})
    totals = totals.assign(category="commercial", polygon="all", unit="t", source=["survey"] * 5 + ["published"])
    write_table(totals.assign(se=totals.se.where(totals.year < 2006)), folder / "tables/biomass.csv")
    landings = pd.DataFrame({"year": range(2000, last_landings + 1), "landings_t": 900})
    write_table(landings.assign(assumed=landings.year == 2007), folder / "catch.csv")
    return prepare(folder, {"biomass": [folder], "landings": [folder / "catch.csv"]}, QUICK | {"draws": 50}, 2007)


@pytest.mark.slow
def test_published_missing_and_assumed_years_are_marked_in_the_tables_and_named_in_the_report(tmp_path):
    folder = fit_in(tmp_path, with_missing_years(tmp_path, last_landings=2008))
    assert read_stocks(tmp_path / "table.csv")[0].index_sd[6] == pytest.approx(800)
    years = read(folder, "production_years").query("quantity == 'F'")
    assert years.source.fillna("").tolist() == [*["survey"] * 3, "", "survey", "survey", "published", ""]
    assert years.year[years.landings_assumed].tolist() == [2007]
    section = section_of(folder)
    for said in ("index of 2006 is the published", "2007 are assumed to be 900 t", "no index for 2003, 2007"):
        assert said in " ".join(section.results)


def test_a_last_index_without_landings_names_the_setting_that_assumes_them(tmp_path):
    with pytest.raises(InputError, match=r"missing for 2006.*advice\.assumed_landings_t"):
        with_missing_years(tmp_path, last_landings=2005)


def test_the_hindcast_check_is_the_error_of_the_retrospective_over_that_of_no_change(two_stocks):
    folder, index = two_stocks, SERIES.query("stock == 'S-ENS'").set_index("year")["index"]
    # The one refit of N-ENS ends in a gap.
    (forecast,) = read(folder, "production_hindcasts")["median"]
    (check,) = read(folder, "checks").query("check == 'hindcast_skill'").itertuples()
    ratio = abs(forecast - index[2023]) / abs(index[2022] - index[2023])
    assert (check.subject, check.value, check.passed) == ("S-ENS", pytest.approx(ratio), ratio <= 1)


@pytest.mark.parametrize("again", [0, 2])
def test_the_report_says_when_chains_were_run_again(two_stocks, tmp_path, again):
    folder = shutil.copytree(two_stocks.parent, tmp_path / "copy") / "out"
    sampling = read(folder, "production_sampling")
    sampling.loc[1, "chains_run_again"] = again
    write_table(sampling, folder / "tables/production_sampling.csv")
    section = section_of(folder)
    assert ("run again with a shorter step: 2 of 24" in section.results[-1]) == bool(again)
    assert ("N-ENS to 2022" in section.tables[-1].rows.to_numpy()) == bool(again)


@pytest.mark.slow
def test_albacore_has_meyer_and_millars_medians(tmp_path):
    folder = fit_in(
        tmp_path, read_series(tmp_path, ALBACORE, unit="kt", priors=MEYER_AND_MILLAR, retrospective_years=0)
    )
    found = read(folder, "production_parameters").set_index("parameter")["median"]
    assert found[["r", "K", "q"]].tolist() == pytest.approx([0.29, 266, 0.24], rel=0.05)
    assert read(folder, "checks").passed.all()


@pytest.mark.slow
def test_the_papers_hardest_fished_stock_has_the_medians_of_jags_and_no_divergence():
    rows = pd.read_csv(RESOURCES / "scotian_shelf_2010.csv").query("area == '4X'")
    stock = as_stock(
        "4X", rows.assign(index=0.84 * rows.modelled_biomass_kt, index_sd=np.nan, landings=rows.landings_kt)
    )
    priors = default_priors(stock) | {"K": Hyperprior(1), "b0": Uniform(0.05, 0.15)}
    fit = fit_stock(stock, priors, Sampler.of(ProductionSettings(), seed=1, length=25))
    assert medians(fit) == pytest.approx([1.29, 1.20, 0.84], rel=0.03)
    assert not fit["sample_stats"]["diverging"].any()


@pytest.mark.slow
def test_the_plain_model_has_the_kernels_medians_and_no_divergence(tmp_path_factory):
    series = SERIES.query("stock == 'N-ENS' and year > 2011")
    series = series.assign(index=series["index"].mask(series.year == 2022))

    def fits(sampler):
        folder = tmp_path_factory.mktemp(sampler)
        section = {"sampler": sampler, "unit": "kt", "catch_timing": "before_survey", "retrospective_years": 1}
        out = fit_in(folder, read_series(folder, series, **section))
        return [read_fit(out / f"fits/production_N-ENS{peel}.nc") for peel in ("", "_to_2022")]

    def median_and_error(fit, name):
        draws = fit["posterior"][name].isel(year=-1, missing_dims="ignore").to_numpy()
        return np.median(draws), float(array_stats.mcse(draws, method="median"))

    for pair in zip(fits("kernel"), fits("pymc"), strict=True):
        assert not any(fit["sample_stats"]["diverging"].any() for fit in pair)
        for name in (*PARAMETERS, "biomass"):
            (a, a_error), (b, b_error) = (median_and_error(fit, name) for fit in pair)
            assert 0 < abs(a - b) < 3.5 * np.hypot(a_error, b_error), name


@pytest.mark.parametrize(
    ("section", "expected"),
    [
        ({}, (0.036, 2)),
        ({"sampler": "pymc"}, (0.1, 3)),
        ({"sampler": "pymc", "max_step": 1, "step_halvings": 0}, (1, 0)),
    ],
)
def test_each_sampler_has_its_own_steps_unless_they_are_stated(section, expected):
    sampler = Sampler.of(
        job_of(FittingProduction(production=section, seed=1, hindcast_fits=True)).settings.production, seed=1
    )
    assert (sampler.max_step, sampler.step_halvings) == expected


def test_a_model_beyond_the_kernel_takes_the_plain_models_steps():
    plain = Sampler.of(ProductionSettings(), seed=1).plain()
    assert (plain.method, plain.max_step, plain.step_halvings) == ("pymc", 0.1, 3)


def test_retrospectives_are_tabled_and_checked_though_their_draws_are_not_kept(tmp_path):
    settings = read_series(tmp_path, SERIES.query("stock == 'N-ENS'"), retrospective_years=1, **QUICK | {"draws": 50})
    folder = fit_in(tmp_path, settings.model_copy(update={"hindcast_fits": False}))
    assert [path.name for path in folder.glob("fits/*")] == ["production_N-ENS.nc"]
    assert "N-ENS to 2022" in set(read(folder, "checks").subject) and len(read(folder, "production_hindcasts")) == 1


def test_a_named_catch_rate_gives_one_stock_in_any_unit(tmp_path):
    def capacity_and_q(unit):
        series = ALBACORE.assign(longline=lambda rows: unit * rows["index"])
        section = {"indices": {"longline": {}}, "priors": {"r": MEYER_AND_MILLAR["r"]}, "retrospective_years": 0}
        settings = read_series(tmp_path, series, unit="kt", **section | QUICK | {"draws": 300})
        found = read(fit_in(tmp_path, settings), "production_parameters").set_index("parameter")["median"]
        return [found["K"], found["q[longline]"] / unit]

    assert capacity_and_q(1e-6) == pytest.approx(capacity_and_q(1e3), rel=0.1)


@pytest.mark.slow
def test_catches_long_before_the_index_leave_room_for_an_unfished_start_and_ask_for_its_prior(tmp_path):
    """Simulated with K = 10,000 t, r = 0.6 and b0 = 1."""
    series = pd.read_csv(Path(__file__).with_name("catch_before_index.csv"))
    folder = fit_in(tmp_path, read_series(tmp_path, series, retrospective_years=0))
    first = read(folder, "production_years").query("quantity == 'biomass'").iloc[0]
    assert first.year == 1995 and first.lower < 10_000 < first.upper
    assert read(folder, "checks").query("not passed").check.tolist() == ["first_state_guessed"]


def test_tonnes_give_the_conclusions_of_kilotonnes():
    tonnes = replace(NORTH, index=1000 * NORTH.index, index_sd=1000 * NORTH.index_sd, landings=1000 * NORTH.landings)
    in_kt, in_t = (medians(fit_stock(stock, default_priors(stock), SAMPLER)) for stock in (NORTH, tonnes))
    assert in_t == pytest.approx(in_kt * [1, 1000, 1], rel=0.03)


def test_one_seed_gives_the_same_draws_on_any_number_of_threads():
    one, two = (
        fit_stock(NORTH, default_priors(NORTH), replace(SAMPLER, draws=50, threads=threads)) for threads in (1, 2)
    )
    assert one["posterior"].equals(two["posterior"])


def test_only_the_chains_that_diverged_are_run_again_with_half_their_step(monkeypatch):
    sample, diverged = nutpie.sample, np.array([False, True, False, True])

    def two_of_four_diverge(compiled, **options):
        trace = sample(compiled, **options)
        flags = trace["sample_stats"]["diverging"]
        trace["sample_stats"]["diverging"] = flags & False | (flags.chain.isin([1, 3]) & (options["chains"] == 4))
        return trace

    monkeypatch.setattr(nutpie, "sample", two_of_four_diverge)
    short = replace(SAMPLER, draws=50, tune=100)
    first, second = (fit_stock(NORTH, default_priors(NORTH), replace(short, step_halvings=n)) for n in (0, 2))
    assert ((first["posterior"]["r"] != second["posterior"]["r"]).any("draw") == diverged).all()
    before, after = (float(fit["sample_stats"]["step_size"][diverged].mean()) for fit in (first, second))
    assert after == pytest.approx(before / 2, rel=0.15) and not second["sample_stats"]["diverging"].any()
    assert sampling_table(first).iloc[0].tolist() == [4, 0, 0, 100]
    assert sampling_table(second).iloc[0].tolist() == [4, 2, 100, 0]


def test_a_guess_for_k_that_conflicts_with_the_index_fails_a_check():
    priors = default_priors(NORTH) | {"K": Hyperprior(2.5)}
    checks = pd.DataFrame(model_checks(NORTH, priors, fit_stock(NORTH, priors, replace(SAMPLER, draws=200))))
    assert not checks.set_index("check").passed["prior_tail_K"]


@pytest.mark.parametrize(
    ("factor", "failed"),
    [(1, []), (0.001, ["catch_informs_scale"]), (np.where(NORTH.years == 2023, 30, 1), ["landings_over_biomass"])],
)
def test_catches_in_another_unit_or_a_last_catch_beyond_the_stock_fail_a_check(factor, failed):
    stock = replace(NORTH, landings=factor * NORTH.landings, catch_before_survey=False)
    priors = default_priors(stock)
    checks = pd.DataFrame(model_checks(stock, priors, fit_stock(stock, priors, replace(SAMPLER, chains=2, draws=100))))
    assert checks.query("not passed and not check.str.contains('tail')").check.tolist() == failed


def test_a_catch_beyond_any_stock_that_the_prior_allows_is_refused():
    stock = replace(NORTH, landings=1000 * NORTH.landings)
    with pytest.raises(InputError, match=r"N-ENS, \d{4}: the catch.*prior for K"):
        fit_stock(stock, default_priors(stock), SAMPLER)


def test_stocks_cannot_share_a_parameter_whose_priors_differ():
    priors = [default_priors(NORTH), default_priors(NORTH) | {"r": Uniform(0, 1)}]
    with pytest.raises(InputError, match="different priors for r"):
        fit_stocks([NORTH, NORTH], priors, ["r"], SAMPLER)


@pytest.mark.parametrize(("column", "value"), [("index", 0), ("index", -1), ("landings", np.nan), ("landings", -1)])
def test_a_faulty_cell_is_named_by_line_stock_and_year(tmp_path, column, value):
    series = SERIES.copy()
    series.loc[27, column] = value
    with pytest.raises(InputError, match=f'line 29, column "{column}".*S-ENS, 2001'):
        read_series(tmp_path, series)


@pytest.mark.parametrize(
    ("series", "message"),
    [(SERIES.drop(27), "S-ENS, 2001: the catch is missing"), (SERIES[:4], "N-ENS, 1999 to 2002: too few years")],
)
def test_a_gap_or_a_short_series_is_named_by_stock_and_year(tmp_path, series, message):
    with pytest.raises(InputError, match=message):
        read_series(tmp_path, series)


def test_a_prior_needs_its_familys_keys():
    with pytest.raises(ValueError, match="takes median, sd_log"):
        ProductionSettings(priors={"r": {"family": "lognormal", "median": 1}})
