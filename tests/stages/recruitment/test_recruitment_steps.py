from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from running import job_of, run_step

from opilio.base.errors import InputError
from opilio.base.language import speaking
from opilio.engine.config.schema import Config
from opilio.files.fits import read_fit
from opilio.files.limits import limits_in_force
from opilio.numerics.sampling.draws import pooled
from opilio.stages.recruitment import read as recruitment_read
from opilio.stages.recruitment import section as recruitment_section
from opilio.stages.recruitment import steps
from opilio.stages.recruitment.forecast import Forecaster, Options, costs_of_no_intercept
from opilio.stages.recruitment.series import StageSeries, log_moments
from opilio.stages.recruitment.settings import Forecasting, PresentingForecast, ReadingStages, SelftestingForecast
from opilio.stages.recruitment.states import simulate_stages

STAGES = Path(__file__).resolve().parents[3] / "resources/gulf_stages.csv"
POINTS = {"blim_t": 10_000, "busr_t": 41_400, "flim": 0.346}
QUICK = {"draws": 300, "residual_batches": 1}


def read(table, folder, last_year=None):
    table.to_csv(folder / "own.csv", index=False)
    settings = ReadingStages(
        stock="gulf", polygon=None, categories={}, quotas_t={}, points_t={}, first_year=None, last_year=last_year
    )
    run_step(recruitment_read.run, settings, {"series": folder / "own.csv"}, {"table": folder / "series.csv"})
    return pd.read_csv(folder / "series.csv")


def run_stage(table, folder, section, points, threads=1, hindcast_fits=True):
    read(table, folder)
    settings = Forecasting(
        recruitment=section,
        reference_points=points or None,
        harvest_rule=None,
        survey_biases={},
        hindcast_fits=hindcast_fits,
        seed=1,
    )
    run_step(steps.fit_forecast, settings, {"table": folder / "series.csv"}, {"folder": folder}, threads)
    return folder


def with_gaps():
    """No survey in 2004, and no count of R3 in 2008."""
    table = pd.read_csv(STAGES)
    table.loc[table.year == 2004, table.columns.difference(["year", "landings_kt"])] = np.nan
    table.loc[table.year == 2008, "r3_million"] = np.nan
    return table


def section_of(folder, start):
    own = {"start": start, "accepted_risk": 0.5}
    settings = PresentingForecast(stock="gulf", recruitment=own, has_harvest_rule=False, simulated=False, labels={})
    section = recruitment_section.compose(job_of(settings, {"stage": folder, "table": folder / "series.csv"}))
    return section, [chart.name for chart in section.charts]


@pytest.fixture(scope="module", autouse=True)
def forecaster(tmp_path_factory):
    """One compilation serves the module, as it serves a stage's refits."""
    compiled = Forecaster(StageSeries.from_table(read(pd.read_csv(STAGES), tmp_path_factory.mktemp("compile"))))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(steps, "Forecaster", lambda *_: compiled)
        patch.setattr(steps, "ChainSampler", lambda _: compiled.chain)
        yield compiled


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    section = {"hindcasts": 1, "quotas_t": {2014: 20_000}, "residual_batches": 1}
    return run_stage(pd.read_csv(STAGES), tmp_path_factory.mktemp("whole"), section, POINTS)


@pytest.fixture(scope="module")
def sparse(tmp_path_factory):
    return run_stage(with_gaps(), tmp_path_factory.mktemp("sparse"), QUICK | {"hindcasts": 0}, {})


def test_the_forecast_reproduces_table_6(results):
    forecast = pd.read_csv(results / "tables/recruitment_forecast.csv")
    assert list(forecast.year) == [2013, 2014, 2015, 2016]
    assert list(forecast["mean"][:3]) == pytest.approx([40.25, 35.58, 36.27], rel=0.02)
    assert list(forecast.sd[:3]) == pytest.approx([4.645, 5.155, 6.31], rel=0.1)


def test_25_9_kt_has_even_odds_of_passing_flim_and_a_decided_quota_is_kept(results):
    chosen = pd.read_csv(results / "tables/risk_chosen.csv")
    assert list(chosen.quota_t[:2]) == pytest.approx([25_900, 20_000], rel=0.01)


