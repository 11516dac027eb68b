"""From logbook records to weekly catch and effort, with every kilogram accounted for.

Catch that lacks a position or an effort still left the stock. It is added to the most similar complete records,
whose effort is raised in proportion, so that removals are whole and no catch rate is changed or invented.
"""

import numpy as np
import pandas as pd

COMPLETE, NO_POSITION, OUTSIDE, NO_EFFORT = "complete", "no position", "outside the grid", "no effort"
ZERO_CATCH, UNKNOWN_CATCH = "zero catch", "unknown catch"

_SAME_CELL = [["year", "cell", "week"], ["year", "cell"], ["year", "week"], ["year"]]
_NAMED_PLACES = [["division", "area"], ["division"], ["area"], []]


def allocate(records: pd.DataFrame, *, spread_unlocated: bool, spread_outside: bool) -> pd.DataFrame:
    """Records have year, week, located, cell, catch_kg, traps, area and division.

    Adds their `kind`, the `added_kg` that each receives, and the `modelled_kg` of its own catch that reaches the grid.
    """
    records = records.assign(kind=_kinds(records), added_kg=0.0)
    complete = records.kind == COMPLETE
    records["modelled_kg"] = records.catch_kg.where(complete, 0.0)
    _spread(records, records.kind == NO_EFFORT, complete, _SAME_CELL)
    homeless = ((records.kind == NO_POSITION) & spread_unlocated) | ((records.kind == OUTSIDE) & spread_outside)
    # If the fleet also fishes outside the grid, so did a share of the records without a position.
    hosts = complete | ((records.kind == OUTSIDE) & (records.traps > 0) & (not spread_outside))
    for place in _NAMED_PLACES:
        named = (records[["division", "area"]].notna() == ["division" in place, "area" in place]).all(axis=1)
        _spread(records, homeless & named, hosts, [["year", "week", *place], ["year", *place]])
    return records


def weekly_totals(allocated: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """catch_kg and pots in the grid, by year, week and these columns. Empty hauls count in the effort."""
    totals = hauls(allocated).groupby(["year", *by, "week"])[["catch_kg", "added_kg", "traps"]].sum()
    totals = totals[totals.catch_kg > 0]
    raising = 1 + totals.added_kg / totals.catch_kg
    return pd.DataFrame({"catch_kg": totals.catch_kg * raising, "pots": totals.traps * raising}).reset_index()


def hauls(allocated: pd.DataFrame) -> pd.DataFrame:
    """The records in the grid whose catch and effort are both known."""
    return allocated[allocated.cell.notna() & allocated.catch_kg.notna() & (allocated.traps > 0)]


def catch_account(allocated: pd.DataFrame) -> pd.DataFrame:
    """By year and kind of record; reported_kg is modelled_kg plus left_out_kg."""
    account = allocated.groupby(["year", "kind"]).agg(
        records=("kind", "size"),
        traps=("traps", "sum"),
        reported_kg=("catch_kg", "sum"),
        modelled_kg=("modelled_kg", "sum"),
    )
    return account.assign(left_out_kg=(account.reported_kg - account.modelled_kg).round(6).abs()).reset_index()


def account_checks(account: pd.DataFrame, left_out_share: float, spread_share: float) -> pd.DataFrame:
    yearly = account.groupby("year")[["records", "reported_kg", "left_out_kg"]].sum()
    spread_kg = account.modelled_kg.where(account.kind != COMPLETE, 0).groupby(account.year).sum()
    unknown = account.records.where(account.kind == UNKNOWN_CATCH, 0).groupby(account.year).sum()
    shares = {
        "catch_left_out_share": (yearly.left_out_kg / yearly.reported_kg, left_out_share),
        "catch_spread_share": (spread_kg / yearly.reported_kg, spread_share),
        "unknown_catch_share": (unknown / yearly.records, left_out_share),
    }
    checks = pd.DataFrame(
        {"subject": f"{year} logbooks", "check": check, "value": value, "limit": limit}
        for check, (values, limit) in shares.items()
        for year, value in values.fillna(0).items()
    )
    return checks.assign(passed=checks.value <= checks.limit)


def _kinds(records: pd.DataFrame) -> np.ndarray:
    faults = {
        UNKNOWN_CATCH: records.catch_kg.isna(),
        ZERO_CATCH: records.catch_kg == 0,
        NO_POSITION: ~records.located,
        OUTSIDE: records.cell.isna(),
        NO_EFFORT: ~(records.traps > 0),
    }
    return np.select(list(faults.values()), list(faults), COMPLETE)


def _spread(records: pd.DataFrame, waiting: pd.Series, hosts: pd.Series, levels: list[list[str]]) -> None:
    """Share each waiting catch, in proportion to theirs, among the hosts of the first level that has any."""
    host_kg = records.catch_kg.where(hosts, 0.0)
    for keys in levels:
        if not waiting.any():
            return
        amounts_kg = pd.DataFrame(
            {
                "hosts": host_kg,
                "in_grid": host_kg.where(records.cell.notna(), 0.0),
                "waiting": records.catch_kg.where(waiting, 0.0),
            }
        )
        group_kg = amounts_kg.groupby([records[key] for key in keys], dropna=False).transform("sum")
        placed = waiting & (group_kg.hosts > 0)
        records["added_kg"] += (host_kg * group_kg.waiting / group_kg.hosts).fillna(0)
        records.loc[placed, "modelled_kg"] = records.catch_kg * (group_kg.in_grid / group_kg.hosts)
        waiting = waiting & ~placed
