import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from statsmodels.discrete.discrete_model import NegativeBinomial

from opilio.base.errors import NotEstimable
from opilio.stages.index import estimates
from opilio.stages.index.checks import check_drift
from opilio.stages.index.design import lay_out
from opilio.stages.index.fit import Method, fit_index
from opilio.stages.index.simulation import REFERENCE, simulate_paper_surveys

AREAS_KM2 = pd.Series({"a": 100.0, "b": 300.0, "c": 600.0})
TABLE_4 = {
    ("Alfred Needler", "Teleost"): 1.035,
    ("Lady Hammond", "Alfred Needler"): 1.347,
    ("E.E. Prince", "Lady Hammond"): 0.412,
    ("Wilfred Templeman", "Teleost"): 0.616,
    ("SCS1", "Teleost"): 11.938,
    ("SCS2", "Teleost"): 23.362,
    ("SCS3", "Teleost"): 30.726,
    ("SCS4", "Teleost"): 17.740,
    ("SCS5", "Teleost"): 11.830,
    "night": 1.332,
    "k": 1.055,
    "k_p": 3.847,
}


def single_tows(years=3, each=12, seed=1):
    rng = np.random.default_rng(seed)
    levels = {"year": range(2001, 2001 + years), "stratum": AREAS_KM2.index, "vessel": ["A", "B"], "tow": range(each)}
    tows = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    tows = tows.assign(survey="s", experiment="", site=tows.index, night=rng.random(len(tows)) < 0.4)
    tows["offset"] = rng.normal(-3, 0.3, len(tows))
    mean = np.exp(4.5 + tows.offset + 0.7 * (tows.vessel == "B") + 0.3 * tows.night + 0.5 * (tows.stratum == "a"))
    return tows.assign(count=rng.negative_binomial(1.5, 1.5 / (1.5 + mean)))


def fitted(tows, equal=(), reference="A", **method):
    return fit_index(lay_out(tows, reference, equal), Method(**method))


def glm(tows, effects):
    cells = pd.get_dummies(tows.year.astype(str) + tows.stratum)
    model = NegativeBinomial(tows["count"].to_numpy(), np.column_stack([cells, *effects]) * 1.0, offset=tows.offset)
    start = np.append(np.linalg.lstsq(model.exog, np.log(tows["count"] + 1) - tows.offset)[0], 0.5)
    return model.fit(start, method="newton", disp=False)


def test_single_tows_give_the_negative_binomial_glm():
    tows = single_tows()
    fit, oracle = fitted(tows), glm(tows, [tows.vessel == "B", tows.night])
    parts = [estimates.stratum_densities(fit, AREAS_KM2), estimates.vessel_effects(fit, {"B": "A"})]
    ours = pd.concat([*parts, estimates.other_parameters(fit)])
    coefficients, se = np.asarray(oracle.params), np.asarray(oracle.bse)
    assert list(ours.estimate) == pytest.approx([*np.exp(coefficients[:-1]), 1 / coefficients[-1]], rel=1e-6)
    assert list(ours.cv) == pytest.approx([*se[:-1], se[-1] / coefficients[-1]], rel=1e-6)
    assert fit.nll == pytest.approx(-oracle.llf, abs=1e-6)

    parts_2003 = np.exp(coefficients[6:9]) * [0.1, 0.3, 0.6]
    cv = np.sqrt(parts_2003 @ np.asarray(oracle.cov_params())[6:9, 6:9] @ parts_2003) / parts_2003.sum()
    index = estimates.yearly_index(fit, AREAS_KM2).iloc[-1]
    expected = [parts_2003.sum(), cv, parts_2003.sum() * np.exp(1.959964 * cv)]
    assert [index.estimate, index.cv, index.upper] == pytest.approx(expected, rel=1e-6)


def test_the_likelihood_ratio_is_that_of_the_two_glms():
    tows = single_tows()
    statistic = 2 * (glm(tows, [tows.vessel == "B", tows.night]).llf - glm(tows, [tows.night]).llf)
    test = estimates.likelihood_ratio_test(fitted(tows), fitted(tows, [["A", "B"]]))
    assert test == pytest.approx({"statistic": statistic, "df": 1, "p_value": stats.chi2.sf(statistic, 1)})


def test_surveys_of_the_papers_size_give_back_its_table_4():
    surveys = simulate_paper_surveys(np.random.default_rng(1))
    fit = fitted(surveys.tows, reference=REFERENCE)
    assert (len(surveys.true_index), len(surveys.areas_km2), len(fit.design.pairs)) == (34, 24, 400)
    assert surveys.tows.site.nunique() > 12_000
    vessels = estimates.vessel_effects(fit, dict(key for key in TABLE_4 if isinstance(key, tuple)))
    found = pd.concat(
        [vessels.set_index(["vessel", "relative_to"]), estimates.other_parameters(fit).set_index("parameter")]
    ).to_dict("index")
    errors = {key: np.log(found[key]["estimate"] / value) / found[key]["cv"] for key, value in TABLE_4.items()}
    assert {key: error for key, error in errors.items() if not abs(error) < 3} == {}
    index = estimates.yearly_index(fit, surveys.areas_km2).set_index("year")
    assert (abs(np.log(index.estimate / surveys.true_index)) < 4 * index.cv).all()


