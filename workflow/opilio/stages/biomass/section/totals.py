"""The biomass stage's figures and section of the report."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import pandas as pd
import xarray as xr

from opilio.base.job import Job
from opilio.base.language import labelled, say
from opilio.base.outputs import Check
from opilio.display.canvas import Chart
from opilio.display.maps import Outlines
from opilio.display.section import ReportSection, ShownTable, present
from opilio.display.words import bound_headers, unit_label
from opilio.files.write import read_own_table
from opilio.stages.biomass.checks import check_kriged_intervals
from opilio.stages.biomass.figures.estimators import estimator_label
from opilio.stages.biomass.figures.kriging import (
    Maps,
    biomass_panels,
    cross_validation,
    density_and_error,
    directional_variograms,
    headline_biomass,
    ogive_map,
    variograms,
)
from opilio.stages.biomass.outputs import AREA_NOT_COVERED, NUGGET_IDENTIFIED, TOWS_FOR_KRIGED_INTERVAL
from opilio.stages.biomass.section.estimators import estimator_section
from opilio.stages.biomass.section.oddities import jumping_range
from opilio.stages.biomass.settings import BiomassSettings, PresentingBiomass


@dataclass(frozen=True)
class _Stage:
    job: Job[PresentingBiomass]
    settings: BiomassSettings

    def table(self, name: str, *fixed: str) -> pd.DataFrame:
        return self.select(read_own_table(self.job.input("stage") / f"tables/{name}.csv"), *fixed)

    def select(self, table: pd.DataFrame, *fixed: str) -> pd.DataFrame:
        """The rows where these columns have the headline's values."""
        for column in fixed:
            table = table[table[column] == getattr(self.settings, column)]
        return table.sort_values("year", kind="stable")


def run(job: Job[PresentingBiomass]) -> None:
    present(job, compose)


def compose(job: Job[PresentingBiomass]) -> ReportSection:
    stage = _Stage(job, job.settings.biomass)
    flat_years = _years_without_depth(stage)
    has_depth = not flat_years or set(flat_years) != set(stage.table("variogram_models").year)
    if not has_depth:
        stage = _Stage(job, stage.settings.without_drift())
    totals = stage.table("biomass")
    totals["source"] = totals.get("source", "survey")
    headline = stage.select(totals, "category", "polygon")
    others = estimator_section(job.input("stage"), stage.settings, has_depth=has_depth)
    unit = unit_label(headline.unit.iloc[0])
    surveyed = headline[headline.source == "survey"]
    return ReportSection(
        title=say("Survey biomass"),
        results=[
            *_results(stage, headline, unit),
            *_years_without_files(stage, headline),
            *_limits_of_design(stage, flat_years),
            *_narrow_intervals(totals[totals.source == "survey"], stage.settings.chosen),
            *_unsteady_variograms(stage),
            *others.results,
        ],
        method=[*_method(stage), *others.method],
        charts=chain(_total_charts(stage, totals), _spatial_charts(stage, surveyed, unit), others.charts),
        tables=[*_tables(stage, totals, headline, unit), *others.tables],
        left_out=others.left_out,
    )


def _results(stage: _Stage, headline: pd.DataFrame, unit: str) -> Iterator[str]:
    in_words = headline.assign(unit=unit)
    if (last := in_words.iloc[-1]).source == "published":
        yield _published_result(last)
    yield say(
        "The {year} survey puts {category} in {polygon} at {estimate:,.0f} {unit} (95% interval {lower:,.0f} to "
        "{upper:,.0f}), from {tows:,.0f} tows over {area_km2:,.0f} km².",
        **in_words[in_words.source == "survey"].iloc[-1],
    )
    if len(headline) > 1:
        ranked = headline.sort_values("estimate", kind="stable")
        yield say(
            "Since {first}, the estimate has ranged from {low:,.0f} {unit} in {low_year} to {high:,.0f} {unit} in "
            "{high_year}.",
            first=headline.year.iloc[0],
            unit=unit,
            low=ranked.estimate.iloc[0],
            low_year=ranked.year.iloc[0],
            high=ranked.estimate.iloc[-1],
            high_year=ranked.year.iloc[-1],
        )


def _published_result(last: pd.Series) -> str:
    if last[["lower", "upper"]].isna().any():
        return say(
            "The published estimate of {category} in {polygon} for {year} is {estimate:,.0f} {unit}, with no interval.",
            **last,
        )
    return say(
        "The published estimate of {category} in {polygon} for {year} is {estimate:,.0f} {unit} (95% interval "
        "{lower:,.0f} to {upper:,.0f}).",
        **last,
    )


