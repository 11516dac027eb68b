"""The choices about vessels that can be read from the tows."""

from collections.abc import Collection

import pandas as pd


def distinct_vessels(tows: pd.DataFrame, shared: Collection[str]) -> pd.Series:
    """A vessel fishes differently with another survey's gear, so its name there is another's unless it is `shared`."""
    ambiguous = (tows.groupby("vessel").survey.transform("nunique") > 1) & ~tows.vessel.isin(shared)
    return tows.vessel.mask(ambiguous, tows.vessel + " (" + tows.survey + ")")


def busiest_vessel(tows: pd.DataFrame) -> str:
    return str(tows.groupby("vessel").size().idxmax())


def newest_succession(tows: pd.DataFrame) -> list[str]:
    """The vessel that joined a survey last, after the one that it replaced; empty if no survey changed vessels."""
    service = tows.groupby(["survey", "vessel"]).year.agg(start="min", end="max").reset_index()
    changes = service.merge(service, on="survey", suffixes=("_old", "_new")).query("start_old < start_new")
    latest = changes.sort_values(["start_new", "end_old", "start_old"], kind="stable").tail(1)
    return [*latest.vessel_old, *latest.vessel_new]
