"""Every number on page one, in the order printed, against the cell that it comes from."""

import re

import pytest
from small_advice import (
    METRICS,
    POINTS,
    PRODUCTION,
    RULE,
    SURVEY,
    composed,
    metrics_tables,
    production_tables,
    read,
    rule_tables,
    totals,
)

CONFIDENCE = 95
LEGAL_MM = RULE["survey"]["categories"]["commercial"]["min_width_mm"]


def numbers_on(page_one, language):
    text = read(page_one)
    if language == "fr":
        text = re.sub(r"(?<=\d) (?=\d{3}\b)", "", text).replace(",", ".")
    return [float(number.replace(",", "")) for number in re.findall(r"\d+(?:,\d{3})*(?:\.\d+)?", text)]


def three_digits(*values):
    return [float(f"{value:.3g}") for value in values]


def points(*fractions):
    return [round(100 * fraction) for fraction in fractions]


@pytest.fixture(params=["en", "fr"])
def language(request):
    return request.param


def test_under_a_harvest_rule(tmp_path, language):
    tables = rule_tables()
    surveys, advice = tables["biomass"].set_index(["category", "year"]), tables["advice"].set_index("fishing_year")
    commercial, residual = surveys.loc["commercial", 2022], surveys.loc["residual", 2022]
    biomass, lower, upper = three_digits(commercial.estimate, commercial.lower, commercial.upper)
    fall, longer_fall = points(
        *(1 - commercial.estimate / surveys.estimate["commercial", year] for year in (2021, 2020))
    )
    decisions = tables["decision_table"].set_index(["scenario", "catch_t"])
    quota, forecast = advice.tac_t[2023], tables["decision_scenarios"].iloc[0]
    blim, busr = points(*decisions.loc["base", quota][["p_below_blim", "p_below_busr"]])

    at_a_glance = [biomass, 2022, lower, upper, fall, 2021, round(quota), 2023, blim, busr]
    status = [
        LEGAL_MM,
        biomass,
        2022,
        CONFIDENCE,
        lower,
        upper,
        POINTS["busr_t"],
        *three_digits(residual.estimate),
        2022,
    ]
    status += [CONFIDENCE, *three_digits(residual.lower, residual.upper), POINTS["blim_t"]]
    trends = [fall, 2021, 2022, 2020, longer_fall, *three_digits(forecast.recruitment_t), 2023, CONFIDENCE]
    trends += three_digits(forecast.recruitment_lower_t, forecast.recruitment_upper_t)
    trends += [*three_digits(surveys.estimate["recruitment", 2022]), 2022]
    catch = [round(quota), 2023, round(100 * advice.exploitation_rate[2023], 1), 34.6, 2022, round(advice.tac_t[2022])]
    catch += [2022, advice.landings_t[2022]]
    risks = [blim, busr, blim, *points(decisions.p_below_blim["poor", quota])]
    risks += [8000, *points(decisions.p_below_blim["base", 8000])]
    expected = [*at_a_glance, *status, *trends, *catch, *risks, CONFIDENCE]
    assert numbers_on(composed(tmp_path, RULE, tables, language).page_one, language) == expected


def test_under_three_metrics(tmp_path, language):
    tables = metrics_tables()
    held = tables["advice_projections"].query("metric == 'cpue'").set_index(["division", "scenario"])
    metrics, index = (
        tables["advice_metrics"].set_index(["division", "metric"]),
        tables["biomass"].query("polygon == 'east'"),
    )
    (fall,) = points(1 - index.estimate.iloc[-1] / index.estimate.iloc[-2])
    expected = []
    for division, trend in {"west": [2021], "east": [fall, 2021]}.items():
        expected += [*three_digits(held.landings_t[division, "rate"] / held.exploitation_index[division, "rate"]), 2023]
        expected += [*trend, *three_digits(held.landings_t[division, "status_quo_rate"])]
        expected += points(metrics.p_beyond_limit[division].max())
    expected += [*three_digits(metrics.estimate["east", "cpue"]), metrics.limit["east", "cpue"], fall, 2021]
    assert numbers_on(composed(tmp_path, METRICS, tables, language).page_one, language) == expected


def test_by_the_production_model_in_tonnes(tmp_path, language):
    tables = production_tables()
    years = tables["production_years"].query("quantity == 'biomass'").set_index("year")
    status, advice = tables["production_status"].iloc[0], tables["production_advice"].iloc[0]
    biomass, lower, upper = three_digits(*1000 * years.loc[2022, ["median", "lower", "upper"]])
    fall, longer_fall = points(*(1 - years["median"][2022] / years["median"][year] for year in (2021, 2020)))
    (catch,) = three_digits(1000 * advice.catch)
    expected = [biomass, 2022, lower, upper, fall, 2021, *points(status.p_below_bmsy), catch, 2023]
    expected += [1000 * advice.last_catch, *points(advice.p_below_bmsy, advice.p_above_fmsy)]
    expected += [biomass, 2022, CONFIDENCE, lower, upper]
    expected += [*points(status.p_below_bmsy, status.p_above_fmsy), fall, 2021, 2022, 2020, longer_fall]
    expected += [catch, 2023, 1000 * advice.last_catch, *points(advice.p_above_fmsy, advice.p_below_bmsy)]
    expected += [advice.percentile, CONFIDENCE]
    assert numbers_on(composed(tmp_path, PRODUCTION, tables, language).page_one, language) == expected


def test_with_no_advice_in_millions_of_crabs_and_years_missing(tmp_path, language):
    crabs = totals("mature_female", [486.1e6, 196.4e6], unit="crabs", years=[2020, 2022])
    config = SURVEY | {"biomass": {"category": "mature_female", "polygon": "shelf"}}
    config["survey"] = config["survey"] | {"missing_years": [2021]}
    millions, lower, upper = three_digits(*crabs.loc[1, ["estimate", "lower", "upper"]] / 1e6)
    (fall,) = points(1 - crabs.estimate[1] / crabs.estimate[0])
    expected = [millions, 2022, lower, upper, fall, 2020, millions, 2022, CONFIDENCE, lower, upper, fall, 2020, 2022]
    page_one = composed(tmp_path, config, {"biomass": crabs}, language).page_one
    assert numbers_on(page_one, language) == [*expected, CONFIDENCE]
    assert {"en": "196 million crabs", "fr": "196 millions de crabes"}[language] in read(page_one)
