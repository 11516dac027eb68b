"""The self-test's section of the report, and the reader's words for its quantities."""

import re

import pandas as pd

from opilio.base.job import Job
from opilio.base.language import say
from opilio.base.settings import Presenting
from opilio.display.section import ReportSection, ShownTable, present
from opilio.files.write import read_own_table
from opilio.stages.declared import title
from opilio.stages.selftest.coverage import BROKEN_BY, least_coverage
from opilio.stages.selftest.figures import bias_and_coverage


def quantity_label(name: str) -> str:
    """A name of another form stays as it is."""
    quantity, _, broken = name.partition(BROKEN_BY)
    if broken:
        return f"{quantity_label(quantity)} ({assumption_label(broken)})"
    if found := re.fullmatch(r"total_(.+)_(kriging|ogmap|conditional_simulation)", name):
        polygon, how = found.groups()
        what = say("Total in a small zone") if polygon == "small_zone" else say("Total in {polygon}", polygon=polygon)
        return f"{what}, {_methods()[how]}"
    if found := re.fullmatch(r"r1_forecast_year_(\d+)", name):
        return say("Recruitment, forecast year {number}", number=found[1])
    for start, what in _estimated().items():
        if name == start:
            return what
        if name.startswith(f"{start}_"):
            how = name.removeprefix(f"{start}_")
            stock = re.sub(r"^(schaefer|fox|pella_tomlinson)_", "", how)
            return f"{what}, {_methods().get(how, stock)}"
    return name


def assumption_label(name: str) -> str:
    """What the truth does that the model does not allow for."""
    labels = {
        "dense_aggregations": say("dense aggregations between the tows"),
        "hyperstability": say("catch rates that fall more slowly than assumed"),
        "survey_catchability_varies": say("a trawl whose catchability varies by 15% between years"),
        "pulsed_recruitment": say("recruitment in waves"),
    }
    return labels.get(name, name)


def _estimated() -> dict[str, str]:
    return {
        "initial_biomass": say("Biomass on 1 January"),
        "preseason_biomass": say("Biomass at the start of the season"),
        "exploitation_rate": say("Exploitation rate index"),
        "first_year_index": say("First year"),
        "last_year_index": say("Last year"),
        "vessel_effect": say("Vessel effect"),
        "carrying_capacity": say("Carrying capacity"),
        "final_biomass": say("Last year's biomass"),
        "absolute_biomass": say("Commercial biomass, absolute"),
        "biomass_on_survey_scale": say("Commercial biomass on the survey's scale"),
        "natural_mortality": say("Natural mortality"),
        "fishing_mortality": say("Fishing mortality"),
        "catchability": say("Catchability of the survey"),
    }


def _methods() -> dict[str, str]:
    return {
        "kriging": say("kriging"),
        "ogmap": "Ogmap",
        "corrected": say("corrected bounds"),
        "conditional_simulation": say("conditional simulation"),
        "gaussian": say("Gaussian error"),
        "tweedie": say("Tweedie error"),
        "gaussian_bias_corrected": say("Gaussian error, bias corrected"),
        "tweedie_bias_corrected": say("Tweedie error, bias corrected"),
        "maximum_likelihood": say("maximum likelihood"),
        "adjusted_dispersion": say("adjusted dispersion"),
        "fixed_exponent": say("DeLury, exponent assumed"),
        "estimated_exponent": say("DeLury, exponent estimated"),
        "schaefer": "Schaefer",
        "fox": "Fox",
        "pella_tomlinson": "Pella–Tomlinson",
    }


def run(job: Job[Presenting]) -> None:
    present(job, _compose)


def _compose(job: Job[Presenting]) -> ReportSection:
    summary = read_own_table(job.input("stage") / "tables/selftest.csv")
    shown = _side_by_side(summary)
    summary = summary.assign(stage=summary.stage.map(title), quantity=summary.quantity.map(quantity_label))
    short = summary[summary.coverage_95 < least_coverage(summary.replicates)]
    results = [
        say(
            "{stage}. {quantity}: the 95% interval held the truth in only {coverage:.0%} of {replicates} simulations.",
            quantity=row.quantity,
            stage=row.stage,
            coverage=row.coverage_95,
            replicates=row.replicates,
        )
        for row in short.itertuples()
    ]
    method = say(
        "Data like this assessment's were simulated from the fitted models, and each was refitted. Bias is the sum of "
        "the estimates over the sum of the true values, less one. Coverage is the share of intervals that hold the "
        "truth. Where a broken assumption is named, the truth was simulated as the model says it cannot be, to show "
        "what that costs; no check judges those cases."
    )
    return ReportSection(
        title=say("Self-test on simulated data"),
        results=results or [say("No 95% interval covers less often than Monte Carlo error allows.")],
        method=[method],
        charts=[bias_and_coverage(summary)],
        tables=[ShownTable(say("Bias and coverage in simulations."), shown)],
    )


def _side_by_side(summary: pd.DataFrame) -> pd.DataFrame:
    broken = summary.dropna(subset="broken_assumption")
    broken = broken.assign(quantity=[name.partition(BROKEN_BY)[0] for name in broken.quantity])
    own = summary[summary.broken_assumption.isna()].drop(columns="broken_assumption")
    both = own.merge(broken, how="left", on=["stage", "quantity"], suffixes=("", "_broken"))
    columns = {
        say("Stage"): both.stage.map(title),
        say("Quantity"): both.quantity.map(quantity_label),
        say("Replicates"): both.replicates,
        say("Bias (%)"): (100 * both.bias).round(1),
        say("Coverage of 50% intervals (%)"): (100 * both.coverage_50).round(1),
        say("Coverage of 95% intervals (%)"): (100 * both.coverage_95).round(1),
        say("Broken assumption"): both.broken_assumption.map(assumption_label, na_action="ignore"),
        say("Bias then (%)"): (100 * both.bias_broken).round(1),
        say("Coverage of 95% intervals then (%)"): (100 * both.coverage_95_broken).round(1),
    }
    return pd.DataFrame(columns).dropna(axis=1, how="all")
