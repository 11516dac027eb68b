"""Ordinate the other species, and add each axis's yearly field to the records and the grid."""

import pandas as pd

from opilio.config.habitat import SpeciesScores
from opilio.errors import InputError
from opilio.geostat.checks import Check
from opilio.habitat.assemblage import fit_scores, is_snow_crab
from opilio.habitat.effects import describe_fit, term_sizes
from opilio.habitat.terms import SPECIES_AXES
from opilio.indicators.species import can_be_ordinated, correspondence_analysis, lapses, presence_by_tow
from opilio.io.write import write_table
from opilio.smooth.problem import NotEstimable
from opilio.steps.indicators.files import load_tables
from opilio.steps.job import Job


def run(job: Job) -> None:
    settings = SpeciesScores.model_validate(job.settings["species"])
    grid, records = (pd.read_parquet(job.input(name)) for name in ("grid", "records"))
    tows = records[records.source == "survey"].set_index("tow")
    species, scores = _ordinate(job, tows.year)
    models, terms, converged = [], [], []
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
        models.append({"model": name, **describe_fit(model.gam)})
        terms.append(term_sizes(model.gam, model.gam.terms, {}).assign(model=name))
        converged.append(model.gam.converged)
    tables = {
        "habitat_species": species,
        "habitat_species_tows": scored.groupby("year").size().reset_index(name="tows"),
        "habitat_models": pd.DataFrame(models),
        "habitat_terms": pd.concat(terms),
        "checks": pd.DataFrame([Check("converged", int(all(converged)), 1, all(converged))]).assign(
            subject="other species"
        ),
    }
    for name, table in tables.items():
        write_table(table, job.output("folder") / f"{name}.csv")
    grid.to_parquet(job.output("grid"), index=False)
    records.to_parquet(job.output("records"), index=False)


def _ordinate(job: Job, year_of_tow: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The common species with their coordinates, and the tows' scores.

    Snow crab has none. Nor has a code that lapses, which would set the years apart by how they were coded.
    """
    given = load_tables(job.inputs("species"))
    present = presence_by_tow(given["records"][given["records"].tow.isin(year_of_tow.index)])
    present = present.loc[:, present.mean() >= job.settings["min_occurrence"]]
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
