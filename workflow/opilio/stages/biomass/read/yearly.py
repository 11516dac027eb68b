"""Read the landings, the user's own series and the estimates to compare with."""

import math
from itertools import permutations

import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.files import yearly
from opilio.files.contradictions import Stated, refuse_part_above_whole
from opilio.files.table import Faults, InYears
from opilio.files.write import read_own_table, write_table
from opilio.numerics.ratios import Z_95
from opilio.stages.biomass.settings import ComparingPublished, ReadingYearlyTables

_NODES_SHARED = 0.95


def run(job: Job[ReadingYearlyTables]) -> None:
    faults = Faults()
    for write in (_write_landings, _write_series, _write_comparison, _write_published_totals):
        faults.attempt(write, job)
    faults.stop()


def _write_landings(job: Job[ReadingYearlyTables]) -> None:
    """The last survey's advice is set against the next year's landings."""
    landed: list[dict] = []
    for path in job.inputs("landings"):
        file = InYears(path, job.settings.first_year, job.settings.last_year and job.settings.last_year + 1)
        landed = yearly.read_yearly(file, yearly.LANDINGS).assign(assumed=False).reset_index().to_dict("records")
    first_year, last_year = job.settings.first_year or -math.inf, job.settings.last_year or math.inf
    assumed = [
        {"year": year, "landings_t": tonnes, "assumed": True, "file": f"advice.assumed_landings_t.{year}"}
        for year, tonnes in job.settings.assumed_landings_t.items()
        if first_year <= year <= last_year + 1 and year not in {row["year"] for row in landed}
    ]
    landings = pd.DataFrame([*landed, *assumed], columns=["year", *yearly.LANDINGS, "assumed", "file", "line"])
    write_table(landings.sort_values("year"), job.output("landings"))


def _write_series(job: Job[ReadingYearlyTables]) -> None:
    table = pd.DataFrame(columns=["year", *yearly.BIOMASS])
    for path in job.inputs("series"):
        if (table := yearly.read_biomass_series(InYears.assessed(path, job.settings)).reset_index()).empty:
            raise InputError(f"{path.name}: no row lies between first_year and last_year.")
    write_table(table, job.output("series"))


def _write_comparison(job: Job[ReadingYearlyTables]) -> None:
    for path in job.inputs("published"):
        estimates = yearly.read_estimates(InYears.assessed(path, job.settings))
        estimates.insert(len(estimates.columns) - 2, "source", job.settings.source)
        write_table(estimates, job.output("comparison"))


def _write_published_totals(job: Job[ReadingYearlyTables]) -> None:
    if fill := job.settings.fill:
        path = job.input("published")
        totals = yearly.read_published_totals(path, fill.years, fill.categories, fill.polygons)
        headline = totals[(totals.category == fill.category) & (totals.polygon == fill.polygon)]
        if absent := sorted(set(fill.years) - set(headline.year)):
            raise InputError(
                f'{path.name}: no row gives category "{fill.category}" in polygon "{fill.polygon}" for '
                f"{', '.join(map(str, absent))}, of survey.missing_years. Add it, or set biomass.fill_missing_years "
                "to false to leave the gaps."
            )
        write_table(totals, job.output("published_totals"))


def compare_published(job: Job[ComparingPublished]) -> None:
    """A published zone may not pass a polygon that holds it, nor a category the one that it is part of."""
    settings, faults = job.settings, Faults()
    rows = read_own_table(job.input("comparison"))
    rows = rows[rows.year.between(settings.first_year or -math.inf, settings.last_year or math.inf)]
    rows = rows.assign(se=(rows.upper - rows.lower) / (2 * Z_95)).drop_duplicates(["year", "category", "polygon"])

    def stated(column: str, name: str, other: str) -> Stated:
        return Stated.in_rows(rows[rows[column] == name].set_index(["year", other]), "estimate", "se")

    nodes = read_own_table(job.input("members")).groupby("polygon").node.agg(set)
    for zone, whole in permutations(nodes.index.intersection(rows.polygon), 2):
        if len(nodes[zone] & nodes[whole]) >= _NODES_SHARED * len(nodes[zone]):
            pair = stated("polygon", zone, "category"), stated("polygon", whole, "category")
            faults.attempt(refuse_part_above_whole, *pair, f'the total of "{whole}", in which "{zone}" lies')
    for part in settings.parts:
        pair = stated("category", part, "polygon"), stated("category", settings.whole, "polygon")
        faults.attempt(refuse_part_above_whole, *pair, f'the "{settings.whole}" total, of which "{part}" is part')
    faults.stop()
    job.output("compared").touch()
