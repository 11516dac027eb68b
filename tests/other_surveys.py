"""The survey's steps on tables of any shape, wired as its rules are, over a bank without a bathymetry."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from running import run_step

from opilio.files.write import read_own_table, write_table
from opilio.stages.survey.settings.records import Cleaning, ComparingYears, FittingMatureShares, SurveySettings
from opilio.stages.survey.steps import clean, mature_shares

_CLEANED = ["densities", "tows", "crabs", "tow_members", "quality", "odd_tows", "checks"]
ALL = {"all": {"unit": "crabs"}}


@dataclass(frozen=True)
class Cleaned:
    work: Path
    years: list[int]

    def paths(self, name):
        return [self.work / str(year) / name for year in self.years]

    def table(self, name):
        return pd.concat(map(read_own_table, self.paths(name)), ignore_index=True)

    def density(self, category="all"):
        rows = self.table("densities")
        return rows[rows.category == category].set_index("tow").density

    @property
    def failed(self):
        """Each failed check's subject."""
        checks = read_own_table(self.work / "checks.csv")
        return dict(checks.loc[~checks.passed.astype(bool), ["check", "subject"]].to_numpy())

    @property
    def warnings(self):
        return self.table("quality").query("outcome == 'warning'").groupby("reason").rows.sum().to_dict()


def clean_files(data, work, survey, years, region, projection):
    """`region` has the paths of `shapes` and `grid_depths`."""

    def file(name, year):
        return [data / name.replace("{year}", str(year))] if name else []

    cleaned, shares = Cleaned(work, list(years)), [work / "mature_shares.csv"] if survey.pools_years else []
    if shares:
        raw = {name: [file(getattr(survey, name), year)[0] for year in years] for name in ("tows", "crabs")}
        run_step(mature_shares.run, FittingMatureShares(survey=survey, years=years), raw, {"shares": shares})
    for year in years:
        names = {"tows": survey.tow_file, "crabs": survey.crabs, "stratum_areas": survey.stratum_areas}
        inputs = region | {key: file(name, year) for key, name in names.items()} | {"mature_shares": shares}
        settings = Cleaning(survey=survey, projection=projection, first_assessed_year=None)
        run_step(clean.clean_year, settings, inputs, {name: work / str(year) / name for name in _CLEANED}, year=year)
    inputs = {name: cleaned.paths(name) for name in ("tows", "crabs", "densities", "checks")}
    outputs = {"typical": work / "typical.csv", "checks": work / "checks.csv"}
    run_step(clean.compare_years, ComparingYears(survey=survey, years=years), inputs, outputs)
    return cleaned


def clean_tables(folder, files, years=(2020,), **settings):
    """`files` are tables by their file's name. Those called tows, crabs and densities need no setting."""
    for name, table in files.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    named = {name: f"{name}.csv" for name in ("tows", "crabs", "densities") if name in files}
    region = {"shapes": folder / "shapes.csv", "grid_depths": folder / "depths.npy"}
    write_table(pd.DataFrame({"polygon": ["bank"], "wkt": shapely.box(450, 5150, 550, 5250).wkt}), region["shapes"])
    np.save(region["grid_depths"], np.empty((0, 3)))
    survey = SurveySettings(**{"categories": ALL} | named | settings)
    return clean_files(folder, folder / "work", survey, years, region, "EPSG:32620")


def hauls(count=3, /, **columns):
    """Tows of 2020 on the bank, keyed 1, 2, 3 and so on. Each sweeps a hundredth of a km²."""
    places = {"longitude": np.linspace(-63.4, -62.6, count), "latitude": np.resize([46.8, 47.1, 46.9], count)}
    return pd.DataFrame({"haul": range(1, count + 1), "year": 2020, **places, "swept_area_m2": 10_000} | columns)


def keyed(tows=None, **crabs):
    """The setting `columns` for `hauls`."""
    return {"tows": {"key": "haul"} | (tows or {}), "crabs": crabs}
