"""The stages, biomass and landings by year, from the user's tables or the kriged ones, checked before any fit."""

from pathlib import Path

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.settings import ReadingYears
from opilio.files.columns import amounts, read_years, refuse_repeats, refuse_unit_change
from opilio.files.contradictions import (
    Stated,
    refuse_landings_above,
    refuse_misstated_errors,
    refuse_other_scale,
    refuse_part_above_whole,
)
from opilio.files.table import Faults, InputTable, InYears, reads_table
from opilio.files.write import read_own_table, write_table
from opilio.files.yearly import read_kriged
from opilio.stages.population.dynamics import STAGES
from opilio.stages.population.settings import JoiningSurveys
from opilio.stages.population.surveys import FEWEST_SURVEYS, QUANTITIES, T_PER_MILLION_KG, Surveys

MILLION_PER = {"million": 1.0, "crabs": 1e-6}
_POSSIBLE_WEIGHT_KG = (0.02, 10)


@reads_table
def read_stages(table: InputTable) -> pd.DataFrame:
    """A header ends in its unit. An empty abundance is a stage that was not estimated."""
    years, stage_column = read_years(table, one_row_each=False), table.column("stage")
    stage = table.text(stage_column, required=True).str.upper()
    known = stage.isin(STAGES)
    table.refuse(stage.notna() & ~known, stage_column, f"is not a stage. Write one of {', '.join(STAGES)}.")
    refuse_repeats(table, pd.DataFrame({"year": years, "stage": stage}), stage_column, "year and stage")
    (column, million), (se_column, se_million) = (_in_millions(table, name) for name in ("abundance", "se"))
    table.refuse((million > 0) & (se_million.fillna(0) == 0), se_column, "is no standard error. Give one above zero.")
    # A scarce stage can leap from one year to the next, but not all sixteen.
    refuse_unit_change(table, column, million, years)
    table.stop_on_problems()
    refuse_misstated_errors(Stated.in_table(table, se_column, se_million), Stated.in_table(table, column, million))

    rows = pd.DataFrame({"year": years.astype(int), "stage": stage, "abundance_million": million})
    rows = rows.assign(se_million=se_million.where(million.notna())).drop(table.unused_lines())
    for year, own in rows.groupby("year"):
        if lacking := [name for name in STAGES if name not in set(own.stage)]:
            table.problems.append(
                f"{table.file}, from line {own.index[0]}: {year} has no row for {', '.join(lacking)}. "
                "Add each, with 0 if none was caught, or with an empty abundance if it was not estimated."
            )
    return rows.sort_values(["year", "stage"])


def _in_millions(table: InputTable, name: str) -> tuple[str, pd.Series]:
    column = table.column(*(f"{name}_{unit}" for unit in MILLION_PER))
    factor = next((factor for unit, factor in MILLION_PER.items() if table.find([f"{name}_{unit}"]) == column), 1.0)
    return column, amounts(table, column) * factor


@reads_table
def read_totals(table: InputTable) -> pd.DataFrame:
    years = read_years(table)
    columns = {name: table.find([name]) for name in QUANTITIES[1:]}
    columns |= {name: table.column(name) for name in ("commercial_t", "landings_t")}
    rows = pd.DataFrame({name: amounts(table, column) for name, column in columns.items()})
    for name, column in columns.items():
        refuse_unit_change(table, column, rows[name], years, may_close=name == "landings_t")
    table.stop_on_problems()
    stated = {name: Stated.in_table(table, column, rows[name]) for name, column in columns.items()}
    for part in QUANTITIES[1:]:
        table.problems.attempt(refuse_part_above_whole, stated[part], stated["commercial_t"])
    table.stop_on_problems()
    for part in QUANTITIES[1:]:
        table.problems.attempt(refuse_other_scale, stated[part], stated["commercial_t"])
    rows = rows.assign(year=years.astype(int), file=table.file, line=rows.index)
    return rows.drop(table.unused_lines()).sort_values("year")


def read_own_tables(job: Job[ReadingYears]) -> None:
    faults = Faults()
    tables = {
        name: faults.attempt(read, InYears.assessed(path, job.settings))
        for name, read in (("stages", read_stages), ("totals", read_totals))
        for path in job.inputs(name)
    }
    faults.stop()
    for name, table in tables.items():
        write_table(table, job.output(name))


