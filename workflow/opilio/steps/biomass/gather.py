"""Gather the years into the biomass stage's tables and maps."""

import shutil
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from opilio.errors import InputError
from opilio.geostat.checks import Check
from opilio.io.write import join_own_tables, read_own_table, write_table
from opilio.steps.biomass.published import offset_checks, published_rows, refuse_another_unit
from opilio.steps.job import Job

_GATHERED = [
    "tow_densities",
    "quality",
    "variogram_lags",
    "variograms",
    "variogram_models",
    "cross_validation",
    "checks",
]
_COLUMNS = ["year", "category", "polygon", "estimate", "se", "lower", "upper", "unit", "area_km2", "tows"]
# As for a whole survey. In the self-test, kriging's 95% interval covers 87% in a rich zone with about 25 tows.
_FEWEST_TOWS_FOR_KRIGED_INTERVAL = 30


def run(job: Job) -> None:
    folder, settings = job.output("folder"), job.settings
    parts = defaultdict(list, {name: list(job.inputs(name)) for name in _GATHERED})
    for year in job.inputs("estimates"):
        for path in sorted(year.glob("*.csv")):
            parts[path.stem].append(path)
    kriged = map(_with_tow_counts, job.inputs("totals"), job.inputs("tow_members"))
    totals = pd.concat([*kriged, *map(read_own_table, parts.pop("biomass_estimators", []))])
    totals = totals[[*_COLUMNS, "estimator"]].sort_values("year", kind="stable")
    biomass = _chosen(totals, settings).assign(source="survey")
    checks = _small_zone_checks(biomass)
    if job.inputs("published"):
        biomass = _with_published(job, biomass)
        checks |= offset_checks(biomass, read_own_table(job.input("comparison")), settings["polygon"])
    if not settings.get("zone_estimator"):
        biomass = biomass.drop(columns="estimator")
    write_table(biomass, folder / "tables/biomass.csv")
    write_table(totals, folder / "tables/biomass_estimators.csv")
    if checks:
        rows = [{"stage": "biomass", "subject": subject, **asdict(check)} for subject, check in checks.items()]
        write_table(pd.DataFrame(rows), of_all_years := folder / "checks.csv")
        join_own_tables([*parts.pop("checks"), of_all_years], folder / "tables/checks.csv")
        of_all_years.unlink()
    for name, paths in parts.items():
        if paths:
            join_own_tables(paths, folder / "tables" / f"{name}.csv")

    (folder / "maps").mkdir()
    for path in job.inputs("maps"):
        shutil.copyfile(path, folder / "maps" / path.name)
    for estimates in job.inputs("estimates"):
        for path in estimates.glob("*.nc"):
            shutil.copyfile(path, folder / "maps" / path.name)


def _with_tow_counts(totals_path: Path, members_path: Path) -> pd.DataFrame:
    totals, tows = read_own_table(totals_path), read_own_table(members_path).polygon.value_counts()
    return totals.assign(tows=tows.reindex(totals.polygon, fill_value=0).to_numpy())


def _chosen(totals: pd.DataFrame, settings: dict) -> pd.DataFrame:
    """In the config's order of categories and polygons, whichever estimator each row comes from."""
    wanted = totals.loc[totals.estimator != "ogtrap", ["year", "category", "polygon"]].drop_duplicates()
    wanted["estimator"] = settings["estimator"]
    if for_zones := settings.get("zone_estimator"):
        wanted.loc[wanted.polygon != settings["polygon"], "estimator"] = for_zones
    chosen = wanted.merge(totals, how="left", indicator="found")
    for absent in chosen[chosen.found != "both"].head(1).itertuples():
        key = "estimator" if absent.estimator == settings["estimator"] else "zone_estimator"
        raise InputError(
            f'Survey of {absent.year}: {absent.estimator} gives no total for polygon "{absent.polygon}", since too few '
            f"tows lie in its strata. Check region.strata, or choose another biomass.{key}."
        )
    return chosen[totals.columns]


def _small_zone_checks(biomass: pd.DataFrame) -> dict[str, Check]:
    """One for each polygon whose interval is kriging's, on the year with the fewest tows in it."""
    fewest = biomass[biomass.estimator.isin(["ked", "ok"])].groupby("polygon", sort=False).tows.min()
    limit = _FEWEST_TOWS_FOR_KRIGED_INTERVAL
    return {
        f"{polygon} kriging": Check("tows_for_kriged_interval", tows, limit, tows >= limit)
        for polygon, tows in fewest.items()
    }


def _with_published(job: Job, surveyed: pd.DataFrame) -> pd.DataFrame:
    areas_km2 = read_own_table(job.input("areas")).set_index("polygon").area_km2
    published = published_rows(read_own_table(job.input("published")), job.settings["units"], areas_km2)
    refuse_another_unit(published, surveyed, job.settings["polygon"])
    return pd.concat([surveyed, published]).sort_values("year", kind="stable")
