"""The decision table and its assumptions, in the reader's words."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from opilio.base.language import labelled, say
from opilio.display.words import list_of_years, number, probability
from opilio.stages.advice.settings import BASE_SCENARIO


def scenario_label(name: str) -> str:
    return say("Base") if name == BASE_SCENARIO else labelled(name)


def forecast_label(method: str) -> str:
    return {
        "wade": say("Wade's stage model"),
        "population": say("the population model"),
        "ratio": say("the plain ratio"),
        "no_change": say("no change"),
    }[method]


def decision_rows(decisions: pd.DataFrame) -> pd.DataFrame:
    """A row for each catch, and two risks for each scenario."""
    base = decisions[decisions.scenario == BASE_SCENARIO].set_index("catch_t")
    catches = [
        say("{catch} (rule)", catch=number(round(t))) if base.is_rule[t] else number(round(t)) for t in base.index
    ]
    columns = {
        say("Catch (t)"): catches,
        say("Exploitation rate (%)"): (100 * base.exploitation_rate).round(1).to_numpy(),
        say("Expected biomass, base (t)"): base.expected_biomass_t.round(-2).to_numpy(),
    }
    for name, rows in decisions.groupby("scenario", sort=False):
        scenario = scenario_label(str(name))
        columns[say("Under Blim: {scenario}", scenario=scenario)] = rows.p_below_blim.map(probability).to_numpy()
        columns[say("Under Busr: {scenario}", scenario=scenario)] = rows.p_below_busr.map(probability).to_numpy()
    return pd.DataFrame(columns)


def scenario_sentences(described: pd.DataFrame, scenarios: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    for _, row in described.iterrows():
        parts = _assumptions(row, scenarios.get(row.scenario, {}))
        yield say("{scenario}. {assumptions}", scenario=scenario_label(row.scenario), assumptions=" ".join(parts))


def _assumptions(row: pd.Series, scenario: Mapping[str, Any]) -> Iterator[str]:
    if row.scenario == BASE_SCENARIO:
        yield say("It allows for the survey's error, the forecast's error, and survival that varies from year to year.")
    if (bias := scenario.get("survey_bias")) and bias["since_year"] >= row.fishing_year:
        yield say("Its survey bias starts in {since_year}, after the last survey, and changes nothing.", **bias)
    elif bias:
        yield say(
            "Since {since_year}, the survey is off by {share:+.0%}, so the true biomass is {biomass_t:,.0f} t. The "
            "harvest rule still reads the survey as reported.",
            biomass_t=round(row.biomass_t, -2),
            **bias,
        )
    if pd.notna(row.survival_first_year):
        years = list_of_years(range(int(row.survival_first_year), int(row.survival_last_year) + 1))
        yield say("Survival is the mean of {years} in the scenario's own table.", years=years)
    if row.survival_sd:
        yield say(
            "Without a fishery, {survival:.0%} of the biomass would survive, with an SD of {points:.0f} points.",
            survival=row.survival,
            points=100 * row.survival_sd,
        )
    else:
        yield say(
            "It is taken to be exactly {survival:.1%}, which makes the risks look smaller than they are.",
            survival=row.survival,
        )
    recruits = {"mean_t": round(row.recruitment_t, -2), "sd_t": round(row.recruitment_sd_t, -2)}
    if row.recruitment_source == "table":
        yield say(
            "Recruitment is the scenario's own forecast, {mean_t:,.0f} t with an SD of {sd_t:,.0f} t.", **recruits
        )
        return
    if scenario.get("recruitment_forecasts"):
        yield say("The scenario's table has no forecast for {year}.", year=row.fishing_year)
    method = forecast_label("wade" if row.recruitment_source == "model" else row.recruitment_source)
    yield say("Recruitment is {mean_t:,.0f} t with an SD of {sd_t:,.0f} t, by {method}.", method=method, **recruits)


def assumed_landings(years: pd.DataFrame) -> Iterator[str]:
    """From landings_and_quotas.csv."""
    for row in years[years.landings_assumed].itertuples():
        yield say(
            "The landings of {year} are not known, and are assumed to be {landings_t:,.0f} t.",
            year=row.fishing_year,
            landings_t=row.landings_t,
        )