def join_surveys(job: Job[JoiningSurveys]) -> None:
    stock, stages = job.settings.stock, read_own_table(job.input("stages"))
    if job.inputs("totals"):
        landings = read_own_table(job.input("totals")).set_index("year")
        biomass_t = landings[list(QUANTITIES)]
    else:
        assert job.settings.polygon, "a kriged series has a polygon"
        landings, kriged = read_own_table(job.input("landings")).set_index("year"), job.input("biomass")
        rows = read_kriged(kriged, job.settings.polygon)
        biomass_t = pd.DataFrame(
            {f"{part}_t": rows.estimate[rows.category == name] for part, name in job.settings.categories}
        ).astype(float)
    totals = complete_totals(stages, biomass_t, landings.landings_t, stock)
    fished = Stated.computed("the commercial biomass", totals.set_index("year").commercial_t).a_year_on()
    refuse_landings_above(Stated.in_rows(landings, "landings_t"), fished, is_index=True)
    _refuse_unfit(Surveys.from_tables(stages, totals), stock)
    assumed = landings.index[landings.reindex(columns=["assumed"]).assumed.eq(True)]
    write_table(stages, job.output("folder") / "stages.csv")
    write_table(totals.assign(landings_assumed=totals.year.isin(assumed)), job.output("folder") / "totals.csv")


def complete_totals(stages: pd.DataFrame, biomass_t: pd.DataFrame, landings_t: pd.Series, stock: str) -> pd.DataFrame:
    """A row for every year from the first with stages to the last with any survey."""
    surveyed = stages.dropna(subset="abundance_million").year
    if surveyed.empty:
        raise InputError(f"{stock}: the population model has no stages in the years assessed. Widen those years.")
    last_year = max([surveyed.max(), *biomass_t.commercial_t.dropna().index])
    totals = biomass_t.reindex(pd.RangeIndex(surveyed.min(), last_year + 1, name="year"))
    for part, other in (("recruitment_t", "residual_t"), ("residual_t", "recruitment_t")):
        totals[part] = totals[part].fillna((totals.commercial_t - totals[other]).clip(lower=0))
    totals["landings_t"] = landings_t
    if missing := [str(year) for year in totals.index[1:][totals.landings_t.iloc[1:].isna()]]:
        raise InputError(
            f"{stock}, {', '.join(missing)}: the population model lacks the landings. Give every year a catch, 0 for a "
            "closed fishery. Without population.totals, one that is not known yet can go in advice.assumed_landings_t."
        )
    return totals.reset_index()


def _refuse_unfit(surveys: Surveys, stock: str) -> None:
    if len(whole := surveys.whole_years) < FEWEST_SURVEYS:
        raise InputError(
            f"{stock}: the population model needs {FEWEST_SURVEYS} years with every stage and the commercial biomass, "
            f"and has {len(whole)} ({', '.join(map(str, whole)) or 'none'}). "
            "Add years, widen first_year and last_year, or remove the population section."
        )
    if len(empty := surveys.years[surveys.million.max(axis=1) == 0]):
        raise InputError(
            f"{stock}, {', '.join(map(str, empty))}: every stage of males is zero. If there was no survey, leave the "
            "year out of population.series, or list it in survey.missing_years."
        )
    commercial_million = surveys.million.N1 + surveys.million.O1
    weight_kg = (surveys.totals.commercial_t / commercial_million / T_PER_MILLION_KG)[commercial_million > 0].dropna()
    if weight_kg.empty:
        raise InputError(f"{stock}: no survey found commercial crab, N1 or O1, so the population model has no weights.")
    if len(odd := weight_kg[~weight_kg.between(*_POSSIBLE_WEIGHT_KG)]):
        raise InputError(
            f"{stock}, {', '.join(map(str, odd.index))}: the commercial biomass over the number of N1 and O1 makes a "
            f"crab weigh {odd.iloc[0]:.3g} kg. Give the stages in the unit of their header and the biomass in tonnes, "
            "both for the same area."
        )


def read_surveys(folder: Path, vessel_changes: list[int] | None = None) -> Surveys:
    """What `join_surveys` wrote."""
    stages, totals = (read_own_table(folder / f"{name}.csv") for name in ("stages", "totals"))
    totals = totals.astype(dict.fromkeys([*QUANTITIES, "landings_t"], float))
    return Surveys.from_tables(stages, totals, tuple(np.unique(vessel_changes or []).astype(int).tolist()))
