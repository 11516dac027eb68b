"""The depletion stage's figures, and its section of the report."""

from collections.abc import Iterator

import pandas as pd
import shapely

from opilio.confidentiality import FEWEST_VESSELS
from opilio.depletion import removals
from opilio.figures.canvas import Chart
from opilio.figures.depletion_maps import CellMap, density_maps, fishing_maps
from opilio.figures.depletion_residuals import effort_residuals, survey_residuals
from opilio.figures.depletion_sensitivity import beta_label, saturation_label
from opilio.figures.depletion_series import (
    biomass_chart,
    catchability_chart,
    harvest_rate_chart,
    seasons_chart,
)
from opilio.figures.maps import Outlines
from opilio.io.write import read_own_table
from opilio.language import say
from opilio.report.section import ReportSection
from opilio.steps.depletion.present_tables import shown_tables
from opilio.steps.depletion.stored import WHOLE_GRID, load, load_fit
from opilio.steps.job import Job
from opilio.steps.presenting import present

Tables = dict[str, pd.DataFrame]


def run(job: Job) -> None:
    present(job, compose)


def compose(job: Job) -> ReportSection:
    files = (job.input("stage") / "tables").glob("depletion_*.csv")
    tables = {file.stem.removeprefix("depletion_"): read_own_table(file) for file in files}
    tables["biomass"] = tables["biomass"].merge(tables["fishery"], on="year", how="left")
    return ReportSection(
        title=say("Spatial depletion model"),
        results=[
            *_findings(tables, job.settings["model"]["mean_f"]),
            _catch_accounted(tables["catch_account"]),
            _seasons_found(tables),
        ],
        method=_method(job, tables),
        charts=_charts(job, tables),
        tables=shown_tables(tables),
        left_out=list(_left_out(tables)),
    )


def _charts(job: Job, tables: Tables) -> Iterator[Chart]:
    described, fit, years = load(job.input("description")), load_fit(job.input("fit")), tables["biomass"]
    yield biomass_chart(years, tables.get("kriged"))
    yield harvest_rate_chart(years, tables.get("kriged"))
    if _has_positions(tables):
        outlines = Outlines([], [])
        if job.inputs("outlines"):
            outlines = Outlines.from_table(read_own_table(job.input("outlines")), job.settings["polygon"])
        grid = CellMap(shapely.from_wkb(described["cells"].wkb), outlines)
        yield density_maps(fit.densities.sort_values(["year", "cell"]), grid)
        if tables["cells"].shown.any():
            yield from fishing_maps(tables["cells"], grid, job.settings["min_vessels"] or FEWEST_VESSELS)
    yield catchability_chart(years)
    yield effort_residuals(fit.logbook)
    yield survey_residuals(fit.survey)
    weeks = described["weeks"]
    yield seasons_chart(weeks[weeks.area == WHOLE_GRID], _whole_grid(tables, "leslie"))


def _has_positions(tables: Tables) -> bool:
    return tables["cells"][["x_km", "y_km"]].notna().all(axis=None)


def _whole_grid(tables: Tables, method: str) -> pd.DataFrame:
    seasons = tables["leslie_delury"]
    return seasons[(seasons.area == WHOLE_GRID) & (seasons.method == method)].set_index("year")


def _findings(tables: Tables, mean_f: str) -> Iterator[str]:
    years, parameters = tables["biomass"], tables["parameters"].set_index("parameter")
    if not tables["models"].checks_passed.all():
        yield say("This fit failed one of its checks. Do not rely on its estimates.")
    yield say(
        "On 1 January {year}, the biomass was {initial_t:,.0f} t (95% interval: {initial_lower_t:,.0f} to "
        "{initial_upper_t:,.0f} t). The fishery took {harvest_rate:.1%} of it, and {post_season_t:,.0f} t was left "
        "at the time of the survey.",
        **years.iloc[-1].to_dict(),
    )
    if not years.has_survey.iloc[-1]:
        yield say("That year has no survey tow: its estimate rests on the logbooks and on the earlier surveys.")
    if "kriged" in tables:
        yield from _beside_kriged(years, tables["kriged"])
    if mean_f == "constant" and years.has_fishery.sum() > 1:
        shift = years.initial_yearly_mean_f_t / years.initial_t - 1
        yield say(
            "If each year had its own mean fishing mortality, yearly biomass would change by about {least:+.0%} to "
            "{most:+.0%}, and leave its 95% interval in {outside} of {count} years.",
            least=shift.min(),
            most=shift.max(),
            outside=(~years.initial_yearly_mean_f_t.between(years.initial_lower_t, years.initial_upper_t)).sum(),
            count=len(years),
        )
    if "beta" in parameters.dropna().index:
        yield say(
            "The catch rate goes as density to the power β = {beta:.2f} (standard error {se:.3f}). Under 1, catch "
            "rates fall more slowly than the stock does.",
            beta=parameters.estimate["beta"],
            se=parameters.se["beta"],
        )
    timed = years[["soak_h", "area_fished_m2"]].dropna()
    if len(timed) > 2 and (timed.nunique() > 1).all():
        yield say(
            "Over {count} years, the correlation of catchability with mean soak time is {correlation:.2f}.",
            count=len(timed),
            correlation=timed.soak_h.corr(timed.area_fished_m2),
        )


