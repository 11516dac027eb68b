"""The recruitment stage's figures and section of the report."""

from collections.abc import Iterator

import pandas as pd

from opilio.base.job import Job
from opilio.base.language import say
from opilio.display.canvas import Chart, traces
from opilio.display.section import ReportSection, ShownTable, present
from opilio.display.words import bound_headers, interval, with_probabilities
from opilio.files.fits import read_fit
from opilio.files.write import read_own_table
from opilio.stages.advice.section.decision import assumed_landings
from opilio.stages.recruitment import figures
from opilio.stages.recruitment.risk import EVEN_ODDS
from opilio.stages.recruitment.series import T_PER_KT, parameter_draws
from opilio.stages.recruitment.settings import PresentingForecast

type Tables = dict[str, pd.DataFrame]


def run(job: Job[PresentingForecast]) -> None:
    present(job, compose)


def compose(job: Job[PresentingForecast]) -> ReportSection:
    tables = {path.stem: read_own_table(path) for path in (job.input("stage") / "tables").glob("*.csv")}
    left_out = []
    if "risk" not in tables:
        left_out.append(say("Quota risk: no reference points are set."))
    if "recruitment_skill" not in tables:
        left_out.append(say("Hindcasts: they are turned off, or the series is too short."))
    return ReportSection(
        title=say("Recruitment forecast and quota risk"),
        results=list(_results(tables, _follows_rule(job))),
        method=list(_method(job, tables)),
        charts=_charts(job, tables),
        tables=list(_tables(tables)),
        left_out=left_out,
    )


def _follows_rule(job: Job[PresentingForecast]) -> bool:
    return job.settings.has_harvest_rule and job.settings.recruitment.accepted_risk is None


def _results(tables: Tables, follows_rule: bool) -> Iterator[str]:
    first, biomass = tables["recruitment_forecast"].iloc[0], tables["biomass_forecast"].iloc[0]
    yield say(
        "Recruitment in the {year} survey is forecast at {median} kt (95% interval {lower} to {upper}).",
        year=first.year,
        **interval(first),
    )
    yield say(
        "After a catch of {quota_t:,.0f} t, commercial biomass in that survey is forecast at {median} kt "
        "({lower} to {upper}).",
        quota_t=biomass.quota_t,
        **interval(biomass),
    )
    if "risk" in tables:
        yield say(
            "A quota of {quota_t:,.0f} t in {fishing_year:.0f} has a probability of {p_above_flim} of passing "
            "Flim, {p_below_blim} of leaving residual biomass below Blim, and {p_below_busr} of leaving "
            "commercial biomass below Busr.",
            **with_probabilities(tables["risk_chosen"]).iloc[0],
        )
    if not follows_rule:
        yield say(
            "These catches are what the forecast supposes, as its method explains. They are not a harvest rule's "
            "advice."
        )


def _method(job: Job[PresentingForecast], tables: Tables) -> Iterator[str]:
    yield say(
        "The model is that of Wade et al. 2014. Each pre-recruit stage follows from the one before it, a year earlier, "
        "and all are surveyed with error. Residual biomass is what survives of the last commercial biomass, less the "
        "landings. Future survival scatters from year to year, as in the past, about the mean of the last {years} "
        "years with a residual biomass, or of all if there are fewer.",
        years=job.settings.recruitment.survival_years,
    )
    surveyed = tables["recruitment_stages"].query("quantity == 'commercial' and not forecast").observed
    if job.settings.recruitment.start == "survey" and pd.notna(surveyed.iloc[-1]):
        yield say("The projection starts from the last survey's estimate of commercial biomass.")
    else:
        yield say("The projection starts from the model's estimate of the last year's commercial biomass.")
    years = read_own_table(job.input("table")).assign(fishing_year=lambda rows: rows.year)
    yield from assumed_landings(years.assign(landings_t=years.landings_kt * T_PER_KT))
    if _follows_rule(job):
        yield say(
            "A year whose quota is not decided follows the harvest rule. After the first year, each draw takes the "
            "quota that the rule would give from a survey of its own biomass, and the tables show the mean."
        )
    elif "risk" in tables:
        yield say(
            "A year whose quota is not decided takes the one with a probability of {risk:.0%} of passing Flim.",
            risk=job.settings.recruitment.accepted_risk or EVEN_ODDS,
        )
    else:
        yield say("A year whose quota is not decided takes the last year's landings.")


def _charts(job: Job[PresentingForecast], tables: Tables) -> Iterator[Chart]:
    stock, fits = job.settings.stock, job.input("stage") / "fits"
    yield figures.stages(tables["recruitment_stages"], stock)
    if "risk" in tables:
        yield figures.risk_curves(tables["risk"], tables["risk_chosen"], stock)
    if "recruitment_hindcasts" in tables:
        yield figures.hindcasts(tables["recruitment_hindcasts"], tables["recruitment_stages"], stock)
    draws = parameter_draws(read_fit(fits / "recruitment_stages.nc"), read_fit(fits / "recruitment_residual.nc"))
    labels = figures.parameter_labels()
    title = say("{stock}: recruitment traces", stock=stock)
    yield traces({labels[name]: values for name, values in draws.items()}, "recruitment_traces", title)


def _tables(tables: Tables) -> Iterator[ShownTable]:
    forecast = {"year": say("Survey year"), "median": say("Median"), **bound_headers()}
    quota = {"quota_t": say("Quota (t)")}
    yield ShownTable.of(say("Forecast of recruitment (kt)"), tables["recruitment_forecast"], forecast)
    yield ShownTable.of(say("Forecast of commercial biomass (kt)"), tables["biomass_forecast"], forecast | quota)
    if "risk" in tables:
        headers = {"fishing_year": say("Fishing year")} | quota | figures.risk_labels()
        yield ShownTable.of(
            say("The quota carried into the next year, and its risks"),
            with_probabilities(tables["risk_chosen"]),
            headers,
        )
    if (skill := tables.get("recruitment_skill")) is not None:
        names = {"quantity": figures.quantity_labels(), "years_ahead": {"all": say("All years")}}
        headers = {
            "quantity": say("Series"),
            "years_ahead": say("Years ahead"),
            "forecasts": say("Forecasts"),
            "mase": say("MASE"),
            "coverage_50": say("Inside the 50% interval (%)"),
            "coverage_95": say("Inside the 95% interval (%)"),
        }
        caption = say("Hindcast error. With a MASE under 1, the model beat a forecast of no change.")
        percent = (100 * skill[["coverage_50", "coverage_95"]]).round()
        yield ShownTable.of(caption, skill.replace(names).assign(**percent), headers, diagnostic=True)
