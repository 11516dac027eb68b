"""What the advice says at the edges."""

import csv
import math

import pandas as pd
import pytest
from small_advice import (
    METRICS,
    POINTS,
    PRODUCTION,
    RULE,
    SURVEY,
    composed,
    failed,
    metrics_tables,
    production_tables,
    read,
    rule_tables,
    totals,
)

from opilio.base.language import speaking
from opilio.engine.config.advice_document import HEADINGS
from opilio.report.advice.document import Heading, Paragraph, Table, plain
from opilio.report.advice.series import Series
from opilio.report.advice.wording import amount, between, odds, rate

WITHOUT_FORECAST = {key: value for key, value in RULE.items() if key != "recruitment"}
WITHOUT_FORECAST["advice"] = POINTS


def series(estimates, half_width=10):
    rows = pd.DataFrame({"year": range(2021 - len(estimates), 2021), "estimate": estimates})
    return Series.of("It", "t", rows.assign(lower=rows.estimate - half_width, upper=rows.estimate + half_width))


def spaced(text):
    return " ".join(text.split())


@pytest.mark.parametrize(
    ("estimates", "said", "in_brief"),
    [
        # Two intervals of ±10 give a difference an error of ±14.1.
        ([100, 114], "It shows no clear change from 2019 (100 t)", "No clear change"),
        ([100, 115], "It rose by about 15% from 2019 to 2020.", "Up about 15%"),
        ([100, 86], "It shows no clear change", "No clear change"),
        ([100, 85], "It fell by about 15%", "Down about 15%"),
        ([100, 100], "had the same estimate in 2019 and 2020", "No clear change"),
        ([100], "is known for 2020 only", "Not known"),
        ([0, 50], "rose from nothing in 2019 to 50 t", "Up from nothing"),
        ([100, 0], "fell by 100%", "Down 100%"),
        ([10000, 20], "fell by more than 99%", "Down more than 99%"),
        ([100, 200], "rose by about 100%", "Up about 100%"),
        ([100, 8069], "rose 81-fold", "Up 81-fold"),
        ([130, 120, 110, 100], "Since 2017, it is down about 23%.", "Down about 23%"),
        ([116, 108, 100], "within the error of the estimates.", "No clear change"),
        ([90, 95, 99, 98, 97, 96, 94], "The latest estimate is the lowest since 2014.", "No clear change"),
        ([90, 95, 99, 98, 97, 96, 100], "The latest estimate is the highest of the series.", "No clear change"),
    ],
)
def test_a_change_is_told_only_if_it_is_larger_than_its_error(estimates, said, in_brief):
    assert said in spaced(series(estimates).trend())
    assert series(estimates).trend_fact().value == in_brief
    with speaking("fr"):
        assert "It" in series(estimates).trend()


@pytest.mark.parametrize("half_width", [0, float("nan")])
def test_a_change_without_an_error_is_neither_a_rise_nor_a_fall(half_width):
    doubled = series([100, 200], half_width)
    assert "no telling whether the change is real" in doubled.trend() and "rose" not in doubled.trend()
    assert doubled.trend_fact().value == "Not known" and "interval" not in doubled.level()


def test_rounding_never_crosses_or_lands_on_a_reference_point():
    shown = [spaced(amount(value, "t", [41400])) for value in (46720, 41390, 41400, 41400.4, 0.01234)]
    assert shown == ["46,700 t", "41,390 t", "41,400 t", "41,400.4 t", "0.0123 t"]
    assert [rate(value, [0.346]) for value in (0.3482, 0.34604, 0.346, 0.3)] == ["34.8%", "34.604%", "34.6%", "30%"]


def test_crabs_are_counted_in_millions_and_french_has_its_singular():
    assert spaced(between(0.74e9, 3.36e9, "crabs")) == "0.74 to 3.36 billion crabs"
    assert spaced(amount(999.7e6, "crabs")) == "1 billion crabs"
    with speaking("fr"):
        assert [spaced(amount(each, "crabs")) for each in (1.5e6, 2e6, 950)] == [
            "1,5 million de crabes",
            "2 millions de crabes",
            "950 crabes",
        ]


@pytest.mark.parametrize(
    ("probability", "said"),
    {
        0: "less than 1% (very low)",
        0.044: "4% (very low)",
        0.046: "5% (low)",
        0.25: "25% (moderate)",
        0.5: "50% (about even)",
        0.56: "56% (moderately high)",
        0.95: "95% (high)",
        1: "more than 99% (very high)",
    }.items(),
)
def test_a_probability_has_the_word_of_its_printed_percentage_and_is_never_certain(probability, said):
    assert odds(probability) == said


