"""The sections of the report for the depletion model and for its sensitivity runs."""

from collections.abc import Iterator

import pandas as pd
import shapely

from opilio.base.job import Job
from opilio.base.language import say
from opilio.base.settings import Presenting
from opilio.display.canvas import Chart
from opilio.display.maps import Outlines
from opilio.display.section import ReportSection, ShownTable, present
from opilio.files.write import read_own_table
from opilio.stages.depletion import leslie_delury
from opilio.stages.depletion.figures import (
    CellMap,
    beta_label,
    biomass_chart,
    catchability_chart,
    density_maps,
    effort_residuals,
    fishing_maps,
    formulations_chart,
    harvest_rate_chart,
    quantity_label,
    retrospective_chart,
    saturation_label,
    seasons_chart,
    survey_residuals,
)
from opilio.stages.depletion.grid import COMPLETE, NO_EFFORT, NO_POSITION, OUTSIDE, UNKNOWN_CATCH, ZERO_CATCH
from opilio.stages.depletion.settings import DepletionModel, PresentingDepletion
from opilio.stages.depletion.steps.stored import WHOLE_GRID, load, load_fit

Tables = dict[str, pd.DataFrame]


def present_model(job: Job[PresentingDepletion]) -> None:
    present(job, compose)


def compose(job: Job[PresentingDepletion]) -> ReportSection:
    files = (job.input("stage") / "tables").glob("depletion_*.csv")
    tables = {file.stem.removeprefix("depletion_"): read_own_table(file) for file in files}
    tables["biomass"] = tables["biomass"].merge(tables["fishery"], on="year", how="left")
    return ReportSection(
        title=say("Spatial depletion model"),
        results=[
            *_findings(tables, job.settings.model.mean_f),
            _catch_accounted(tables["catch_account"]),
            _seasons_found(tables),
        ],
        method=_method(job.settings.model, tables),
        charts=_charts(job, tables),
        tables=[
            _yearly_table(tables["biomass"]),
            _account_table(tables["catch_account"]),
            _parameter_table(tables["parameters"]),
            _season_table(tables["leslie_delury"]),
        ],
        left_out=list(_left_out(tables)),
    )


def _charts(job: Job[PresentingDepletion], tables: Tables) -> Iterator[Chart]:
    described, fit, years = load(job.input("description")), load_fit(job.input("fit")), tables["biomass"]
    yield biomass_chart(years, tables.get("kriged"))
    yield harvest_rate_chart(years, tables.get("kriged"))
    if _has_positions(tables):
        outlines = Outlines([], [])
        if job.inputs("outlines") and job.settings.polygon:
            outlines = Outlines.from_table(read_own_table(job.input("outlines")), job.settings.polygon)
        grid = CellMap(shapely.from_wkb(described["cells"].wkb), outlines)
        yield density_maps(fit.densities.sort_values(["year", "cell"]), grid)
        if tables["cells"].shown.any():
            yield from fishing_maps(tables["cells"], grid, job.settings.min_vessels)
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
        spread=account.modelled_kg[account.kind != COMPLETE].sum() / 1000,
        left_out=account.left_out_kg.sum() / 1000,
        unknown=account.records[account.kind == UNKNOWN_CATCH].sum(),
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


def _method(model: DepletionModel, tables: Tables) -> list[str]:
    tows = tables["tow_account"]
    structure = say(
        "The model of Cadigan, Wade and Nielsen (2017) follows the biomass of {cells:,} cells week by week, and is "
        "fitted to the logbooks' catch and effort and to {tows:,} survey tows. Density and catchability are Gaussian "
        "Markov fields, integrated out by the Laplace approximation. Natural mortality is {mortality:g} a year, with "
        "{saturation} and {beta}.",
        cells=len(tables["cells"]),
        tows=tows.tows[tows.outcome == "used"].sum(),
        mortality=model.natural_mortality,
        saturation=saturation_label(model.saturation),
        beta=beta_label(model.density_dependence),
    )
    timing = say("All tows are taken to be in week {week}.", week=model.survey_week)
    if model.own_survey_week:
        timing = say("Each tow is compared with the stock of its own week.")
    error = say("Survey catches have a Tweedie distribution.")
    if model.patchy_tows:
        error = say("Survey catches have a Tweedie distribution, about a density that is patchy within each cell.")
    if model.survey_error == "gaussian":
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
    if model.mean_f == "yearly":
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


