"""Landings, effort and unstandardised catch rates, by area and by cell."""

import numpy as np
import pandas as pd

from opilio.numerics.ratios import ratio_of_totals
from opilio.stages.fishery.ledger import Ledger
from opilio.stages.fishery.records import AREA_YEAR, CELL, DIVISION_YEAR, Grid, with_catch_and_effort
from opilio.stages.logbooks.confidentiality import may_be_shown

_COLUMNS = ["landings_t", "effort_traps", "cpue_kg_per_trap", "cpue_se", "logged_t", "logged_traps", "records"]
_CELL_YEAR = ["year", *CELL]


def logged(records: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Indexed by group. All catches count as landed; only those with their traps give the catch rate."""
    groups = records.groupby(by)
    rates = ratio_of_totals(records[with_catch_and_effort(records)], by, "catch_kg", "traps")
    totals = pd.DataFrame({"logged_t": groups.catch_kg.sum(min_count=1) / 1000})
    return totals.assign(
        logged_traps=groups.traps.sum(min_count=1),
        records=groups.size(),
        cpue_kg_per_trap=rates.ratio,
        cpue_se=rates.se,
    )


def in_season(records: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """As the logbooks have them, not raised to the year's landings."""
    totals = logged(records, by)
    return _completed(totals.assign(landings_t=totals.logged_t)).drop(columns=["logged_t", "logged_traps"])


def yearly(
    records: pd.DataFrame | None, statistics: pd.DataFrame | None, dockside: pd.DataFrame | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By division and by area. Dockside landings come first, then the yearly statistics, then the logbooks."""
    divisions, areas = [], []
    if dockside is not None:
        divisions.append(dockside.set_index(DIVISION_YEAR).assign(source="dockside"))
    if statistics is not None:
        divisions.append(_division_totals(statistics).assign(source="statistics"))
        areas.append(statistics.set_index(AREA_YEAR).assign(source="statistics"))
    if records is not None:
        totals = logged(records, DIVISION_YEAR)
        divisions.append(totals.assign(landings_t=totals.logged_t, source="logbooks"))
    by_division = _first_known(divisions, DIVISION_YEAR)
    if records is not None:
        totals = logged(records, AREA_YEAR)
        raised_t = totals.logged_t * raising_factors(by_division, totals.index.to_frame()).to_numpy()
        areas.append(totals.assign(landings_t=raised_t, source="logbooks"))
    return by_division, _first_known(areas, AREA_YEAR)


def raising_factors(by_division: pd.DataFrame, rows: pd.DataFrame) -> pd.Series:
    """For each row, the landings of its division and year over those in the logbooks."""
    totals = rows[DIVISION_YEAR].reset_index(drop=True).merge(by_division, how="left").set_axis(rows.index)
    return (totals.landings_t / totals.logged_t.where(totals.logged_t > 0)).fillna(1)


def _division_totals(statistics: pd.DataFrame) -> pd.DataFrame:
    """An area without effort is taken to have the catch rate of the others."""
    areas = _completed(statistics.set_index(AREA_YEAR))
    areas = areas.assign(
        catch_kg=areas.effort_traps * areas.cpue_kg_per_trap, gap=areas.effort_traps.isna() & (areas.landings_t > 0)
    )
    totals = areas.groupby(DIVISION_YEAR)[["landings_t", "effort_traps", "gap"]].sum(min_count=1)
    rates = ratio_of_totals(areas.dropna(subset="catch_kg"), DIVISION_YEAR, "catch_kg", "effort_traps")
    return totals.assign(effort_traps=totals.effort_traps.mask(totals.gap > 0), cpue_kg_per_trap=rates.ratio)


def _first_known(sources: list[pd.DataFrame], by: list[str]) -> pd.DataFrame:
    columns = [*by, *_COLUMNS, "source"]
    if not sources:
        return pd.DataFrame(columns=columns)
    joined = pd.concat([source.reset_index().reindex(columns=columns) for source in sources], ignore_index=True)
    # The logbooks' standard error is not that of a catch rate from the statistics.
    later_rate = joined.cpue_kg_per_trap.notna().groupby([joined[key] for key in by]).cumsum() > 1
    totals = joined.assign(cpue_se=joined.cpue_se.mask(later_rate)).groupby(by).first()
    return _completed(totals).assign(source=totals.source.to_numpy())


def _completed(totals: pd.DataFrame) -> pd.DataFrame:
    """Where it is not reported, effort is landings over the catch rate (Baker et al. 2021)."""
    totals = totals.reindex(columns=_COLUMNS).astype(float)
    implied_traps = (1000 * totals.landings_t / totals.cpue_kg_per_trap).replace(np.inf, np.nan)
    return totals.assign(
        effort_traps=totals.effort_traps.fillna(implied_traps).fillna(totals.logged_traps)
    ).reset_index()


def mapped_catches(
    records: pd.DataFrame, standardised: pd.Series | None, grid: Grid, min_vessels: int, ledger: Ledger
) -> pd.DataFrame:
    """`standardised` is the predicted catch rate of the records that have one."""
    located = grid.locate(records)
    ledger.count("no_position", len(records) - len(located))
    # Each layer is judged by the vessels whose records it is made of.
    cells = _shown(in_season(located, _CELL_YEAR), located[with_catch_and_effort(located)], min_vessels)
    ledger.count("too_few_vessels", len(located) - cells.records.sum())
    ledger.count("used", cells.records.sum())
    if standardised is not None:
        predicted = located.assign(cpue_standardised=standardised).dropna(subset="cpue_standardised")
        means = predicted.groupby(_CELL_YEAR).cpue_standardised.mean().reset_index()
        cells = cells.merge(_shown(means, predicted, min_vessels), how="left")
    return grid.with_edges(cells)


def _shown(cells: pd.DataFrame, records: pd.DataFrame, min_vessels: int) -> pd.DataFrame:
    allowed = may_be_shown(records, _CELL_YEAR, min_vessels)
    return cells[pd.MultiIndex.from_frame(cells[_CELL_YEAR]).isin(allowed.index[allowed])]
