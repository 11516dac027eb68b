"""Add temperature and species fields, fit each category's model, and join them into the stage's tables and maps."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from opilio.base.errors import InputError, NotEstimable
from opilio.base.job import Job
from opilio.base.language import record
from opilio.base.outputs import Verdict, checks_table
from opilio.files.maps import Raster, write_rasters
from opilio.files.write import read_own_table, write_table
from opilio.numerics.smooth.gam import Gam
from opilio.numerics.smooth.terms import Term
from opilio.stages.habitat import totals
from opilio.stages.habitat.covariates import TemperatureDesign, fit_scores, fit_temperature, is_snow_crab, mean_week
from opilio.stages.habitat.model import (
    SPECIES_AXES,
    SURVEY_GEAR,
    HabitatModel,
    describe_fit,
    environment,
    fit_habitat,
    partial_effects,
    place_and_year,
    species_scores,
    term_sizes,
    user_covariates,
)
from opilio.stages.habitat.outputs import CONVERGED, SPECIES_CONVERGED, TOWS_IN_POLYGON
from opilio.stages.habitat.settings import FittingHabitat, FittingScores, FittingTemperature, GatheringHabitat
from opilio.stages.indicators.read import load_tables
from opilio.stages.indicators.species import can_be_ordinated, correspondence_analysis, lapses, presence_by_tow

_BY_POLYGON = ["year", "polygon", "temperature_c", "amplitude_c", "coldest_week", "records", "weeks_sampled"]
_TOTALS = ["year", "category", "polygon", "estimate", "se", "lower", "upper", "unit", "area_km2", "estimator"]
_LEADING_COLUMNS = {
    "habitat_biomass": _TOTALS,
    "habitat_area": _TOTALS,
    "habitat_cross_validation": ["year", "category", "estimator"],
    "habitat_effects": ["category", "model"],
    "habitat_models": ["category", "model"],
    "habitat_terms": ["category", "model"],
    "habitat_records": ["year", "category"],
    "habitat_temperature": [],
    "checks": [],
}
_TERRAIN = {
    "depth_m": ("depth", "m"),
    "slope_m_per_km": ("slope of the sea floor", "m km-1"),
    "curvature_m_per_km2": ("Laplacian of depth", "m km-2"),
}
_TEMPERATURE = {
    "temperature_c": ("mean bottom temperature of the seasons sampled", "degC"),
    "amplitude_c": ("half the yearly range of bottom temperature", "K"),
    "coldest_week": ("week of the lowest bottom temperature", "1"),
}
_SPECIES = {
    f"species_axis_{axis}": (f"score on axis {axis} of the ordination of other species", "1") for axis in (1, 2)
}


def add_temperature(job: Job[FittingTemperature]) -> None:
    design = TemperatureDesign(**dict(job.settings))
    grid, records, measured = (pd.read_parquet(job.input(name)) for name in ("grid", "records", "temperatures"))
    sampling = measured.groupby("year").week.agg(records="size", weeks_sampled="nunique")
    sampling = sampling[sampling.records >= design.fewest_records]
    tables = {"habitat_temperature": pd.DataFrame(columns=_BY_POLYGON)}
    if len(sampling):
        try:
            model = fit_temperature(measured[measured.year.isin(sampling.index)], design)
        except NotEstimable as error:
            job.progress(f"Bottom temperature is left out: {error}.")
            converged = False
        else:
            grid, records = grid.join(model.fields(grid)), records.join(model.fields(records))
            converged = model.gam.converged
            averages = _by_polygon(job, grid).merge(sampling.reset_index()).reindex(columns=_BY_POLYGON)
            tables = {"habitat_temperature": averages} | _describe_fields({"temperature": model.gam})
        verdict = CONVERGED["temperature"].judge(int(converged), record("bottom temperature"))
        tables["checks"] = checks_table("habitat", [verdict])
    _write_fields(job, grid, records, tables)


def _describe_fields(gams: Mapping[str, Gam]) -> dict[str, pd.DataFrame]:
    return {
        "habitat_models": pd.DataFrame({"model": name, **describe_fit(gam)} for name, gam in gams.items()),
        "habitat_terms": pd.concat(term_sizes(gam, gam.terms, {}).assign(model=name) for name, gam in gams.items()),
    }


def _write_fields(job: Job[Any], grid: pd.DataFrame, records: pd.DataFrame, tables: dict[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        write_table(table, job.output("folder") / f"{name}.csv")
    grid.to_parquet(job.output("grid"), index=False)
    records.to_parquet(job.output("records"), index=False)


def _by_polygon(job: Job[FittingTemperature], grid: pd.DataFrame) -> pd.DataFrame:
    averages: dict[str, Callable[..., float]] = {"temperature_c": np.average, "amplitude_c": np.average}
    averages = {field: average for field, average in (averages | {"coldest_week": mean_week}).items() if field in grid}
    return pd.DataFrame(
        {"year": year, "polygon": polygon}
        | {field: average(nodes[field], weights=nodes.get("area_km2")) for field, average in averages.items()}
        for (year, polygon), nodes in grid.merge(read_own_table(job.input("members"))).groupby(["year", "polygon"])
    )


def add_species(job: Job[FittingScores]) -> None:
    settings = job.settings.species
    grid, records = (pd.read_parquet(job.input(name)) for name in ("grid", "records"))
    tows = records[records.source == "survey"].set_index("tow")
    species, scores = _ordinate(job, tows.year)
    gams = {}
    for (name, column), axis in zip(SPECIES_AXES.items(), scores.columns[: settings.axes], strict=False):
        job.progress(f"fitting {name}")
        scored = tows.join(scores[axis].rename("score"), how="inner")
        try:
            model = fit_scores(scored, settings.position_basis, settings.varying_basis)
        except NotEstimable as error:
            raise InputError(
                f"habitat.species: {name} cannot be modelled over the grid from {len(scored)} tows, because {error}. "
                "Lower habitat.species.position_basis and varying_basis, or remove habitat.species."
            ) from None
        grid[column], records[column] = model.field(grid), model.field(records)
        gams[name] = model.gam
    converged = all(gam.converged for gam in gams.values())
    tables = _describe_fields(gams) | {
        "habitat_species": species,
        "habitat_species_tows": scored.groupby("year").size().reset_index(name="tows"),
        "checks": checks_table("habitat", [SPECIES_CONVERGED.judge(int(converged), record("other species"))]),
    }
    _write_fields(job, grid, records, tables)


def _ordinate(job: Job[FittingScores], year_of_tow: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The common species with their coordinates, and the tows' scores.

    Snow crab has none. Nor has a code that lapses, which would set the years apart by how they were coded.
    """
    given = load_tables(job.inputs("species"))
    present = presence_by_tow(given["records"][given["records"].tow.isin(year_of_tow.index)])
    present = present.loc[:, present.mean() >= job.settings.min_occurrence]
    caught = pd.concat(pd.read_parquet(path, columns=["tow"]) for path in job.inputs("crabs")).tow.unique()
    names = given["names"].set_index("species").english if "names" in given else pd.Series(dtype=str)
    crab = is_snow_crab(present, names, pd.Series(present.index.isin(caught), present.index))
    lapsed = lapses(present, year_of_tow).any()
    others = present.loc[:, ~crab & ~lapsed]
    others = others[others.any(axis=1)]
    if not can_be_ordinated(others):
        raise InputError(
            "habitat.species: the ordination needs three common species besides snow crab, in three assemblages. "
            f"Codes that are missing from a whole year do not count ({lapsed.sum()} here). "
            "Lower indicators.species.min_occurrence, or remove habitat.species."
        )
    _, coordinates, scores = correspondence_analysis(others)
    species = pd.DataFrame({"occurrence": present.mean(), "taken_for_snow_crab": crab}).join(coordinates)
    return species.assign(code_lapses=lapsed).reset_index(), scores


