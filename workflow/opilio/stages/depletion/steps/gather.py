"""The stage's tables and map. No cell's catch or effort leaves here unless enough vessels fished it."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from opilio.base.job import Job
from opilio.base.language import record
from opilio.base.outputs import Verdict, checks_table
from opilio.files.maps import write_geopackage
from opilio.files.write import read_own_table, write_table
from opilio.files.yearly import read_kriged
from opilio.stages.depletion.comparisons import kriged_equivalents, mohns_rho, with_interval
from opilio.stages.depletion.grid import account_checks
from opilio.stages.depletion.leslie_delury import season_estimates
from opilio.stages.depletion.outputs import AREA_CUT_OFF, FITTED, MOHNS_RHO, YEARS_UNFISHED
from opilio.stages.depletion.records import DepletionFit
from opilio.stages.depletion.settings import DepletionModel, GatheringDepletion, GatheringSensitivity
from opilio.stages.depletion.steps.stored import WHOLE_GRID, load, load_fit

_SWITCHES = ["natural_mortality", "saturation", "density_dependence"]
_LEADING = ["model", "year", "initial_t", "initial_cv", "post_season_t", "harvest_rate"]
_YEARLY = ["year", "initial_t", "initial_cv", "post_season_t", "post_season_cv", "harvest_rate", "harvest_rate_cv"]


def gather(job: Job[GatheringDepletion]) -> None:
    fit, described, folder = load_fit(job.input("fit")), load(job.input("description")), job.output("folder")
    _write_model_tables({"base": fit}, {"base": job.settings.model}, folder)
    cells, labels = _cells(fit, described["cells"]), described["cells"].set_index("cell").label
    # With the post-season density beside it, the initial density would give away each cell's catch.
    densities = fit.densities[["year", "cell", "initial_kg_km2", "initial_cv"]]
    seasons = job.settings.seasons
    tables = {
        "cells": cells.assign(cell=cells.cell.map(labels)),
        "density": densities.assign(cell=densities.cell.map(labels)),
        "catch_account": described["account"],
        "tow_account": described["tow_account"],
        "fishery": _fishery(described),
        "leslie_delury": season_estimates(described["weeks"], seasons.first_week, seasons.last_week, seasons.min_weeks),
    }
    if job.inputs("biomass") and (polygon := job.settings.polygon):
        catch_t = tables["fishery"].set_index("year").catch_t
        tables["kriged"] = _kriged(read_kriged(job.input("biomass"), polygon), fit, catch_t, job.settings)
    for name, table in tables.items():
        write_table(table, folder / f"tables/depletion_{name}.csv")
    if job.inputs("quality"):
        write_table(read_own_table(job.input("quality")), folder / "tables/logbook_quality.csv")
    if job.settings.projection and described["cells"].wkb.notna().all():
        _write_map(job, tables["cells"], described["cells"].wkb, tables["density"])
    verdicts = [*_verdicts(fit, record("base")), *_data_checks(job, fit, described)]
    write_table(checks_table("depletion", verdicts), folder / "tables/checks.csv")


def _cells(fit: DepletionFit, cells: pd.DataFrame) -> pd.DataFrame:
    """Catchability is hidden with the rest: times density, it is the cell's catch rate."""
    yearly = fit.logbook.groupby("cell")[["catch_kg", "pots"]].sum() / fit.logbook.year.nunique()
    fishing = fit.cells.set_index("cell").assign(mean_catch_t=yearly.catch_kg / 1000, mean_pots=yearly.pots)
    shown = fishing.loc[cells.cell[cells.shown]]
    return cells[["cell", "area_km2", "x_km", "y_km", "shown"]].join(shown, on="cell")


def _fishery(described: dict[str, Any]) -> pd.DataFrame:
    weeks = described["weeks"]
    yearly = weeks[weeks.area == WHOLE_GRID].groupby("year")[["catch_kg", "pots"]].sum()
    fishery = {"catch_t": yearly.catch_kg / 1000, "pots": yearly.pots, "cpue_kg_per_pot": yearly.catch_kg / yearly.pots}
    return pd.DataFrame(fishery).join(described["soak"].set_index("year")).reset_index()


def _kriged(totals: pd.DataFrame, fit: DepletionFit, catch_t: pd.Series, settings: GatheringDepletion) -> pd.DataFrame:
    totals = totals[totals.unit == "t"]
    commercial_t, residual_t = (totals[totals.category == name] for name in settings.categories)
    kriged = kriged_equivalents(commercial_t, residual_t, catch_t, settings.model.formulation)
    return kriged[kriged.year.isin(fit.years.year)]


