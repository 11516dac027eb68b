"""Status by catch rate, discards and egg clutches, on divisions whose laws are known."""

import json

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from running import job_of, run_step
from scipy.stats import binom, norm

from opilio.base.errors import InputError
from opilio.base.language import speaking
from opilio.engine.terminal.summary import _status_by_division
from opilio.stages.advice.metric_status import Reference, assess, worst_zone
from opilio.stages.advice.read import join_stages, read_metrics
from opilio.stages.advice.section.metrics import compose
from opilio.stages.advice.settings import AdviceSettings, AdvisingByMetrics, Metrics, PresentingMetrics, ReadingMetrics
from opilio.stages.advice.steps import metrics

LEVELS = {"good": 14.0, "middling": 8.5, "poor": 5.0}
UPPER = {"cpue": {"upper_reference": 9}, "discards": {"upper_reference": 0.12}, "clutches": {"upper_reference": 0.8}}
NAN = float("nan")


def true_cpue(rows):
    return (
        rows.division.map(LEVELS) - 4 * rows.exploitation_index + 0.5 * (rows.combined_biomass_index + rows.nao_lagged)
    )


def true_discards(weighted_cpue):
    return 0.3 - 0.015 * weighted_cpue


def divisions(seed=0):
    """Fished in 2005-2024. In 2025 the surveyed predictors are at their centres."""
    rng = np.random.default_rng(seed)
    rows = pd.MultiIndex.from_product([LEVELS, range(2005, 2026)], names=["division", "year"]).to_frame(index=False)
    past, count = rows.year < 2025, len(rows)
    rows = rows.assign(
        exploitation_index=np.where(rows.year == 2024, 0.35, rng.uniform(0.1, 0.6, count)),
        combined_biomass_index=rng.normal(size=count) * past,
        nao_lagged=rng.normal(size=count) * past,
        median_fishing_day=rng.integers(120, 160, count),
        exploitable_to_pre_recruit=1 + rng.uniform(-0.5, 0.5, count) * past,
        biomass_t=np.where(past, 10_000, 7000),
        clutches=np.where(rows.year == 2024, 0.86, 0.94),
        clutches_se=np.where(rows.year == 2024, 0.03, 0.04),
        cpue_se=NAN,
        discards_se=NAN,
    )
    rows["landings_t"] = rows.exploitation_index * rows.biomass_t
    rows["cpue"] = true_cpue(rows) + rng.normal(0, 0.4, count)
    rows["weighted_cpue"] = 1.1 * rows.cpue
    rows["discards"] = true_discards(rows.weighted_cpue) + rng.normal(0, 0.003, count)
    fished = ["exploitation_index", "median_fishing_day", "landings_t", "cpue", "weighted_cpue", "discards", "clutches"]
    return rows.assign(**{column: rows[column].where(past) for column in fished})


def assessed(series, **settings):
    return assess(series, metrics.framework(Metrics(**{"hindcasts": 0} | settings)))


def statuses(tables):
    return tables["advice"].set_index("stock").status.fillna("").to_dict()


def read(folder, text, last_year=None):
    (folder / "own.csv").write_text(text)
    paths = {"series": [folder / "own.csv"]}, {"series": [folder / "read.csv"]}
    run_step(read_metrics, ReadingMetrics(stock="north", cpue={}, first_year=None, last_year=last_year), *paths)
    return pd.read_csv(folder / "read.csv")


@pytest.fixture(scope="module")
def tables():
    return assessed(divisions(), hindcasts=5, **UPPER)