def fit_category(job: Job[FittingHabitat]) -> None:
    settings, category, folder = job.settings, job.wildcards["category"], job.output("folder")
    grid = pd.read_parquet(job.input("grid"))
    tows, others = _observations(job, category)
    terms = (
        place_and_year(settings.position_basis, settings.yearly_position_basis)
        | environment(settings.terms, grid.columns, settings.covariate_basis)
        | species_scores(grid.columns, settings.covariate_basis)
        | user_covariates(settings.effects, settings.covariate_basis)
    )
    job.progress(f"{category}: fitting presence and density")
    try:
        model = fit_habitat(tows, terms, others)
    except NotEstimable as error:
        raise InputError(
            f"habitat, {category}, {tows.year.min()} to {tows.year.max()}: no model can be fitted, because {error} "
            f"({(tows.density > 0).sum()} of {len(tows)} tows caught crab). Add years, shorten habitat.terms, "
            "or choose other habitat.categories."
        ) from None

    job.progress(f"{category}: simulating totals")
    members, areas = read_own_table(job.input("members")), read_own_table(job.input("areas"))
    nodes = grid[grid.year == grid.year.min()].reset_index(drop=True)
    polygons = totals.Polygons.from_tables(nodes.node, members, areas, nodes.get("area_km2"))
    years = totals.estimate_years(model, grid, polygons, settings.cutoff, settings.draws, settings.seed)
    in_order = sorted(years, key=lambda each: each.year)
    left_out = totals.leave_one_out(model, tows, settings.cutoff)
    tables = _describe(model, terms, grid) | {
        "habitat_biomass": pd.concat(each.biomass for each in in_order).merge(areas),
        "habitat_area": pd.concat(each.area for each in in_order).merge(areas),
        "habitat_cross_validation": left_out,
        "habitat_records": _count_records(tows, others, model),
    }
    for name, table in tables.items():
        write_table(table.assign(category=category), folder / f"{name}.csv")
    verdicts = _verdicts(model, grid, tows, in_order, left_out[left_out.estimator == "habitat_weighted"], category)
    write_table(checks_table("habitat", verdicts), folder / "checks.csv")
    nodes = nodes.assign(**_position_effects(model, nodes)).filter(regex="^node$|_position_effect$")
    mapped = pd.concat(each.nodes.join(nodes).assign(year=each.year, category=category) for each in in_order)
    mapped.to_parquet(folder / "nodes.parquet", index=False)


