import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

from opilio.stages.recruitment.model import chain_data, chain_model, residual_model
from opilio.stages.recruitment.series import STAGES, StageSeries
from opilio.stages.recruitment.states import draw_log_states
from opilio.stages.recruitment.transforms import SoftWall, StretchedZero

YEARS = 6
SEEN = np.random.default_rng(1).normal(4, 0.3, (YEARS, 4))
WEIGHT = np.random.default_rng(2).uniform(20, 100, (YEARS, 4))
CHAIN = [np.array([0.8, 0.9, 1.1]), np.array([0.7]), np.array([1.2]), np.array([100.0, 50, 30, 10])]
R1_KT = np.array([[40.0, 30, 35, 42, 38, 33], [44, 28, 31, 45, 36, 30]])
RESIDUAL_KT, RESIDUAL_SE = np.array([25, 20, 18, np.nan, 24, 22]), np.array([2, 1.5, 3, np.nan, 2, 1])
LANDINGS_KT = np.array([np.nan, 22, 15, 14, 20, 21])
RESIDUAL = {"survival_mean": [0.7, 0.6], "tau_survival_sd": [200.0, 900], "tau_process_sd_kt": [0.4, 3]}


@pytest.fixture(autouse=True)
def uncompiled():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def surveys():
    """The stages' log means are SEEN, and their precisions WEIGHT."""
    estimate = pd.DataFrame(np.exp(SEEN + 0.5 / WEIGHT), range(2001, 2001 + YEARS), STAGES)
    se = (estimate * np.sqrt(np.expm1(1 / WEIGHT))).assign(residual=RESIDUAL_SE)
    return StageSeries(estimate.assign(residual=RESIDUAL_KT), se, pd.Series(LANDINGS_KT, estimate.index))


def chain_point(model, growth, persistence, intercept, precision):
    typical_r4 = -model["beta_r4"].eval({model["height_r4"]: 0, model["alpha_r4"]: 1})
    height = intercept[0] + persistence[0] * typical_r4
    return {"alpha": growth, "alpha_r4": persistence[0], "height_r4": height, "tau_sigma": precision}


def untransformed_logp(model):
    return remove_value_transforms(model).compile_logp()


def dense_prior(growth, persistence, intercept, precision):
    """Every state as one multivariate normal, and the positions of the surveyed ones."""
    rows = YEARS + 8
    links = np.zeros((rows, 4, rows, 4))
    for year in range(1, rows):
        links[year, range(4), year - 1, [1, 2, 3, 3]] = [*growth, *persistence]
    spread = np.linalg.inv(np.eye(4 * rows) - links.reshape(4 * rows, -1))
    offset = np.concatenate([np.zeros(4), np.tile([0, 0, 0, *intercept], rows - 1)])
    variance = np.concatenate([np.full(4, 1e4), np.tile(1 / precision, rows - 1)])
    return spread @ offset, spread * variance @ spread.T, slice(16, 16 + 4 * YEARS)


@pytest.mark.parametrize("last_year", [2006, 2004])
def test_the_chain_is_the_papers_with_its_gaps_and_priors(last_year):
    series, cut = surveys(), surveys()
    cut.estimate.loc[2003, "r3"] = cut.estimate.loc[2002, "r4"] = np.nan
    model = chain_model(series)
    pm.set_data(chain_data(cut.until(last_year), series.years), model)
    kept = (cut.estimate[list(STAGES)].notna().to_numpy() & (series.years <= last_year)[:, None]).ravel()
    logp = untransformed_logp(model)

    def gap(parameters, log_r4):
        """From the joint normal of the surveys and of R4, which starts one year after the paper's first."""
        mean, covariance, seen = dense_prior(*parameters)
        known = np.r_[np.arange(len(mean))[seen][kept], 7 : seen.stop : 4]
        error = np.diag(np.r_[1 / WEIGHT.ravel()[kept], np.zeros(YEARS + 3)])
        normal = stats.multivariate_normal(mean[known], covariance[np.ix_(known, known)] + error)
        prior = stats.norm(0, 100).logpdf(np.concatenate(parameters[:3])).sum()
        prior += stats.gamma(1e-4, scale=1e4).logpdf(parameters[3]).sum()
        plain = prior + normal.logpdf(np.r_[SEEN.ravel()[kept], log_r4])
        return logp(chain_point(model, *parameters) | {"log_r4": log_r4}) - plain

    one, other = np.random.default_rng(4).normal(4, 0.3, (2, YEARS + 3))
    assert gap(CHAIN, one) == pytest.approx(gap([values * 0.8 for values in CHAIN], other), abs=1e-6)


