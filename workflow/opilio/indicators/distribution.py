"""Where the crabs are, and in what water. Each tow stands for the part of its polygon that is nearest to it."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from opilio.indicators.findings import Findings, Reason, nothing, tabled
from opilio.indicators.sampling import PLACE, Survey, ratio_of, share_of, with_interval

_BY_CATEGORY = [*PLACE, "category"]
_PERCENTILES = {"p10": 0.1, "median": 0.5, "p90": 0.9}


def areas_of_influence(survey: Survey, nodes: pd.DataFrame, reach_km: float) -> pd.DataFrame:
    """The tows, each with its `area_km2`. `nodes` has a row for each polygon and grid node in it."""
    area_km2 = pd.Series(0.0, index=survey.tows.index)
    nodes_km = {polygon: rows[["x_km", "y_km"]].to_numpy() for polygon, rows in nodes.groupby("polygon")}
    for (_, polygon), tows in survey.tows.groupby(PLACE):
        sites_km, site, sharing = np.unique(tows[["x_km", "y_km"]], axis=0, return_inverse=True, return_counts=True)
        distance_km, nearest = KDTree(sites_km).query(nodes_km[polygon])
        cells = np.bincount(nearest[distance_km <= reach_km], minlength=len(sites_km))
        area_km2[tows.index] = (cells / sharing)[site] * survey.areas_km2[polygon] / len(nearest)
    return survey.tows.assign(area_km2=area_km2)


def centre_of_gravity(catches: pd.DataFrame, polygons: list[str]) -> Findings:
    """`catches` has each tow's `area_km2` and its `density` by `category`. Inertia is the variance of position."""
    weighted = catches.assign(whole=catches.density * catches.area_km2)

    def mean_of(values: pd.Series) -> pd.DataFrame:
        return ratio_of(weighted.assign(part=weighted.whole * values), _BY_CATEGORY)

    x, y = mean_of(catches.x_km), mean_of(catches.y_km)
    inertia_km2 = mean_of(catches.x_km**2 + catches.y_km**2).estimate - x.estimate**2 - y.estimate**2
    table = pd.DataFrame({"x_km": x.estimate, "y_km": y.estimate, "x_se_km": x.se, "y_se_km": y.se}).assign(
        **{name: mean_of(catches[name]).estimate for name in ("longitude", "latitude", "depth_m")},
        inertia_km2=inertia_km2.clip(lower=0).where(x.tows > 1, 0),
    )
    return tabled("centre_of_gravity", table.reset_index(), polygons)


def crab_depth(catches: pd.DataFrame, polygons: list[str]) -> Findings:
    return tabled("crab_depth", _where_caught(catches, "depth_m"), polygons)


def _where_caught(catches: pd.DataFrame, column: str) -> pd.DataFrame:
    """The value at the average crab, its percentiles over all crabs, and its mean over the bottom surveyed."""
    unit, value = column.rpartition("_")[2], catches[column]
    crabs = catches.assign(whole=catches.density * catches.area_km2)
    mean = with_interval(ratio_of(crabs.assign(part=crabs.whole * value), _BY_CATEGORY))
    rising = crabs[crabs.whole > 0].sort_values(column)
    amounts = rising.groupby(_BY_CATEGORY).whole
    reached = amounts.cumsum() / amounts.transform("sum")
    percentiles = {
        f"{name}_{unit}": rising[reached >= share].groupby(_BY_CATEGORY)[column].first()
        for name, share in _PERCENTILES.items()
    }
    bottom = ratio_of(catches.assign(whole=catches.area_km2, part=catches.area_km2 * value), _BY_CATEGORY)
    table = mean.assign(**percentiles, **{f"surveyed_{unit}": bottom.estimate.reindex(mean.index)})
    return table.rename(columns={"estimate": column}).reset_index()


def area_occupied(catches: pd.DataFrame, core_share: float) -> Findings:
    """The area where any was caught, and the smallest area that holds `core_share` of the category."""
    present = catches.assign(part=catches.area_km2 * (catches.density > 0), whole=catches.area_km2)
    shares = share_of(present, _BY_CATEGORY).set_index(_BY_CATEGORY)
    groups = catches.groupby(_BY_CATEGORY)
    surveyed_km2 = groups.area_km2.sum()
    areas = shares[["share", "se", "lower", "upper"]].mul(surveyed_km2, axis=0).rename(columns={"share": "area_km2"})
    core_km2 = groups[["density", "area_km2"]].apply(_core_area_km2, core_share)
    table = areas.assign(share=shares.share, core_area_km2=core_km2, surveyed_km2=surveyed_km2)
    return Findings({"area_occupied": table.dropna(subset="share").reset_index()})


def _core_area_km2(tows: pd.DataFrame, core_share: float) -> float:
    densest_first = tows[tows.density * tows.area_km2 > 0].sort_values("density", ascending=False)
    amount = np.r_[0, (densest_first.density * densest_first.area_km2).cumsum()]
    return float(np.interp(core_share * amount[-1], amount, np.r_[0, densest_first.area_km2.cumsum()]))


def temperatures(
    survey: Survey, densities: pd.DataFrame, nodes: pd.DataFrame, cold_below_c: float, reach_km: float
) -> Findings:
    """Thermal habitat (Baker et al. 2021), and the bottom temperature of the average crab."""
    measured = Survey(survey.tows.dropna(subset="bottom_temperature_c"), survey.areas_km2)
    if measured.tows.empty:
        return nothing("thermal_habitat", Reason.NO_RECORDS) + nothing("crab_temperature", Reason.NO_RECORDS)
    tows = areas_of_influence(measured, nodes, reach_km)
    tows = tows.assign(whole=tows.area_km2)
    cold = share_of(tows.assign(part=tows.whole * (tows.bottom_temperature_c < cold_below_c)), PLACE)
    mean = ratio_of(tows.assign(part=tows.whole * tows.bottom_temperature_c), PLACE)
    cold = cold.join(mean.estimate.rename("mean_temperature_c"), on=PLACE)
    cold = cold.join(tows.groupby(PLACE).area_km2.sum().rename("surveyed_km2"), on=PLACE)

    catches = tows.merge(densities, on="tow").rename(columns={"bottom_temperature_c": "temperature_c"})
    lived_in = _where_caught(catches, "temperature_c")
    habitat = tabled("thermal_habitat", cold.assign(area_km2=cold.share * cold.surveyed_km2), survey.polygons)
    return habitat + tabled("crab_temperature", lived_in, survey.polygons)
