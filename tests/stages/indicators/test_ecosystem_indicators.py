import numpy as np
import pandas as pd
import pytest
from scipy import stats

from opilio.base.project import PROJECT_ROOT
from opilio.simulate.divisions_scenario import simulate_divisions
from opilio.stages.indicators.climate import exploitation_rates, nao_model, yearly_nao
from opilio.stages.indicators.distribution import movements
from opilio.stages.indicators.findings import Reason
from opilio.stages.indicators.ordination import ordinate
from opilio.stages.indicators.read import read_indicators, read_nao
from opilio.stages.indicators.species import (
    correspondence_analysis,
    occurrence_and_richness,
    predation_index,
    relate_to_crab,
    stomach_contents,
)

RESOURCES = PROJECT_ROOT / "resources"


@pytest.fixture(scope="module")
def magdalen():
    return read_indicators(RESOURCES / "magdalen_shallows_indicators.csv").pivot(
        index="year", columns="indicator", values="value"
    )


def test_without_gaps_the_ordination_is_ordinary_pca(magdalen):
    complete = magdalen.dropna()
    left, singular, _ = np.linalg.svd(stats.zscore(complete.to_numpy(), ddof=1), full_matrices=False)
    tables = ordinate(complete, 3, 5, 0.25).tables
    scores = tables["ordination_scores"].pivot(index="year", columns="axis", values="score")
    np.testing.assert_allclose(scores.abs(), np.abs(left * singular)[:, :3], atol=1e-10)
    np.testing.assert_allclose(tables["ordination_axes"].eigenvalue[:10], singular[:10] ** 2 / (len(complete) - 1))


def test_with_gaps_every_year_and_value_is_kept_and_sorted_by_the_first_axis(magdalen):
    tables = ordinate(magdalen, 2, 5, 0.25).tables
    assert len(tables["ordination_anomalies"]) == magdalen.count().sum()
    first = tables["ordination_loadings"].query("axis == 1").set_index("indicator").loading
    assert first[tables["ordination_anomalies"].indicator.unique()].is_monotonic_decreasing


def test_contradictory_pairs_fail_a_check_and_unusable_indicators_are_named():
    rise, gap = [1.0, 2, 3], [np.nan] * 3
    values = pd.DataFrame({"a": rise + rise + gap, "b": rise + gap + rise, "c": gap + rise + rise[::-1], "flat": 1.0})
    findings = ordinate(values.assign(brief=rise[:2] + [np.nan] * 7), 2, 3, 0.25)
    assert findings.tables["ordination_axes"].eigenvalue.tolist() == pytest.approx([2, 2, -1])
    assert not findings.checks[0].passed
    assert {note.subject: note.reason for note in findings.left_out} == {
        "flat": Reason.CONSTANT,
        "brief": Reason.TOO_FEW_YEARS,
    }


def test_the_lagged_nao_is_the_mean_of_six_to_eight_years_before_and_needs_whole_years():
    monthly = read_nao(RESOURCES / "nao_monthly.csv")
    nao = yearly_nao(monthly.iloc[:-1], 7).set_index("year")
    assert nao.nao_lagged[2010] == pytest.approx(monthly.nao[monthly.year.between(2002, 2004)].mean())
    assert (nao.nao.last_valid_index(), nao.nao_lagged.last_valid_index()) == (2023, 2029)


def test_the_nao_model_recovers_the_simulated_effects_and_leaves_out_a_short_series():
    data = simulate_divisions(range(2005, 2025), 1, 20)
    known = data.known_values.rename(columns={"division": "polygon"}).dropna(subset="polygon")
    yearly = known.dropna().astype({"year": int}).pivot(index=["year", "polygon"], columns="quantity", values="value")
    yearly = yearly.rename(columns={"exploitable_biomass_t": "biomass_t"}).reset_index()
    biomass = yearly[["year", "polygon", "biomass_t"]].dropna().query("polygon != 'Delta' or year > 2020")
    rates = yearly[["year", "polygon", "exploitation_rate"]].dropna()
    findings = nao_model(biomass, rates, yearly_nao(data.tables["nao"], 7), 8, 12, smoothed=False)
    assert [(note.subject, note.reason) for note in findings.left_out] == [("Delta", Reason.TOO_FEW_YEARS)]
    terms = findings.tables["nao_model"]
    assert len(terms) == 6
    for term in terms.itertuples():
        quantity, scale = ("nao_effect_t", term.nao_sd) if "nao" in term.term else ("exploitation_effect_t", 1)
        truth = known[(known.quantity == quantity) & (known.polygon == term.polygon)].value.item()
        assert abs(term.estimate - truth * scale) < 3 * term.se


