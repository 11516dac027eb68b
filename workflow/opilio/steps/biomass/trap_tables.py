"""One year's trap survey: catch rates, sizes, disease and OgTrap."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from opilio.geostat.checks import Check, check_coverage
from opilio.io.write import read_own_table
from opilio.steps.biomass.catches import Catches, Grid, Tables, sites_of
from opilio.steps.biomass.footprint import within_footprint
from opilio.steps.biomass.ogmap_tables import ogmap_tables
from opilio.steps.job import Job
from opilio.survey.density import catch_per_tow
from opilio.survey.trap_rates import bitter_crab_prevalence, catch_rates, shell_groups, size_frequencies

_FEWEST_POSITIONS = 3


def trap_tables(job: Job, folder: Path, grid: Grid) -> Iterator[Tables]:
    """Nothing in a year without sets."""
    if not (folder / "sets.csv").exists():
        return
    settings = job.settings["trap_survey"]
    sets, members, quality = (read_own_table(folder / f"{name}.csv") for name in ("sets", "members", "quality"))
    crabs = pd.read_parquet(folder / "crabs.parquet")
    crabs["shell"] = shell_groups(crabs, settings["shell_groups"])
    yield {"quality": quality}
    for mesh, core in sets[sets.core].merge(members).groupby("mesh"):
        yield from _indices(str(mesh), core, crabs, job.settings["trap_categories"][mesh], settings)
    grid = within_footprint(grid, folder) if settings["footprint"] else grid
    yield from _ogtrap(job, sets[sets.mesh == "large"].reset_index(drop=True), members, crabs, grid)


def _indices(mesh: str, sets: pd.DataFrame, crabs: pd.DataFrame, names: list[str], settings: dict) -> Iterator[Tables]:
    def labelled(table: pd.DataFrame, **labels: str) -> pd.DataFrame:
        return table.assign(**labels)[["polygon", *labels, *table.columns.drop("polygon")]]

    for name in names:
        rates = catch_rates(sets, crabs[crabs[f"{mesh}:{name}"]], list(settings["shell_groups"]))
        yield {"trap_catch_rates": labelled(rates, mesh=mesh, category=name)}
    maturity = crabs.mature.map({True: "adult", False: "adolescent"}).fillna("unknown")
    males = crabs.assign(group=crabs.shell if mesh == "large" else maturity)[crabs.sex == "male"]
    yield {"trap_sizes": labelled(size_frequencies(sets, males, settings["size_bin_mm"]), mesh=mesh)}
    yield {"trap_bitter_crab": labelled(bitter_crab_prevalence(sets, crabs), mesh=mesh)}


def _ogtrap(job: Job, sets: pd.DataFrame, members: pd.DataFrame, crabs: pd.DataFrame, grid: Grid) -> Iterator[Tables]:
    settings, names, units = (
        job.settings["trap_survey"],
        job.settings["trap_categories"]["large"],
        job.settings["units"],
    )
    fished = sets.assign(swept_area_km2=sets.traps * settings["trap_area_km2"])
    density = {name: catch_per_tow(fished, crabs[crabs[f"large:{name}"]], units[name]).density for name in names}
    catches = Catches(job.settings["year"], sets, pd.DataFrame(density), units, members)
    positions = len(sets.drop_duplicates(["x_km", "y_km"]))
    checks = [Check("large_mesh_stations", positions, _FEWEST_POSITIONS, positions >= _FEWEST_POSITIONS)]
    if positions >= _FEWEST_POSITIONS:
        checks.append(check_coverage(sites_of(sets).xy_km, sites_of(grid.nodes).xy_km))
        surveyed = set(members.polygon[members.tow.isin(sets.tow)])
        tables = ogmap_tables("ogtrap", catches, grid, names[0], surveyed, settings["ogtrap"], job.settings["seed"])
        # Trap surveys often cover some polygons only, and their errors are not comparable with the trawl's.
        tables["biomass_estimators"] = tables["biomass_estimators"].query("tows > 0")
        tables["trap_cross_validation"] = tables.pop("cross_validation").rename(columns={"tow": "set"})
        yield tables
    yield {"checks": pd.DataFrame(catches.check_rows("trap survey", checks))}
