"""The simulated divisions through the biomass stage with kriging off, and the stage's settings."""

import shutil

import pandas as pd
import pytest
import xarray as xr
import yaml
from commands import succeed
from known_values import FALSE_ALARM, assert_within_three, on_log_scale, with_their_sum
from pydantic import ValidationError
from running import run_step
from scipy.stats import norm

from opilio.base.errors import InputError
from opilio.base.language import speaking
from opilio.engine.config.schema import Config
from opilio.files.write import read_own_table
from opilio.stages.biomass.section.estimators import estimator_section
from opilio.stages.biomass.settings import BiomassSettings, GatheringBiomass, SelftestingBiomass
from opilio.stages.biomass.steps import gather, selftest

CONFIG = yaml.safe_load("""
name: divisions
first_year: 2023
last_year: 2024
simulation: {scenario: divisions, tows_per_year: 240}
survey:
  tows: tows.{year}.csv
  crabs: crabs.{year}.csv
  keep_tows: {equals: {valid: 1}}
  categories:
    exploitable: {unit: t, sex: male, min_width_mm: 95}
    recruitment: {unit: t, sex: male, min_width_mm: 95, shell_conditions: [1, 2]}
    residual: {unit: t, sex: male, min_width_mm: 95, shell_conditions: [3, 4, 5]}
    giant: {unit: crabs, min_width_mm: 290}
region:
  projection: EPSG:32620
  grid_spacing_km: 6
  polygons: {file: polygons.geojson, use: {shelf: null, Alpha: null, Beta: null, Gamma: null, Delta: null}}
  strata: {file: strata.geojson}
  bathymetry: {file: bathymetry.csv}
biomass:
  category: exploitable
  polygon: shelf
  published: truth.csv
  estimator: ogmap
  krige: false
  strap: {}
  ogmap: {stocks: &divisions [Alpha, Beta, Gamma, Delta]}
  conditional_simulation: {stocks: *divisions}
  trap_survey:
    sets: trap_sets.csv
    crabs: trap_crabs.csv
    footprint: {file: strata.geojson}
    ogtrap: {stocks: *divisions, bounds: corrected}
""")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("divisions")
    (folder / "config.yaml").write_text(yaml.safe_dump(CONFIG, sort_keys=False))
    succeed("opilio", "run", "biomass", "--configfile", "config.yaml", "--cores", "1", cwd=folder)
    return folder / "results/divisions"


@pytest.fixture(scope="module")
def totals(results):
    return read_own_table(results / "tables/biomass_estimators.csv")


@pytest.mark.parametrize("estimator", ["ogmap", "strap"])
def test_each_division_s_biomass_is_within_three_standard_errors_of_the_truth(results, totals, estimator):
    truth = read_own_table(results / "simulated_data/truth.csv").rename(columns={"estimate": "truth"})
    found = totals[(totals.estimator == estimator) & (totals.category == "exploitable")].merge(truth)
    assert len(found) == 10
    assert ((found.estimate - found.truth).abs() / found.se).max() < 3


def test_conditional_simulation_recovers_each_division_and_covers_the_shelf(results, totals):
    truth = read_own_table(results / "simulated_data/truth.csv").rename(columns={"estimate": "truth"})
    found = totals.query("estimator == 'conditional_simulation' and category == 'exploitable'").merge(truth)
    errors = on_log_scale(found.estimate, found.se, found.truth)
    assert_within_three(errors, at_least=10, correlation=with_their_sum(found.rename(columns={"polygon": "division"})))
    # That allows one error beyond three. Chance puts any of the ten beyond this once in a thousand tries.
    assert errors.abs().max() < norm.isf(FALSE_ALARM / 2 / len(errors))
    assert list(found.query("polygon == 'shelf'").eval("lower < truth < upper")) == [True, True]


def test_ogtrap_is_within_three_standard_errors_of_each_division_s_stock(results, totals):
    known = read_own_table(results / "simulated_data/known_values.csv").query("quantity == 'exploitable_biomass_t'")
    found = totals[totals.estimator == "ogtrap"].merge(known.rename(columns={"division": "polygon"}))
    assert len(found) >= 8
    assert ((found.estimate - found.value).abs() / found.se).max() < 3


def test_the_chosen_estimator_fills_the_biomass_table_and_its_categories_add_up(results, totals):
    chosen = read_own_table(results / "tables/biomass.csv")
    assert list(chosen.estimate) == list(totals.estimate[totals.estimator == "ogmap"])
    by_category = chosen.pivot(index=["year", "polygon"], columns="category", values="estimate")
    assert list(by_category.recruitment + by_category.residual) == pytest.approx(list(by_category.exploitable))