@pytest.mark.parametrize(
    ("cpue", "discards", "clutches", "zone"),
    [
        (12, 0.05, 0.9, "healthy"),
        (9, 0.12, 0.8, "healthy"),
        (5, 0.2, 0.6, "cautious"),
        (12, 0.15, 0.9, "cautious"),
        (4.9, 0.05, 0.9, "critical"),
        (12, 0.21, 0.9, "critical"),
        (12, 0.05, 0.59, "critical"),
        (NAN, NAN, 0.59, "critical"),
        (12, NAN, 0.9, None),
        (7, NAN, 0.9, None),
    ],
)
def test_the_stock_takes_the_worst_zone_that_it_has_earned(cpue, discards, clutches, zone):
    references = [Reference(5, 9, False), Reference(0.2, 0.12, True), Reference(0.6, 0.8, False)]
    assert worst_zone(zip(references, [cpue, discards, clutches], strict=True)) == zone


def test_each_division_gets_the_zone_of_its_true_values(tables):
    assert statuses(tables) == {"good": "healthy", "middling": "cautious", "poor": "critical"}
    assert set(tables["advice"].fishing_year) == {2025}
    assert tables["advice"].tac_t.isna().all()
    assert tables["checks"].passed.all()


def test_projections_follow_the_known_laws(tables):
    rows = tables["advice_projections"].assign(combined_biomass_index=0, nao_lagged=0)
    truth = true_cpue(rows).where(rows.metric == "cpue", true_discards(1.1 * true_cpue(rows)))
    assert len(rows) == 3 * 2 * 9
    assert ((rows.estimate - truth).abs() < 3 * rows.se).all()
    good = rows.query("division == 'good' and scenario == 'rate'").groupby("metric").estimate
    assert (good.last() - good.first()).to_dict() == pytest.approx({"cpue": -2.4, "discards": 0.0396}, rel=0.3)


def test_the_error_of_the_catch_rate_reaches_the_discards(tables):
    se = tables["advice_metrics"].pivot(index="division", columns="metric", values="se")
    assert list(se.discards) == pytest.approx(list(np.hypot(0.015 * 1.1 * se.cpue, 0.003)), rel=0.1)


def test_prediction_intervals_cover_new_years(tables):
    rows = tables["advice_hindcasts"].query("metric == 'cpue'")
    assert len(rows) == 15
    assert rows.observed.between(rows.lower, rows.upper).sum() >= binom.ppf(0.001, 15, 0.95)
    assert rows.se.mean() == pytest.approx(0.4, rel=0.3)


def test_a_hindcast_does_not_see_its_own_fishery(tables):
    series = divisions()
    series.loc[series.year == 2024, ["cpue", "weighted_cpue", "median_fishing_day"]] *= 2
    before = tables["advice_hindcasts"].query("year == 2024")
    assert list(assessed(series, hindcasts=1)["advice_hindcasts"].estimate) == list(before.estimate)


def test_the_status_quo_is_last_years_rate_or_its_landings(tables):
    rates = tables["advice_projections"].groupby("scenario").exploitation_index.mean()
    assert [rates.status_quo_rate, rates.status_quo_landings] == pytest.approx([0.35, 3500 / 7000])
    by_landings = assessed(divisions(), status_quo="landings")["advice_metrics"].query("metric == 'cpue'")
    at_half = tables["advice_projections"].query(
        "metric == 'cpue' and scenario == 'rate' and exploitation_index == 0.5"
    )
    assert list(by_landings.estimate) == pytest.approx(list(at_half.estimate))


def test_clutches_are_the_mean_of_two_surveys():
    row = assessed(divisions(), clutches={"limit": 0.85})["advice_metrics"].query("metric == 'clutches'").iloc[0]
    expected = [0.9, 0.025, 0.9 - 1.96 * 0.025, norm.cdf(-2)]
    assert [row.estimate, row.se, row.lower, row.p_beyond_limit] == pytest.approx(expected, rel=1e-4)


def test_a_two_year_mean_on_a_reference_point_takes_the_better_zone():
    series = divisions().query("year >= 2023")
    series = series.assign(clutches=series.year.map({2023: 0.85, 2024: 0.95}))
    rows = assessed(series, clutches={"upper_reference": 0.9})["advice_metrics"].query("metric == 'clutches'")
    assert set(rows.zone) == {"healthy"}


