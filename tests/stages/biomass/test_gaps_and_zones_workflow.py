"""The biomass stage on simulated divisions, with two years' trawl files missing and simulation for the zones."""

import pandas as pd
import pytest
import yaml
from commands import succeed
from pydantic import ValidationError
from running import job_of, run_step

from opilio.base.language import speaking
from opilio.engine.config.schema import Config
from opilio.files.write import read_own_table
from opilio.stages.biomass.section import totals
from opilio.stages.biomass.settings import GatheringBiomass, PresentingBiomass
from opilio.stages.biomass.steps import gather

CONFIG = yaml.safe_load("""
name: gaps
first_year: 2021
last_year: 2024
simulation: {scenario: divisions, tows_per_year: 90}
survey:
  tows: tows.{year}.csv
  crabs: crabs.{year}.csv
  missing_years: [2022, 2024]
  keep_tows: {equals: {valid: 1}}
  categories:
    exploitable: {unit: t, sex: male, min_width_mm: 95}
region:
  projection: EPSG:32620
  grid_spacing_km: 12
  polygons: {file: polygons.geojson, use: {shelf: null, Alpha: null}}
  bathymetry: {file: bathymetry.csv}
biomass:
  category: exploitable
  polygon: shelf
  published: truth.csv
  fill_missing_years: true
  zone_estimator: conditional_simulation
  trap_survey: {sets: trap_sets.csv, crabs: trap_crabs.csv, ogtrap: {cross_validate: none, bounds: corrected}}
""")
AMOUNTS = ["estimate", "se", "lower", "upper"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gaps")
    (folder / "config.yaml").write_text(yaml.safe_dump(CONFIG, sort_keys=False))
    succeed("opilio", "run", "biomass", "--configfile", "config.yaml", "--cores", "1", cwd=folder)
    return folder / "results/gaps"


def test_missing_years_hold_the_published_totals_with_no_error_made_up(results):
    biomass, truth = (read_own_table(results / name) for name in ("tables/biomass.csv", "simulated_data/truth.csv"))
    assert list(biomass.query("polygon == 'shelf'").source) == ["survey", "published", "survey", "published"]
    published = biomass.query("source == 'published'")
    assert len(published.merge(truth)) == 4
    assert published[["se", "lower", "upper", "tows", "estimator"]].isna().all(axis=None)
    assert sorted(path.name for path in results.glob("maps/2*.nc")) == ["2021.nc", "2023.nc"]


def test_the_trap_survey_goes_on_in_the_years_without_a_trawl_survey(results):
    assert set(read_own_table(results / "tables/trap_catch_rates.csv").year) == {2021, 2022, 2023, 2024}


def test_the_zone_is_simulated_while_the_whole_stays_kriged_and_the_zone_s_kriging_is_kept(results):
    surveyed = read_own_table(results / "tables/biomass.csv").query("source == 'survey'")
    every = read_own_table(results / "tables/biomass_estimators.csv")
    assert list(surveyed.estimator) == ["ked", "conditional_simulation"] * 2
    assert len(surveyed.merge(every, on=["year", "polygon", "estimator", *AMOUNTS])) == 4
    assert list(every.query("polygon == 'Alpha' and estimator == 'ked'").year) == [2021, 2023]


@pytest.mark.parametrize(("zones", "failed"), [(None, ["Alpha kriging"]), ("conditional_simulation", [])])
def test_a_check_fails_where_a_zone_with_few_tows_relies_on_kriging(results, tmp_path, zones, failed):
    year = results / ".work/years/2023"
    settings = GatheringBiomass(estimator="ked", zone_estimator=zones, polygon="shelf", units={})
    run_step(
        gather.run, settings, {"totals": year / "totals.csv", "estimates": year / "estimates"}, {"folder": tmp_path}
    )
    checks = read_own_table(tmp_path / "tables/checks.csv").query("check == 'tows_for_kriged_interval'")
    assert list(checks.subject[~checks.passed]) == failed
    assert ("estimator" in read_own_table(tmp_path / "tables/biomass.csv")) == bool(zones)
    said = " ".join(totals._narrow_intervals(read_own_table(tmp_path / "tables/biomass.csv"), "ked"))
    assert ("fewer than 30 tows, as in Alpha." in said) == bool(failed)


def composed(results):
    inputs = {"stage": [results / ".work/stages/biomass"], "outlines": [results / ".work/region/outlines.csv"]}
    settings = {"biomass": CONFIG["biomass"], "missing_years": [2022, 2024], "spacing_km": 12}
    return totals.compose(job_of(PresentingBiomass(**settings, simulated=True, labels={}), inputs))


def test_the_section_names_the_published_years_the_year_of_its_maps_and_each_row_s_estimator(results):
    section = composed(results)
    text = " ".join(section.results)
    assert "The published estimate of exploitable in shelf for 2024" in text
    assert "no raw survey files for 2022, 2024" in text
    assert "The latest maps are those of 2023" in text
    assert "The zones of 2023 (Conditional simulation), as a share of their kriged totals: Alpha " in text
    (latest,) = (table.rows for table in section.tables if table.caption == "Categories and polygons in 2023")
    assert list(latest.Estimator) == ["Kriging with depth", "Conditional simulation"]
    with speaking("fr"):
        assert "fichiers bruts du relevé pour 2022, 2024" in " ".join(composed(results).results)


def test_the_figure_marks_the_published_years_and_breaks_the_plain_mean_at_them(results):
    (panel,) = next(iter(composed(results).charts)).figure.axes
    lines = {line.get_label(): line for line in panel.lines}
    assert list(lines["Published, not recomputed"].get_xdata()) == [2022, 2024]
    assert list(pd.isna(lines["Plain mean of tows"].get_ydata())) == [False, True, False]


def test_filling_without_a_published_table_is_refused():
    with pytest.raises(ValidationError, match="fill_missing_years needs a table of totals"):
        Config(**CONFIG | {"biomass": CONFIG["biomass"] | {"published": None}})