def test_pairs_and_exact_single_tows_maximise_the_likelihood_summed_on_a_plain_grid():
    rng = np.random.default_rng(1)
    site = np.append(np.repeat(np.arange(40), 2), np.arange(40, 60))
    second = np.append(np.tile([False, True], 40), np.zeros(20, bool))
    count = rng.poisson(8 * 2.0**second * rng.gamma(2, 1 / 2, 60)[site] * rng.gamma(4, 1 / 4, 100))
    tows = pd.DataFrame({"site": site, "vessel": np.where(second, "B", "A"), "count": count})
    tows = tows.assign(survey="s", year=2001, stratum="a", experiment="", night=False, offset=0.0)
    fit, t = fitted(tows, exact_single_tows=True), np.exp(np.linspace(-14, 4, 361))

    def nll(parameters):
        density, q, k, k_p = np.exp(parameters)
        of_tows = stats.nbinom.logpmf(count[:, None], k_p, k_p / (k_p + np.outer(density * q**second, t)))
        of_sites = pd.DataFrame(of_tows).groupby(site).sum() + stats.gamma.logpdf(t, k, scale=1 / k) + np.log(0.05 * t)
        return -special.logsumexp(of_sites, axis=1).sum()

    best = optimize.minimize(nll, np.log([8, 2, 2, 4]))
    assert fit.nll == pytest.approx(best.fun, abs=1e-6)
    assert [*fit.log_density, *fit.log_effects, *fit.log_k] == pytest.approx(best.x, abs=1e-4)


def test_the_adjustment_removes_the_bias_of_k_with_two_tows_a_stratum():
    tows = single_tows(years=400, each=1).assign(night=False)
    count = np.random.default_rng(1).negative_binomial(3, 3 / (3 + np.exp(7 + tows.offset)))
    plain, adjusted = (
        estimates.other_parameters(fitted(tows.assign(count=count), adjust_dispersion=adjust)).iloc[0]
        for adjust in (False, True)
    )
    assert plain.lower > 1.5 * 3
    assert abs(np.log(adjusted.estimate / 3)) < 3 * adjusted.cv


def test_unsampled_and_empty_strata_are_fixed_and_flagged():
    tows = single_tows().query("not (year == 2001 and stratum == 'c')")
    tows.loc[(tows.year == 2001) & (tows.stratum == "b") | (tows.year == 2002), "count"] = 0
    fit = fitted(tows)
    strata, index = estimates.stratum_densities(fit, AREAS_KM2), estimates.yearly_index(fit, AREAS_KM2)
    assert list(strata.status[:3]) == ["estimated", "no crab", "unsampled"]
    assert list(index.estimate[:2]) == pytest.approx([0.1 * strata.estimate[0] + 0.9 * np.exp(-10), np.exp(-10)])
    assert list(index.unsampled_area_share) == [0.6, 0, 0]


def test_an_experiment_links_vessels_without_entering_the_index():
    tows = single_tows().assign(night=False)
    survey = tows.query("(year == 2001 and vessel == 'A') or (year == 2003 and vessel == 'B')")
    trial = tows.query("year == 2002").assign(experiment="August")
    index = estimates.yearly_index(fitted(pd.concat([survey, trial])), AREAS_KM2)
    assert list(index.year) == [2001, 2003]
    with pytest.raises(NotEstimable, match=r'no overlap links "B" \(2003–2003\) to the reference vessel "A"'):
        fitted(survey)


def test_a_vessel_that_caught_nothing_beside_another_is_named():
    tows = single_tows()
    with pytest.raises(NotEstimable, match='no overlap links "B"'):
        fitted(tows.assign(count=tows["count"] * (tows.vessel == "A")))


def test_a_vessel_whose_catchability_drifts_fails_a_check():
    tows = single_tows(years=12)
    kept = np.where(tows.vessel == "B", 0.9 ** (tows.year - 2001), 1)
    drifting = tows.assign(count=np.random.default_rng(1).binomial(tows["count"], kept))
    assert [verdict.passed for verdict in check_drift(fitted(tows))] == [True, True]
    assert not {verdict.subject: verdict.passed for verdict in check_drift(fitted(drifting))}["B"]


def test_a_night_effect_that_is_a_vessel_effect_is_refused():
    tows = single_tows()
    with pytest.raises(NotEstimable, match="night effect of s"):
        fitted(tows.assign(night=tows.vessel == "B"))


def test_catches_that_vary_less_than_poisson_give_their_mean():
    tows = single_tows().assign(count=5, offset=0.0, night=False, vessel="A")
    index = estimates.yearly_index(fitted(tows), AREAS_KM2)
    assert list(index.estimate) == pytest.approx([5] * 3)
    assert list(index.cv) == pytest.approx([np.sqrt((0.1**2 + 0.3**2 + 0.6**2) / (5 * 24))] * 3, rel=1e-3)