def test_surveys_drawn_from_the_chain_scatter_about_r4_as_equation_6_says():
    model = chain_model(surveys())
    fixed = chain_point(model, *CHAIN) | {"log_r4": np.full(YEARS + 3, 4.0)}
    draws = xr.Dataset({name: ((), value) for name, value in fixed.items() if np.ndim(value) == 0})
    draws = draws.assign({name: (model.named_vars_to_dims[name], fixed[name]) for name in fixed.keys() - set(draws)})
    draws = draws.assign_coords({name: list(values) for name, values in model.coords.items()})
    fit = xr.DataTree.from_dict({"posterior": draws.expand_dims(chain=[0], draw=range(1000))})
    drawn = pm.sample_posterior_predictive(fit, model, random_seed=1, progressbar=False)["posterior_predictive"]
    r3, r2 = (drawn[f"{stage}_survey"].sel(cohort=2001).to_numpy().ravel() for stage in ("r3", "r2"))
    assert (r3.mean(), r2.mean()) == pytest.approx((1.1 * 4, 0.9 * 1.1 * 4), abs=0.03)
    expected = [[1 / 30 + 1 / WEIGHT[1, 2], 0.9 / 30], [0.9 / 30, 0.9**2 / 30 + 1 / 50 + 1 / WEIGHT[2, 1]]]
    assert np.cov(r3, r2) == pytest.approx(np.array(expected), rel=0.2)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # The paper's precisions are mostly zero to a computer.
def test_both_models_can_be_drawn_from_with_the_papers_priors():
    chain = pm.sample_prior_predictive(200, model=chain_model(surveys()), random_seed=1)
    residual = pm.sample_prior_predictive(200, model=residual_model(surveys(), R1_KT), random_seed=1)
    assert chain["prior_predictive"]["r1_survey"].sizes == {"chain": 1, "draw": 200, "cohort": YEARS + 3}
    assert residual["prior_predictive"]["residual_survey"].dims == ("chain", "draw", "fishing_year", "copy")
    for drawn in (chain["prior"]["beta_r4"], residual["prior"]["survival_mean"]):
        assert float(drawn.std()) == pytest.approx(100, rel=0.15)


def test_residual_biomass_and_its_surveys_are_drawn_as_equation_7_says():
    model = pm.do(residual_model(surveys(), R1_KT), {name: np.array(value) for name, value in RESIDUAL.items()})
    prior = pm.sample_prior_predictive(1000, model=model, random_seed=1)["prior"].to_dataset()
    true_kt = prior.residual_kt.sel(year=2002, copy=0).to_numpy()
    assert true_kt.mean() == pytest.approx(0.7 * (40 + 25) - 22, abs=0.5)
    assert true_kt.var() == pytest.approx((0.7 * 2) ** 2 + (65**2 + 2**2) / 200 + 1 / 0.4, rel=0.15)
    fit = xr.DataTree.from_dict({"posterior": prior})
    drawn = pm.sample_posterior_predictive(fit, model, random_seed=2, progressbar=False)["posterior_predictive"]
    error_kt = drawn["residual_survey"].sel(fishing_year=2002, copy=0).to_numpy() - true_kt
    assert error_kt.std() == pytest.approx(1.5, rel=0.1)


