"""The stage's steps, from simulated files to the report, against the values that made the files."""

import numpy as np
import pandas as pd
import pytest
from known_values import as_log_survival, assert_within_three, on_logit_scale
from running import job_of, run_step
from scipy.stats import binom

from opilio.base.language import speaking
from opilio.engine.config.schema import Config
from opilio.files.write import read_own_table
from opilio.simulate import steps as simulate
from opilio.simulate.population import FEMALE, MALE, OGIVE_SCALE_MM
from opilio.simulate.settings import Simulating
from opilio.stages.indicators import read, settings, steps
from opilio.stages.indicators.section.whole import compose
from opilio.stages.indicators.terminal_moult import MoultModel, fit_moults
from opilio.stages.survey.settings.records import Cleaning
from opilio.stages.survey.settings.region import ReadingRegion
from opilio.stages.survey.steps import clean, region

YEARS = range(2015, 2025)
DIVISIONS = ["Alpha", "Beta", "Gamma", "Delta"]
LEGAL = {"unit": "t", "sex": "male", "min_width_mm": 95}
CONFIG = Config(
    name="simulated",
    first_year=YEARS[0],
    last_year=YEARS[-1],
    survey={
        "tows": "tows.{year}.csv",
        "crabs": "crabs.{year}.csv",
        "keep_tows": {"equals": {"valid": 1}},
        "maturity": {
            "male_claw": {"coefficient": 0.0806, "exponent": 1.1999},
            "male_never_under_mm": 0,
            "male_always_over_mm": 300,
        },
        "categories": {
            "recruitment": LEGAL | {"shell_conditions": [1, 2]},
            "residual": LEGAL | {"shell_conditions": [3, 4, 5]},
        },
    },
    region={
        "projection": "EPSG:32620",
        "polygons": {"file": "polygons.geojson", "use": dict.fromkeys(["shelf", *DIVISIONS])},
        "bathymetry": {"file": "bathymetry.csv"},
    },
    indicators={
        "species": {"file": "species.{year}.csv", "unrecorded_tows": "empty"},
        "stomachs": {"file": "stomachs.csv"},
        "predation": {"file": "predators.csv"},
        "tags": {"file": "tags.csv"},
        "nao": {"file": "nao.csv", "two_year_mean": False},
    },
)
SETTINGS = dict(CONFIG) | dict(CONFIG.indicators) | {"polygons": ["shelf", *DIVISIONS], "polygon": "shelf"}
SETTINGS |= {"category": "residual", "missing_years": [], "missing_codes": [], "by_female_maturity": []}
SETTINGS |= {"maps": {"predators": ["Cod"], "prey": ["shrimp", "krill"]}, "min_occurrence": 0.05, "rate_columns": []}
SETTINGS |= {"simulation": {"scenario": "divisions", "tows_per_year": 160}, "simulated": True}
SETTINGS |= {"projection": "EPSG:32620", "first_assessed_year": None, "date_format": "%Y-%m-%d", "stray_share": 0.1}
PARTS = {
    "composition": (steps.describe_composition, settings.DescribingComposition),
    "distribution": (steps.describe_distribution, settings.DescribingDistribution),
    "maturity": (steps.estimate_maturity, settings.EstimatingMaturity),
    "mortality": (steps.estimate_mortality, settings.EstimatingMortality),
    "species": (steps.describe_species, settings.DescribingSpecies),
    "predators_and_tags": (steps.describe_predators_and_tags, settings.DescribingPredators),
}


