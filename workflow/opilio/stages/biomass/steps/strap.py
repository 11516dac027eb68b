"""STRAP's tables for one year, and the reading step that finds a fault in its strata before any model runs."""

from typing import Any

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.outputs import checks_table
from opilio.files.write import read_own_table
from opilio.numerics.geostat.totals import stratified_total, stratum_means
from opilio.stages.biomass import outputs
from opilio.stages.biomass.settings import MatchingStrata, StrapSettings
from opilio.stages.biomass.steps.catches import Catches, Tables
from opilio.stages.biomass.strata import stratified_design


def read_shapes(job: Job[Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The strata and the polygons, each with its area."""
    strata, shapes, areas = (read_own_table(job.input(name)) for name in ("strata", "shapes", "areas"))
    return strata, shapes.merge(areas)


def match_strata(job: Job[MatchingStrata]) -> None:
    strata, polygons = read_shapes(job)
    for year, densities, members in zip(
        job.settings.years, job.inputs("densities"), job.inputs("tow_members"), strict=True
    ):
        catches = Catches.of(year, densities, members, units={})
        try:
            stratified_design(catches.tows, catches.members, strata, polygons, clip=False)
        except InputError as error:
            raise InputError(f"Survey of {year}, {error}") from None
    job.output("matched").touch()


def strap_tables(
    catches: Catches, strata: pd.DataFrame, shapes: pd.DataFrame, checked: list[str], settings: StrapSettings
) -> Tables:
    """`checked` names the polygons whose coverage can fail a check."""
    design = stratified_design(catches.tows, catches.members, strata, shapes, settings.clip_strata)
    strata, stratum, overlap = design.strata, design.stratum_of_tow, design.overlap
    tows = stratum.value_counts().reindex(strata.stratum, fill_value=0)
    sampled_km2 = overlap.area_km2[tows > 0].sum()
    # One tow gives no variance, and a polygon with no sampled stratum no total. The checks name both.
    estimable = sampled_km2[(sampled_km2 > 0) & (tows.sum() >= 2)]

    totals, by_stratum = [], []
    for category, density in catches.density.items():
        means = stratum_means(density, stratum)
        for polygon, area_km2 in estimable.items():
            total = stratified_total(means, overlap.area_km2[polygon])
            totals.append(catches.total_row("strap", str(category), str(polygon), total, area_km2))
        by_stratum.append(means.reindex(tows.index).assign(category=category, tows=tows))
    table = pd.concat(by_stratum).reset_index(names="stratum").merge(strata[["stratum", "area_km2"]], how="left")
    table = table.assign(
        unit=table.category.map(catches.units),
        estimate=table["mean"] * table.area_km2,
        se=np.sqrt(table.variance / table.tows) * table.area_km2,
        flag=table.tows.map({0: "unsampled", 1: "one_tow"}),
    )
    coverage = pd.DataFrame(
        {
            "unsampled_share": (1 - overlap.share_of_polygon[tows > 0].sum()).clip(lower=0).round(9),
            "single_tow_share": overlap.share_of_polygon[tows == 1].sum().round(9),
            "tows_in_no_stratum": catches.members.tow.isin(catches.tows.tow[stratum.isna()])
            .groupby(catches.members.polygon)
            .sum()
            .reindex(shapes.polygon, fill_value=0),
        }
    ).rename_axis("polygon")
    checks = [outputs.TOWS_IN_STRATA.judge(tows.sum(), f"{catches.year} strap")]
    for check, shares, limit in [
        (outputs.UNSAMPLED_STRATA, coverage.unsampled_share, settings.max_unsampled_share),
        (outputs.SINGLE_TOW_STRATA, coverage.single_tow_share, settings.max_single_tow_share),
    ]:
        checks += [check.judge(shares[polygon], catches.subject(polygon, "strap"), limit=limit) for polygon in checked]
    if settings.clip_strata and not design.has_shapes:
        counted = overlap.share_of_polygon.sum()
        checks += [outputs.STRATA_OVER_POLYGON.judge(counted[name], catches.subject(name, "strap")) for name in checked]
    return {
        "biomass_estimators": pd.DataFrame(totals),
        "strap_strata": table[["category", "stratum", "area_km2", "tows", "mean", "estimate", "se", "unit", "flag"]],
        "strap_coverage": coverage.reset_index(),
        "checks": checks_table("biomass", checks),
    }
