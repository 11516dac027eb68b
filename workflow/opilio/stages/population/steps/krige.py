"""The 16 stages of males, kriged as the biomass stage kriges a category, but only for their totals."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from opilio.base.job import Job
from opilio.files.write import read_own_table, write_table
from opilio.stages.biomass.steps.catches import Catches, Grid
from opilio.stages.biomass.steps.krige import KrigingLayout, krige_categories
from opilio.stages.biomass.steps.variogram import survey_lags
from opilio.stages.population.dynamics import CLASSES, STAGES
from opilio.stages.population.read import MILLION_PER
from opilio.stages.population.settings import KrigingStages, StageDefinitions
from opilio.stages.survey.crabs import Category, catch_per_tow


def stage_categories(defined: StageDefinitions) -> dict[str, Category]:
    states = {"I": (False, defined.new_shell), "S": (False, defined.old_shell)}
    states |= {"N": (True, defined.new_shell), "O": (True, defined.old_shell)}
    bounds_mm = zip(CLASSES, defined.widths_mm, [*defined.widths_mm[1:], None], strict=True)
    return {
        f"{state}{size}": Category("crabs", "male", mature, from_mm, below_mm, shells)
        for size, from_mm, below_mm in bounds_mm
        for state, (mature, shells) in states.items()
    }


def run(job: Job[KrigingStages]) -> None:
    settings, grid = job.settings, Grid.read(job)
    grid = replace(grid, areas_km2=grid.areas_km2[[settings.polygon]])
    # An outlier of named categories is no outlier of a stage.
    outliers = tuple(outlier for outlier in settings.variogram.outliers if not outlier.categories)
    variogram = settings.variogram.model_copy(update={"outliers": outliers, "directions_deg": ()})
    files = zip(*map(job.inputs, ("densities", "tows", "crabs", "tow_members")), strict=True)
    lags, rows = {}, []
    with TemporaryDirectory() as scratch:
        path = Path(scratch) / "densities.csv"
        for year, (densities, tows, crabs, members) in zip(settings.survey_years, files, strict=True):
            write_table(_stage_densities(densities, tows, crabs, settings.stages), path)
            lags[year] = survey_lags(path, year, variogram)
            if year not in settings.windows:
                continue
            catches = Catches.of(year, path, members, dict.fromkeys(STAGES, "crabs"))
            layout = KrigingLayout(catches, grid, settings.kriging, settings.spacing_km)
            window = [lags[earlier] for earlier in settings.windows[year]]
            for stage, kriged in krige_categories(catches, layout, window, variogram):
                (total,) = kriged.totals(settings.kriging.estimator)
                rows.append((year, stage, total.estimate * MILLION_PER["crabs"], total.se * MILLION_PER["crabs"]))
    write_table(pd.DataFrame(rows, columns=["year", "stage", "abundance_million", "se_million"]), job.output("stages"))


def _stage_densities(densities: Path, tows: Path, crabs: Path, defined: StageDefinitions) -> pd.DataFrame:
    """In the form of the survey's own densities."""
    places = read_own_table(densities).drop_duplicates("tow").reset_index(drop=True)
    if places.empty:
        return places
    towed, caught = places[["tow"]].merge(read_own_table(tows)), pd.read_parquet(crabs)
    caught = caught[caught.carapace_width_mm >= defined.widths_mm[0]]
    return pd.concat(
        places.assign(category=stage, **catch_per_tow(towed, caught[category.holds(caught).fillna(False)], "crabs"))
        for stage, category in stage_categories(defined).items()
    )