def _data_checks(job: Job[GatheringDepletion], fit: DepletionFit, described: dict[str, Any]) -> Iterator[Verdict]:
    yield YEARS_UNFISHED.judge((~fit.years.has_fishery).sum(), record("logbooks"))
    if job.inputs("shapes"):
        polygon = read_own_table(job.input("shapes")).set_index("polygon").wkt[job.settings.polygon]
        lost = max(round(1 - described["cells"].area_km2.sum() / shapely.from_wkt(polygon).area, 6), 0)
        yield AREA_CUT_OFF.judge(lost, record("grid"))
    rules = job.settings.incomplete_records
    yield from account_checks(described["account"], rules.left_out_share, rules.spread_share)


def _write_map(job: Job[GatheringDepletion], cells: pd.DataFrame, wkb: pd.Series, densities: pd.DataFrame) -> None:
    assert job.settings.projection
    path = job.output("folder") / "maps/depletion.gpkg"
    by_year = densities.pivot(index="cell", columns="year", values="initial_kg_km2").add_prefix("initial_kg_km2_")
    shapes_m = shapely.transform(shapely.from_wkb(wkb), lambda xy_km: 1000 * xy_km)
    layer = cells.join(by_year, on="cell").assign(simulated=job.settings.simulated)
    write_geopackage({"cells": gpd.GeoDataFrame(layer, geometry=shapes_m)}, job.settings.projection, path)


def gather_sensitivity(job: Job[GatheringSensitivity]) -> None:
    folder, models, base = job.output("folder"), job.settings.models, load_fit(job.input("base"))
    peeled = {load(path)["last_year"]: path for path in job.inputs("peels")}
    last_years = {record("ending in {year}", year=year): year for year in peeled}
    paths = {path.name: path for path in job.inputs("fits")} | {name: peeled[year] for name, year in last_years.items()}
    refusals = {name: reason for name, path in paths.items() if (reason := load(path).get("refusal"))}
    fits = {name: load_fit(path) for name, path in paths.items() if name not in refusals}

    _write_model_tables({"base": base} | {name: fit for name, fit in fits.items() if name in models}, models, folder)
    peels = {last_years[name]: fit for name, fit in fits.items() if name in last_years} | {base.years.year.max(): base}
    retrospective = pd.concat(peels[year].years[_YEARLY].assign(last_year=year) for year in sorted(peels))
    write_table(retrospective[["last_year", *_YEARLY]], folder / "tables/depletion_retrospective.csv")
    rho = mohns_rho(retrospective).dropna()
    write_table(rho, folder / "tables/depletion_mohns_rho.csv")
    not_fitted = pd.DataFrame(refusals.items(), columns=["model", "reason"])
    write_table(not_fitted, folder / "tables/depletion_not_fitted.csv")

    verdicts = [verdict for name, fit in fits.items() for verdict in _verdicts(fit, name)]
    verdicts += [FITTED.judge(0, name) for name in refusals]
    series = {"initial_t": record("initial_t"), "post_season_t": record("post_season_t")}
    series |= {"harvest_rate": record("harvest_rate")}
    limit = job.settings.largest_mohns_rho
    verdicts += [MOHNS_RHO.judge(row.rho, series[row.quantity], limit=limit) for row in rho.itertuples()]
    write_table(checks_table("sensitivity", verdicts), folder / "tables/checks.csv")


def _write_model_tables(fits: Mapping[str, DepletionFit], models: Mapping[str, DepletionModel], folder: Path) -> None:
    summary = pd.DataFrame(
        {"model": name}
        | {switch: getattr(models[name], switch) for switch in _SWITCHES}
        | {"nll": fit.nll, "aic": fit.aic, "max_gradient": fit.max_gradient, "parameters": len(fit.parameters)}
        | {"survey_error": models[name].survey_error, "checks_passed": fit.checks.passed.all()}
        for name, fit in fits.items()
    )
    summary["delta_aic"] = summary.aic - summary.aic.min()
    for switch in ("mean_f", "patchy_tows"):
        summary[switch] = [getattr(models[name], switch) for name in fits]
    write_table(summary, folder / "tables/depletion_models.csv")
    parameters = pd.concat({name: fit.parameters for name, fit in fits.items()}, names=["model"]).reset_index(level=0)
    write_table(parameters, folder / "tables/depletion_parameters.csv")
    years = pd.concat([fit.years.assign(model=name) for name, fit in fits.items()], ignore_index=True)
    bounds = with_interval(years.initial_t, years.initial_cv)
    years = years.assign(initial_lower_t=bounds.lower, initial_upper_t=bounds.upper)
    write_table(years[[*_LEADING, *years.columns.drop(_LEADING)]], folder / "tables/depletion_biomass.csv")


def _verdicts(fit: DepletionFit, subject: str) -> list[Verdict]:
    return [Verdict(row.check, row.value, row.limit, row.passed, subject) for row in fit.checks.itertuples()]
