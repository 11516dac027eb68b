"""What the biomass section of the report says of the estimators beside kriging, and of the trap survey."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from opilio.base.language import say
from opilio.display.canvas import Chart
from opilio.display.section import ReportSection, ShownTable
from opilio.display.words import bound_headers, unit_label
from opilio.files.write import read_own_table
from opilio.stages.biomass.figures.estimators import (
    all_estimators,
    catch_rates,
    estimator_label,
    estimators_by_polygon,
    scale_notes,
    size_frequencies,
)
from opilio.stages.biomass.section.oddities import dwarfing_intervals
from opilio.stages.biomass.settings import BiomassSettings, OgmapSettings
from opilio.stages.biomass.steps.catches import Tables

_TABLES = ["biomass_estimators", "ogmap_widths", "strap_strata", "strap_coverage", "trap_catch_rates", "trap_sizes"]


def estimator_section(folder: Path, settings: BiomassSettings, *, has_depth: bool = True) -> ReportSection:
    """`folder` is the stage's. With kriging alone, there is only the note on intervals."""
    paths = {name: folder / f"tables/{name}.csv" for name in _TABLES}
    tables = {name: read_own_table(path) for name, path in paths.items() if path.exists()}
    totals = tables["biomass_estimators"][tables["biomass_estimators"].category == settings.category]
    if not has_depth:
        totals = totals[totals.estimator != "ked"]
    headline = totals[totals.polygon == settings.polygon]
    compared = bool(set(headline.estimator) - {"ked", "ok", "mean"}) and headline.estimator.nunique() > 1
    notes = list(dwarfing_intervals(headline, tables.get("strap_strata")))
    charts = [all_estimators(headline, notes)] if compared else []
    if compared and totals.polygon.nunique() > 1:
        shown = ~totals.estimator.isin({"ked", "ok", "mean"} - {settings.mapped})
        charts.append(estimators_by_polygon(totals[shown & (totals.polygon != settings.polygon)]))
    return ReportSection(
        title=say("Survey estimators"),
        results=[
            *_ratios(headline, settings.chosen),
            *_zones_against_kriging(totals, settings),
            *scale_notes(headline),
            *_strap_results(tables, headline, settings),
            *_trap_results(tables, settings),
        ],
        method=list(_method(settings)),
        charts=[*charts, *_trap_charts(tables, settings)],
        tables=[*([_latest(headline)] if compared else []), *_diagnostics(tables, settings)],
        left_out=list(_left_out(tables, headline, settings)),
    )


def _ratios(headline: pd.DataFrame, chosen: str) -> Iterator[str]:
    by_year = headline.pivot(index="year", columns="estimator", values="estimate")
    reference = by_year[chosen].where(by_year[chosen] > 0)
    # Kriging without depth is told of only where it is the only kriging.
    untold = [chosen, "mean", *(["ok"] if "ked" in by_year else [])]
    for estimator in by_year.columns.difference(untold):
        if len(ratios := (by_year[estimator] / reference).dropna()):
            yield say(
                "{estimator} gives {median:.0%} of the chosen estimate ({chosen}) in the median year, and from "
                "{least:.0%} to {most:.0%}.",
                estimator=estimator_label(estimator),
                chosen=estimator_label(chosen),
                median=ratios.median(),
                least=ratios.min(),
                most=ratios.max(),
            )


def _zones_against_kriging(totals: pd.DataFrame, settings: BiomassSettings) -> Iterator[str]:
    """Shares of a quota can hang on the choice of estimator."""
    if not (settings.zone_estimator and settings.krige):
        return
    zones = totals[(totals.polygon != settings.polygon) & (totals.estimator != "ogtrap")]
    if zones.empty:
        return
    last = zones[zones.year == zones.year.max()].pivot(index="polygon", columns="estimator", values="estimate")
    kriged = last[settings.mapped]
    if len(ratios := (last[settings.zone_estimator] / kriged.where(kriged > 0)).dropna()):
        yield say(
            "The zones of {year} ({estimator}), as a share of their kriged totals: {shares}.",
            year=zones.year.max(),
            estimator=estimator_label(settings.zone_estimator),
            shares=", ".join(say("{zone} {share:.0%}", zone=zone, share=share) for zone, share in ratios.items()),
        )