def test_a_category_that_was_never_caught_is_zero_and_nothing_is_blank(totals):
    assert (totals.loc[totals.category == "giant", ["estimate", "se", "lower", "upper"]] == 0).all(axis=None)
    assert totals.notna().all(axis=None)
    assert totals.estimate.between(totals.lower, totals.upper).all()


def test_without_kriging_the_year_s_map_is_ogmap_s_and_integrates_to_its_total(results, totals):
    total = totals.query("year == 2024 and estimator == 'ogmap' and category == 'exploitable'").iloc[0]
    with xr.open_dataset(results / "maps/2024.nc") as layers:
        assert float(layers.exploitable_density.mean()) * total.area_km2 == pytest.approx(total.estimate)


def test_every_table_has_a_year(results):
    tables = (results / ".work/stages/biomass/tables").glob("*.csv")
    assert [path.name for path in tables if "year" not in read_own_table(path)] == ["checks.csv"]


def test_a_chosen_estimator_that_misses_a_polygon_is_refused(results, tmp_path):
    year = shutil.copytree(results / ".work/years/2024/estimates", tmp_path / "estimates")
    table = read_own_table(year / "biomass_estimators.csv").query("estimator != 'strap' or polygon != 'Beta'")
    table.to_csv(year / "biomass_estimators.csv", index=False)
    settings = GatheringBiomass(estimator="strap", zone_estimator=None, polygon="shelf", units={})
    with pytest.raises(InputError, match='Survey of 2024: strap gives no total for polygon "Beta"'):
        run_step(gather.run, settings, {"estimates": year}, {"folder": tmp_path / "stage"})


def test_the_section_shows_the_estimators_and_the_traps_in_french(results):
    with speaking("fr"):
        section = estimator_section(results / ".work/stages/biomass", BiomassSettings(**CONFIG["biomass"]))
    assert {"biomass_estimators", "biomass_traps_large_exploitable"} <= {chart.name for chart in section.charts}
    assert len(section.tables[0].rows) == 4
    assert section.left_out == ["Le krigeage est désactivé."]


def test_self_test_replicates_do_not_depend_on_the_batches(results, tmp_path):
    inputs = {name: [results / f".work/years/2024/{name}.csv"] for name in ("densities", "tow_members")}
    inputs |= {name: [results / f".work/region/{name}.csv"] for name in ("nodes", "members", "areas")}
    biomass = CONFIG["biomass"] | {"krige": True, "conditional_simulation": {"draws": 100}}

    def batch(number, batches):
        replicates = {"survey_replicates": 2, "batches": batches}
        settings = SelftestingBiomass(biomass=biomass, year=2024, units={}, spacing_km=6, seed=1, selftest=replicates)
        run_step(selftest.run, settings, inputs, {"replicates": tmp_path / "batch.csv"}, batch=number)
        return read_own_table(tmp_path / "batch.csv").query("replicate == 1").reset_index(drop=True)

    rows = batch(0, 1)
    pd.testing.assert_frame_equal(rows, batch(1, 2))
    assert {"total_shelf_kriging", "total_small_zone_ogmap", "total_Beta_ogmap_corrected"} <= set(rows.quantity)
    assert (rows[["lower_95", "lower_50", "upper_50", "upper_95"]].diff(axis=1).iloc[:, 1:] > 0).all(axis=None)
    plain, broken = rows[rows.broken_assumption.isna()], rows[rows.broken_assumption == "dense_aggregations"]
    assert list(plain.quantity) == list(broken.quantity)
    assert broken.truth.iloc[0] > plain.truth.iloc[0]


def test_the_kriging_estimator_still_chooses_unless_another_is_named():
    given = {"category": "a", "polygon": "b", "kriging": {"estimator": "ok"}}
    chosen = [BiomassSettings(**given, estimator=name) for name in (None, "ked", "strap")]
    assert [(each.chosen, each.mapped) for each in chosen] == [("ok", "ok"), ("ked", "ked"), ("strap", "ok")]
    assert BiomassSettings.model_validate(chosen[2].model_dump(mode="json")) == chosen[2]


@pytest.mark.parametrize(
    ("section", "change", "message"),
    [
        ("biomass", {"estimator": "ked", "ogmap": {}}, "an estimator other than kriging"),
        ("biomass", {"ogmap": {"stocks": ["Zeta"]}}, 'ogmap.stocks: "Zeta" is not in region.polygons.use'),
        ("region", {"strata": None}, "biomass.strap needs region.strata"),
        ("biomass", {"trap_survey": {"sets": "a", "crabs": "b", "small_mesh_categories": ["c"]}}, '"c" is not in'),
    ],
)
def test_settings_that_disagree_are_refused(section, change, message):
    with pytest.raises(ValidationError, match=message):
        Config(**CONFIG | {section: CONFIG[section] | change})
