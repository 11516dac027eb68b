"""The test of harvest rules in the report, with what it cannot show."""

from collections.abc import Iterator

import pandas as pd

from opilio.base.job import Job
from opilio.base.language import labelled, say
from opilio.display.section import ReportSection, ShownTable, present
from opilio.display.words import number, probability
from opilio.files.write import read_own_table
from opilio.stages.advice.settings import BASE_SCENARIO
from opilio.stages.mse import figures
from opilio.stages.mse.settings import USUAL_RULES, USUAL_SCENARIOS, FutureScenario, PresentingTrial, RuleToTest, Trial

type Labels = dict[str, str]


def run(job: Job[PresentingTrial]) -> None:
    present(job, compose)


def compose(job: Job[PresentingTrial]) -> ReportSection:
    trial, stock = job.settings.trial, job.settings.stock
    scores, years, paths, described, recruitment = (
        read_own_table(job.input("stage") / f"tables/mse{part}.csv")
        for part in ("", "_years", "_paths", "_scenarios", "_recruitment")
    )
    rules = {name: _rule_label(name, rule) for name, rule in trial.rules.items()}
    scenarios = {name: _scenario_label(name, scenario) for name, scenario in trial.scenarios.items()}
    years, paths = (table[table.scenario == BASE_SCENARIO] for table in (years, paths))
    return ReportSection(
        title=say("Test of harvest rules"),
        results=[*_findings(scores, trial, scenarios, rules), _limits()],
        method=[
            *_method(trial),
            *(_named(rules[name], _rule_parts(rule)) for name, rule in trial.rules.items()),
            *(_named(scenarios[name], _scenario_parts(each)) for name, each in trial.scenarios.items()),
        ],
        charts=[
            figures.catch_against_risk(scores, scenarios, rules, stock),
            figures.sample_paths(years, paths, rules, {"commercial": trial.busr_t, "residual": trial.blim_t}, stock),
        ],
        tables=[
            _score_table(scores, scenarios, rules),
            _scenario_table(described, scenarios),
            _recruitment_table(recruitment),
        ],
        left_out=[
            say(
                "The decision table's scenario “{name}” sets {keys}. That concerns one year's outlook, and has no "
                "meaning here, where survival and recruitment are the population model's.",
                name=name,
                keys=", ".join(keys),
            )
            for name, keys in job.settings.not_taken_up.items()
        ],
    )


def _rule_label(name: str, rule: RuleToTest) -> str:
    """Only a usual rule under its usual name has words of its own."""
    if labelled(name) != name or USUAL_RULES.get(name) != rule:
        return labelled(name)
    if rule.rate is not None:
        return say("Constant {rate:.0%}", rate=rule.rate) if rule.rate else say("No fishing")
    return say("Present rule, {cap:.0%} cap", cap=rule.max_change) if rule.max_change else say("Present rule")


def _scenario_label(name: str, scenario: FutureScenario) -> str:
    usual = {
        BASE_SCENARIO: say("Base"),
        "survey_high": say("Survey reads high"),
        "recent_mortality": say("Recent mortality"),
        "poor_recruitment": say("Poor recruitment"),
    }
    is_usual = name == BASE_SCENARIO or USUAL_SCENARIOS.get(name) == scenario
    return usual[name] if is_usual and labelled(name) == name else labelled(name)


def _findings(scores: pd.DataFrame, trial: Trial, scenarios: Labels, rules: Labels) -> Iterator[str]:
    """Of the present rule if it was tested, or else the first."""
    rule = next((name for name, each in trial.rules.items() if each == RuleToTest()), next(iter(rules)))
    own = scores[scores.rule == rule].set_index("scenario")
    base, worst = own.loc[BASE_SCENARIO], str(own.p_below_blim.idxmax())
    yield say(
        "Over {years} simulated years, “{rule}” lands {catch_t:,.0f} t a year on average. Residual biomass is under "
        "Blim in {blim} of years, commercial biomass is under Busr in {busr}, and the fishery is closed in {closed}.",
        years=trial.years,
        rule=rules[rule],
        catch_t=float(f"{base.mean_catch_t:.3g}"),
        blim=probability(base.p_below_blim),
        busr=probability(base.p_below_busr),
        closed=probability(base.p_closed),
    )
    if worst != BASE_SCENARIO:
        yield say(
            "Its hardest scenario is “{scenario}”, with {blim} of years under Blim.",
            scenario=scenarios[worst],
            blim=probability(own.p_below_blim[worst]),
        )


def _limits() -> str:
    return say(
        "What this test cannot show. Recruitment here does not depend on the stock, since no such relation is known. "
        "So the test cannot show recruitment overfishing: the stock recovers from any fishing, which flatters high "
        "rates. It has no females, discards, soft-shelled losses, zones or prices, and no lasting change of climate. "
        "The future is drawn from one model of a short past, and the effect of a catch rests on the survey's "
        "catchability, which is poorly known. Trust the order of the rules more than the size of any risk."
    )