def with_last_survey(commercial_t, residual_t, **advice):
    tables = rule_tables()
    rows = [totals("commercial", [90123, 70456, commercial_t]), totals("residual", [23111, 19222, residual_t])]
    tables["advice"].loc[2, list(advice)] = list(advice.values())
    return {"biomass": pd.concat(rows), "advice": tables["advice"]}


def test_a_closed_fishery_is_not_a_catch_of_nothing(tmp_path):
    tables = with_last_survey(20000, 8000, status="critical", tac_t=0, exploitation_rate=0)
    tables["decision_table"] = rule_tables()["decision_table"].assign(is_rule=lambda rows: rows.catch_t == 0)
    tables |= {name: rule_tables()[name] for name in ("decision_scenarios", "zone_quotas")}
    text = read(composed(tmp_path, RULE, tables).blocks)
    assert "Critical Zone" in text and "closes the fishery in 2023" in text and "With no fishing, the" in text
    assert "below the limit reference point" in text and "a catch of 0" not in text and "by zone" not in text


def test_an_open_fishery_on_a_critical_stock_is_pointed_out_and_its_risk_is_not_made_up(tmp_path):
    text = read(composed(tmp_path, WITHOUT_FORECAST, with_last_survey(52345, 9990, status="critical")).page_one)
    assert "9,990 t" in text and "leaves the fishery open on a critical stock" in text
    assert "The risks after the fishery are not known" in text


def test_a_published_year_without_a_residual_biomass_has_no_zone(tmp_path):
    tables = with_last_survey(52345, None, status="above_busr_blim_unknown")
    tables["biomass"].loc[2, "source"] = "published"
    text = read(composed(tmp_path, WITHOUT_FORECAST, tables).page_one)
    assert "This is a published total" in text and "is not available for 2022. It was 19,200 t in 2021" in text
    assert "Above the USR" in text and "Healthy" not in text


def test_the_population_models_residual_biomass_is_called_an_estimate_and_gives_no_zone(tmp_path):
    tables = with_last_survey(52345, None, status="above_busr_blim_unknown")
    modelled = dict(quantity=["residual", "natural_mortality", "fishing_mortality"], year=2022)
    tables["population_years"] = modelled | dict(
        median=[12345, 0.41, 0.52], lower=[8765, 0.2, 0.3], upper=[16789, 0.6, 0.7]
    )
    tables["checks"] = failed(("population", "catchability", "scale_from_priors", 0.8, 0.5))
    document = composed(tmp_path, WITHOUT_FORECAST, tables)
    assert "The population model estimates it at 12,300 t (95% interval 8,760 to 16,800 t)" in read(document.page_one)
    assert "Healthy" not in read(document.page_one) and "failed" not in read(document.page_one)
    assert "0.41 (0.2–0.6), and their fishing mortality at 0.52 (0.3–0.7). This split rests" in read(document.rest)


def test_a_decision_table_for_another_year_gives_no_risk(tmp_path):
    tables = rule_tables()
    tables["decision_table"]["fishing_year"] = 2022
    text = read(composed(tmp_path, RULE, tables).blocks)
    assert "The risks after the fishery are not known" in text and "Decision table" not in text


def test_the_forecast_quoted_is_the_one_that_the_risks_rest_on(tmp_path):
    tables = rule_tables() | {"recruitment_forecast": dict(year=[2023], mean=44.4, lower=33.3, upper=55.5)}
    tables["decision_scenarios"]["recruitment_source"] = "ratio"
    scores = dict(method=["wade", "ratio"], hindcasts=9, first_hindcast_year=2014, last_hindcast_year=2022)
    tables["decision_forecasts"] = scores | dict(mean_absolute_log_error=[0.4, math.log(1.23)])
    text = read(composed(tmp_path, RULE, tables).blocks)
    assert "surveys of 2014–2022, the forecast typically missed by 23%" in text
    assert "forecast at 30,600 t" in text and "forecast by the plain ratio" in text and "44,400" not in text


def tables_of(document):
    return {block.caption: block for block in document.blocks if isinstance(block, Table)}


def test_the_zones_add_up_and_the_decision_table_and_the_ranking_are_their_tables(tmp_path):
    tables = tables_of(composed(tmp_path, RULE, rule_tables()))
    (zones,), (decisions,), (doubts,) = (
        [table for caption, table in tables.items() if words in caption]
        for words in ("by zone", "Decision table", "Sources of uncertainty")
    )
    assert [row[-1] for row in zones.rows] == ["10,922", "3,641", "450", "15,012"]
    assert decisions.rows[decisions.marked_row] == ["15,012 (rule)", "28.7%", "50,400", "18%", "36%", "47%", "61%"]
    assert [list(map(spaced, row[1:])) for row in doubts.rows[:2]] == [
        ["<1% to 80%", "10% to 70%", "unchanged"],
        ["6% to 40%", "20% to 50%", "13,100 t to 17,200 t"],
    ]