def test_row_order_changes_nothing(tables):
    shuffled = assessed(divisions().sample(frac=1, random_state=0), **UPPER)
    pd.testing.assert_frame_equal(shuffled["advice_projections"], tables["advice_projections"], check_exact=True)


def test_a_division_with_one_year_is_left_out_and_changes_no_other(tables):
    series = divisions()
    new = series.query("division == 'good' and year >= 2024").assign(division="new")
    with_new = assessed(pd.concat([series, new]), **UPPER)
    assert statuses(with_new) == statuses(tables) | {"new": ""}
    assert list(with_new["advice_projections"].estimate) == list(tables["advice_projections"].estimate)
    assert list(with_new["advice_left_out"].reason) == ["few_years", "few_years", "no_two_year_mean"]
    assert list(with_new["checks"].query("not passed").subject) == ["new"]


def test_a_missed_survey_leaves_no_status_unless_another_metric_is_critical():
    series = divisions()
    series.loc[series.year == 2023, "clutches"] = NAN
    assert statuses(assessed(series, **UPPER)) == {"good": "", "middling": "", "poor": "critical"}


def test_a_model_that_projects_worse_than_no_change_fails_a_check(tables):
    """Catch rates that drift for a reason of their own are best told by last year's."""
    series = divisions()
    series["cpue"] = (series.division.map(LEVELS) + 0.2 * (series.year - 2005)).where(series.cpue.notna())
    drifting = assessed(series, hindcasts=2)
    check = drifting["checks"].query("subject == 'cpue' and check == 'hindcast_skill'").iloc[0]
    past = drifting["advice_hindcasts"].query("metric == 'cpue'")
    assert check.value == pytest.approx((past.estimate - past.observed).abs().mean() / 0.2)
    assert not check.passed
    assert tables["checks"].query("check == 'hindcast_skill'").passed.tolist() == [True, True]


@pytest.mark.parametrize("missing", [2022, 2024])
def test_nothing_reaches_across_a_year_without_a_survey(missing):
    series = divisions()
    surveyed = ["exploitation_index", "biomass_t", "combined_biomass_index", "exploitable_to_pre_recruit"]
    series.loc[series.year == missing, "clutches"] = NAN
    series.loc[series.year == missing + 1, surveyed] = NAN
    tables = assessed(series, hindcasts=3, **UPPER)
    clutches = tables["advice_series"].query("metric == 'clutches' and year > 2020").dropna(subset="estimate")
    assert set(clutches.year) == {2021, 2022, 2023, 2024} - {missing, missing + 1}
    assert set(tables["advice_hindcasts"].year) == {2022, 2023, 2024} - {missing + 1}
    assert set(tables["advice"].fishing_year) == {2025}
    assert set(tables["advice"].metrics_known) == {0 if missing == 2024 else 3}


def test_a_year_without_any_row_has_no_hindcast_nor_has_the_next():
    assert set(assessed(divisions().query("year != 2022"), hindcasts=3)["advice_hindcasts"].year) == {2024}


def test_a_missing_predictor_is_named_and_can_be_removed():
    series = divisions().assign(nao_lagged=NAN)
    first = assessed(series)["advice_left_out"].iloc[0]
    assert [first.metric, first.reason, first.column] == ["cpue", "no_values", "nao_lagged"]
    without = assessed(series, cpue={"predictors": ["exploitation_index", "combined_biomass_index"]})
    assert list(without["advice"].metrics_known) == [3, 3, 3]


