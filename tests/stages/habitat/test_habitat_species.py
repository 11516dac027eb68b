"""The species ordination's scores as predictors."""

import numpy as np
import pandas as pd
import pytest
from running import run_step
from scipy.special import expit

from opilio.base.errors import InputError
from opilio.base.settings import comes_with_the_survey
from opilio.engine.config.schema import Config
from opilio.files.write import read_own_table
from opilio.stages.habitat import steps
from opilio.stages.habitat.covariates import is_snow_crab
from opilio.stages.habitat.model import fit_habitat, place_and_year, species_scores
from opilio.stages.habitat.settings import Covariate, FittingScores

YEARS = [2017, 2018, 2022, 2023]
UNSORTED_YEAR = 2023


def warmth(sites):
    """Warm water lies to the east in odd years, and to the north in even ones."""
    return (np.where(sites.year % 2, sites.x_km, sites.y_km) - 50) / 25


def sites_at(year, x_km, y_km):
    return pd.DataFrame({"year": year, "x_km": x_km, "y_km": y_km, "depth_m": 80 + 20 * np.sin(x_km * y_km / 500)})


def add_species(folder, others=12, recoded=False):
    rng = np.random.default_rng(0)
    tows = sites_at(np.repeat(YEARS, 200), *rng.uniform(0, 100, (2, 800))).assign(source="survey")
    tows["tow"] = tows.index.astype(str)
    tows["density"] = (rng.random(800) < 0.7) * rng.lognormal(-0.5 * warmth(tows), 0.3)
    caught = {
        f"fish {n}": rng.random(800) < expit(liking * warmth(tows))
        for n, liking in enumerate(np.linspace(-3, 3, others))
    }
    caught["2526"] = tows.density > 0
    if recoded:
        caught |= {"2100": tows.year < 2020, "2220": tows.year > 2020}
    sorted_tows = tows.year != UNSORTED_YEAR
    (folder / "species").mkdir()
    records = pd.concat(tows[found & sorted_tows][["tow"]].assign(species=name) for name, found in caught.items())
    records.to_parquet(folder / "species/records.parquet")
    tows[tows.density > 0].to_parquet(folder / "crabs")
    tows.to_parquet(folder / "records")
    sites_at(*np.array(np.meshgrid(YEARS, *[np.arange(5, 100, 10)] * 2)).reshape(3, -1)).to_parquet(folder / "grid")
    inputs = {name: [folder / name] for name in ("grid", "records", "species", "crabs")}
    outputs = {name: [folder / f"{name}.out"] for name in ("grid", "records", "folder")}
    settings = FittingScores(species={"axes": 1, "position_basis": 10, "varying_basis": 5}, min_occurrence=0.05)
    run_step(steps.add_species, settings, inputs, outputs)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return add_species(tmp_path_factory.mktemp("species"))


def test_every_node_has_a_score_which_follows_the_water_from_year_to_year(folder):
    grid = pd.read_parquet(folder / "grid.out")
    assert grid.species_axis_1.notna().all()
    known = grid[grid.year != UNSORTED_YEAR]
    assert abs(np.corrcoef(known.species_axis_1, warmth(known))[0, 1]) > 0.95
    assert read_own_table(folder / "folder.out/habitat_species_tows.csv").year.tolist() == YEARS[:-1]


def test_the_scores_explain_a_stock_that_moves_with_its_neighbours(folder):
    tows = pd.read_parquet(folder / "records.out").query("year != @UNSORTED_YEAR")
    without = fit_habitat(tows, place_and_year(10))
    scored = fit_habitat(tows, place_and_year(10) | species_scores(tows.columns, 5))
    assert scored.density.gam.scale == pytest.approx(0.3**2, rel=0.25)
    assert without.density.gam.scale > 2 * 0.3**2


def test_snow_crab_under_a_bare_code_is_kept_out_of_the_ordination(folder):
    table = pd.read_csv(folder / "folder.out/habitat_species.csv", index_col="species")
    assert table.index[table.taken_for_snow_crab].tolist() == table.index[table.axis_1.isna()].tolist() == ["2526"]


def test_a_change_of_code_does_not_move_the_scores(folder, tmp_path):
    recoded = add_species(tmp_path, recoded=True)
    pd.testing.assert_frame_equal(pd.read_parquet(recoded / "grid.out"), pd.read_parquet(folder / "grid.out"))
    table = pd.read_csv(recoded / "folder.out/habitat_species.csv")
    assert table.species[table.code_lapses].tolist() == ["2100", "2220"]


def test_snow_crab_is_known_by_its_names_and_other_crabs_stay():
    crab = ["snow_crab", "chionoecetes opilio", "crabe des neiges", "crab, snow", "1"]
    present = pd.DataFrame(True, range(2), [*crab, "toad crab", "queen scallop", "2"])
    found = is_snow_crab(present, pd.Series({"1": "Queen crab", "2": "Cod"}), pd.Series([True, False]))
    assert found.index[found].tolist() == crab


def test_too_few_other_species_stop_the_run_with_the_remedy(tmp_path):
    with pytest.raises(InputError, match="three common species besides snow crab.*min_occurrence"):
        add_species(tmp_path, others=2)


def test_the_scores_need_the_files_of_other_species():
    region = {"projection": "EPSG:32620", "polygons": {"file": "a", "use": {"bay": None}}, "bathymetry": {"file": "b"}}
    survey = {"tows": "t", "crabs": "c", "categories": {"all": {"unit": "crabs"}}}
    with pytest.raises(ValueError, match="habitat.species needs indicators.species"):
        Config(name="own", first_year=2020, last_year=2020, survey=survey, region=region, habitat={"species": {}})


def test_a_yearly_covariate_has_files_for_the_surveyed_years_alone():
    """The stage matches the files to those years by their order."""
    assert comes_with_the_survey(Covariate(file="ice.{year}.csv").file)