def _strap_results(tables: Tables, headline: pd.DataFrame, settings: BiomassSettings) -> Iterator[str]:
    if "strap_strata" not in tables or (strap := headline[headline.estimator == "strap"]).empty:
        return
    last, strata = strap.iloc[-1], tables["strap_strata"]
    sampled = strata[(strata.year == last.year) & (strata.category == settings.category) & (strata.tows > 0)]
    yield say(
        "In {year}, STRAP covers {area:,.0f} km² for {polygon}. Over the whole of the sampled strata, "
        "{whole_area:,.0f} km², it gives {whole:,.0f} {unit}.",
        year=last.year,
        area=last.area_km2,
        polygon=last.polygon,
        whole_area=sampled.area_km2.sum(),
        whole=sampled.estimate.sum(),
        unit=unit_label(last.unit),
    )


def _trap_results(tables: Tables, settings: BiomassSettings) -> Iterator[str]:
    if (rates := tables.get("trap_catch_rates")) is None:
        return
    rates = rates[(rates.polygon == settings.polygon) & (rates.mesh == "large") & (rates.shell == "all")]
    for _, last in rates[rates.year == rates.year.max()].dropna(subset="lower").iterrows():
        yield say(
            "In {year}, the trap survey's large mesh caught {rate:.2f} kg of {category} per trap in {polygon} "
            "(95% interval {lower:.2f} to {upper:.2f}, {sets} sets).",
            rate=last.estimate,
            **last,
        )


def _method(settings: BiomassSettings) -> Iterator[str]:
    if settings.ogmap:
        yield say(
            "Ogmap (Evans 2000) weights the tows by their nearness in distance and depth, and integrates the weighted "
            "mean over each polygon. {choices}",
            choices=" ".join(_choices(settings.ogmap)),
        )
    if settings.strap:
        areas = say("its area inside the polygon") if settings.strap.clip_strata else say("its whole area")
        yield say(
            "STRAP (Smith and Somerton 1981) multiplies each stratum's mean density by {areas}. Unsampled strata are "
            "left out, and a stratum with one tow borrows the variance of the others.",
            areas=areas,
        )
    if settings.conditional_simulation:
        yield say(
            "Conditional simulation draws {draws:,} skewed fields with zeros that agree with the tows. It gives the "
            "median of their totals, and the range of the central 95%.",
            draws=settings.conditional_simulation.draws,
        )
        if longer := settings.conditional_simulation.longer_draws:
            yield say("A chain with too few effective draws is run again with {draws:,}.", draws=longer)
        if stocks := settings.conditional_simulation.stocks:
            yield say("It gives each of these stocks its own level of density: {stocks}.", stocks=", ".join(stocks))
    if settings.chosen_for_zones != "conditional_simulation":
        yield say(
            "In a small zone or a sparse survey, the 95% intervals of kriging and Ogmap can miss the truth more "
            "often than one time in twenty. The selftest target measures this for each polygon, and setting "
            "biomass.zone_estimator to conditional_simulation gives intervals made for small zones."
        )
    if traps := settings.trap_survey:
        yield say(
            "Trap catch rates are the weight caught over the traps sampled, {stations}. OgTrap is Ogmap on all "
            "large-mesh sets, with each trap taken to fish {area:g} km². That area is assumed, so its totals are an "
            "index, on another scale than the trawl's. {choices}",
            stations=say("at the core stations") if traps.stations == "core" else say("at all stations"),
            area=traps.trap_area_km2,
            choices=" ".join(_choices(traps.ogtrap)),
        )
        if traps.footprint:
            yield say("OgTrap totals only the part of each polygon that lies in the strata of the fishery's footprint.")


