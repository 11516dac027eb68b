"""Recruitment stages by year, from the user's table or the kriged series, checked before anything is compiled."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.files.columns import read_years, refuse_unit_change
from opilio.files.contradictions import (
    Stated,
    refuse_above,
    refuse_landings_above,
    refuse_misstated_errors,
    refuse_other_scale,
    refuse_part_above_whole,
    refuse_points_in_another_unit,
)
from opilio.files.table import InputTable, reads_table
from opilio.files.write import read_own_table, write_table
from opilio.files.yearly import read_kriged
from opilio.stages.recruitment.series import FEWEST_YEARS, HORIZON_YEARS, STAGES, T_PER_KT
from opilio.stages.recruitment.settings import ReadingStages

_WEIGHT = {"kt": 1.0, "t": 1e-3}
_NUMBER = {"million": 1.0, "crabs": 1e-6}
_UNITS = {"r1": _WEIGHT, "r2": _NUMBER, "r3": _NUMBER, "r4": _NUMBER, "residual": _WEIGHT, "commercial": _WEIGHT}


@reads_table
def read_stages(
    table: InputTable,
    stock: str,
    first_year: int | None,
    last_year: int | None,
    points_t: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """A header ends in its unit, as r1_kt or r2_crabs; r1_sd is in the unit of its estimate."""
    years = read_years(table)
    wanted = years.between(first_year or -np.inf, last_year or np.inf)
    table, years = table.rows(wanted), years[wanted].astype(int)

    def refuse(faulty: pd.Series, column: str, cause: str) -> None:
        for line in faulty.index[faulty]:
            table.refuse(pd.Series([True], index=[line]), column, f"{cause} ({stock}, {years[line]}).")

    columns: dict[str, pd.Series] = {}
    stated: dict[str, Stated] = {}
    for name, units in _UNITS.items():
        if name == "commercial" and not table.find([f"{name}_{unit}" for unit in units]):
            continue
        column, factor = _with_unit(table, name, units)
        se_column = table.column(f"{name}_sd", f"{name}_se", f"{name}_se_{'t' if factor != 1 else 'kt'}")
        estimate, se = table.numbers(column), table.numbers(se_column)
        refuse(estimate <= 0, column, "is not above zero. Leave the cell empty if there is no estimate")
        refuse(
            estimate.notna() & ~(se > 0),
            se_column,
            "is not a standard error above zero. Give one, or empty the estimate",
        )
        refuse_unit_change(table, column, estimate, years)
        as_written = Stated.in_table(table, se_column, se), Stated.in_table(table, column, estimate)
        table.problems.attempt(refuse_misstated_errors, *as_written)
        columns |= {name: estimate * factor, f"{name}_se": se.where(estimate.notna()) * factor}
        stated[name] = _converted(
            table, column, estimate * factor, se * factor, "kt" if units is _WEIGHT else "million"
        )
    column, factor = _with_unit(table, "landings", _WEIGHT)
    columns["landings_kt"] = table.numbers(column) * factor
    refuse(columns["landings_kt"] < 0, column, "is negative. Write 0 for a closed fishery")
    refuse_unit_change(table, column, table.numbers(column), years, may_close=factor != 1)
    refuse(table.written(column).isna() & (years > years.min()), column, "is no catch. Write 0 for a closed fishery")
    if not table.problems:
        stated["landings"] = _converted(table, column, columns["landings_kt"], None, "kt")
        _refuse_contradictions({name: each.by(years) for name, each in stated.items()}, points_t or {})
    return pd.DataFrame(columns).set_index(years.rename("year")).sort_index().assign(source="series")


def _converted(table: InputTable, column: str, values: pd.Series, se: pd.Series | None, unit: str) -> Stated:
    stated = Stated.in_table(table, column, values, se)
    return stated if unit in column.casefold() else replace(stated, places=stated.places + f", in {unit}")


def _refuse_contradictions(stated: Mapping[str, Stated], points_t: Mapping[str, float]) -> None:
    """Weights are in kilotonnes. The first fault ends the search, since one wrong column contradicts several."""
    r1, residual, given = stated["r1"], stated["residual"], stated.get("commercial")
    for first, second in (("r1", "residual"), ("r2", "r3"), ("r4", "r3")):
        refuse_other_scale(stated[first], stated[second])
    if given:
        refuse_part_above_whole(r1, given)
        refuse_part_above_whole(residual, given)
        refuse_other_scale(given, r1)
    years = r1.values.index
    summed = Stated(
        r1.values + residual.values,
        r1.places + " plus the residual biomass",
        np.hypot(r1.errors(years), residual.errors(years)),
    )
    commercial = given if given and given.values.notna().any() else summed
    refuse_points_in_another_unit(points_t, replace(commercial, values=T_PER_KT * commercial.values))
    refuse_landings_above(stated["landings"], commercial.a_year_on())
    refuse_other_scale(stated["landings"].without_test_fishing(T_PER_KT), commercial)


def _refuse_catches_above_stock(
    table: pd.DataFrame, landings: pd.DataFrame | None, quotas_t: Mapping[int, float]
) -> None:
    """`landings` are those of the kriged series. A quota to come is set against the largest biomass so far."""
    stages = table.set_index("year")
    biomass = Stated.computed("the commercial biomass", T_PER_KT * stages.commercial, T_PER_KT * stages.commercial_se)
    if landings is not None:
        refuse_landings_above(Stated.in_rows(landings, "landings_t"), biomass.a_year_on(), is_index=True)
    quotas = Stated.computed("recruitment.quotas_t", pd.Series(quotas_t, dtype=float))
    largest = Stated.in_config("the largest of the series", biomass.values.max(), quotas.values.index)
    refuse_above(quotas, largest, "any commercial biomass", "landings_over_survey", "Give the quotas in tonnes.")


def kriged_stages(biomass: pd.DataFrame, categories: Mapping[str, str], stock: str) -> pd.DataFrame:
    """From one polygon's rows of biomass.csv, indexed by year. A published figure without an error is a gap."""
    columns: dict[str, pd.Series] = {}
    for name, units in _UNITS.items():
        rows = biomass[biomass.category == categories[name]]
        if rows.empty and name == "commercial":
            continue
        if rows.empty or rows.unit.iloc[0] not in units:
            raise InputError(
                f'{stock}: the forecast needs a kriged category "{categories[name]}" in {list(units)[1]}. '
                f"Add it to the survey's categories, or name another in recruitment.categories.{name}."
            )
        usable = (rows.estimate > 0) & (rows.se > 0)
        if faulty := [str(year) for year in rows.index[~usable & (rows.source == "survey")]]:
            raise InputError(
                f'{stock}, {", ".join(faulty)}: the kriged "{categories[name]}" or its standard error is not above '
                "zero. Set first_year or last_year to leave it out, or give recruitment.series with an empty cell."
            )
        factor = units[rows.unit.iloc[0]]
        columns |= {name: rows.estimate.where(usable) * factor, f"{name}_se": rows.se.where(usable) * factor}
    return pd.DataFrame(columns).sort_index().assign(source=biomass.source.groupby("year").first())