@pytest.mark.slow
def test_every_check_passes_with_the_default_effort(tmp_path):
    checks = pd.read_csv(run_stage(pd.read_csv(STAGES), tmp_path, {}, POINTS) / "tables/checks.csv")
    assert checks.passed.all() and checks.subject.nunique() == 12


def test_a_hindcasts_fit_is_saved_and_ends_with_its_last_survey(results):
    assert read_fit(results / "fits/recruitment_residual_to_2011.nc")["posterior"]["year"].max() == 2011


def test_a_hindcast_is_set_against_the_survey_that_it_did_not_see(results):
    row = pd.read_csv(results / "tables/recruitment_hindcasts.csv").set_index("quantity").loc["r1"]
    assert (row.year, row.observed, row.no_change) == (2012, 48.96, 29.39)


def test_the_french_section_has_every_figure_and_the_tables_numbers(results):
    with speaking("fr"):
        section, names = section_of(results, "survey")
    assert names == [f"recruitment_{kind}" for kind in ("stages", "risk", "hindcasts", "traces")]
    median = f"{pd.read_csv(results / 'tables/recruitment_forecast.csv')['median'][0]:.1f}".replace(".", ",")
    assert f"de 2013 est de {median} kt" in section.results[0]


def test_a_year_without_a_survey_is_estimated_from_its_neighbours_and_less_surely(results, sparse):
    whole, gapped = (
        pd.read_csv(folder / "tables/recruitment_stages.csv").set_index(["year", "quantity"]).loc[2004]
        for folder in (results, sparse)
    )
    for quantity in ("r1", "r4", "residual"):
        assert np.isnan(gapped.observed[quantity]) and gapped.sd[quantity] > whole.sd[quantity]
        assert gapped.lower[quantity] < whole.observed[quantity] < gapped.upper[quantity]


def test_without_reference_points_the_last_landings_continue_and_no_risk_is_given(sparse):
    quotas_t = pd.read_csv(sparse / "tables/biomass_forecast.csv").quota_t
    assert quotas_t.tolist() == pytest.approx([1000 * pd.read_csv(STAGES).landings_kt.iloc[-1]] * 4)
    assert not list(sparse.glob("tables/risk*"))
    section, names = section_of(sparse, "survey")
    assert "recruitment_risk" not in names and "no reference points" in section.left_out[0]


def test_some_reference_points_without_the_others_are_refused():
    with pytest.raises(ValueError, match="also needs recruitment.blim_t and recruitment.busr_t"):
        Config(name="own", recruitment={"series": "stages.csv", "flim": 0.3})


def test_two_threads_give_the_bytes_of_one(sparse, tmp_path):
    run_stage(with_gaps(), tmp_path, QUICK | {"hindcasts": 0}, {}, threads=2)
    one, two = ({path.name: path.read_bytes() for path in folder.glob("tables/*")} for folder in (sparse, tmp_path))
    assert len(one) == 5 and one == two


@pytest.mark.slow
def test_hindcasts_side_by_side_and_smaller_fits_change_no_table(tmp_path_factory):
    whole, small = (tmp_path_factory.mktemp(name) for name in ("whole", "small"))
    section = QUICK | {"hindcasts": 2}
    run_stage(pd.read_csv(STAGES), whole, section, POINTS)
    run_stage(pd.read_csv(STAGES), small, section | {"stored_draws": 100}, POINTS, threads=2, hindcast_fits=False)
    one, two = ({path.name: path.read_bytes() for path in folder.glob("tables/*")} for folder in (whole, small))
    assert "recruitment_hindcasts.csv" in one and one == two
    assert sorted(path.name for path in small.glob("fits/*")) == ["recruitment_residual.nc", "recruitment_stages.nc"]
    every, some = (read_fit(folder / "fits/recruitment_stages.nc") for folder in (whole, small))
    assert some["posterior"]["abundance"].equals(every["posterior"]["abundance"][:, ::3])
    assert "recruitment_traces" in section_of(small, "survey")[1]
    assert (
        simulate_stages(StageSeries.from_table(pd.read_csv(small / "series.csv")), some, np.random.default_rng(1))[
            1
        ].min()
        > 0
    )