def _yearly_table(years: pd.DataFrame) -> ShownTable:
    rows = {
        say("Year"): years.year,
        quantity_label("initial_t"): years.initial_t.round(),
        say("CV of initial biomass"): years.initial_cv.round(3),
        quantity_label("post_season_t"): years.post_season_t.round(),
        say("CV of post-season biomass"): years.post_season_cv.round(3),
        say("Catch in the model (t)"): years.catch_t.round(),
        quantity_label("harvest_rate"): years.harvest_rate.round(3),
        say("CV of harvest rate"): years.harvest_rate_cv.round(3),
        say("Area fished by a trap (m²)"): years.area_fished_m2.round(),
        say("CV of area fished"): years.area_fished_cv.round(3),
    }
    return ShownTable(say("The depletion model's estimates by year"), pd.DataFrame(rows))


def _account_table(account: pd.DataFrame) -> ShownTable:
    kinds = {
        COMPLETE: say("complete"),
        NO_POSITION: say("no position"),
        OUTSIDE: say("outside the grid"),
        NO_EFFORT: say("no effort"),
        ZERO_CATCH: say("zero catch"),
        UNKNOWN_CATCH: say("unknown catch"),
    }
    totals = account.groupby("kind").sum()
    rows = {
        say("Kind of record"): totals.index.map(kinds),
        say("Number of records"): totals.records,
        say("Catch reported (t)"): (totals.reported_kg / 1000).round(1),
        say("Catch in the model (t)"): (totals.modelled_kg / 1000).round(1),
        say("Catch left out (t)"): (totals.left_out_kg / 1000).round(1),
    }
    return ShownTable(say("What became of the logbooks' catch, over all years"), pd.DataFrame(rows))


def _meanings() -> dict[str, str]:
    fields = {
        "D1": say("the first year's density"),
        "D2": say("the yearly change in density"),
        "q": say("the cells' catchability"),
    }
    return {
        "log_q1": say("Catchability in the first year"),
        "beta": say("Power of density in the catch rate"),
        "log_mu_F": say("Median weekly fishing mortality"),
        "log_sd_F": say("Spread of weekly fishing mortality"),
        "log_sd_delta": say("Error of effort"),
        "atanh_phi": say("Correlation of the error of effort between weeks"),
        "density_slope_F": say("Power of density in fishing mortality"),
        "week_slope_F": say("Weekly trend in log fishing mortality"),
        "log_sd_S": say("Error of a survey tow"),
        "logit_tweedie_power": say("Power of the mean in a tow's variance"),
        "log_cv_patch": say("Patchiness of the density under a tow"),
        "log_sd_qy": say("Yearly change in catchability"),
        **{f"log_tau_{key}": say("Spatial precision: {field}", field=field) for key, field in fields.items()},
        **{
            f"log_theta_{key}": say("Loss of correlation with distance: {field}", field=field)
            for key, field in fields.items()
        },
    }


def _parameter_table(parameters: pd.DataFrame) -> ShownTable:
    rows = {
        say("Parameter"): parameters.parameter,
        say("Meaning"): parameters.parameter.map(_meanings()),
        say("Estimate"): parameters.estimate.round(4),
        say("Standard error"): parameters.se.round(4),
    }
    caption = say(
        "The depletion model's parameters, on the scale that their names give. One at a bound has no standard error."
    )
    return ShownTable(caption, pd.DataFrame(rows), diagnostic=True)