def _observations(job: Job[FittingHabitat], category: str) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The survey's tows with their densities, and the other records that bear on this category."""
    records, own_intercept = pd.read_parquet(job.input("records")), job.settings.sources[category]
    densities = pd.concat(map(read_own_table, job.inputs("densities")))
    density = densities[densities.category == category].set_index("tow").density
    tows = records[records.source == "survey"]
    others = records[records.source.isin(own_intercept)]
    others = others.assign(
        gear=others.source.map({name: name if own else SURVEY_GEAR for name, own in own_intercept.items()})
    )
    return tows.assign(density=tows.tow.map(density)), others if len(others) else None


def _describe(model: HabitatModel, terms: Mapping[str, Term], grid: pd.DataFrame) -> dict[str, pd.DataFrame]:
    parts = model.parts.items()
    fits = pd.DataFrame({"model": name, **describe_fit(part.gam), "softened": part.softened} for name, part in parts)
    return {
        "habitat_models": fits.assign(reference_week=grid.week.iloc[0]),
        "habitat_terms": pd.concat(term_sizes(part.gam, part.terms, terms).assign(model=name) for name, part in parts),
        "habitat_effects": pd.concat(partial_effects(part).assign(model=name) for name, part in parts),
    }


def _count_records(tows: pd.DataFrame, others: pd.DataFrame | None, model: HabitatModel) -> pd.DataFrame:
    records = pd.concat([tows.assign(present=(tows.density > 0).astype(float)), others])
    counts = records.groupby(["year", "source"]).present.agg(records="size", with_crab="sum").reset_index()
    return counts.assign(fitted=counts.year.isin(model.years))


def _position_effects(model: HabitatModel, nodes: pd.DataFrame) -> dict[str, pd.Series]:
    return {
        f"{name}_position_effect": part.gam.partial_effect(part.terms["position"].label, nodes).effect
        for name, part in model.parts.items()
        if "position" in part.terms
    }


def _verdicts(
    model: HabitatModel,
    grid: pd.DataFrame,
    tows: pd.DataFrame,
    years: list[totals.Year],
    left_out: pd.DataFrame,
    category: str,
) -> Iterator[Verdict]:
    yield from (verdict.of(category) for verdict in totals.check_model(model, grid, left_out))
    for each in years:
        observed = tows.density[tows.year == each.year].to_numpy()
        for verdict in totals.check_year(each, observed, left_out[left_out.year == each.year]):
            yield verdict.of(f"{each.year} {category}")