def test_without_a_decision_table_the_sources_are_ranked_by_the_rules_catch(tmp_path):
    tables = with_last_survey(52345, 17333)
    others = pd.concat([totals("commercial", [estimate], years=[2022]) for estimate in (52345, 70000, 5)])
    tables["biomass_estimators"] = others.assign(estimator=["ked", "strap", "ogtrap"])
    *_, doubts = tables_of(composed(tmp_path, WITHOUT_FORECAST, tables)).values()
    # At 70,000 t the rule's rate is 0.2 + 0.25 × 43 ÷ 73, which takes 24,308 t.
    assert list(map(spaced, doubts.rows[0][1:])) == ["52,300 to 70,000 t", "15,000 to 24,300 t"]
    assert "error of the latest estimate" in doubts.rows[1][0]


def test_two_krigings_are_no_choice_of_method_and_no_range_excludes_the_advised_catch(tmp_path):
    tables = with_last_survey(52345, 17333)
    others = pd.concat([totals("commercial", [estimate], years=[2022]) for estimate in (52345, 52300)])
    krigings = composed(
        tmp_path, WITHOUT_FORECAST, tables | {"biomass_estimators": others.assign(estimator=["ked", "ok"])}
    )
    assert "choice of method" not in read(krigings.rest)
    tables["biomass_estimators"] = others.assign(estimator=["ked", "strap"])
    text = read(composed(tmp_path, WITHOUT_FORECAST, tables).rest)
    assert "(Kriging with depth and STRAP)" in text and "15,000 to 15,012 t" in text


def test_without_a_forecast_page_one_gives_todays_chances_and_last_years_tac(tmp_path):
    tables = with_last_survey(52345, 17333)
    tables["landings_and_quotas"] = rule_tables()["landings_and_quotas"].assign(landings_assumed=True)
    text = read(composed(tmp_path, WITHOUT_FORECAST, tables).page_one)
    assert "No forecast <1% chance below the LRP now 7% chance below the USR now" in text and "eight surveys" in text
    assert "total allowable catch for 2022 was 24,000 t" in text and "Landings in" not in text


def test_the_crabs_counted_and_the_surveys_assumptions_are_told_once(tmp_path):
    text = read(composed(tmp_path, RULE, rule_tables()).blocks)
    said = ["(mature males of 95 mm and over)", "every crab in its path", "default line", "default curve"]
    assert [text.count(words) for words in said] == [1, 1, 1, 1]
    own = {"weight": {"exponent": 3}, "maturity": {"male_claw": {"coefficient": 0.08, "exponent": 1.2}}}
    assert "southern Gulf" not in read(
        composed(tmp_path, RULE | {"survey": RULE["survey"] | own}, rule_tables()).blocks
    )


def test_an_average_needs_five_years():
    assert "average" not in series([10, 20, 30, 40]).history()
    assert "167% of the average since 2016" in series([10, 20, 30, 40, 50]).history()


def test_page_one_leads_with_the_checks_that_bear_and_only_counts_the_others(tmp_path):
    checks = failed(
        ("index", "2020", "crabs_caught", 0, 1), ("biomass", "2022 survey", "unsurveyed_share", 0.1714915908, 0.1)
    )
    document = composed(tmp_path, RULE, rule_tables() | {"checks": checks})
    opening = read(document.page_one).partition("Context")[0]
    assert "2022 survey. Share of the grid far from any tow: 0.17, over the limit of 0.1. Limit region" in opening
    assert "Abundance index" not in read(document.blocks) and "technical report lists: 1." in read(document.rest)


def test_a_check_that_fails_for_several_stocks_names_them(tmp_path):
    checks = failed(*(("production", stock, "hindcast_skill", 1.3, 1) for stock in "AB"))
    page_one = read(composed(tmp_path, PRODUCTION, production_tables(["A", "B"]) | {"checks": checks}).page_one)
    assert "Production model, B. Error of past forecasts" in page_one and "It also failed for: A." in page_one


def single_stage(stage, section, **tables):
    return {key: SURVEY[key] for key in SURVEY if key != "biomass"} | {stage: section}, tables


