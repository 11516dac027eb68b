"""The population stage's figures and section of the report."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from opilio.base.job import Job
from opilio.base.language import say
from opilio.display.canvas import Chart, traces
from opilio.display.section import ReportSection, ShownTable, present
from opilio.display.words import bound_headers, interval, list_of_years
from opilio.files.fits import read_fit
from opilio.files.write import read_own_table
from opilio.stages.advice.section.decision import assumed_landings
from opilio.stages.population import figures
from opilio.stages.population.dynamics import natural_mortality
from opilio.stages.population.estimates import parameter_draws
from opilio.stages.population.outputs import BEATS_RATIO, SCALE_FROM_PRIORS
from opilio.stages.population.settings import PresentingPopulation

type Tables = dict[str, pd.DataFrame]
_BOUNDS_IN_SD = np.array([-1.96, 1.96])


def run(job: Job[PresentingPopulation]) -> None:
    present(job, compose)


def compose(job: Job[PresentingPopulation]) -> ReportSection:
    paths = (job.input("stage") / "tables").glob("*.csv")
    tables = {path.stem.removeprefix("population_"): read_own_table(path) for path in paths}
    no_hindcasts = [] if "skill" in tables else [say("Hindcasts: they are turned off, or the series is too short.")]
    return ReportSection(
        title=say("Population model"),
        results=[*_stock(tables), *_scale(tables), *_skill(tables)],
        method=list(_method(job, tables)),
        charts=_charts(job, tables),
        tables=list(_tables(tables)),
        left_out=no_hindcasts,
    )


def _stock(tables: Tables) -> Iterator[str]:
    last = tables["years"].query("year == year.max()").set_index("quantity")
    yield say(
        "On the survey's scale, the model puts commercial biomass in {year} at {median} t (95% interval {lower} to "
        "{upper}).",
        year=last.year.iloc[0],
        **interval(last.loc["commercial"]),
    )
    if pd.isna(last.observed["residual"]):
        yield say(
            "The residual biomass of {year} is not among the survey's figures. The model's estimate of it is {median} "
            "t ({lower} to {upper}).",
            year=last.year.iloc[0],
            **interval(last.loc["residual"]),
        )
    coming = tables["forecast"].query("method == 'population' and quantity == 'recruitment_t'").iloc[0]
    yield say(
        "It forecasts a recruitment of {median} t in the {year} survey ({lower} to {upper}).",
        year=coming.year,
        **interval(coming),
    )


def _scale(tables: Tables) -> Iterator[str]:
    parameters = tables["parameters"].set_index("parameter")
    yield say(
        "The survey reads {median:.2f} times the true stock ({lower:.2f} to {upper:.2f}).",
        **parameters.loc["catchability"],
    )
    yield say(
        "Natural mortality of commercial crab has averaged {median:.2f} a year ({lower:.2f} to {upper:.2f}). The "
        "higher the survey reads, the lower it is.",
        **parameters.loc["natural_mortality_1"],
    )
    scale = tables["checks"].set_index("check").loc[SCALE_FROM_PRIORS.name]
    yield say(
        "The priors bring {share:.0%} of what is known of these two, and so of absolute biomass.", share=scale.value
    )


def _skill(tables: Tables) -> Iterator[str]:
    if not (tables["checks"].check == BEATS_RATIO.name).any():
        return
    query = "comparison == 'all_years' and quantity == 'recruitment_t' and years_ahead == 1"
    scores = tables["skill"].query(query).set_index("method")
    own, error = scores.loc["population"], scores.mean_absolute_log_error
    yield say(
        "One year ahead, over {count} surveys, its mean absolute log error for recruitment was {own:.3f}, against "
        "{ratio:.3f} for the plain ratio. Its 95% interval missed {misses} of them.",
        count=own.forecasts,
        own=error["population"],
        ratio=error["ratio"],
        misses=own.misses,
    )
    if error["population"] > error["ratio"]:
        yield say("The model has not beaten the plain ratio.")


def _method(job: Job[PresentingPopulation], tables: Tables) -> Iterator[str]:
    own = job.settings.population
    yield say(
        "A state-space model follows males through four classes of width in four states. Each year an immature crab "
        "grows, skips its moult or matures, by chances that vary from year to year, as do natural mortality and the "
        "number entering. The landings leave the commercial crab, as numbers by their mean weight. The survey sees "
        "each stage through its catchability, selectivity and vessel, with its sampling error, an error common to the "
        "year and one of the stage's own."
    )
    yield say(
        "Selectivity looks well known only because immature and mature crab of a class are given one average "
        "mortality, and a moult is taken to be one class. It absorbs any failure of these, so is not the trawl's own. "
        "A crab that has skipped a moult may stay immature at its next, immature crab of class 1 die as those of class "
        "2 do, and forecasts keep the last survey's mean weights."
    )
    unseen = tables["stages"].query("stage in ('N1', 'O1') and observed.isna()").year
    if len(unseen):
        yield say(
            "The surveys of {years} give no numbers of commercial crab. The model is not fitted to their biomass, and "
            "its figures for those years are its own estimates.",
            years=list_of_years(unseen),
        )
    if own.series:
        yield say("The stages are those of the table {file}.", file=own.series.removeprefix("resource:"))
    else:
        yield say("The stages are kriged from the survey.")
    totals = read_own_table(job.input("surveys") / "totals.csv")
    if changes := [year for year in own.vessel_changes if totals.year.iloc[0] < year <= totals.year.iloc[-1]]:
        yield say("The survey's catchability may change with the vessel, in {years}.", years=list_of_years(changes))
    yield from assumed_landings(totals.assign(fishing_year=totals.year))
    if job.settings.has_harvest_rule:
        yield say("In the forecast, a year whose quota is not decided follows the harvest rule.")
    else:
        yield say("In the forecast, a year whose quota is not decided repeats the last catch.")
    if "skill" in tables:
        yield from _hindcast_method(tables["hindcasts"])


def _hindcast_method(hindcasts: pd.DataFrame) -> Iterator[str]:
    yield say(
        "The plain ratio multiplies the immature males of classes 2 and 1 by the geometric mean of the past ratios of "
        "recruitment to them. A hindcast knows nothing of the later years but, for commercial biomass, their catch. It "
        "has today's revised series, which the forecasters of the time did not, and so few surveys cannot tell close "
        "methods apart."
    )
    if len(approximate := hindcasts.year[hindcasts.observed_source == "approximate"]):
        yield say(
            "The recruitment of {years} is approximate: it follows from the number of newly mature crab.",
            years=list_of_years(approximate),
        )


def _charts(job: Job[PresentingPopulation], tables: Tables) -> Iterator[Chart]:
    stock, own = job.settings.stock, job.settings.population
    draws = parameter_draws(read_fit(job.input("stage") / "fits/population.nc"))
    prior_bounds = (
        own.catchability.median * np.exp(_BOUNDS_IN_SD * own.catchability.log_sd),
        natural_mortality(own.natural_mortality.mean + _BOUNDS_IN_SD * own.natural_mortality.sd),
    )
    yield figures.biomass(tables["years"], tables["forecast"], stock)
    yield figures.mortality(tables["years"], stock)
    yield figures.ridge(draws["catchability"].ravel(), draws["natural_mortality_1"].ravel(), prior_bounds, stock)
    if "hindcasts" in tables:
        yield figures.hindcasts(tables["hindcasts"], stock)
    yield figures.stages(tables["stages"], stock)
    if len(tables.get("kriged_stages", ())):
        yield figures.kriged_stages(tables["kriged_stages"], stock)
    traced = {
        say("Catchability of the survey"): draws["catchability"],
        say("Natural mortality"): draws["natural_mortality_1"],
        say("SD of the survey's yearly error"): draws["year_sd"],
    }
    yield traces(traced, "population_traces", say("{stock}: traces of the population model", stock=stock))


def _tables(tables: Tables) -> Iterator[ShownTable]:
    names = {"method": figures.method_labels(), "quantity": figures.quantity_labels()}
    forecast = tables["forecast"]
    shown = forecast[(forecast.method != "no_change") & (forecast.quantity != "residual_t")]
    headers = {"quantity": say("Series"), "method": say("Method"), "year": say("Survey year"), "median": say("Median")}
    shown = shown.sort_values("quantity", ascending=False, kind="stable").replace(names).round()
    yield ShownTable.of(say("Forecasts of the coming surveys (t)"), shown, headers | bound_headers())
    if "skill" not in tables:
        return
    captions = {
        "all_years": say("Hindcasts one year ahead"),
        "with_wade": say("The same, on the surveys that Wade's model also forecast"),
    }
    headers = {"quantity": say("Series"), "method": say("Method"), "forecasts": say("Forecasts")}
    headers |= {"mean_absolute_log_error": say("Mean absolute log error"), "misses": say("Outside the 95% interval")}
    for comparison, rows in tables["skill"].query("years_ahead == 1").groupby("comparison"):
        yield ShownTable.of(captions[str(comparison)], rows.replace(names).round(3), headers)