def test_the_cross_correlation_peaks_at_the_lag_of_the_driver():
    nao = yearly_nao(read_nao(RESOURCES / "nao_monthly.csv"), 7)
    biomass = nao.assign(year=nao.year + 4, polygon="bay", biomass_t=100 + nao.nao_smoothed).dropna()[
        ["year", "polygon", "biomass_t"]
    ]
    rates = exploitation_rates(biomass[["year", "polygon"]].assign(landings_t=30.0), biomass, 1)
    assert (
        rates.exploitation_rate.iloc[0] == 30 / biomass.biomass_t.iloc[0] and rates.year.iloc[0] == biomass.year.iloc[1]
    )
    found = (
        nao_model(biomass, rates, nao, 8, 12, smoothed=True).tables["nao_cross_correlations"].query("driver == 'nao'")
    )
    assert found.set_index("lag_years").correlation[4] == pytest.approx(1)


def test_predation_is_biomass_times_rate_times_diet_with_missing_diets_filled():
    stomachs = pd.DataFrame(
        {"predator": ["cod", "cod", "cod", "plaice"], "crab_g": [10, 0, 0, 3.0], "food_g": [20, 80, 0, 10.0]}
    )
    stomachs = stomachs.assign(year=2020, polygon="bay")
    cod = stomach_contents(stomachs).tables["stomach_contents"].iloc[0]
    assert (cod.share, cod.weight_share) == pytest.approx((1 / 3, 0.1))
    predators = pd.DataFrame({"predator": ["cod", "plaice", "skate"], "biomass_t": [300.0, 100, 200], "own": 5.0})
    predators = predators.assign(year=2015, polygon="bay")
    crab = pd.DataFrame({"year": [2015], "polygon": "bay", "biomass_t": 900.0})
    index = predation_index(predators, stomachs, crab, [0.01, 0.02], ["own"]).tables["predation"].iloc[0]
    # Skate eat like the others: 60 t in 400, so that all eat 90 t of crab per body weight.
    assert (index.lowest_t, index.consumption_t, index.highest_t) == pytest.approx((90 * 3.65, 90 * 5, 90 * 7.3))
    assert (index.mortality_index, index.unsampled_predators_t) == pytest.approx((0.5, 200))


def test_a_minute_of_latitude_is_a_nautical_mile_and_a_tag_counts_once():
    tags = pd.DataFrame(
        {"recapture_date": pd.to_datetime(["2021-06-01", "2020-07-01"]), "recapture_latitude": [46, 45 + 1 / 60]}
    )
    tags = tags.assign(
        tag="7",
        release_date=pd.Timestamp("2020-06-01"),
        release_latitude=45,
        release_longitude=-60,
        recapture_longitude=-60,
    )
    overall = movements(tags).tables["tag_summary"].iloc[-1]
    assert (overall.tags, overall.mean_km, overall.mean_days) == pytest.approx((1, 1.852, 30), rel=1e-3)


@pytest.fixture(scope="module")
def present():
    found = pd.DataFrame(
        np.random.default_rng(1).random((200, 5)) < 0.5, columns=pd.Index(list("abcde"), name="species")
    )
    return found[found.any(axis=1)].rename_axis("tow")


def test_correspondence_analysis_splits_chi_square_by_reciprocal_averaging(present):
    inertia, species, tows = correspondence_analysis(present)
    assert inertia.sum() == pytest.approx(
        stats.chi2_contingency(present.astype(int)).statistic / present.sum(axis=None)
    )
    np.testing.assert_allclose((present.T.astype(float) @ tows).div(present.sum(), axis=0), species * inertia[:2])


def test_occurrence_richness_and_the_log_linear_model_agree_with_direct_sums(present):
    rng = np.random.default_rng(2)
    tows = pd.DataFrame(
        {"tow": present.index, "year": 2020, "polygon": "bay", "depth_m": rng.uniform(50, 200, len(present))}
    )
    tables = occurrence_and_richness(tows, present).tables
    assert tables["species_occurrence"].share.tolist() == pytest.approx(present.mean().tolist())
    assert tables["species_richness"].se.item() == pytest.approx(stats.sem(present.sum(axis=1)))
    log_density = 0.7 * present.a + rng.normal(size=len(present))
    design = np.column_stack([present, np.log(tows.depth_m), np.ones(len(present))])
    effects = relate_to_crab(tows, present, np.exp(log_density)).tables["species_crab_model"]
    np.testing.assert_allclose(effects.estimate, np.linalg.lstsq(design, log_density)[0][:5])