def _choices(settings: OgmapSettings) -> Iterator[str]:
    yield _widths(settings)
    if settings.stocks:
        yield say("No catch counts across the borders of these stocks: {stocks}.", stocks=", ".join(settings.stocks))
    if settings.bounds == "corrected":
        yield say(
            "The bounds are Student's, on the log scale, from a variance corrected for the weight that each catch "
            "has at its own place."
        )
    else:
        yield say(
            "The bounds come from {resamples:,} redrawn surveys. Where the kernel is narrower than the gaps between "
            "stations they are too narrow, and the setting bounds: corrected allows for that.",
            resamples=settings.resamples,
        )


def _widths(settings: OgmapSettings) -> str:
    if settings.cross_validate != "none":
        return say("Kernel widths are chosen each year by cross-validation.")
    return say(
        "Kernel widths are fixed at {horizontal:g} km and {vertical:g} √m.",
        horizontal=settings.horizontal_km,
        vertical=settings.vertical_root_m,
    )


def _trap_charts(tables: Tables, settings: BiomassSettings) -> Iterator[Chart]:
    if not (traps := settings.trap_survey):
        return
    if "trap_catch_rates" in tables:
        for _, rates in tables["trap_catch_rates"].groupby(["mesh", "category"]):
            yield catch_rates(rates, list(traps.shell_groups))
    if "trap_sizes" in tables and len(sizes := tables["trap_sizes"][tables["trap_sizes"].polygon == settings.polygon]):
        latest = sizes[sizes.year == sizes.year.max()]
        yield size_frequencies(latest, list(traps.shell_groups), traps.size_bin_mm)


def _latest(headline: pd.DataFrame) -> ShownTable:
    last = headline[headline.year == headline.year[headline.estimator != "ogtrap"].max()]
    rows = last.assign(estimator=last.estimator.map(estimator_label)).round()
    headers = {"estimator": say("Estimator"), "estimate": say("Estimate"), "se": say("Standard error")}
    first = last.assign(unit=last.unit.map(unit_label)).iloc[0]
    caption = say("Each estimator in {year}: {category}, {polygon} ({unit})", **first)
    return ShownTable.of(caption, rows, headers | bound_headers())


def _diagnostics(tables: Tables, settings: BiomassSettings) -> Iterator[ShownTable]:
    if "ogmap_widths" in tables:
        widths = tables["ogmap_widths"][tables["ogmap_widths"].category == settings.category]
        rows = {
            say("Year"): widths.year,
            say("Estimator"): widths.estimator.map(estimator_label),
            say("Horizontal width (km)"): widths.horizontal_km,
            say("Vertical width (√m)"): widths.vertical_root_m,
            say("Cross-validation error (per km²)"): widths.root_mean_square_error,
        }
        yield ShownTable(say("Kernel widths: {category}", category=settings.category), pd.DataFrame(rows), True)
    if settings.strap:
        coverage = tables["strap_coverage"]
        flagged = coverage[
            (coverage.unsampled_share > settings.strap.max_unsampled_share)
            | (coverage.single_tow_share > settings.strap.max_single_tow_share)
        ]
        rows = {
            say("Year"): flagged.year,
            say("Polygon"): flagged.polygon,
            say("In no sampled stratum (%)"): (100 * flagged.unsampled_share).round(1),
            say("In strata with one tow (%)"): (100 * flagged.single_tow_share).round(1),
        }
        if len(flagged):
            yield ShownTable(say("Polygons that STRAP's strata cover poorly"), pd.DataFrame(rows), True)


def _left_out(tables: Tables, headline: pd.DataFrame, settings: BiomassSettings) -> Iterator[str]:
    if not settings.krige:
        yield say("Kriging is switched off.")
    if settings.trap_survey:
        yield from _trap_gaps(tables, set(headline.year))


def _trap_gaps(tables: Tables, years: set[int]) -> Iterator[str]:
    totals = tables["biomass_estimators"]
    if missing := sorted(years - set(totals.year[totals.estimator == "ogtrap"])):
        yield say("OgTrap has too few large-mesh stations in {years}.", years=", ".join(map(str, missing)))
    if missing := sorted(years - set(tables["trap_catch_rates"].year if "trap_catch_rates" in tables else ())):
        yield say("No trap set gives a catch rate in {years}.", years=", ".join(map(str, missing)))