def gather(job: Job[GatheringHabitat]) -> None:
    folders, staged = [*job.inputs("fits"), job.input("temperature")], job.output("folder") / "tables"
    folders += job.inputs("species")
    tables = {
        name: pd.concat(read_own_table(path) for folder in folders if (path := folder / f"{name}.csv").exists())
        for name in _LEADING_COLUMNS
    }
    tables["habitat_biomass"]["unit"] = tables["habitat_biomass"].category.map(job.settings.units)
    tables["habitat_area"]["unit"] = "km2"
    tows = _tows_by_polygon(job, tables["habitat_area"])
    for name in ("habitat_biomass", "habitat_area"):
        tables[name] = tables[name].merge(tows, how="left")
    surveyed = [TOWS_IN_POLYGON.judge(count, f"{year} {polygon}") for year, polygon, count in tows.to_numpy()]
    tables["checks"] = pd.concat([tables["checks"], checks_table("habitat", surveyed)])
    for name, leading in _LEADING_COLUMNS.items():
        write_table(tables[name][[*leading, *tables[name].columns.drop(leading)]], staged / f"{name}.csv")
    shutil.copyfile(job.input("quality"), staged / "habitat_quality.csv")
    for path in (path for folder in job.inputs("species") for path in folder.glob("habitat_species*.csv")):
        shutil.copyfile(path, staged / path.name)

    predictions = [tables["habitat_cross_validation"]]
    for biomass in job.inputs("biomass"):
        kriged = read_own_table(biomass / "tables/cross_validation.csv")
        predictions.append(kriged.merge(predictions[0][["year", "category"]].drop_duplicates()))
    write_table(totals.prediction_errors(pd.concat(predictions, ignore_index=True)), staged / "habitat_errors.csv")
    _write_maps(job, set(tables["habitat_temperature"].year))


def _tows_by_polygon(job: Job[GatheringHabitat], estimates: pd.DataFrame) -> pd.DataFrame:
    tows, members = (pd.concat(map(read_own_table, job.inputs(name))) for name in ("tows", "tow_members"))
    counts = tows[["tow", "year"]].merge(members).groupby(["year", "polygon"]).size()
    places = pd.MultiIndex.from_frame(estimates[["year", "polygon"]].drop_duplicates())
    return counts.reindex(places, fill_value=0).reset_index(name="tows")


def _write_maps(job: Job[GatheringHabitat], years_with_temperature: set[int]) -> None:
    mapped = pd.concat(pd.read_parquet(folder / "nodes.parquet") for folder in job.inputs("fits"))
    source = "simulated survey" if job.settings.simulated else "survey"
    for year, nodes in pd.read_parquet(job.input("grid")).groupby("year"):
        layers = _layers(nodes, _TERRAIN | _SPECIES | (_TEMPERATURE if year in years_with_temperature else {}), "")
        for category, rows in mapped[mapped.year == year].groupby("category", sort=False):
            layers |= _layers(rows, _model_layers(job.settings.units[category]), f"{category}_")
        title = f"Habitat model, {source} of {year}"
        attributes: dict[str, str | int] = {"title": title, "source": source, "year": int(year)}
        path = job.output("folder") / f"maps/habitat_{year}.nc"
        write_rasters(layers, nodes, job.settings.spacing_km, job.settings.projection, attributes, path)


def _model_layers(unit: str) -> dict[str, tuple[str, str]]:
    # UDUNITS has no unit for a count.
    density_units = "t km-2" if unit == "t" else "km-2"
    return {
        "probability": ("probability that a tow catches crab", "1"),
        "habitat": ("1 where that probability is above the cut-off", "1"),
        "density_where_present": (f"mean density where crab is present, {unit} per km2", density_units),
        "density": (f"density weighted by the probability of presence, {unit} per km2", density_units),
        "log_density_se": ("standard error of log density where crab is present", "1"),
        "presence_position_effect": ("partial effect of position on the log odds of presence", "1"),
        "density_position_effect": ("partial effect of position on log density", "1"),
    }


def _layers(nodes: pd.DataFrame, described: dict[str, tuple[str, str]], prefix: str) -> dict[str, Raster]:
    return {prefix + name: Raster(nodes[name].to_numpy(), *described[name]) for name in described if name in nodes}