def test_a_status_far_outside_the_data_fails_a_check():
    series = divisions()
    series.loc[(series.year == 2025) & (series.division == "good"), "combined_biomass_index"] = 6
    assert ["good", "extrapolation"] in assessed(series)["checks"].query("not passed")[
        ["subject", "check"]
    ].values.tolist()


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows,
        lambda rows: rows.query("division == 'good'"),
        lambda rows: rows.query("year == 2024"),
        lambda rows: rows.query("year < 2025"),
        lambda rows: rows.query("year < 2025").assign(clutches=lambda rows: rows.clutches.mask(rows.year == 2024)),
        lambda rows: rows[["year", "division", "clutches"]],
        lambda rows: rows.assign(discards=rows.discards * 0),
        lambda rows: rows.drop(columns=["biomass_t", "clutches"]),
    ],
    ids=[
        "whole",
        "one division",
        "one year",
        "no year ahead",
        "last survey missed",
        "clutches only",
        "no discards ever",
        "no survey",
    ],
)
def test_without_upper_references_nothing_says_healthy_or_cautious(tmp_path, change):
    read(tmp_path, change(divisions()).to_csv(index=False))
    settings = AdvisingByMetrics(metrics=Metrics(hindcasts=1))
    run_step(metrics.run, settings, {"series": tmp_path / "read.csv"}, {"folder": tmp_path})
    job = job_of(PresentingMetrics(metrics=settings.metrics, simulated=True, labels={}), {"stage": tmp_path})
    with speaking("fr"):
        compose(job)
    section = compose(job)
    words = [*section.results, *section.method, *section.left_out, *_status_by_division(tmp_path)]
    words += [table.rows.to_csv() for table in section.tables] + [chart.caption for chart in section.charts]
    said = json.dumps(words + [path.read_text() for path in tmp_path.glob("tables/*")]).lower()
    assert "good" in section.results[0]
    assert not {word for word in ("healthy", "cautious", " nan", "none") if word in said}


def test_last_year_hides_the_next_fishery_but_keeps_its_predictors(tmp_path):
    rows = read(tmp_path, divisions().to_csv(index=False), last_year=2020).query("year > 2020")
    assert list(rows.year) == [2021] * 3
    assert rows.cpue.isna().all() and rows.nao_lagged.notna().all()


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("year,discards\n2020,0.1\n2021,18\n", 'line 3, column "discards": 18 is over 1'),
        ("year,cpue,exploitation_index\n2020,5,35\n", "not a percentage"),
        ("year,cpue\n2020,5\n2020,6\n", "line 3.*has a row already"),
        ("year,cpue\n2020,-5\n", "is negative"),
        ("year,catch\n2020,5\n", "no year .* has a value"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, text, fault):
    with pytest.raises(InputError, match=fault):
        read(tmp_path, text)


def test_the_stages_join_by_year_and_only_fished_polygons_are_divisions(tmp_path):
    (tmp_path / "tables").mkdir()
    for name, text in {
        "fishery_series": "year,division,cpue_kg_per_trap,cpue_standardised\n2020,12,7,8\n2021,12,,\n",
        "clutch_fullness": "year,polygon,full_share,se\n2020,12,0.9,0.01\n2020,shelf,0.8,0.01\n",
        "nao": "year,nao,nao_lagged\n2020,1,-0.5\n2021,,0.25\n",
    }.items():
        (tmp_path / f"tables/{name}.csv").write_text(text)
    joined = join_stages(tmp_path, tmp_path)[["division", "cpue", "clutches", "clutches_se", "nao_lagged"]]
    assert joined.fillna(-9).to_numpy().tolist() == [["12", 8, 0.9, 0.01, -0.5], ["12", -9, -9, -9, 0.25]]
    assert list(join_stages(None, tmp_path).division) == ["12", "shelf"]


@pytest.mark.parametrize(
    ("section", "fault"),
    [
        ({"metrics": {"discards": {"upper_reference": 0.3}}}, "must lie under its limit"),
        ({"metrics": {"cpue": {"upper_reference": 4}}}, "must lie above its limit"),
        ({"metrics": {"discards": {"limit": 20}}}, "less than 1"),
        ({"metrics": {}, "flim": 0.3}, "advice.flim belongs to the harvest rule"),
        ({"blim_t": 1, "busr_t": 2, "flim": 0.3}, "needs advice.harvest_rule"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(section, fault):
    with pytest.raises(ValidationError, match=fault):
        AdviceSettings.model_validate(section)
