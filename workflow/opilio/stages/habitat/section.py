"""The habitat stage's figures and its section of the report."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import pandas as pd
import xarray as xr

from opilio.base.job import Job
from opilio.base.language import say
from opilio.display.canvas import Chart
from opilio.display.maps import Outlines
from opilio.display.section import ReportSection, ShownTable, present
from opilio.files.write import read_own_table
from opilio.stages.habitat import figures
from opilio.stages.habitat.figures import density_unit, estimator_name, pooled_error, source_name, term_name
from opilio.stages.habitat.settings import PresentingHabitat


@dataclass(frozen=True)
class _Tables:
    biomass: pd.DataFrame
    area: pd.DataFrame
    errors: pd.DataFrame
    effects: pd.DataFrame
    models: pd.DataFrame
    terms: pd.DataFrame
    records: pd.DataFrame
    temperature: pd.DataFrame
    quality: pd.DataFrame

    @classmethod
    def read(cls, job: Job[PresentingHabitat]) -> "_Tables":
        return cls(*(read_own_table(job.input("habitat") / f"tables/habitat_{each.name}.csv") for each in fields(cls)))

    def of(self, category: str) -> "_Tables":
        return _Tables(
            *(table[table.category == category] if "category" in table else table for table in vars(self).values())
        )


def run(job: Job[PresentingHabitat]) -> None:
    present(job, compose)


def compose(job: Job[PresentingHabitat]) -> ReportSection:
    tables = _Tables.read(job)
    drawn = tables.of(job.settings.category)
    return ReportSection(
        title=say("Habitat model"),
        results=list(_results(drawn, job.settings.polygon)),
        method=[*_method(drawn, job.settings.cutoff, job.settings.draws), *_species_method(job, drawn)],
        charts=_charts(job, drawn),
        tables=[_last_totals(tables.biomass), _fits(tables.models)],
        left_out=[
            *_missing_years(job.settings.missing_years),
            *_temperature_gaps(tables),
            *_model_gaps(tables),
            *_rows_left_out(tables.quality),
        ],
    )


def _results(tables: _Tables, polygon: str) -> Iterator[str]:
    def last(table: pd.DataFrame, estimator: str) -> pd.Series:
        return table[(table.polygon == polygon) & (table.estimator == estimator)].iloc[-1]

    area, cut = last(tables.area, "habitat_cutoff"), last(tables.biomass, "habitat_cutoff")
    extent = say(
        "In {year}, the habitat of {category} covered {estimate:,.0f} km² of {polygon} (95% interval {lower:,.0f} to "
        "{upper:,.0f}).",
        **area,
    )
    yield f"{extent} " + say(
        "It held {cut}. With every node weighted by its probability of presence, the total is {weighted}.",
        cut=_amount(cut),
        weighted=_amount(last(tables.biomass, "habitat_weighted")),
    )
    errors = [
        say("{name}: {error:,.2f}", name=estimator_name(str(estimator)), error=pooled_error(rows))
        for estimator, rows in tables.errors.groupby("estimator")
    ]
    yield say(
        "Root mean square error of a tow predicted from the others, in {unit}. {errors}.",
        unit=density_unit(cut.unit),
        errors=". ".join(errors),
    )


def _amount(total: pd.Series) -> str:
    if total.unit == "t":
        return say("{estimate:,.0f} t (95% interval {lower:,.0f} to {upper:,.0f})", **total)
    millions = total[["estimate", "lower", "upper"]] / 1e6
    return say("{estimate:,.1f} million crabs (95% interval {lower:,.1f} to {upper:,.1f})", **millions)


def _method(tables: _Tables, cutoff: float, draws: int) -> Iterator[str]:
    yield say(
        "Following Choi and Zisserson (2011), a binomial additive model predicts presence and a lognormal one predicts "
        "density where crab is present, with smoothness chosen by REML. Terms: {terms}. Maps and totals are for week "
        "{week:.0f}.",
        terms=", ".join(map(term_name, tables.terms.term[tables.terms.edf > 0].unique())),
        week=tables.models.reference_week.iloc[0],
    )
    yield say(
        "The paper counts all nodes whose probability of presence is above {cutoff:g} as full, and the others as "
        "empty. That biases the total; weighting each node by its probability does not. Intervals come from {draws:,} "
        "simulations of both models, residual variance included. They assume that the model is right: a stock that "
        "moves between polygons can fall outside them.",
        cutoff=cutoff,
        draws=draws,
    )
    if len(others := tables.records[(tables.records.source != "survey") & tables.records.fitted]):
        yield say(
            "Presence also draws on {records:,} records of: {sources}.",
            records=others.records.sum(),
            sources=", ".join(map(source_name, others.source.unique())),
        )
    if (others.source == "logbooks").any() and "logbooks" not in set(tables.effects.level):
        yield say(
            "Fished cells are pooled with tows, as in the paper. Traps find crab more often than a trawl does, so this "
            "raises the probability of presence and the totals. Setting habitat.logbooks.own_intercept avoids that."
        )


def _species_method(job: Job[PresentingHabitat], tables: _Tables) -> Iterator[str]:
    folder = job.input("habitat") / "tables"
    if not (folder / "habitat_species.csv").exists():
        return
    species, scored = (read_own_table(folder / f"habitat_{name}.csv") for name in ("species", "species_tows"))
    yield say(
        "The presence of {count} other species is ordinated by correspondence analysis. Each axis is modelled on "
        "position, depth and year, and tows and nodes both take that model's score. The intervals take it as known.",
        count=species.axis_1.notna().sum(),
    )
    if len(crab := species.species[species.taken_for_snow_crab]):
        yield say("Taken for snow crab, and kept out of the ordination: {species}.", species=", ".join(map(str, crab)))
    if len(lapsed := species.species[species.code_lapses]):
        yield say(
            "Missing from whole years, as after a change of code, and kept out of the ordination: {species}.",
            species=", ".join(map(str, lapsed)),
        )
    if years := sorted(set(tables.biomass.year) - set(scored.year)):
        yield say("No other species in {years}: the scores of an average year stand in.", years=_listed(years))


def _missing_years(years: list[int]) -> Iterator[str]:
    if years:
        yield say("Habitat and totals in {years}: there are no raw survey files.", years=_listed(years))


def _temperature_gaps(tables: _Tables) -> Iterator[str]:
    if tables.temperature.empty:
        yield say("Temperature fields: no year has enough bottom temperatures that vary.")
        return
    if tables.temperature.amplitude_c.isna().all():
        yield say(
            "Amplitude and coldest week: temperature was not recorded in every season. Its mean is that of the weeks "
            "sampled, not of the whole year."
        )
    if years := sorted(set(tables.biomass.year) - set(tables.temperature.year)):
        yield say("Too few temperatures in {years}: the field of an average year stands in.", years=_listed(years))


def _model_gaps(tables: _Tables) -> Iterator[str]:
    surveyed = tables.records[tables.records.source == "survey"]
    for category, rows in surveyed[surveyed.with_crab == 0].groupby("category"):
        yield say(
            "No tow caught {category} in {years}. Habitat and total are given as zero, with no measure of uncertainty.",
            category=category,
            years=_listed(list(rows.year)),
        )
    for category in tables.models.category[tables.models.softened.eq(True)]:
        yield say(
            "The presence of {category} had no finite fit, as when every tow of a year catches crab. Half a presence "
            "and half an absence were added to each year.",
            category=category,
        )
    unused = tables.terms[(tables.terms.coefficients == 0) & (tables.terms.term != "year")]
    for category, rows in unused.groupby("category"):
        yield say(
            "Terms of {category} that do not vary, or only repeat others: {terms}.",
            category=category,
            terms=", ".join(map(term_name, rows.term.unique())),
        )


def _rows_left_out(quality: pd.DataFrame) -> Iterator[str]:
    for file, rows in quality[quality.outcome == "left out"].groupby("file"):
        yield say("{rows:,} rows of {file}; habitat_quality.csv gives the reasons.", rows=rows.rows.sum(), file=file)


def _listed(years: list[int]) -> str:
    return ", ".join(map(str, years))


def _last_totals(biomass: pd.DataFrame) -> ShownTable:
    last = biomass[biomass.year == biomass.year.max()]
    rows = {
        say("Category"): last.category,
        say("Polygon"): last.polygon,
        say("Estimator"): last.estimator.map(estimator_name),
        say("Estimate"): last.estimate.round(),
        say("Lower 95% bound"): last.lower.round(),
        say("Upper 95% bound"): last.upper.round(),
        say("Unit"): last.unit.replace("crabs", say("crabs")),
    }
    return ShownTable(say("The habitat model's totals in {year}", year=last.year.max()), pd.DataFrame(rows))


def _fits(models: pd.DataFrame) -> ShownTable:
    names = {
        "presence": say("Presence"),
        "density": say("Density where present"),
        "temperature": say("Bottom temperature"),
    }
    rows = {
        say("Model"): models.model.map(lambda model: names.get(model) or term_name(model)),
        say("Category"): models.category.fillna(""),
        say("Records fitted"): models.rows,
        say("Effective degrees of freedom"): models.edf.round(1),
        say("Share of deviance explained"): models.deviance_explained.round(2),
    }
    return ShownTable(say("The fit of each additive model"), pd.DataFrame(rows), diagnostic=True)


def _charts(job: Job[PresentingHabitat], tables: _Tables) -> Iterator[Chart]:
    category, polygon = job.settings.category, job.settings.polygon
    others = [read_own_table(folder / "tables/biomass_estimators.csv") for folder in job.inputs("biomass")]
    totals = pd.concat([*others, tables.biomass])
    # A published total is none of these estimators'.
    totals = totals[~totals.year.isin(job.settings.missing_years)]
    totals = totals[(totals.category == category) & (totals.polygon == polygon)]
    yield figures.beside_other_estimators(totals, tables.errors)
    yield figures.biomass_by_polygon(tables.biomass)
    yield figures.area_by_polygon(tables.area)
    maps = {
        year: xr.load_dataset(job.input("habitat") / f"maps/habitat_{year}.nc") for year in tables.biomass.year.unique()
    }
    atlas = figures.Atlas(maps, Outlines.from_table(read_own_table(job.input("outlines")), polygon))
    yield figures.probability_maps(atlas, category, job.settings.cutoff)
    yield figures.density_maps(atlas, category, tables.biomass.unit.iloc[0])
    for _, effects in tables.effects.groupby("model", sort=False):
        yield figures.effects_chart(effects)
    yield from figures.position_effect_maps(atlas, category)
    yield from figures.temperature_maps(atlas)
    yield from figures.species_maps(atlas)