def _beside_kriged(years: pd.DataFrame, kriged: pd.DataFrame) -> Iterator[str]:
    both = kriged.query("quantity == 'initial_t'").dropna(subset=["lower", "upper"]).merge(years, on="year")
    if len(both):
        yield say(
            "The model's biomass on 1 January lies within the kriged survey's 95% interval in {inside} of {count} "
            "years. Its own intervals take the model's assumptions as true: the sensitivity target varies some.",
            inside=both.initial_t.between(both.lower, both.upper).sum(),
            count=len(both),
        )
    if listed := ", ".join(map(str, both.year[both.source == "published"])):
        yield say("For {years}, that interval comes from the published total of the year before.", years=listed)


def _catch_accounted(account: pd.DataFrame) -> str:
    return say(
        "The logbooks report {reported:,.0f} t. Of this, {spread:,.1f} t lacked a usable position or effort and was "
        "spread over similar records, and {left_out:,.1f} t is left out of the model. Records with an unknown catch: "
        "{unknown:,}.",
        reported=account.reported_kg.sum() / 1000,
        spread=account.modelled_kg[account.kind != removals.COMPLETE].sum() / 1000,
        left_out=account.left_out_kg.sum() / 1000,
        unknown=account.records[account.kind == removals.UNKNOWN_CATCH].sum(),
    )


def _seasons_found(tables: Tables) -> str:
    leslie, delury = (_whole_grid(tables, method).initial_t for method in ("leslie", "delury"))
    return say(
        "Over the whole grid, Leslie's method finds depletion in {leslie} of {seasons} seasons, and DeLury's in "
        "{delury}. A season without it has no estimate of biomass.",
        leslie=leslie.count(),
        delury=delury.count(),
        seasons=len(leslie),
    )


def _method(job: Job, tables: Tables) -> list[str]:
    model, tows = job.settings["model"], tables["tow_account"]
    structure = say(
        "The model of Cadigan, Wade and Nielsen (2017) follows the biomass of {cells:,} cells week by week, and is "
        "fitted to the logbooks' catch and effort and to {tows:,} survey tows. Density and catchability are Gaussian "
        "Markov fields, integrated out by the Laplace approximation. Natural mortality is {mortality:g} a year, with "
        "{saturation} and {beta}.",
        cells=len(tables["cells"]),
        tows=tows.tows[tows.outcome == "used"].sum(),
        mortality=model["natural_mortality"],
        saturation=saturation_label(model["saturation"]),
        beta=beta_label(model["density_dependence"]),
    )
    timing = say("All tows are taken to be in week {week}.", week=model["survey_week"])
    if model["own_survey_week"]:
        timing = say("Each tow is compared with the stock of its own week.")
    error = say("Survey catches have a Tweedie distribution.")
    if model["patchy_tows"]:
        error = say("Survey catches have a Tweedie distribution, about a density that is patchy within each cell.")
    if model["survey_error"] == "gaussian":
        error = say(
            "Survey error is Gaussian, as in the paper. With many empty tows this can bias biomass and makes its "
            "intervals too narrow; depletion.model.survey_error: tweedie allows for them."
        )
    of_f = say(
        "As in the paper, weekly fishing mortality has one mean for all years. Where the harvest rate has really "
        "changed, this draws the estimated rates together, and biomass can lie well outside its interval. It is "
        "also taken to be unrelated to density: where the fleet fishes dense cells harder, β comes out too low. "
        "depletion.model.mean_f: yearly allows for both."
    )
    if model["mean_f"] == "yearly":
        of_f = say(
            "Unlike in the paper, weekly fishing mortality has its own mean in each year, and changes with density "
            "and through the season. A small quota is then not mistaken for a small stock. The intervals take natural "
            "mortality as known, and the trawl as catching all the crab in its path."
        )
    classical = say(
        "Leslie's and DeLury's regressions assume a closed stock, evenly fished with constant catchability. They "
        "estimate only the biomass on the fishing grounds when the season opens."
    )
    return [structure, f"{timing} {error}", of_f, classical]


def _left_out(tables: Tables) -> Iterator[str]:
    years = tables["biomass"]
    if not _has_positions(tables):
        yield say("Maps: the table of cells has no x_km and y_km.")
    elif not tables["cells"].shown.any():
        yield say(
            "Maps of catchability, maximum effort, catch and effort: no cell is known to have been fished by enough "
            "vessels to be shown."
        )
    if years.soak_h.isna().all():
        yield say("Catchability against soak time: the logbooks give no soak times.")
    if "kriged" not in tables:
        yield say("The comparison with kriged biomass: the config has no biomass section.")
    if listed := ", ".join(map(str, years.year[~years.has_fishery])):
        yield say("No usable logbook record in {years}: the model takes the catch as zero.", years=listed)
    if listed := ", ".join(map(str, years.year[~years.has_survey])):
        yield say("No survey tow in {years}: the scale of biomass comes from the other years.", years=listed)
