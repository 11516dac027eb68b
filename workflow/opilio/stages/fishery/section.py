"""The fishery's section of the report."""

from collections.abc import Iterator, Mapping

import pandas as pd

from opilio.base.job import Job
from opilio.base.language import say
from opilio.display.canvas import Chart
from opilio.display.maps import Outlines
from opilio.display.section import ReportSection, ShownTable, present
from opilio.display.words import bound_headers
from opilio.files.positions import parse_projection, project_km
from opilio.files.write import read_own_table
from opilio.stages.fishery import figures
from opilio.stages.fishery.hyperstability import FEWEST_YEARS, comparable
from opilio.stages.fishery.settings import FisherySettings, PresentingFishery

Tables = Mapping[str, pd.DataFrame]


def run(job: Job[PresentingFishery]) -> None:
    present(job, compose)


def compose(job: Job[PresentingFishery]) -> ReportSection:
    every = {path.stem: read_own_table(path) for path in (job.input("stage") / "tables").glob("*.csv")}
    tables = {name: table for name, table in _screened(every).items() if len(table)}
    return ReportSection(
        say("Fishery"),
        list(results(tables)),
        list(_method(tables, job.settings.fishery)),
        (chart for charts in (_catches(tables, job), _samples(tables, job)) for chart in charts),
        list(_shown(tables)),
        list(_left_out(every["fishery_left_out"])),
    )


def _screened(tables: Tables) -> Tables:
    """Without the confidential rows. Weeks are drawn for all areas together, and so are screened together."""
    screened = {name: rows[~rows.confidential] if "confidential" in rows else rows for name, rows in tables.items()}
    if "fishery_weeks" in tables:
        weeks, hidden = tables["fishery_weeks"], tables["fishery_withheld"].query("level == 'week'")
        week = ["year", "week"]
        screened["fishery_weeks"] = weeks[~weeks.set_index(week).index.isin(hidden.set_index(week).index)]
    return screened


def results(tables: Tables) -> Iterator[str]:
    divisions = tables.get("fishery_divisions")
    if divisions is not None and len(last := _last_year(divisions.dropna(subset="landings_t"))):
        landed = [
            say("{tonnes:,.0f} t in {division}", tonnes=row.landings_t, division=row.division)
            for row in last.itertuples()
        ]
        yield say("Landings in {year}: {landed}.", year=last.year.max(), landed=", ".join(landed))
    if {"delury_biomass", "delury_exponent"} <= tables.keys():
        yield " ".join(_exponent(tables["delury_exponent"].iloc[0], tables["checks"], tables.get("delury_surveys")))
    if "discards" in tables:
        for row in _last_year(tables["discards"].query("kind == 'soft_shell'")).itertuples():
            yield say(
                "In {division} in {year}, about {discarded:,.0f} t of soft-shelled legal males were discarded: "
                "{share:.1%} of the landings.",
                division=row.division,
                year=row.year,
                discarded=row.estimate,
                share=row.share_of_landings,
            )
    if "soft_shell_protocol" in tables:
        last = _last_year(tables["soft_shell_protocol"])
        yield say(
            "In {year}, the soft-shell protocol closes {closed} of the {observed} cells observed.",
            year=last.year.iloc[0],
            closed=last.cells_closed.sum(),
            observed=last.cells_observed.sum(),
        )


