"""Estimate a survey's totals again without each odd tow, by the estimators that fill biomass.csv."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.files.write import read_own_table, write_table
from opilio.stages.biomass.checks import Check, check_influence
from opilio.stages.biomass.settings import BiomassSettings
from opilio.stages.biomass.steps.catches import Catches, Grid
from opilio.stages.biomass.steps.estimate import ogmap_tables, simulation_tables, strap_tables
from opilio.stages.biomass.steps.krige import kriged_totals

_CHECKS = ["stage", "subject", "check", "value", "limit", "passed"]
# Each trial costs as much as the year's own estimate. More tows than this are only left out together.
_MOST_TRIED_ALONE = 10


def run(job: Job) -> None:
    densities = dict(zip(job.settings["survey_years"], job.inputs("densities"), strict=True))
    checks: list[dict[str, Any]] = []
    for year, odd_tows, members in zip(
        job.settings["years"], job.inputs("odd_tows"), job.inputs("tow_members"), strict=True
    ):
        if len(odd := read_own_table(odd_tows)):
            inputs = job.input_paths | {"densities": [str(densities[year])], "tow_members": [str(members)]}
            of_year = replace(job, input_paths=inputs, settings=job.settings | {"year": year})
            checks += _checks(of_year, odd, densities)
    write_table(pd.DataFrame(checks, columns=_CHECKS), job.output("checks"))


def _checks(job: Job, odd: pd.DataFrame, densities: dict[int, Path]) -> Iterator[dict[str, Any]]:
    """A row for each total that fails, or else for the one that moves most."""
    tows = list(odd.tow.unique())
    trials = {f"tow {tow}": [tow] for tow in tows if len(tows) <= _MOST_TRIED_ALONE}
    trials |= {"all odd tows": tows} if len(tows) > 1 else {}
    totals = _totals(job, densities, without=[])
    for trial, without in trials.items():
        found = _influence(job, totals, densities, without)
        shown = [key for key, check in found.items() if not check.passed]
        if found and not shown:
            shown = [max(found, key=lambda key: found[key].value)]
        for category, polygon in shown:
            subject = f"{job.settings['year']} {category} {polygon}, {trial}"
            yield {"stage": "biomass", "subject": subject, **asdict(found[category, polygon])}


def _influence(
    job: Job, totals: pd.DataFrame, densities: dict[int, Path], without: list[str]
) -> dict[tuple[str, str], Check]:
    try:
        others = _totals(job, densities, without)
    except InputError:  # Too few tows are left for an estimate.
        others = totals.iloc[:0]
    # A total that exists only through these tows rests on them wholly.
    both = totals.join(others.add_suffix("_without")).fillna(0.0)
    rows = both[["estimate", "se", "estimate_without", "se_without"]].to_numpy(float)
    return {key: check_influence(*row) for key, row in zip(both.index, rows, strict=True)}


def _totals(job: Job, densities: dict[int, Path], without: list[str]) -> pd.DataFrame:
    biomass = BiomassSettings.model_validate(job.settings["biomass"])
    for_zones = biomass.chosen_for_zones
    parts = [
        _kriged(job, biomass, densities, without)
        if estimator in ("ked", "ok")
        else _beside_kriging(job, estimator, biomass.category, without)
        for estimator in dict.fromkeys([biomass.chosen, for_zones])
    ]
    totals = pd.concat(parts).reindex(columns=["category", "polygon", "estimator", "estimate", "se"])
    chosen = totals.estimator == np.where(totals.polygon == biomass.polygon, biomass.chosen, for_zones)
    return totals[chosen].set_index(["category", "polygon"])[["estimate", "se"]]


def _kriged(job: Job, biomass: BiomassSettings, densities: dict[int, Path], without: list[str]) -> pd.DataFrame:
    # Its library takes seconds to import, and most runs have no odd tow.
    from opilio.stages.biomass.steps.variogram import survey_lags

    year, settings = job.settings["year"], job.settings["biomass"]
    window = [earlier for earlier in densities if year - biomass.variogram.average_years < earlier <= year]
    lags = [survey_lags(densities[each], each, settings["variogram"], without) for each in window]
    kept = read_own_table(densities[year]).query("tow not in @without")
    as_kriged = job.settings | {"variogram": settings["variogram"], "kriging": settings["kriging"]}
    return kriged_totals(replace(job, settings=as_kriged), kept, lags)


def _beside_kriging(job: Job, estimator: str, headline: str, without: list[str]) -> pd.DataFrame:
    catches, grid = Catches.read(job), Grid.read(job)
    kept = ~catches.tows.tow.isin(without)
    if kept.sum() < 2:
        return pd.DataFrame()
    tows, density = (table[kept].reset_index(drop=True) for table in (catches.tows, catches.density))
    catches = replace(catches, tows=tows, density=density)
    settings, seed = job.settings["biomass"][estimator], job.settings["seed"]
    if estimator == "ogmap":
        tables = ogmap_tables("ogmap", catches, grid, headline, [], settings, seed)
    elif estimator == "strap":
        strata, shapes = read_own_table(job.input("strata")), read_own_table(job.input("shapes"))
        tables = strap_tables(catches, strata, shapes, [], settings)
    else:
        tables = simulation_tables(catches, grid, settings, seed)
    return tables["biomass_estimators"]
