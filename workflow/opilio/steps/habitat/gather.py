"""Join the categories and the temperature fields into the stage's tables and maps."""

import shutil

import pandas as pd

from opilio.habitat.checks import check_surveyed
from opilio.habitat.cross_validation import prediction_errors
from opilio.io.rasters import Raster, write_rasters
from opilio.io.write import read_own_table, write_table
from opilio.steps.job import Job

_TOTALS = ["year", "category", "polygon", "estimate", "se", "lower", "upper", "unit", "area_km2", "estimator"]
_LEADING_COLUMNS = {
    "habitat_biomass": _TOTALS,
    "habitat_area": _TOTALS,
    "habitat_cross_validation": ["year", "category", "estimator"],
    "habitat_effects": ["category", "model"],
    "habitat_models": ["category", "model"],
    "habitat_terms": ["category", "model"],
    "habitat_records": ["year", "category"],
    "habitat_temperature": [],
    "checks": ["stage", "subject"],
}
_TERRAIN = {
    "depth_m": ("depth", "m"),
    "slope_m_per_km": ("slope of the sea floor", "m km-1"),
    "curvature_m_per_km2": ("Laplacian of depth", "m km-2"),
}
_TEMPERATURE = {
    "temperature_c": ("mean bottom temperature of the seasons sampled", "degC"),
    "amplitude_c": ("half the yearly range of bottom temperature", "K"),
    "coldest_week": ("week of the lowest bottom temperature", "1"),
}
_SPECIES = {
    f"species_axis_{axis}": (f"score on axis {axis} of the ordination of other species", "1") for axis in (1, 2)
}


def run(job: Job) -> None:
    folders, staged = [*job.inputs("fits"), job.input("temperature")], job.output("folder") / "tables"
    folders += job.inputs("species")
    tables = {
        name: pd.concat(read_own_table(path) for folder in folders if (path := folder / f"{name}.csv").exists())
        for name in _LEADING_COLUMNS
    }
    tables["habitat_biomass"]["unit"] = tables["habitat_biomass"].category.map(job.settings["units"])
    tables["habitat_area"]["unit"] = "km2"
    tows = _tows_by_polygon(job, tables["habitat_area"])
    for name in ("habitat_biomass", "habitat_area"):
        tables[name] = tables[name].merge(tows, how="left")
    surveyed = pd.DataFrame(map(check_surveyed, tows.tows)).assign(subject=tows.year.astype(str) + " " + tows.polygon)
    tables["checks"] = pd.concat([tables["checks"], surveyed]).assign(stage="habitat")
    for name, leading in _LEADING_COLUMNS.items():
        write_table(tables[name][[*leading, *tables[name].columns.drop(leading)]], staged / f"{name}.csv")
    shutil.copyfile(job.input("quality"), staged / "habitat_quality.csv")
    for path in (path for folder in job.inputs("species") for path in folder.glob("habitat_species*.csv")):
        shutil.copyfile(path, staged / path.name)

    predictions = [tables["habitat_cross_validation"]]
    for biomass in job.inputs("biomass"):
        kriged = read_own_table(biomass / "tables/cross_validation.csv")
        predictions.append(kriged.merge(predictions[0][["year", "category"]].drop_duplicates()))
    write_table(prediction_errors(pd.concat(predictions, ignore_index=True)), staged / "habitat_errors.csv")
    _write_maps(job, set(tables["habitat_temperature"].year))


def _tows_by_polygon(job: Job, totals: pd.DataFrame) -> pd.DataFrame:
    tows, members = (pd.concat(map(read_own_table, job.inputs(name))) for name in ("tows", "tow_members"))
    counts = tows[["tow", "year"]].merge(members).groupby(["year", "polygon"]).size()
    places = pd.MultiIndex.from_frame(totals[["year", "polygon"]].drop_duplicates())
    return counts.reindex(places, fill_value=0).reset_index(name="tows")


def _write_maps(job: Job, years_with_temperature: set[int]) -> None:
    mapped = pd.concat(pd.read_parquet(folder / "nodes.parquet") for folder in job.inputs("fits"))
    source = "simulated survey" if job.settings["simulated"] else "survey"
    for year, nodes in pd.read_parquet(job.input("grid")).groupby("year"):
        layers = _layers(nodes, _TERRAIN | _SPECIES | (_TEMPERATURE if year in years_with_temperature else {}), "")
        for category, rows in mapped[mapped.year == year].groupby("category", sort=False):
            layers |= _layers(rows, _model_layers(job.settings["units"][category]), f"{category}_")
        title = f"Habitat model, {source} of {year}"
        attributes: dict[str, str | int] = {"title": title, "source": source, "year": int(year)}
        path = job.output("folder") / f"maps/habitat_{year}.nc"
        write_rasters(layers, nodes, job.settings["spacing_km"], job.settings["projection"], attributes, path)


def _model_layers(unit: str) -> dict[str, tuple[str, str]]:
    # UDUNITS has no unit for a count.
    density_units = "t km-2" if unit == "t" else "km-2"
    return {
        "probability": ("probability that a tow catches crab", "1"),
        "habitat": ("1 where that probability is above the cut-off", "1"),
        "density_where_present": (f"mean density where crab is present, {unit} per km2", density_units),
        "density": (f"density weighted by the probability of presence, {unit} per km2", density_units),
        "log_density_se": ("standard error of log density where crab is present", "1"),
        "presence_position_effect": ("partial effect of position on the log odds of presence", "1"),
        "density_position_effect": ("partial effect of position on log density", "1"),
    }


def _layers(nodes: pd.DataFrame, described: dict[str, tuple[str, str]], prefix: str) -> dict[str, Raster]:
    return {prefix + name: Raster(nodes[name].to_numpy(), *described[name]) for name in described if name in nodes}
