"""How far tagged crabs moved (Choi and Zisserson 2011). A straight line understates the way walked."""

import pandas as pd
from pyproj import Geod

from opilio.indicators.findings import Findings, Reason, nothing

_DAYS_A_MONTH = 365.25 / 12
_ENDS = ["release_longitude", "release_latitude", "recapture_longitude", "recapture_latitude"]


def distance_km(tags: pd.DataFrame) -> pd.Series:
    return pd.Series(Geod(ellps="WGS84").inv(*tags[_ENDS].to_numpy(float).T)[2] / 1000, index=tags.index)


def movements(tags: pd.DataFrame) -> Findings:
    """`tags` has a row for each usable recapture. The summary, by year of release and overall, takes a tag's first."""
    if tags.empty:
        return nothing("tag_movements", Reason.NO_RECORDS)
    moves = tags[["tag", "release_date", "recapture_date"]].assign(
        days=(tags.recapture_date - tags.release_date).dt.days, distance_km=distance_km(tags)
    )
    moves = moves.sort_values(["tag", "recapture_date", "release_date", "distance_km"])
    moves = moves.assign(km_per_month=moves.distance_km / moves.days * _DAYS_A_MONTH, first=~moves.tag.duplicated())
    first = moves[moves["first"]]
    groups = pd.concat([first.assign(released=first.release_date.dt.strftime("%Y")), first.assign(released="all")])
    summary = groups.groupby("released", as_index=False).agg(
        tags=("tag", "size"),
        mean_km=("distance_km", "mean"),
        se_km=("distance_km", "sem"),
        median_km=("distance_km", "median"),
        max_km=("distance_km", "max"),
        mean_days=("days", "mean"),
        max_days=("days", "max"),
    )
    summary = summary.assign(km_per_month=summary.mean_km / summary.mean_days * _DAYS_A_MONTH)
    return Findings({"tag_movements": moves, "tag_summary": summary})