def _years_without_files(stage: _Stage, headline: pd.DataFrame) -> Iterator[str]:
    if not (missing := stage.job.settings.missing_years):
        return
    years = ", ".join(map(str, missing))
    if stage.settings.fill_missing_years:
        yield say(
            "There are no raw survey files for {years}. Those totals are the published ones, not recomputed, and "
            "what was not published is left empty.",
            years=years,
        )
    else:
        yield say("There are no raw survey files for {years}, and so no estimate.", years=years)
    if (surveyed := headline.year[headline.source == "survey"]).max() < max(missing):
        yield say("The latest maps are those of {year}, the last survey with raw files.", year=surveyed.max())


def _years_without_depth(stage: _Stage) -> list[int]:
    if stage.settings.mapped != "ked":
        return []
    models = stage.table("variogram_models")
    return list(models.year[models.drift == "none"].unique())


def _limits_of_design(stage: _Stage, flat_years: list[int]) -> Iterator[str]:
    checks = read_own_table(stage.job.input("stage") / "tables/checks.csv")

    def years_failing(check: Check) -> str:
        failed = checks.subject[(checks.check == check.name) & ~checks.passed]
        return ", ".join(dict.fromkeys(subject.split()[0] for subject in failed))

    if flat_years:
        yield say(
            "In {years} the tows have no depths, or all the same, so the kriging is ordinary: it has no drift.",
            years=", ".join(map(str, flat_years)),
        )
    if years := years_failing(AREA_NOT_COVERED):
        yield say(
            "In {years} the survey covered less than the whole area. Mapped totals are extrapolated over the rest.",
            years=years,
        )
    if (years := years_failing(NUGGET_IDENTIFIED)) and stage.settings.kriging.unidentified_nugget == "largest":
        yield say(
            "In {years} the tows are too far apart to identify the nugget. Kriged totals then take their standard "
            "error from the largest nugget that the data allow, and their interval is Student's on the log scale.",
            years=years,
        )


def _narrow_intervals(surveyed: pd.DataFrame, chosen: str) -> Iterator[str]:
    verdicts = check_kriged_intervals(surveyed.assign(estimator=surveyed.get("estimator", chosen)))
    if narrow := [polygon for polygon, verdict in verdicts.items() if not verdict.passed]:
        yield say(
            "Kriging's 95% intervals tend to be too narrow where there are fewer than {tows:.0f} tows, as in "
            "{polygons}. Set biomass.zone_estimator to conditional_simulation for zones, or biomass.estimator for the "
            "whole area.",
            tows=TOWS_FOR_KRIGED_INTERVAL.limit,
            polygons=", ".join(map(labelled, narrow)),
        )


def _unsteady_variograms(stage: _Stage) -> Iterator[str]:
    has_models = stage.settings.krige and len(models := stage.table("variogram_models", "category"))
    if has_models and (sentences := " ".join(jumping_range(models))):
        yield sentences


def _method(stage: _Stage) -> Iterator[str]:
    variogram, kriging = stage.settings.variogram, stage.settings.kriging
    if (spacing_km := stage.job.settings.spacing_km) is None:
        yield say(
            "The tows' densities are mapped at the nodes of the grid that was given, and each node counts for its own "
            "area. The totals are those of this estimator: {estimator}.",
            estimator=estimator_label(stage.settings.chosen),
        )
    else:
        yield say(
            "Each tow's catch is divided by its swept area, and densities are mapped on a grid of {spacing:g} km. "
            "The totals are those of this estimator: {estimator}.",
            spacing=spacing_km,
            estimator=estimator_label(stage.settings.chosen),
        )
    if stage.settings.chosen_for_zones != stage.settings.chosen:
        yield say(
            "That holds for {polygon}. The other polygons take their totals from this estimator: {estimator}. They "
            "therefore need not add up to the whole. biomass_estimators.csv has every estimator's totals and errors.",
            polygon=stage.settings.polygon,
            estimator=estimator_label(stage.settings.chosen_for_zones),
        )
    if not stage.settings.krige:
        return
    shapes = {"spherical": say("spherical"), "exponential": say("exponential")}
    yield say(
        "The variogram ({estimator}) has {lags} lags of {width:g} km. Its shape is averaged over up to {years} "
        "surveys, and the model fitted to it is {shape}, with a nugget.",
        estimator=variogram.estimator.capitalize(),
        lags=variogram.lags,
        width=stage.table("variogram_lags", "category").lag_width_km.iloc[-1],
        years=variogram.average_years,
        shape=shapes[variogram.shape],
    )
    notes = [say("The model also has a linear term.")] if variogram.add_linear else []
    if variogram.lag_width_km == "auto":
        notes.append(say("That width is the last survey's: each year's follows the spacing of its stations."))
    if variogram.outliers or variogram.poor_tow_quality:
        notes.append(say("Tows that the config marks as outliers or as poor are kriged, but not in the variogram."))
    if kriging.neighbourhood == "global":
        notes.append(say("Kriging uses every tow at each node."))
    else:
        notes.append(
            say("Kriging uses the nearest {tows_per_sector} tows in each of {sectors} sectors.", **dict(kriging))
        )
        notes += [say("They reach {radius_km:g} km at most.", **dict(kriging))] if kriging.radius_km else []
    notes.append(
        say(
            "A kriged total is the mean density of a polygon's nodes times its area. Its standard error comes from "
            "the block kriging variance, and its interval is lognormal."
        )
    )
    yield " ".join(notes)