def _with_unit(table: InputTable, name: str, units: Mapping[str, float]) -> tuple[str, float]:
    column = table.column(*(f"{name}_{unit}" for unit in units))
    return column, next((factor for unit, factor in units.items() if table.find([f"{name}_{unit}"]) == column), 1.0)


def run(job: Job[ReadingStages]) -> None:
    stock, first_year, last_year = job.settings.stock, job.settings.first_year, job.settings.last_year
    if job.inputs("series"):
        stages = read_stages(job.input("series"), stock, first_year, last_year, job.settings.points_t)
        landings, landings_kt, assumed = None, stages.landings_kt, []
    else:
        assert job.settings.polygon, "a kriged series has a polygon"
        biomass = read_kriged(job.input("biomass"), job.settings.polygon)
        stages = kriged_stages(biomass, dict(job.settings.categories), stock).loc[first_year:last_year]
        landings = read_own_table(job.input("landings")).set_index("year")
        landings_kt, assumed = landings.landings_t / T_PER_KT, landings.index[landings.assumed.astype(bool)]
    table = complete_stages(stages, landings_kt, stock)
    table["landings_assumed"] = table.year.isin(assumed)
    _refuse_catches_above_stock(table, landings, job.settings.quotas_t)

    # A quota of an earlier year is history, which lets one config serve every last_year.
    final_year = table.year.iloc[-1] + HORIZON_YEARS
    if late := [str(year) for year in job.settings.quotas_t if year > final_year and last_year is None]:
        raise InputError(
            f"{stock}, {', '.join(late)}: recruitment.quotas_t goes past the forecast's end, {final_year}."
        )
    write_table(table, job.output("table"))


def complete_stages(stages: pd.DataFrame, landings_kt: pd.Series, stock: str) -> pd.DataFrame:
    """A row for every year, with its catch and its commercial biomass."""
    surveyed = stages[[*STAGES, "residual"]].dropna().index
    if len(surveyed) < FEWEST_YEARS:
        raise InputError(
            f"{stock}: the recruitment forecast needs {FEWEST_YEARS} years with every stage and the residual biomass, "
            f"and has {len(surveyed)} ({', '.join(map(str, surveyed)) or 'none'}). "
            "Add years, widen first_year and last_year, or remove the recruitment section."
        )
    stages = stages.reindex(pd.RangeIndex(stages.index[0], stages.index[-1] + 1, name="year"))
    if np.isnan(stages.residual.iloc[0]):
        raise InputError(
            f"{stock}, {stages.index[0]}: the first year needs a residual biomass. Give it, or set a later first_year."
        )
    stages["landings_kt"] = landings_kt
    if missing := [str(year) for year in stages.index[1:][stages.landings_kt.iloc[1:].isna()]]:
        raise InputError(
            f"{stock}, {', '.join(missing)}: the landings are missing. Give every year a catch, 0 for a closed "
            "fishery. With the kriged series, one that is not known yet can go in advice.assumed_landings_t."
        )
    summed = {"commercial": stages.r1 + stages.residual, "commercial_se": np.hypot(stages.r1_se, stages.residual_se)}
    for name, values in summed.items():
        stages[name] = stages[name].fillna(values) if name in stages else values
    return stages.reset_index()