def _season_table(seasons: pd.DataFrame) -> ShownTable:
    statuses = {
        leslie_delury.DEPLETION: say("depletion"),
        leslie_delury.NO_DEPLETION: say("no depletion"),
        leslie_delury.TOO_SHORT: say("too few weeks"),
        leslie_delury.BELOW_CATCH: say("estimate below the catch"),
    }
    seasons = seasons[seasons.area == WHOLE_GRID]
    rows = {
        say("Year"): seasons.year,
        say("Regression"): seasons.method.map({"leslie": "Leslie", "delury": "DeLury"}),
        say("Finding"): seasons.status.map(statuses),
        say("Biomass at the opening (t)"): seasons.initial_t.round(),
        say("Lower 95% bound"): seasons.lower.round(),
        say("Upper 95% bound"): seasons.upper.round(),
    }
    return ShownTable(say("Leslie's and DeLury's estimates for the whole grid"), pd.DataFrame(rows), diagnostic=True)


def present_sensitivity(job: Job[Presenting]) -> None:
    present(job, compose_sensitivity)


def compose_sensitivity(job: Job[Presenting]) -> ReportSection:
    models, years, retrospective, rho, not_fitted = (
        read_own_table(job.input("stage") / f"tables/depletion_{name}.csv")
        for name in ("models", "biomass", "retrospective", "mohns_rho", "not_fitted")
    )
    final = years[years.year == years.year.max()].drop(columns="year")
    ranked = models.merge(final, on="model").sort_values("aic", kind="stable")
    results, charts = [_best(ranked, years.year.max())], [formulations_chart(models, years)]
    tables = [_model_table(ranked, years.year.max())]
    if len(rho):
        initial = rho.set_index("quantity").loc["initial_t"]
        pattern = say(
            "Mohn's ρ for biomass on 1 January is {rho:.3f}, over {peels:.0f} shorter fits. Above zero, a year's "
            "estimate tends to be lowered as later years are added.",
            rho=initial.rho,
            peels=initial.peels,
        )
        results.append(pattern)
        charts.append(retrospective_chart(retrospective, rho.set_index("quantity").rho))
        rows = {say("Series"): rho.quantity.map(quantity_label), say("Mohn's ρ"): rho.rho.round(4)}
        tables.append(ShownTable(say("Retrospective pattern of the depletion model"), pd.DataFrame(rows)))
    method = say(
        "The model is fitted again with each combination of natural mortality, saturation and density dependence, "
        "and with its last years removed one at a time. Mohn's ρ is the mean relative difference between a shorter "
        "fit's final year and the full fit's estimate of that year."
    )
    left_out = [
        say("{count} fits could not be made. depletion_not_fitted.csv says which, and why.", count=len(not_fitted))
    ]
    title = say("Sensitivity of the depletion model")
    return ReportSection(title, results, [method], charts, tables, left_out if len(not_fitted) else [])


def _best(ranked: pd.DataFrame, year: int) -> str:
    best = ranked.iloc[0]
    return say(
        "Of {count} formulations, the lowest AIC has M = {mortality:g}, {saturation} and {beta}; the base model's is "
        "{delta:,.1f} higher. Biomass on 1 January {year} ranges from {low:,.0f} to {high:,.0f} t among them.",
        count=len(ranked),
        mortality=best.natural_mortality,
        saturation=saturation_label(best.saturation),
        beta=beta_label(best.density_dependence),
        delta=ranked.set_index("model").delta_aic["base"],
        year=year,
        low=ranked.initial_t.min(),
        high=ranked.initial_t.max(),
    )


def _model_table(ranked: pd.DataFrame, year: int) -> ShownTable:
    rows = {
        "M": ranked.natural_mortality,
        say("Saturation"): ranked.saturation.map(saturation_label),
        say("Density dependence"): ranked.density_dependence.map(beta_label),
        say("Negative log-likelihood"): ranked.nll.round(2),
        "ΔAIC": ranked.delta_aic.round(1),
        quantity_label("initial_t"): ranked.initial_t.round(),
        quantity_label("harvest_rate"): ranked.harvest_rate.round(3),
        say("Checks of the fit"): ranked.checks_passed.map({True: say("all passed"), False: say("not all passed")}),
    }
    return ShownTable(say("The formulations by AIC, with their estimates for {year}", year=year), pd.DataFrame(rows))