def _tables(stage: _Stage, totals: pd.DataFrame, headline: pd.DataFrame, unit: str) -> Iterator[ShownTable]:
    amounts = {"estimate": say("Estimate"), "se": say("Standard error"), **bound_headers()}
    last = headline.assign(unit=unit).iloc[-1]
    caption = say("Survey estimates: {category}, {polygon} ({unit})", **last)
    sources = {"survey": say("Computed here"), "published": say("Published")}
    source = {"source": say("Source")} if (headline.source == "published").any() else {}
    headers = {"year": say("Survey year"), **amounts, "tows": say("Tows"), **source}
    yield ShownTable.of(caption, headline.assign(source=headline.source.map(sources)), headers)
    surveyed = headline.year[headline.source == "survey"]
    shown = totals[(totals.category == last.category) | (totals.polygon == last.polygon)]
    shown = shown.assign(unit=shown.unit.map(unit_label), source=shown.source.map(sources))
    if "estimator" in shown:
        shown["estimator"] = shown.estimator.map(estimator_label, na_action="ignore")
        source = {"estimator": say("Estimator")} | source
    for year in sorted({last.year, *surveyed.tail(1)}, reverse=True):
        if len(latest := shown[shown.year == year]) > 1:
            headers = {"category": say("Category"), "polygon": say("Polygon"), **amounts, "unit": say("Unit")}
            yield ShownTable.of(say("Categories and polygons in {year}", year=year), latest, headers | source)
    if stage.settings.krige and len(models := stage.table("variogram_models", "category")):
        headers = {
            "year": say("Survey year"),
            "nugget": say("Nugget"),
            "partial_sill": say("Partial sill"),
            "range_km": say("Range (km)"),
        }
        caption = say("Variogram models: {category}. Nugget and sill are in ({unit}/km²)²", **last)
        yield ShownTable.of(caption, models, headers, diagnostic=True)


def _total_charts(stage: _Stage, totals: pd.DataFrame) -> Iterator[Chart]:
    estimators, chosen = stage.table("biomass_estimators"), stage.settings.chosen
    comparison = totals.iloc[:0].assign(source="")
    if stage.job.inputs("comparison"):
        comparison = read_own_table(stage.job.input("comparison"))
    ours, plain, theirs = (
        stage.select(table, "category", "polygon")
        for table in (totals, estimators[estimators.estimator == "mean"], comparison)
    )
    yield headline_biomass(ours, plain, theirs, chosen)
    for by, fixed in [("category", "polygon"), ("polygon", "category")]:
        if totals[by].nunique() > 1:
            yield biomass_panels(stage.select(totals, fixed), stage.select(comparison, fixed), by, chosen)


def _spatial_charts(stage: _Stage, headline: pd.DataFrame, unit: str) -> Iterator[Chart]:
    job, category = stage.job, stage.settings.category
    outlines = Outlines.from_table(read_own_table(job.input("outlines")), stage.settings.polygon)
    tows = stage.table("cross_validation", "category")
    tows = tows[tows.estimator == stage.settings.mapped]
    yield from density_and_error(
        stage.settings.mapped, _maps(job, "", headline.year, category), outlines, category, unit, tows
    )
    for estimator in ("ogmap", "ogtrap"):
        if estimator != stage.settings.mapped and (maps := _maps(job, f"{estimator}_", headline.year, category)):
            yield ogive_map(estimator, maps, outlines, category, unit)
    if stage.settings.krige:
        if len(fitted := stage.table("variograms", "category")):
            yield variograms(fitted, category, unit)
        lags = stage.table("variogram_lags", "category")
        if len(directional := lags[lags.direction != "all"]):
            yield directional_variograms(directional, category, unit)
    if len(tows):
        yield cross_validation(tows, outlines, category, unit)


def _maps(job: Job[PresentingBiomass], prefix: str, years: pd.Series, category: str) -> Maps:
    """Of the years in which this category was mapped."""
    maps = {}
    for year in years:
        if (path := job.input("stage") / f"maps/{prefix}{year}.nc").exists():
            with xr.open_dataset(path, engine="netcdf4") as layers:
                if f"{category}_density" in layers:
                    maps[year] = layers[[f"{category}_density", f"{category}_variance"]].load()
    return maps