def chosen(kind, **changes):
    return kind(**{name: SETTINGS[name] for name in kind.model_fields} | changes)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("indicators")
    yearly = {name: [folder / f"{name}.{year}.csv" for year in YEARS] for name in ("tows", "crabs", "species")}
    tables = {name: folder / f"{name}.csv" for name in ("stomachs", "predators", "tags", "nao", "indicators")}
    sea = {"polygons": folder / "polygons.geojson", "bathymetry": folder / "bathymetry.csv"}
    files = [*sum(yearly.values(), []), *tables.values(), *sea.values()]
    run_step(simulate.run, chosen(Simulating), {}, {"files": files, "known_values": folder / "known.csv"})
    laid = {name: folder / f"{name}.csv" for name in ("nodes", "members", "areas", "outlines", "shapes", "strata")}
    laid["soundings"] = folder / "soundings.npy"
    run_step(region.run, chosen(ReadingRegion), sea, laid)
    cleaned = {
        name: [folder / f"{year}/{name}" for year in YEARS]
        for name in ("tows", "crabs", "densities", "tow_members", "quality")
    }
    for at, year in enumerate(YEARS):
        raw, made = ({name: paths[at] for name, paths in side.items()} for side in (yearly, cleaned))
        run_step(clean.clean_year, chosen(Cleaning), raw | laid, made, year=year)

    own = {"tables": folder / "own", "quality": folder / "own_quality"}
    run_step(read.read_tables, chosen(settings.ReadingTables), tables, own)
    records = {"tables": folder / "records", "quality": folder / "records_quality"}
    run_step(
        read.read_other_species, chosen(settings.ReadingSpecies), cleaned | {"species": yearly["species"]}, records
    )
    inputs = cleaned | laid | {"tables": folder / "own", "records": folder / "records"}
    inputs |= {"composition": folder / "composition", "parts": [folder / name for name in (*PARTS, "own_quality")]}
    for part, (step, kind) in PARTS.items():
        run_step(step, chosen(kind), inputs, {"folder": folder / part})
    run_step(steps.gather, chosen(settings.GatheringIndicators), inputs, {"folder": folder})
    return folder


def table(folder, name):
    return read_own_table(folder / f"tables/{name}.csv")


def known(folder, quantity):
    values = pd.read_csv(folder / "known.csv").rename(columns={"division": "polygon"})
    return values[values.quantity == quantity].dropna(axis=1, how="all")


def plain_error(estimate, se, truth):
    return (estimate - truth) / se


@pytest.mark.parametrize(
    ("quantity", "name", "column", "sex", "error"),
    [
        ("male_half_mature_mm", "size_at_maturity", "width_mm", "male", plain_error),
        ("female_half_mature_mm", "size_at_maturity", "width_mm", "female", plain_error),
        ("total_mortality", "total_mortality", "mortality", None, as_log_survival),
        ("bitter_crab_prevalence", "bitter_crab", "share", "all", on_logit_scale),
        ("full_clutch_share", "clutch_fullness", "full_share", None, on_logit_scale),
    ],
)
def test_known_values_are_recovered_within_three_standard_errors(folder, quantity, name, column, sex, error):
    found = table(folder, name)
    both = found[found.sex == sex] if sex else found
    both = both[both.polygon.isin(DIVISIONS)].merge(known(folder, quantity))
    errors = error(both[column], both.se, both.value)
    assert errors.abs().max() < 3
    assert len(errors) >= len(DIVISIONS) * (len(YEARS) - 1)
    # The sizes' errors are correlated, and have a test of their own.
    if name != "size_at_maturity":
        assert_within_three(errors, at_least=len(errors))
    assert both.value.between(both.lower, both.upper).sum() >= binom.ppf(0.001, len(both), 0.95)


@pytest.fixture(scope="module", params=["male", "female"])
def curves(request, folder):
    """One sex's estimates, and the fit behind them."""
    wanted = f"sex == '{request.param}' and polygon in {DIVISIONS}"
    model = MoultModel(**settings.SizeAtMaturity().model_dump(exclude={"male_widths_mm", "female_widths_mm"}))
    sizes = table(folder, "size_at_maturity").query(wanted).merge(known(folder, f"{request.param}_half_mature_mm"))
    return sizes, fit_moults(table(folder, "terminal_moult").query(wanted), model)[0]


@pytest.mark.parametrize(
    ("column", "se", "odds"),
    [("one_third_mm", "one_third_se_mm", 1 / 2), ("width_mm", "se", 1), ("two_thirds_mm", "two_thirds_se_mm", 2)],
)
def test_the_sizes_at_maturity_are_those_of_the_simulated_curve(curves, column, se, odds):
    sizes, gam = curves
    scale_mm = OGIVE_SCALE_MM[MALE if sizes.sex.iloc[0] == "male" else FEMALE]
    errors = (sizes[column] - sizes.value - scale_mm * np.log(odds)) / sizes[se]
    # All years and divisions share the curve's shape, and so part of its error.
    parts = gam.design(sizes.assign(width_mm=sizes[column])) @ gam.covariance_root
    parts /= np.linalg.norm(parts, axis=1, keepdims=True)
    assert_within_three(errors, at_least=40, correlation=parts @ parts.T)