def test_a_model_start_is_the_fitted_recruitment_plus_the_fitted_residual(forecaster, results):
    gulf = StageSeries.from_table(pd.read_csv(results / "series.csv"))
    gulf = replace(gulf, estimate=gulf.estimate.assign(commercial=500.0))
    options = Options(**QUICK, target_accept=0.9, survival_years=6, start="model")
    fitted = pd.read_csv(results / "tables/recruitment_stages.csv").query("year == 2012").set_index("quantity")["mean"]
    start_t = forecaster.forecast(gulf, options, seed=1).outlook.commercial_t
    assert start_t.mean() == pytest.approx(1000 * (fitted["r1"] + fitted["residual"]), rel=0.02)


def test_future_survival_scatters_each_year_about_the_mean_of_the_years_that_were_seen(forecaster, results):
    gulf = StageSeries.from_table(pd.read_csv(results / "series.csv"))
    gulf.estimate.loc[2012, "residual"] = gulf.se.loc[2012, "residual"] = np.nan
    forecast = forecaster.forecast(gulf, Options(**QUICK, target_accept=0.9, survival_years=6, start="survey"), seed=1)
    fitted = forecast.residual["posterior"]
    standardised = forecast.outlook.survival_deviation / fitted["survival_sd"].to_numpy().reshape(-1, 1)
    assert np.corrcoef(standardised.T) == pytest.approx(np.eye(4), abs=0.1) and 0.8 < standardised.std() < 1
    seen = fitted["survival"].sel(fishing_year=slice(2006, 2011)).mean("fishing_year")
    assert forecast.outlook.survival == pytest.approx(seen.to_numpy().ravel())


@pytest.mark.slow
def test_the_projected_scatter_of_survival_is_the_true_one_and_not_the_surveys_too(forecaster, results):
    gulf, true_sd = StageSeries.from_table(pd.read_csv(results / "series.csv")), 0.045
    stages = pooled(read_fit(results / "fits/recruitment_stages.nc"), "abundance")[:, : len(gulf.years)]
    options, cv = Options(**QUICK, target_accept=0.9, survival_years=6, start="survey"), gulf.se / gulf.estimate
    projected, of_ratios = [], []
    for rng in np.random.default_rng(1).spawn(12):
        true = pd.DataFrame(rng.choice(stages), gulf.years, ["r1", "r2", "r3", "r4"]).assign(residual=25.0)
        for year in gulf.years[1:]:
            true.loc[year, "residual"] = rng.normal(0.35, true_sd) * (true.r1 + true.residual)[year - 1]
        true["commercial"] = true.r1 + true.residual
        seen = (true * rng.lognormal(0, cv)).assign(commercial=lambda seen: seen.r1 + seen.residual)
        series = StageSeries(seen, seen * cv, 0.3 * true.commercial.shift())
        outlook = forecaster.forecast(series, options, seed=1).outlook
        projected.append(np.var(outlook.survival_deviation + outlook.process_error_t / 1000 / true.commercial.mean()))
        of_ratios.append(((seen.residual + series.landings_kt) / seen.commercial.shift()).var())
    assert abs(np.mean(projected) - true_sd**2) < abs(np.mean(projected) - np.mean(of_ratios))


def test_a_small_stock_is_flagged_and_once_scaled_has_the_forecast_of_a_large_one(tmp_path):
    table = pd.read_csv(STAGES).set_index("year").div(100).reset_index()
    assert max(costs_of_no_intercept(StageSeries.from_table(read(table, tmp_path)))) > 2
    run_stage(table, tmp_path, QUICK | {"hindcasts": 0, "stage_scale": 100}, {})
    assert pd.read_csv(tmp_path / "tables/checks.csv").set_index("check").passed["cost_of_no_intercept"]
    r1, commercial = (pd.read_csv(tmp_path / f"tables/{name}_forecast.csv") for name in ("recruitment", "biomass"))
    assert list(100 * r1["mean"][:3]) == pytest.approx([40.25, 35.58, 36.27], rel=0.02)
    assert r1["mean"][0] < commercial["mean"][0] < r1["mean"][0] + table.r1_kt.iloc[-1] + table.residual_kt.iloc[-1]


