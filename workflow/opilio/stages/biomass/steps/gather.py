"""Gather the years into the stage's tables and maps, with published totals for those without raw files."""

import math
import shutil
from collections import defaultdict

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.language import record
from opilio.base.outputs import Verdict, checks_table
from opilio.files.limits import limit
from opilio.files.write import join_own_tables, read_own_table, write_table
from opilio.numerics.geostat.totals import lognormal_se, lognormal_total
from opilio.stages.biomass.checks import check_kriged_intervals
from opilio.stages.biomass.outputs import PUBLISHED_OFFSET
from opilio.stages.biomass.settings import GatheringBiomass

# The inputs that are joined into a table of their name.
_JOINED = ["tow_densities", "quality", "variogram_lags", "variograms", "variogram_models", "cross_validation"]
_JOINED += ["mature_shares", "checks"]


def run(job: Job[GatheringBiomass]) -> None:
    folder, settings = job.output("folder"), job.settings
    parts = defaultdict(list, {name: list(job.inputs(name)) for name in _JOINED})
    for year in job.inputs("estimates"):
        for path in sorted(year.glob("*.csv")):
            parts[path.stem].append(path)
    yearly = [*job.inputs("totals"), *parts.pop("biomass_estimators", [])]
    totals = pd.concat(map(read_own_table, yearly)).sort_values("year", kind="stable")
    biomass = _chosen(totals, settings).assign(source="survey")
    checks = [each.of(record("{name} kriging", name=name)) for name, each in check_kriged_intervals(biomass).items()]
    if job.inputs("published"):
        biomass = _with_published(job, biomass)
        checks += offset_checks(biomass, read_own_table(job.input("comparison")), settings.polygon)
    if not settings.zone_estimator:
        biomass = biomass.drop(columns="estimator")
    write_table(biomass, folder / "tables/biomass.csv")
    write_table(totals, folder / "tables/biomass_estimators.csv")
    if checks:
        write_table(checks_table("biomass", checks), of_all_years := folder / "checks.csv")
        join_own_tables([*parts.pop("checks"), of_all_years], folder / "tables/checks.csv")
        of_all_years.unlink()
    for name, paths in parts.items():
        if paths:
            join_own_tables(paths, folder / "tables" / f"{name}.csv")

    (folder / "maps").mkdir()
    for path in [*job.inputs("maps"), *(path for year in job.inputs("estimates") for path in year.glob("*.nc"))]:
        shutil.copyfile(path, folder / "maps" / path.name)


def _chosen(totals: pd.DataFrame, settings: GatheringBiomass) -> pd.DataFrame:
    """In the config's order of categories and polygons, whichever estimator each row comes from."""
    wanted = totals.loc[totals.estimator != "ogtrap", ["year", "category", "polygon"]].drop_duplicates()
    wanted["estimator"] = settings.estimator
    if for_zones := settings.zone_estimator:
        wanted.loc[wanted.polygon != settings.polygon, "estimator"] = for_zones
    chosen = wanted.merge(totals, how="left", indicator="found")
    for absent in chosen[chosen.found != "both"].head(1).itertuples():
        key = "estimator" if absent.estimator == settings.estimator else "zone_estimator"
        raise InputError(
            f'Survey of {absent.year}: {absent.estimator} gives no total for polygon "{absent.polygon}", since too few '
            f"tows lie in its strata. Check the strata, or choose another biomass.{key}."
        )
    return chosen[totals.columns]


def _with_published(job: Job[GatheringBiomass], surveyed: pd.DataFrame) -> pd.DataFrame:
    areas_km2 = read_own_table(job.input("areas")).set_index("polygon").area_km2
    published = published_rows(read_own_table(job.input("published")), job.settings.units, areas_km2)
    refuse_another_unit(published, surveyed, job.settings.polygon)
    return pd.concat([surveyed, published]).sort_values("year", kind="stable")


def published_rows(published: pd.DataFrame, units: dict[str, str], areas_km2: pd.Series) -> pd.DataFrame:
    """As rows of biomass.csv, in the config's order of categories and polygons."""
    rows = pd.DataFrame([_completed(row) for row in published.to_dict("records")])
    order = pd.MultiIndex.from_product([units, areas_km2.index], names=["category", "polygon"]).to_frame(index=False)
    rows = order.merge(rows)
    unit, area_km2 = rows.category.map(units), rows.polygon.map(areas_km2)
    return rows.assign(unit=unit, area_km2=area_km2, tows=math.nan, source="published")


def _completed(row: dict) -> dict:
    """A standard error and a lognormal interval each give the other. What was printed stays as printed."""
    if math.isnan(row["se"]):
        return row | {"se": lognormal_se(row["estimate"], row["lower"], row["upper"])}
    total = lognormal_total(row["estimate"], row["se"])
    return row | {bound: getattr(total, bound) for bound in ("lower", "upper") if math.isnan(row[bound])}


def refuse_another_unit(published: pd.DataFrame, surveyed: pd.DataFrame, polygon: str) -> None:
    """A table wholly in kilotonnes, or in millions of crabs, shows no leap of its own."""
    factor = limit("unit_change_factor")
    usual = surveyed[(surveyed.polygon == polygon) & (surveyed.estimate > 0)].groupby("category").estimate.median()
    rows = published[(published.polygon == polygon) & (published.estimate > 0)]
    ratio = rows.estimate / rows.category.map(usual)
    for row in rows[(ratio > factor) | (ratio < 1 / factor)].head(1).itertuples():
        raise InputError(
            f'biomass.published, {row.year}, "{row.category}" in "{polygon}": {row.estimate:g} is over {factor:g} '
            f"times off the surveys' usual {usual[row.category]:,.0f} {row.unit}. Give it in {row.unit}, or raise "
            "limits.unit_change_factor."
        )


def offset_checks(biomass: pd.DataFrame, comparison: pd.DataFrame, polygon: str) -> list[Verdict]:
    """A published series that runs above or below ours, in the years that have both, puts a step in the joined one."""
    rows = biomass[biomass.polygon == polygon]
    filled = rows.category[rows.source == "published"]
    ours = rows[(rows.source == "survey") & (rows.estimate > 0) & rows.category.isin(filled)]
    both = ours.merge(comparison, on=["year", "category", "polygon"], suffixes=("", "_published"))
    offsets = np.abs((both.estimate_published / both.estimate).groupby(both.category, sort=False).median() - 1)
    return [PUBLISHED_OFFSET.judge(offset, record("{name} published", name=name)) for name, offset in offsets.items()]