def test_the_intervals_of_the_bitter_crab_index_hold_the_known_prevalence(folder):
    both = table(folder, "bitter_crab_index").merge(known(folder, "bitter_crab_prevalence"))
    assert both.value.between(both.lower, both.upper).sum() >= binom.ppf(0.001, len(both), 0.95) > 30


def test_the_squares_of_a_species_map_add_up_to_the_catch_in_the_file(folder):
    caught = pd.read_csv(folder / "species.2020.csv").query("species == 'cod'")
    caught = caught.set_index(caught.date + "/" + caught.tow_number.astype(str)).number
    tows = read_own_table(folder / "2020/tows").merge(
        read_own_table(folder / "2020/tow_members").query("polygon == 'shelf'")
    )
    cells = table(folder, "species_map").query("year == 2020 and species == 'cod'")
    assert cells.tows.sum() == len(tows)
    assert cells.tows @ cells.per_km2 == pytest.approx((tows.tow.map(caught) / tows.swept_area_km2).sum())


def test_the_intervals_of_thermal_habitat_hold_the_known_share(folder):
    both = table(folder, "thermal_habitat").merge(known(folder, "thermal_habitat_share"))
    assert both.value.between(both.lower, both.upper).sum() >= binom.ppf(0.001, len(both), 0.95) > 0


def test_predation_at_the_simulated_ration_is_unbiased(folder):
    eaten = table(folder, "predation_by_rate").query("rate == 'daily_ration_0.01'").merge(known(folder, "predation_t"))
    ratios = (eaten.consumption_t / eaten.value).groupby(eaten.polygon).mean()
    assert abs(ratios.mean() - 1) < 3 * ratios.sem()


def test_the_distance_moved_by_tagged_crabs_is_recovered(folder):
    overall = table(folder, "tag_summary").set_index("released").loc["all"]
    assert abs(overall.mean_km - known(folder, "tag_distance_km").value.item()) < 3 * overall.se_km


def test_crabs_of_every_size_add_up_to_the_same_density_by_width_and_by_instar(folder):
    by_width, by_instar = (
        table(folder, name).groupby(["year", "polygon"]).per_km2.sum() for name in ("size_frequencies", "instars")
    )
    tows = (
        read_own_table(folder / "2020/tows")
        .merge(read_own_table(folder / "2020/tow_members"))
        .query("polygon == 'Beta'")
    )
    caught = pd.read_parquet(folder / "2020/crabs").dropna(subset="carapace_width_mm").tow.value_counts()
    assert by_width[2020, "Beta"] == pytest.approx((tows.tow.map(caught).fillna(0) / tows.swept_area_km2).mean())
    np.testing.assert_allclose(by_width, by_instar)


def test_the_section_shows_every_part_in_french_and_names_those_without_data(folder):
    shown = chosen(settings.PresentingIndicators, indicators=CONFIG.indicators.model_copy(update={"nao": None}))
    job = job_of(shown, {"stage": folder, "outlines": folder / "outlines.csv"})
    with speaking("fr"):
        section = compose(job)
    charts = {chart.name.removeprefix("indicators_") for chart in section.charts}
    assert {
        "size_at_maturity",
        "maturity_thirds",
        "bitter_crab",
        "bitter_crab_index",
        "sex_ratio_map",
        "predators_map1",
        "prey_map1",
        "depth_and_temperature",
        "species_ordination",
        "stomachs",
        "predation",
        "tags",
        "anomalies",
    } <= charts
    assert any("indicators.fecundity" in line for line in section.left_out)
    assert not (folder / "tables/egg_production.csv").exists()
    assert any("krill" in line for line in section.left_out)
    assert any("indicators.nao" in line for line in section.left_out)
    assert not any("nan" in text.split() for text in section.results)