@pytest.mark.slow
def test_landings_that_the_surveyed_stock_could_not_yield_fail_the_check_on_survival(tmp_path, monkeypatch):
    monkeypatch.setattr(steps, "Forecaster", Forecaster)  # The module's would start from the Gulf's survival.
    table = pd.read_csv(STAGES).eval("landings_kt = 4 * landings_kt")
    with limits_in_force(landings_over_biomass=10):  # The reader would refuse them first.
        checks = pd.read_csv(run_stage(table, tmp_path, QUICK | {"hindcasts": 0}, {}) / "tables/checks.csv")
    survival = checks.set_index("check").loc["future_survival"]
    accounted = (table.residual_kt + table.landings_kt) / (table.residual_kt + table.r1_kt).shift()
    assert survival.value == pytest.approx(accounted.tail(6).mean(), rel=0.1) and not survival.passed


def test_simulated_surveys_keep_the_gaps_and_err_as_the_model_supposes(sparse):
    gulf = StageSeries.from_table(pd.read_csv(sparse / "series.csv"))
    chain, rng = read_fit(sparse / "fits/recruitment_stages.nc").isel(chain=[0], draw=[0]), np.random.default_rng(1)
    surveys = [simulate_stages(gulf, chain, rng)[0] for _ in range(100)]
    assert surveys[0].estimate.isna().equals(gulf.estimate.isna())
    mean, variance = log_moments(
        *np.array([(each.estimate.loc[1997], each.se.loc[1997]) for each in surveys]).swapaxes(0, 1)[..., :4]
    )
    z = (mean - np.log(chain["posterior"]["abundance"].to_numpy()[0, 0, 0])) / np.sqrt(variance)
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.15)


def test_self_test_replicates_do_not_depend_on_their_batch(results, tmp_path):
    def batch(number, batches):
        selftest = {"model_replicates": 2, "batches": batches}
        settings = SelftestingForecast(draws=200, target_accept=0.9, stage_scale=1, seed=1, selftest=selftest)
        inputs = {"table": results / "series.csv", "stage": results}
        run_step(steps.run_selftest, settings, inputs, {"replicates": tmp_path / "rows.csv"}, batch=number)
        return pd.read_csv(tmp_path / "rows.csv")

    whole = batch(0, 1)
    assert whole.truth.nunique() == 8 and whole.estimate.between(whole.truth / 3, whole.truth * 3).all()
    pd.testing.assert_frame_equal(batch(1, 2), whole[whole.replicate == 1].reset_index(drop=True))


@pytest.mark.parametrize("fault", [{"r2_million": 0}, {"r1_kt": -1}, {"r3_sd": None}, {"landings_kt": None}])
def test_a_faulty_cell_is_named_with_its_stock_and_year(tmp_path, fault):
    table = pd.read_csv(STAGES)
    ((column, value),) = fault.items()
    table.loc[3, column] = value
    with pytest.raises(InputError, match=f'line 5, column "{column}".*gulf, 2000'):
        read(table, tmp_path)


def test_a_skipped_year_lacks_its_catch(tmp_path):
    with pytest.raises(InputError, match="gulf, 2000: the landings are missing"):
        read(pd.read_csv(STAGES).drop(3), tmp_path)


def test_too_few_years_are_refused(tmp_path):
    with pytest.raises(InputError, match="gulf.*has 3 .1997, 1998, 1999"):
        read(pd.read_csv(STAGES), tmp_path, last_year=1999)


def test_tonnes_and_kilotonnes_give_the_same_series(tmp_path):
    in_kt = pd.read_csv(STAGES)
    in_t = in_kt.assign(r1_t=in_kt.r1_kt * 1000, r1_sd=in_kt.r1_sd * 1000).drop(columns="r1_kt")
    pd.testing.assert_frame_equal(read(in_t, tmp_path), read(in_kt, tmp_path))
