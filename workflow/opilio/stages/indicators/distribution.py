"""Where the crabs are, in what water, beside which species, and how far tagged ones move."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from pyproj import Geod
from scipy.spatial import KDTree

from opilio.stages.indicators.composition import of_known_sex_ratio
from opilio.stages.indicators.findings import Findings, LeftOut, Reason, nothing, tabled
from opilio.stages.indicators.sampling import PLACE, Survey, ratio_of, share_of, with_interval
from opilio.stages.survey.crabs import measured, raised

_BY_CATEGORY = [*PLACE, "category"]
_PERCENTILES = {"p10": 0.1, "median": 0.5, "p90": 0.9}
_CELL = ["x_km", "y_km"]
_DAYS_A_MONTH = 365.25 / 12
_ENDS = ["release_longitude", "release_latitude", "recapture_longitude", "recapture_latitude"]


def areas_of_influence(survey: Survey, nodes: pd.DataFrame, reach_km: float) -> pd.DataFrame:
    """The tows, each with the `area_km2` of its polygon that is nearest to it. `nodes` are listed by polygon."""
    area_km2 = pd.Series(0.0, index=survey.tows.index)
    by_polygon = dict(list(nodes.assign(area_km2=nodes.get("area_km2", 1.0)).groupby("polygon")))
    for (_, polygon), tows in survey.tows.groupby(PLACE):
        sites_km, site, sharing = np.unique(tows[["x_km", "y_km"]], axis=0, return_inverse=True, return_counts=True)
        distance_km, nearest = KDTree(sites_km).query(by_polygon[polygon][["x_km", "y_km"]].to_numpy())
        sizes = by_polygon[polygon].area_km2.to_numpy()
        cells = np.bincount(nearest, sizes * (distance_km <= reach_km), minlength=len(sites_km))
        area_km2[tows.index] = (cells / sharing)[site] * survey.areas_km2[polygon] / sizes.sum()
    return survey.tows.assign(area_km2=area_km2)


def centre_of_gravity(catches: pd.DataFrame, polygons: list[str]) -> Findings:
    """`catches` has each tow's `area_km2` and its `density` by `category`. Inertia is the variance of position."""
    weighted = catches.assign(whole=catches.density * catches.area_km2)

    def mean_of(values: pd.Series) -> pd.DataFrame:
        return ratio_of(weighted.assign(part=weighted.whole * values), _BY_CATEGORY)

    sounded = weighted.dropna(subset="depth_m")
    x, y = mean_of(catches.x_km), mean_of(catches.y_km)
    inertia_km2 = mean_of(catches.x_km**2 + catches.y_km**2).estimate - x.estimate**2 - y.estimate**2
    table = pd.DataFrame({"x_km": x.estimate, "y_km": y.estimate, "x_se_km": x.se, "y_se_km": y.se}).assign(
        **{name: mean_of(catches[name]).estimate for name in ("longitude", "latitude")},
        depth_m=ratio_of(sounded.assign(part=sounded.whole * sounded.depth_m), _BY_CATEGORY).estimate,
        inertia_km2=inertia_km2.clip(lower=0).where(x.tows > 1, 0),
    )
    return tabled("centre_of_gravity", table.reset_index(), polygons)


def crab_depth(catches: pd.DataFrame, polygons: list[str]) -> Findings:
    return tabled("crab_depth", _where_caught(catches.dropna(subset="depth_m"), "depth_m"), polygons)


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
    recorded = Survey(survey.tows.dropna(subset="bottom_temperature_c"), survey.areas_km2)
    if recorded.tows.empty:
        return nothing("thermal_habitat", Reason.NO_RECORDS) + nothing("crab_temperature", Reason.NO_RECORDS)
    tows = areas_of_influence(recorded, nodes, reach_km)
    tows = tows.assign(whole=tows.area_km2)
    cold = share_of(tows.assign(part=tows.whole * (tows.bottom_temperature_c < cold_below_c)), PLACE)
    mean = ratio_of(tows.assign(part=tows.whole * tows.bottom_temperature_c), PLACE)
    cold = cold.join(mean.estimate.rename("mean_temperature_c"), on=PLACE)
    cold = cold.join(tows.groupby(PLACE).area_km2.sum().rename("surveyed_km2"), on=PLACE)

    catches = tows.merge(densities, on="tow").rename(columns={"bottom_temperature_c": "temperature_c"})
    lived_in = _where_caught(catches, "temperature_c")
    habitat = tabled("thermal_habitat", cold.assign(area_km2=cold.share * cold.surveyed_km2), survey.polygons)
    return habitat + tabled("crab_temperature", lived_in, survey.polygons)


def sex_ratio_map(survey: Survey, crabs: pd.DataFrame, cell_km: float) -> Findings:
    """The share of females by density, among the mature and among the immature. A square without any has no row."""
    known = of_known_sex_ratio(crabs)
    numbers = {"crabs": measured(known), "part": raised(known) * (known.sex == "female"), "whole": raised(known)}
    caught = pd.DataFrame(numbers).groupby([known.tow, known.maturity]).sum()
    rows = caught.reset_index().merge(_tows_in_cells(survey, cell_km), on="tow")
    if rows.empty:
        return Findings()
    rows = rows.assign(**rows[["part", "whole"]].div(rows.swept_area_km2, axis=0))
    return Findings({"sex_ratio_map": share_of(rows, ["year", "maturity", *_CELL], "crabs")})


def species_map(survey: Survey, records: pd.DataFrame, roles: Mapping[str, Sequence[str]], cell_km: float) -> Findings:
    """`records` has each sorted tow's `species` and their `number`, which is missing where they were not counted.

    A square has no density if one of its catches was not counted, since the others alone would understate it.
    A year in which no tow has a species has no rows for it, since it may have gone under another code.
    """
    wanted = pd.DataFrame(
        [(role, name) for role, names in roles.items() for name in dict.fromkeys(names)], columns=["role", "species"]
    )
    found = wanted.species.isin(records.species.unique())
    left_out = [LeftOut("species_map", Reason.NO_RECORDS, name) for name in wanted.species[~found].unique()]
    if not found.any():
        return Findings(left_out=left_out)
    tows = _tows_in_cells(survey, cell_km)
    rows = tows[tows.tow.isin(records.tow.unique())].merge(wanted[found], how="cross")
    rows = rows.merge(records.assign(caught=1), how="left", on=["tow", "species"]).fillna({"caught": 0})
    in_use = rows.groupby(["species", "year"]).caught.transform("any").astype(bool)
    unused = rows[~in_use].groupby(["species", "year"]).size().index
    left_out += [LeftOut("species_map", Reason.CODE_NOT_USED, name, year) for name, year in unused]
    rows = rows[in_use].copy()
    rows["per_km2"] = rows.number.where(rows.caught > 0, 0) / rows.swept_area_km2
    cells = rows.groupby(["year", "role", "species", *_CELL])
    table = cells.caught.agg(tows="size", tows_with_it="sum").astype(int)
    return Findings({"species_map": table.assign(per_km2=cells.per_km2.mean(skipna=False)).reset_index()}, left_out)


def _tows_in_cells(survey: Survey, cell_km: float) -> pd.DataFrame:
    """Each tow once, at the centre of its square, as in the maps of Choi and Zisserson (2011)."""
    tows = survey.tows.drop_duplicates("tow")[["tow", "year", "swept_area_km2", *_CELL]]
    return tows.assign(**(np.floor(tows[_CELL] / cell_km) + 0.5) * cell_km)


def distance_km(tags: pd.DataFrame) -> pd.Series:
    """In a straight line, as in Choi and Zisserson (2011), which understates the way walked."""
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