def _exponent(exponent: pd.Series, checks: pd.DataFrame, pairs: pd.DataFrame | None) -> Iterator[str]:
    if pd.notna(exponent.lower):
        yield say(
            "By the trawl surveys, CPUE follows biomass to the power {estimate:.2f} (95% interval {lower:.2f} to "
            "{upper:.2f}).",
            **exponent[["estimate", "lower", "upper"]],
        )
        if exponent.estimate > 0 and exponent.upper < 1:
            yield say(
                "So catch rates hide a decline: they fall by only {fall:.0%} when the biomass halves.",
                fall=1 - 0.5**exponent.estimate,
            )
    elif pd.notna(exponent.upper):
        yield say(
            "The trawl surveys have no bounds, so they show only that CPUE follows biomass to a power of at most "
            "{upper:.2f}.",
            upper=exponent.upper,
        )
    elif pairs is not None and comparable(pairs).year.nunique() >= FEWEST_YEARS:
        yield say(
            "The trawl surveys show too little change in the stock, beyond their own error, to tell how CPUE follows "
            "biomass."
        )
    else:
        yield say("There are too few trawl surveys to tell how CPUE follows biomass.")
    if exponent.estimated:
        yield say("The biomass from depletion uses this exponent, and its intervals hold the exponent's error.")
        return
    yield say("The biomass from depletion takes the exponent to be {used:g}, without error.", used=exponent.used)
    failed = set(checks.check[~checks.passed])
    if "poor_seasons_steeper" in failed or ("cpue_exponent" in failed and exponent.estimate < exponent.used):
        yield say(
            "The data point to a lower one. That biomass is then too high and the exploitation rate index too low, "
            "by more than their intervals show. Set fishery.delury.exponent."
        )
    elif "cpue_exponent" in failed:
        yield say(
            "The data point to a higher one. That biomass is then too low and the exploitation rate index too high, "
            "by more than their intervals show. Set fishery.delury.exponent."
        )
    else:
        yield say("If the true exponent is half of that, this biomass is nearly twice the truth.")


def _method(tables: Tables, settings: FisherySettings) -> Iterator[str]:
    yield say(
        "Landings are those reported at the dock or in the yearly statistics, and otherwise the sum of the logbooks. "
        "Where effort is not reported, it is landings over the unstandardised catch rate (CPUE)."
    )
    if "fishery_withheld" in tables:
        yield say(
            "Areas, weeks and periods that too few vessels fished are withheld here and in tables.xlsx, with those "
            "from which they could be worked out. The divisions' totals include them. The CSV tables hold them, and "
            "are as confidential as the logbooks."
        )
    if "fishery_weeks" in tables and tables["fishery_weeks"].vessels.isna().all():
        yield say(
            "The logbooks name no vessel, so areas, weeks and periods are not screened: this report and tables.xlsx "
            "are as confidential as the logbooks."
        )
    if "cpue_standardised" in tables:
        yield say(
            "CPUE is standardised as in Baker et al. (2021): a linear mixed model of its square root on the {days}-day "
            "period and, where used, soak time. The intercept and the seasonal slope vary by year, division and area. "
            "A record's weight is the number of years in which its cell was fished.",
            days=settings.period_days,
        )
        yield (
            say("Every year is predicted at the same day and soak time, the means of all records.")
            if settings.standardised_cpue and settings.standardised_cpue.at_reference
            else say("Each record is predicted at its own day and soak time, so a shift in either stays in the index.")
        )
    if "delury_biomass" in tables and (delury := settings.delury):
        slopes = say("Each season has its own slope.") if delury.random_slope else say("All seasons share one slope.")
        yield say(
            "Depletion is a mixed model of log CPUE on cumulative trap hauls, less {trim:.0%} of the effort at each "
            "end of the season. {slopes} A survey's conversion factor is the median ratio of its biomass to the "
            "{years}-year moving average of the depletion estimates.",
            trim=delury.trim_share,
            slopes=slopes,
            years=delury.smoothing_years,
        )
    if "exploitation_index" in tables:
        yield (
            say("The exploitation rate index is landings over the last survey's biomass, once converted.")
            if "delury_conversion" in tables
            else say("The exploitation rate index is landings over the last survey's biomass, taken as absolute.")
        )
        if published := _published_surveys(tables["exploitation_index"]):
            yield say(
                "The survey biomass of these years is the published one, and was not recomputed: {years}.",
                years=", ".join(map(str, published)),
            )
    if "discards" in tables:
        yield say(
            "Discards and bycatch are scaled by the ratio of all landings to the observed ones (Choi and Zisserson "
            "2011). Their intervals take the samples as independent, and each crab as caught once."
        )
        yield (
            say("Each week's samples are weighted by the catch that the logbooks show for it.")
            if settings.at_sea
            and settings.at_sea.weight_by_logbooks
            and tables.keys() & {"fishery_weeks", "fishery_withheld"}
            else say("Samples are pooled as they are, which is biased if they do not follow the season's catch.")
        )
    if "discards_standardised" in tables and (model := settings.standardised_discards):
        trials = (
            say("Its errors allow for overdispersion.")
            if model.allow_overdispersion
            else say("Each kilogram counts as an independent trial, which can make the intervals too narrow.")
        )
        yield say(
            "The share discarded is standardised by a binomial mixed model on period and soak time, whose intercept "
            "and seasonal slope vary by year, division and area. {trials}",
            trials=trials,
        )
    if "soft_shell_protocol" in tables and (protocol := settings.soft_shell_protocol):
        yield say(
            "A cell closes for the season when soft shells reach {threshold:.0%} of the legal males observed in it, "
            "unless its division has its own threshold. Days pooled: {days}. Fewest crabs: {crabs}.",
            threshold=protocol.threshold,
            days=protocol.window_days,
            crabs=protocol.min_crabs,
        )


