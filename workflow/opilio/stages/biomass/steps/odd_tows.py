"""Estimate a survey's totals again without each odd tow, by the estimators that fill biomass.csv."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.language import record
from opilio.base.outputs import Verdict, checks_table
from opilio.files.write import read_own_table, write_table
from opilio.stages.biomass.checks import check_influence
from opilio.stages.biomass.settings import TryingOddTows
from opilio.stages.biomass.steps.catches import Catches, Grid
from opilio.stages.biomass.steps.estimate import ogmap_tables, simulation_tables
from opilio.stages.biomass.steps.krige import KrigingLayout, krige_categories, total_rows
from opilio.stages.biomass.steps.strap import read_shapes, strap_tables

# Each trial costs as much as the year's own estimate. More tows than this are only left out together.
_MOST_TRIED_ALONE = 10
_KRIGING = {"ked", "ok"}
type Lags = list[pd.DataFrame]
"""Of each year."""


def run(job: Job[TryingOddTows]) -> None:
    settings = job.settings
    densities = dict(zip(settings.survey_years, job.inputs("densities"), strict=True))
    verdicts: list[Verdict] = []
    for year, odd_tows, members in zip(settings.years, job.inputs("odd_tows"), job.inputs("tow_members"), strict=True):
        if len(odd := read_own_table(odd_tows)):
            verdicts += _trials(job, Catches.of(year, densities[year], members, settings.units), list(odd.tow.unique()))
    write_table(checks_table("biomass", verdicts), job.output("checks"))


def _trials(job: Job[TryingOddTows], catches: Catches, odd: list[str]) -> Iterator[Verdict]:
    """A verdict for each total that fails, or else for the one that moves most."""
    alone = [[tow] for tow in odd if len(odd) <= _MOST_TRIED_ALONE]
    biomass, earlier = job.settings.biomass, []
    if _KRIGING & {biomass.chosen, biomass.chosen_for_zones}:
        earlier = _lags(job, range(catches.year - biomass.variogram.average_years + 1, catches.year), [])
    totals = _totals(job, catches, [], earlier)
    for without in alone + ([odd] if len(odd) > 1 else []):
        job.progress(f"{catches.year} without odd tow {without[0]}" + (" and the others" if without[1:] else ""))
        try:
            others = _totals(job, catches, without, earlier)
        except InputError:  # Too few tows are left for an estimate.
            others = totals.iloc[:0]
        # A total that exists only through these tows rests on them wholly.
        both = totals.join(others.add_suffix("_without")).fillna(0.0)
        found = [
            check_influence(*row).of(_subject(catches.year, category, polygon, without))
            for (category, polygon), row in zip(both.index, both.to_numpy(float), strict=True)
        ]
        failed = [verdict for verdict in found if not verdict.passed]
        yield from failed or sorted(found, key=lambda verdict: -verdict.value)[:1]


def _subject(year: int, category: str, polygon: str, without: list[str]) -> str:
    if len(without) > 1:
        return record("{year} {category} {polygon}, all odd tows", year=year, category=category, polygon=polygon)
    return record(
        "{year} {category} {polygon}, tow {tow}", year=year, category=category, polygon=polygon, tow=without[0]
    )


def _totals(job: Job[TryingOddTows], catches: Catches, without: list[str], earlier: Lags) -> pd.DataFrame:
    """`earlier` are the lags of the years that this one's variogram is averaged with."""
    biomass, kept, grid = job.settings.biomass, catches.without(without), Grid.read(job)
    for_zones = biomass.chosen_for_zones
    parts = [
        _kriged(job, kept, grid, without, earlier) if name in _KRIGING else _beside_kriging(job, name, kept, grid)
        for name in dict.fromkeys([biomass.chosen, for_zones])
    ]
    totals = pd.concat(parts).reindex(columns=["category", "polygon", "estimator", "estimate", "se"])
    chosen = totals.estimator == np.where(totals.polygon == biomass.polygon, biomass.chosen, for_zones)
    return totals[chosen].set_index(["category", "polygon"])[["estimate", "se"]]


def _kriged(job: Job[TryingOddTows], kept: Catches, grid: Grid, without: list[str], earlier: Lags) -> pd.DataFrame:
    biomass = job.settings.biomass
    layout = KrigingLayout(kept, grid, biomass.kriging, job.settings.spacing_km)
    categories = krige_categories(kept, layout, [*earlier, *_lags(job, [kept.year], without)], biomass.variogram)
    return pd.DataFrame(row for category, kriged in categories for row in total_rows(kept, category, kriged))


def _lags(job: Job[TryingOddTows], years: Collection[int], without: list[str]) -> Lags:
    # Its library takes seconds to import, and most runs have no odd tow.
    from opilio.stages.biomass.steps.variogram import survey_lags

    return [
        survey_lags(densities, year, job.settings.biomass.variogram, without)
        for year, densities in zip(job.settings.survey_years, job.inputs("densities"), strict=True)
        if year in years
    ]


def _beside_kriging(job: Job[TryingOddTows], estimator: str, kept: Catches, grid: Grid) -> pd.DataFrame:
    if len(kept.tows) < 2:
        return pd.DataFrame()
    settings, seed = getattr(job.settings.biomass, estimator), job.settings.seed
    if estimator == "ogmap":
        tables = ogmap_tables("ogmap", kept, grid, job.settings.biomass.category, [], settings, seed)
    elif estimator == "strap":
        tables = strap_tables(kept, *read_shapes(job), [], settings)
    else:
        tables = simulation_tables(kept, grid, settings, seed)
    return tables["biomass_estimators"]
