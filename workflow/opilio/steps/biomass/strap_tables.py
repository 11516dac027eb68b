"""One year's STRAP: totals, the strata behind them, and checks of what was sampled."""

import numpy as np
import pandas as pd

from opilio.geostat.checks import Check
from opilio.geostat.stratified import Overlap, stratified_total, stratum_means
from opilio.steps.biomass.catches import Catches, Tables
from opilio.survey.strata import assign_strata


def strap_tables(
    catches: Catches, strata: pd.DataFrame, shapes: pd.DataFrame, checked: list[str], settings: dict
) -> Tables:
    """`checked` names the polygons whose coverage can fail a check."""
    overlap = Overlap.of(strata, shapes, settings["clip_strata"])
    stratum = assign_strata(catches.tows, strata)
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
        described = strata[["stratum", "area_km2"]].join(means[["mean", "variance"]], on="stratum")
        by_stratum.append(described.assign(category=category, unit=catches.units[str(category)], tows=tows.to_numpy()))
    table = pd.concat(by_stratum)
    table = table.assign(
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
    checks = catches.check_rows("strap", [Check("tows_in_strata", tows.sum(), 2, tows.sum() >= 2)])
    for name in ("unsampled_share", "single_tow_share"):
        limit = settings[f"max_{name}"]
        for polygon, share in coverage.loc[checked, name].items():
            checks += catches.check_rows(f"{polygon} strap", [Check(f"strata_{name}", share, limit, share <= limit)])
    return {
        "biomass_estimators": pd.DataFrame(totals),
        "strap_strata": table[["category", "stratum", "area_km2", "tows", "mean", "estimate", "se", "unit", "flag"]],
        "strap_coverage": coverage.reset_index(),
        "checks": pd.DataFrame(checks),
    }