def _left_out(entries: pd.DataFrame) -> Iterator[str]:
    groups = entries.fillna({"division": ""}).groupby(["part", "reason", "division"], sort=False)
    for (part, reason, division), rows in groups:
        subject = [_part_names()[part], division, *rows.year.dropna().astype(int).astype(str)]
        yield say("{part}: {reason}.", part=", ".join(filter(None, subject)), reason=_reasons()[reason])


def _part_names() -> dict[str, str]:
    return {
        "landings": say("Landings and effort"),
        "maps": say("Maps of the fishery"),
        "cpue": say("Standardised CPUE"),
        "delury": say("Biomass from depletion"),
        "exploitation": say("Exploitation rate index"),
        "observed": say("Snow crab discarded"),
        "weighting": say("Weighting of samples by the logbooks"),
        "bycatch": say("Bycatch"),
        "discards": say("Standardised discards"),
        "protocol": say("Soft-shell protocol"),
    }


def _reasons() -> dict[str, str]:
    """For parts, divisions, years and rows alike."""
    return {
        "used": say("used in the analysis"),
        "not_configured": say("not asked for in the config"),
        "not_estimable": say("too little data to fit the model"),
        "no_logbooks": say("there are no logbooks"),
        "no_samples": say("there are no at-sea samples"),
        "no_surveys": say("there is no survey biomass"),
        "no_survey": say("no surveyed polygon has this name"),
        "no_survey_before": say("no survey just before this season"),
        "no_biomass": say("the survey found no biomass"),
        "no_conversion_factor": say("no depletion estimate to convert the survey with"),
        "no_landings": say("no landings to scale to"),
        "no_reported_landings": say("no reported landings, so those of the logbooks are used"),
        "not_recorded": say("no records"),
        "nothing_kept": say("nothing was kept from the samples"),
        "no_usable_record": say("no usable record"),
        "too_few_years": say("too few years of data"),
        "too_few_periods": say("too few periods in the season"),
        "too_few_vessels": say("too few known vessels in a cell"),
        "no_depletion": say("the catch rate shows no depletion"),
        "omitted": say("omitted in the config"),
        "omitted_month": say("in an omitted month"),
        "trimmed": say("at an end of the season, or without catch"),
        "no_division": say("no division given"),
        "no_position": say("no position given"),
        "no_catch_or_traps": say("catch or traps missing"),
        "zero_catch": say("nothing caught"),
        "no_soak_time": say("no soak time given"),
        "soak_too_long": say("soaked too long"),
        "no_weights": say("weight kept or discarded missing"),
        "no_crab_count": say("no count of crabs"),
    }


def _published_surveys(index: pd.DataFrame) -> list[int]:
    return sorted(set(index.survey_year[index.source == "published"])) if "source" in index else []


def _last_year(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.year == table.year.max()]


