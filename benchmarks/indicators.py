"""The terminal-moult GAMM beside mgcv, on the real Gulf survey. Predictions must agree within half a standard error."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from opilio.base.job import Job
from opilio.engine.config.load import Assessment, load_assessment
from opilio.stages.indicators.settings import ClassingCrabs, IndicatorsSettings
from opilio.stages.indicators.steps import load_crabs, load_survey
from opilio.stages.indicators.terminal_moult import MoultModel, disjoint_sets, fit_moults, moult_outcomes
from opilio.stages.survey.settings.records import Cleaning
from opilio.stages.survey.settings.region import ReadingRegion
from opilio.stages.survey.steps import clean, region

HERE = Path(__file__).parent
DEFAULTS = IndicatorsSettings()


def cleaned_survey(gulf: Assessment, folder: Path) -> Job[ClassingCrabs]:
    config = gulf.config
    bare = ReadingRegion(region=config.region.model_copy(update={"coastline": None, "strata": None}))
    cleaning = Cleaning(survey=config.survey, projection=config.region.projection, first_assessed_year=None)
    sea = {name: gulf.files(getattr(config.region, name).file) for name in ("polygons", "bathymetry")}
    made = {name: [folder / name] for name in ("nodes", "members", "areas", "outlines", "shapes", "strata")}
    made["soundings"] = [folder / "soundings.npy"]
    region.run(Job(sea, made, bare))
    for year in config.years:
        raw = {name: [gulf.file(getattr(config.survey, name), year)] for name in ("tows", "crabs")}
        cleaned = {
            name: [folder / f"{year}/{name}"] for name in ("tows", "crabs", "densities", "tow_members", "quality")
        }
        clean.clean_year(Job(made | raw, cleaned, cleaning, wildcards={"year": str(year)}))
        made |= {name: made.get(name, []) + paths for name, paths in cleaned.items()}
    return Job(made, {}, ClassingCrabs(unclassed_females=DEFAULTS.unclassed_females))


def compare(counts: pd.DataFrame, model: MoultModel, folder: Path) -> float:
    start = time.process_time()
    gam, cells = fit_moults(counts, model)
    seconds = time.process_time() - start
    cells.to_csv(folder / "cells.csv", index=False)
    sizes = map(str, (model.width_basis, model.year_basis, *model.interaction_margins))
    subprocess.run(["Rscript", HERE / "indicators.R", folder / "cells.csv", folder / "mgcv.csv", *sizes], check=True)
    ours, theirs = gam.predict(cells), pd.read_csv(folder / "mgcv.csv")
    difference = float(np.max(np.abs(ours.link - theirs.link) / theirs.se))
    print(
        f"  {' '.join(sorted(cells.polygon.unique())):28} {len(cells):5} cells   largest difference {difference:.4f} se"
        f"   opilio {seconds:.2f} s, mgcv {theirs.seconds[0]:.2f} s, ratio {theirs.seconds[0] / seconds:.1f}"
    )
    return difference


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, default=HERE.parent.parent / "shared/data")
    parser.add_argument("--first-year", type=int, default=1997)
    arguments = parser.parse_args()
    overrides = {"data_dir": arguments.data_dir / "gulf", "first_year": arguments.first_year}
    gulf = load_assessment([HERE.parent / "config/sgsl.yaml"], overrides)
    options = DEFAULTS.size_at_maturity.model_dump()
    widths_mm = {sex: options.pop(f"{sex}_widths_mm") for sex in ("male", "female")}
    model, differences = MoultModel(**options), []
    with tempfile.TemporaryDirectory() as folder:
        job = cleaned_survey(gulf, Path(folder))
        survey, crabs = load_survey(job), load_crabs(job)
        for sex, widths in widths_mm.items():
            print(f"Terminal moult of {sex}s:")
            counts = moult_outcomes(survey, crabs[crabs.sex == sex], widths, model.new_shell_conditions)
            for polygons in disjoint_sets(survey.tows, survey.polygons):
                differences.append(compare(counts[counts.polygon.isin(polygons)], model, Path(folder)))
    if max(differences) >= 0.5:
        sys.exit("The predictions differ from mgcv's by half a standard error or more.")


if __name__ == "__main__":
    main()