def test_drawn_states_have_the_conditional_normal_moments():
    mean, covariance, seen = dense_prior(*CHAIN)
    gain = covariance[:, seen] @ np.linalg.inv(covariance[seen, seen] + np.diag(1 / WEIGHT.ravel()))
    count = 20_000
    slope, sigma = np.tile(np.concatenate(CHAIN[:2]), (count, 1)), np.tile(CHAIN[3] ** -0.5, (count, 1))
    states = draw_log_states(SEEN, WEIGHT, slope, np.full(count, 1.2), sigma, np.random.default_rng(3))
    expected = mean + gain @ (SEEN.ravel() - mean[seen])
    assert states.mean(axis=0).ravel() == pytest.approx(expected[16:], abs=0.015)
    assert states.var(axis=0).ravel() == pytest.approx(np.diag(covariance - gain @ covariance[seen])[16:], rel=0.05)


def test_the_residual_model_is_equation_7_with_the_papers_priors():
    logp = untransformed_logp(residual_model(surveys(), R1_KT))

    def gap(scale):
        point = {name: scale * np.array(value) for name, value in RESIDUAL.items()}
        survival, *precisions = point.values()
        residual = scale * np.random.default_rng(5).normal(22, 2, (YEARS, 2))
        before = (R1_KT.T + residual)[:-1]
        sd = np.sqrt(before**2 / precisions[0] + 1 / precisions[1])
        plain = stats.norm.logpdf(residual[1:], survival * before - LANDINGS_KT[1:, None], sd).sum()
        plain += np.nansum(stats.norm.logpdf(RESIDUAL_KT, residual.T, RESIDUAL_SE))
        plain += stats.norm(0, 100).logpdf(survival).sum() + stats.gamma(1e-4, scale=1e4).logpdf(precisions).sum()
        return logp(point | {"residual_kt": residual}) - plain

    assert gap(1) == pytest.approx(gap(0.6), abs=1e-6)


def test_deviations_from_the_surveys_invert_and_know_their_jacobian():
    model = residual_model(surveys(), R1_KT)
    residual, free = model["residual_kt"], pytensor.tensor.matrix()
    transform, inputs = model.rvs_to_transforms[residual], residual.owner.inputs
    value = transform.backward(free, *inputs)
    outputs = [value, transform.forward(value, *inputs), transform.log_jac_det(free, *inputs)]
    compiled = pytensor.function([free, *(model[name] for name in RESIDUAL)], outputs)
    deviation = np.random.default_rng(6).normal(size=(YEARS, 2))
    states, again, log_jacobian = compiled(deviation, *RESIDUAL.values())
    moved = [compiled(deviation + step.reshape(-1, 2), *RESIDUAL.values())[0] - states for step in np.eye(2 * YEARS)]
    assert again == pytest.approx(deviation)
    assert log_jacobian == pytest.approx(np.linalg.slogdet(np.reshape(moved, (2 * YEARS, -1)))[1])


@pytest.mark.parametrize("transform", [SoftWall(1e-4), StretchedZero()])
def test_a_transform_inverts_and_knows_its_slope(transform):
    free = np.array([-7.0, -1, 0.5, 8])
    value, above, below = (transform.backward(free + step).eval() for step in (0, 1e-6, -1e-6))
    assert transform.forward(value).eval() == pytest.approx(free)
    slope = np.exp(transform.log_jac_det(free).eval())
    assert slope == pytest.approx((above - below) / 2e-6, rel=1e-5)


def test_a_table_of_whole_numbers_leaves_room_for_the_fractions_of_later_fits():
    whole = pd.DataFrame(20, range(2001, 2001 + YEARS), [*STAGES, "residual"])
    series = StageSeries(whole, whole // 10, whole.residual // 2)
    for model in (chain_model(series), residual_model(series, R1_KT.astype(int))):
        assert {data.dtype for data in model.data_vars} == {"float64"}