STAGES_SURVEYED = pd.concat(
    pd.DataFrame(dict(quantity=name, year=[2021, 2022], observed=kt, observed_se=1.5))
    for name, kt in {"commercial": [70, 52.3], "residual": [19, 17], "r1": [51, 35]}.items()
)
ONE_YEAR = {
    name: table.query("year == 2022" if "year" in table else "fishing_year == 2023")
    for name, table in rule_tables().items()
    if name in ("biomass", "advice")
}
ESTIMATES = totals("commercial", [90123, 70456, 52345]).assign(area_km2=900, model="base", division="shelf")
BY_HABITAT = pd.concat(
    [ESTIMATES.assign(estimator="habitat_cutoff", estimate=1), ESTIMATES.assign(estimator="habitat_weighted")]
)
KINDS = {
    "harvest rule": (RULE, rule_tables(), "15,012 t"),
    "one year": (WITHOUT_FORECAST | {"first_year": 2022}, ONE_YEAR, "one year of data"),
    "own series": (
        {"name": "bank", "advice": POINTS | {"series": "series.csv"}},
        {"advice": rule_tables()["advice"]},
        "comes without its error",
    ),
    "three metrics": (METRICS, metrics_tables(), "east is below the limit for catch rate: 4.68 kg"),
    "metrics without a survey": (
        {"name": "bank", "advice": METRICS["advice"]},
        {name: table for name, table in metrics_tables().items() if name != "biomass"},
        "Critical Zone: east.",
    ),
    "three stocks": (PRODUCTION, production_tables(["A", "B", "C"]), "probably below BMSY for A, B and C."),
    "recruitment": (
        {"name": "bank", "recruitment": {"series": "series.csv"}},
        {"recruitment_stages": STAGES_SURVEYED},
        "52,300 t in 2022",
    ),
    "recruitment and production": (
        PRODUCTION | {"recruitment": {"series": "series.csv", "blim_t": 18000, "busr_t": 41400, "flim": 0.346}},
        production_tables() | {"recruitment_stages": STAGES_SURVEYED},
        "bank. The stock is in the Critical Zone.",
    ),
    "habitat": (*single_stage("habitat", {}, habitat_biomass=BY_HABITAT), "52,300 t in 2022"),
    "indicators": (*single_stage("indicators", {}, all_crab_biomass=ESTIMATES), "52,300 t in 2022"),
    "index": (
        *single_stage("index", {"crab_survey": {"category": "commercial"}}, index=ESTIMATES.assign(unit="crabs/km2")),
        "52,300 crabs per km²",
    ),
    "fishery": (
        {"name": "bank", "logbooks": {"file": "logbooks.csv"}, "fishery": {}},
        {"fishery_divisions": dict(year=[2021, 2022], division="3K", cpue_kg_per_trap=[8.1, 9.2])},
        "The catch rate was 9.2 kg per trap haul in 2022",
    ),
    "nothing to estimate from": (*single_stage("indicators", {}), "no estimate of the stock's size"),
}


@pytest.mark.parametrize(("config", "tables", "said"), KINDS.values(), ids=KINDS)
def test_every_kind_of_config_has_a_whole_document_in_both_languages(tmp_path, config, tables, said):
    english, french = (composed(tmp_path, config, tables, language) for language in ("en", "fr"))
    assert said in read(english.blocks)
    assert not {"nan", "None", "inf", "nan%", "{"} & set(read(english.blocks).split())
    assert not {"the", "and", "is", "of"} & set(read(french.blocks).split())
    assert french.words < 4000


@pytest.mark.parametrize(("language", "column"), [("en", "english"), ("fr", "french")])
def test_the_headings_are_those_of_the_advisory_report_in_its_order(tmp_path, shared_data, language, column):
    with (shared_data / "published/fsar_headings.csv").open(encoding="utf-8") as file:
        outline = list(csv.DictReader(file))
    document = composed(tmp_path, RULE, rule_tables(), language)
    ours = [plain(block.text).replace("’", "'") for block in document.blocks if isinstance(block, Heading)]
    # The outline allows Projections for its second Stock Advice.
    required = [row[column] for row in outline if row["required"] == "yes" and row[column]]
    required[required.index(outline[5][column], 6)] = "Projections"
    assert [heading for heading in ours if heading in required] == required


def test_every_heading_of_the_config_takes_its_text_and_leaves_no_placeholder(tmp_path):
    blank = composed(tmp_path, RULE, rule_tables())
    full = composed(tmp_path, RULE, rule_tables(), **{heading: f"Own {heading}." for heading in HEADINGS})
    paragraphs = [[block for block in each.blocks if isinstance(block, Paragraph)] for each in (blank, full)]
    assert "(advice_document.text.context.en)]" in next(p.text for p in paragraphs[0] if p.kind == "placeholder")
    assert not any(paragraph.kind == "placeholder" for paragraph in paragraphs[1])
    own = [text for paragraph in paragraphs[1] if (text := plain(paragraph.text)).startswith("Own")]
    assert own == [f"Own {heading}." for heading in HEADINGS]
