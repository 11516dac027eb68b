"""The paragraphs of the fishery's section of the report."""

from collections.abc import Iterator, Mapping

import pandas as pd

from opilio.config.fishery import FisherySettings
from opilio.fishery.hyperstability import FEWEST_YEARS, comparable
from opilio.language import say

Tables = Mapping[str, pd.DataFrame]


def results(tables: Tables) -> Iterator[str]:
    if "fishery_divisions" in tables and len(
        last := _last_year(tables["fishery_divisions"].dropna(subset="landings_t"))
    ):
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


def method(tables: Tables, settings: FisherySettings) -> Iterator[str]:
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


def left_out(entries: pd.DataFrame) -> Iterator[str]:
    for (part, reason, division), rows in entries.fillna({"division": ""}).groupby(
        ["part", "reason", "division"], sort=False
    ):
        subject = [part_names()[part], division, *rows.year.dropna().astype(int).astype(str)]
        yield say("{part}: {reason}.", part=", ".join(filter(None, subject)), reason=reasons()[reason])


def part_names() -> dict[str, str]:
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


def reasons() -> dict[str, str]:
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
