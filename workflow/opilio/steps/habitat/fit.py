"""Fit one category's habitat model, map it, total it over each polygon and cross-validate it."""

from collections.abc import Mapping

import pandas as pd

from opilio.errors import InputError
from opilio.habitat.checks import check_model, check_year
from opilio.habitat.cross_validation import leave_one_out
from opilio.habitat.effects import describe_fit, partial_effects, term_sizes
from opilio.habitat.model import SURVEY_GEAR, HabitatModel, fit_habitat
from opilio.habitat.terms import environment, place_and_year, species_scores, user_covariates
from opilio.habitat.totals import Polygons, Year, estimate_years
from opilio.io.write import read_own_table, write_table
from opilio.smooth.problem import NotEstimable
from opilio.smooth.terms import Term
from opilio.steps.job import Job


def run(job: Job) -> None:
    settings, category, folder = job.settings["model"], str(job.settings["category"]), job.output("folder")
    grid = pd.read_parquet(job.input("grid"))
    tows, others = _observations(job, category)
    terms = (
        place_and_year(settings["position_basis"], settings["yearly_position_basis"])
        | environment(settings["terms"], grid.columns, settings["covariate_basis"])
        | species_scores(grid.columns, settings["covariate_basis"])
        | user_covariates(job.settings["effects"], settings["covariate_basis"])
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
    polygons = Polygons.from_tables(nodes.node, members, areas)
    years = estimate_years(model, grid, polygons, settings["cutoff"], settings["draws"], job.settings["seed"])
    in_order = sorted(years, key=lambda each: each.year)
    left_out = leave_one_out(model, tows, settings["cutoff"])
    tables = _describe(model, terms, grid) | {
        "habitat_biomass": pd.concat(each.biomass for each in in_order).merge(areas),
        "habitat_area": pd.concat(each.area for each in in_order).merge(areas),
        "habitat_cross_validation": left_out,
        "habitat_records": _count_records(tows, others, model),
    }
    for name, table in tables.items():
        write_table(table.assign(category=category), folder / f"{name}.csv")
    write_table(_checks(model, grid, tows, in_order, left_out, category), folder / "checks.csv")
    nodes = nodes.assign(**_position_effects(model, nodes)).filter(regex="^node$|_position_effect$")
    mapped = pd.concat(each.nodes.join(nodes).assign(year=each.year, category=category) for each in in_order)
    mapped.to_parquet(folder / "nodes.parquet", index=False)


def _observations(job: Job, category: str) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The survey's tows with their densities, and the other records that bear on this category."""
    records, own_intercept = pd.read_parquet(job.input("records")), job.settings["sources"][category]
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


def _checks(
    model: HabitatModel,
    grid: pd.DataFrame,
    tows: pd.DataFrame,
    years: list[Year],
    left_out: pd.DataFrame,
    category: str,
) -> pd.DataFrame:
    weighted = left_out[left_out.estimator == "habitat_weighted"]
    checks = {category: check_model(model, grid, weighted)}
    for each in years:
        observed = tows.density[tows.year == each.year].to_numpy()
        checks[f"{each.year} {category}"] = check_year(each, observed, weighted[weighted.year == each.year])
    return pd.concat(pd.DataFrame(list(found)).assign(subject=subject) for subject, found in checks.items())