def _method(trial: Trial) -> Iterator[str]:
    yield say(
        "Each of {replicates:,} futures takes one draw of the population model, with new yearly rates. Each year the "
        "rule sets a quota from the last survey, the fishery takes it if the crab are there, and the stock is surveyed "
        "again, with the real CVs and the further error that the model finds. The first quota comes from the real last "
        "survey. All rules and scenarios meet the same random numbers.",
        replicates=trial.replicates,
    )
    yield say(
        "Catches are real tonnes. Risks are judged on the true stock after each fishery, as a survey without error "
        "would report it: residual biomass against a Blim of {blim_t:,.0f} t, and commercial biomass against a Busr of "
        "{busr_t:,.0f} t. A scenario's survey bias misleads the rule, and has no part in that judgement.",
        blim_t=trial.blim_t,
        busr_t=trial.busr_t,
    )
    if trial.variation == "pulses":
        yield say("Recruitment and the yearly rates vary together as they did in the past, and so keep its pulses.")
    else:
        yield say("Recruitment and the yearly rates follow separate AR(1) series, with runs but no regular pulses.")


def _named(label: str, parts: Iterator[str]) -> str:
    return f"{label}. {' '.join(parts)}"


def _rule_parts(rule: RuleToTest) -> Iterator[str]:
    if rule.rate is not None:
        yield say("The quota is {rate:.1%} of the surveyed commercial biomass.", rate=rule.rate)
    elif rule.points:
        points = (say("{rate:.1%} at {biomass_t:,.0f} t", rate=rate, biomass_t=t) for t, rate in rule.points)
        yield say("The rate runs through {points}, and is nil under the first point.", points=", ".join(points))
    else:
        yield say("The rate is that of the harvest rule in force.")
    if rule.max_change:
        yield say(
            "The quota moves by at most {cap:.0%} a year, starting from the last landings. A closure takes effect at "
            "once, and the fishery reopens at the rule's full quota.",
            cap=rule.max_change,
        )


def _scenario_parts(scenario: FutureScenario) -> Iterator[str]:
    if scenario == FutureScenario():
        yield say("The population model as it is fitted.")
    if (bias := scenario.survey_bias) and bias.since_year is None:
        yield say("Every future survey is off by {share:+.0%}.", share=bias.share)
    elif bias:
        yield say(
            "From {since_year}, every survey is off by {share:+.0%}. Where that covers past surveys, the stock is as "
            "fitted, and is judged by what a sound survey would read.",
            **dict(bias),
        )
    if years := scenario.recent_mortality_years:
        yield say("Natural mortality varies about its mean of the last {years} years.", years=years)
    if poor := scenario.poor_recruitment:
        yield say("For {years} years, only {share:.0%} as many crab enter.", **dict(poor))
    if scenario.past_averages:
        yield say("Recruitment and the rates vary about their past averages, which are taken as known.")
    if scenario.sampling_error_only:
        yield say("Surveys have only their stated CVs.")


def _score_table(scores: pd.DataFrame, scenarios: Labels, rules: Labels) -> ShownTable:
    risks = {
        "p_below_blim": say("Years under Blim (%)"),
        "p_below_busr": say("Years under Busr (%)"),
        "p_closed": say("Years closed (%)"),
        "p_quota_not_taken": say("Years short of the quota (%)"),
    }
    columns = {
        say("Scenario"): scores.scenario.map(scenarios),
        say("Rule tested"): scores.rule.map(rules),
        say("Mean catch (t)"): [number(float(f"{catch_t:.3g}")) for catch_t in scores.mean_catch_t],
        say("Yearly change in catch (%)"): (100 * scores.catch_variation).round(),
    }
    for risk, header in risks.items():
        pairs = 100 * scores[[risk, f"se_{risk}"]].to_numpy()
        columns[header] = [say("{value:.1f} ± {se:.1f}", value=value, se=se) for value, se in pairs]
    return ShownTable(say("Simulated catch and risks, ± one Monte Carlo standard error"), pd.DataFrame(columns))


def _scenario_table(described: pd.DataFrame, scenarios: Labels) -> ShownTable:
    headers = {
        "scenario": say("Scenario"),
        "starting_biomass_t": say("Commercial biomass at the start (t)"),
        "natural_mortality": say("Its long-run natural mortality (per year)"),
        "entering_million": say("Long-run number entering (millions)"),
    }
    rows = described.round({"starting_biomass_t": 0, "natural_mortality": 3, "entering_million": 0})
    rows["scenario"] = rows.scenario.map(scenarios)
    return ShownTable.of(say("The stock in each scenario"), rows, headers, diagnostic=True)


def _recruitment_table(recruitment: pd.DataFrame) -> ShownTable:
    sources = {"past": say("Past, as fitted"), "pulses": say("Simulated with pulses"), "ar1": say("Simulated as AR(1)")}
    headers = {"source": say("Series"), "geometric_mean_million": say("Crabs (millions)"), "log_sd": say("SD of logs")}
    lags = recruitment.filter(like="autocorrelation").columns
    headers |= {name: say("Lag {years}", years=years) for years, name in enumerate(lags, 1)}
    caption = say("Recruitment to the commercial stock: its geometric mean, spread and autocorrelation by lag in years")
    return ShownTable.of(caption, recruitment.replace({"source": sources}).round(2), headers, diagnostic=True)