def _catches(tables: Tables, job: Job[PresentingFishery]) -> Iterator[Chart]:
    if "fishery_divisions" in tables:
        yield figures.catches(tables["fishery_divisions"], "division")
    if "fishery_areas" in tables and (tables["fishery_areas"].area != tables["fishery_areas"].division).any():
        yield figures.catches(tables["fishery_areas"], "area")
    if "fishery_weeks" in tables:
        yield figures.weeks(tables["fishery_weeks"])
    if "fishery_periods" in tables and len(rated := tables["fishery_periods"].dropna(subset="cpue_kg_per_trap")):
        yield figures.season_cpue(rated)
    if "cpue_standardised" in tables:
        yield figures.standardised_cpue(tables["cpue_standardised"])
    if "fishery_cells" in tables:
        yield from figures.catch_maps(tables["fishery_cells"], _backdrop(job), job.settings.min_vessels)
    index = tables.get("exploitation_index")
    if "delury_biomass" in tables:
        yield figures.depletion_biomass(tables["delury_biomass"], index)
    if {"delury_biomass", "delury_periods"} <= tables.keys():
        yield figures.depletion_fits(tables["delury_periods"], tables["delury_biomass"])
    if "delury_exponent" in tables and tables["delury_exponent"].lower.notna().all():
        yield figures.cpue_against_surveys(tables["delury_surveys"], tables["delury_exponent"].estimate.item())
    if index is not None and len(known := index.dropna(subset="estimate")):
        yield figures.exploitation(known)


def _samples(tables: Tables, job: Job[PresentingFishery]) -> Iterator[Chart]:
    drawn = {
        "discards": figures.scaled_discards,
        "discards_standardised": figures.standardised_discards,
        "soft_shell_weeks": figures.soft_shell_weeks,
        "bycatch": figures.bycatch,
    }
    yield from (draw(tables[name]) for name, draw in drawn.items() if name in tables)
    if {"discards_standardised", "cpue_standardised"} <= tables.keys():
        both = tables["fishery_series"].dropna(subset=["cpue_standardised", "discards_standardised"])
        yield from [figures.discards_and_cpue(both)] if len(both) else []
    if "soft_shell_closures" in tables:
        yield figures.closure_maps(tables["soft_shell_closures"], _backdrop(job))
    if "observer_sizes" in tables and (at_sea := job.settings.fishery.at_sea):
        yield figures.observed_rates(tables["observer_sizes"])
        yield figures.observed_sizes(tables["observer_sizes"], at_sea.width_bin_mm, at_sea.legal_width_mm)


def _backdrop(job: Job[PresentingFishery]) -> figures.Backdrop | None:
    if not (job.inputs("outlines") and job.settings.projection):
        return None
    rings, projection = read_own_table(job.input("outlines")), parse_projection(job.settings.projection)
    outlines = Outlines.from_table(rings, None)
    return figures.Backdrop(outlines, lambda longitude, latitude: project_km(longitude, latitude, None, projection))


def _shown(tables: Tables) -> Iterator[ShownTable]:
    place = {"year": say("Year"), "division": say("Division")}
    if "fishery_areas" in tables:
        areas = tables["fishery_areas"].round({"landings_t": 0, "effort_traps": 0, "cpue_kg_per_trap": 1})
        headers = place | {"area": say("Management area")} | figures.catch_labels()
        yield ShownTable.of(say("The last season, by area"), areas[areas.year == areas.year.max()], headers)
    if "delury_conversion" in tables:
        surveys = {"trawl": say("Trawl survey"), "trap": say("Trap survey")}
        headers = {
            "division": say("Division"),
            "survey": say("Survey"),
            "conversion_factor": say("Conversion factor"),
            **bound_headers(),
            "lowest": say("Lowest ratio"),
            "highest": say("Highest ratio"),
        }
        factors = tables["delury_conversion"].replace({"survey": surveys}).round(3)
        yield ShownTable.of(say("Survey biomass over depletion biomass"), factors, headers)
    if "soft_shell_protocol" in tables:
        cells = tables["soft_shell_protocol"].query("year == year.max()")
        headers = place | {
            "cells_fished": say("Cells fished"),
            "cells_observed": say("Cells observed"),
            "cells_closed": say("Cells closed"),
            "first_closure": say("First closure"),
        }
        yield ShownTable.of(say("Soft-shell protocol"), cells, headers)
    if "fishery_records" in tables:
        rows = tables["fishery_records"].replace({"part": _part_names(), "outcome": _reasons()})
        headers = {"part": say("Analysis"), "outcome": say("Outcome"), "rows": say("Records or periods")}
        yield ShownTable.of(say("What became of the fishery's records"), rows, headers, diagnostic=True)
