import json
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import yaml
from running import run_step
from scipy.special import expit

from opilio.base.errors import InputError
from opilio.base.project import PROJECT_ROOT
from opilio.engine.config.schema import Config
from opilio.files.limits import limits_in_force
from opilio.stages.index import read, section, steps
from opilio.stages.index.settings import FittingIndex, PresentingIndex, ReadingIndex, SelftestingIndex
from opilio.stages.survey.settings.records import Cleaning
from opilio.stages.survey.settings.region import ReadingRegion
from opilio.stages.survey.steps import clean, region

READ = {"tows": "tows.parquet", "areas": "areas.parquet", "quality": "quality.csv", "shares": "shares.csv"}
GULF_YEARS = [2011, 2012, 2013]
SMALL = pd.DataFrame(
    {
        "year": 2001,
        "stratum": ["1", "01", "1", "2", "2", "2"],
        "vessel": ["Ann", "ANN", "Ann", "Ann", "Ann", "Ann"],
        "time": ["06:59", "07:00", "18:59", "19:00", "12:00", "00:00"],
        "distance_nm": [1.75, 3.5, 1.75, 1.75, 1.75, 1.75],
        "subsample_fraction": [1, 1, 0.25, None, 1, 1],
        "site": None,
        "number": [3, 5, 9, 0, 4, 2],
        "weight_kg": 1.0,
    }
)


def read_step(folder, index, inputs, **settings):
    outputs = {name: [str(folder / file)] for name, file in READ.items()}
    unset = dict.fromkeys(["projection", "first_year", "last_year"])
    run_step(read.run, ReadingIndex(index=index, **unset | settings), inputs, outputs)
    return outputs


def read_own(folder, tows, survey=None, index=None, **settings):
    tows.to_csv(folder / "rv.csv", index=False)
    (folder / "strata.csv").write_text("stratum,area_km2\n1,100\n2,300\n")
    index = {"surveys": {"rv": {"file": "rv.csv", **(survey or {})}}, "stratum_areas": "strata.csv", **(index or {})}
    inputs = {"survey_0": [str(folder / "rv.csv")], "stratum_areas": [str(folder / "strata.csv")]}
    return read_step(folder, index, inputs, **settings), index


def fit_step(folder, inputs, index):
    run_step(steps.fit_models, FittingIndex(index=index), inputs, {"folder": folder / "stage"})
    return {path.stem: pd.read_csv(path) for path in (folder / "stage/tables").glob("*.csv")}


def test_offsets_nights_and_labels_follow_the_table(tmp_path):
    read_own(tmp_path, SMALL.assign(weight_kg=SMALL.number / 4), {"standard_area_km2": 0.04})
    tows = pd.read_parquet(tmp_path / "tows.parquet").set_index("count").loc[SMALL.number]
    assert list(np.exp(tows.offset)) == pytest.approx([0.04, 0.08, 0.01, 0.04, 0.04, 0.04])
    assert list(tows.night) == [True, False, False, True, False, True]
    assert (list(tows.stratum), tows.vessel.nunique()) == (list("111222"), 1)


def test_every_row_left_out_is_counted_with_its_reason(tmp_path):
    extra = SMALL.head(4).assign(year=[1990, 2001, 2001, 2001], stratum=[1, 9, 1, 1], weight_kg=None)
    extra = extra.assign(number=[1, 1, None, 77], site=[None, None, None, "x"], time="23:00")
    read_own(tmp_path, pd.concat([SMALL.assign(site=["x", "x", None, "x", None, None]), extra]), first_year=2000)
    quality = pd.read_csv(tmp_path / "quality.csv", dtype=str).query("outcome == 'left out'")
    assert dict(zip(quality.lines, quality.reason, strict=True)) == {
        "8": "outside the years",
        "9": "outside the strata",
        "10": "has no count, and none can be inferred",
        "11": "a third or later tow at its site",
    }
    tows = pd.read_parquet(tmp_path / "tows.parquet")
    assert sorted(tows["count"][tows.site.duplicated(keep=False)]) == [3, 5]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ({"number": 2.5}, 'line 3, column "number": 2.5 is not a count'),
        ({"number": -99}, 'line 3, column "number": -99 is not a count'),
        ({"subsample_fraction": 4}, "is not a share above 0 and up to 1"),
        ({"distance_nm": 0}, "is far from the usual tow's 1.75"),
        ({"year": 1}, "is not a year"),
        ({"time": "noon"}, "is not a time"),
        ({"time": None}, "line 3: this tow of 2001 .* lacks a time of day"),
        ({"vessel": None}, "line 3: this tow of 2001 .* lacks a vessel"),
        ({"vessel": "Bea", "year": 2002}, r'no overlap links "Bea" \(2002–2002\)'),
    ],
)
def test_a_faulty_row_is_named(tmp_path, cell, message):
    tows = SMALL.astype(object)
    tows.loc[1, list(cell)] = list(cell.values())
    with pytest.raises(InputError, match=message):
        read_own(tmp_path, tows)


@pytest.mark.parametrize(
    ("columns", "survey", "index", "message"),
    [
        ({"weight_kg": 900}, {}, {}, "Give weights in kg"),
        ({"swept_area_km2": 40_000}, {}, {}, "Check the unit, or widen limits.index_tow_km2"),
        (
            {"site": 1, "longitude": -60, "latitude": range(41, 47)},
            {},
            {},
            "over 10 km away.*index.surveys.rv.site_width_km",
        ),
        ({"large_males": None}, {"count": "large_males"}, {}, "share of large males in 6 unmeasured catches"),
        ({}, {"columns": {"distance": "miles"}}, {}, 'no column "miles"'),
        ({}, {"vessels": {"Ann": [1990, 2000]}}, {}, "Add its year to index.surveys.rv.vessels"),
        ({}, {}, {"reference_vessel": "Cy"}, 'index.reference_vessel: no tow in these years is by "Cy"'),
    ],
)
def test_a_table_that_does_not_fit_its_settings_is_refused(tmp_path, columns, survey, index, message):
    with pytest.raises(InputError, match=message):
        read_own(tmp_path, SMALL.assign(**columns), survey, index)


def twenty_tows(year):
    return pd.DataFrame({"year": year, "stratum": [1, 2] * 10, "number": [8, 12, 15, 6, 9] * 4, "distance_nm": 1.75})


@pytest.mark.parametrize(("number", "passes"), [(1, True), (30, False)])
def test_one_short_tow_is_a_warning_and_fails_a_check_if_it_moves_the_index(tmp_path, number, passes):
    tows = twenty_tows(2001)
    tows.loc[0, ["number", "distance_nm"]] = number, 0.175
    checks = fit_step(tmp_path, *read_own(tmp_path, tows))["checks"]
    warning = pd.read_csv(tmp_path / "quality.csv", dtype=str).query('reason == "far from the usual tow\'s size"')
    assert (warning.outcome.item(), warning.lines.item()) == ("warning", "2")
    assert checks.query("check == 'index_shift_by_odd_tows'").passed.item() == passes


def test_a_model_that_cannot_be_fitted_without_its_odd_tows_is_kept_and_fails_the_check(tmp_path):
    link = twenty_tows(2001).head(2).assign(vessel="Bea", distance_nm=0.175, number=2)
    tows = pd.concat([twenty_tows(2001).assign(vessel="Ann"), link, twenty_tows(2002).assign(vessel="Bea")])
    tables = fit_step(tmp_path, *read_own(tmp_path, tows))
    check = tables["checks"].query("check == 'index_shift_by_odd_tows'")
    assert check[["subject", "value", "passed"]].to_numpy().tolist() == [["2001", np.inf, False]]
    assert set(tables["index"].year) == {2001, 2002}


def test_an_odd_tow_of_the_crab_survey_is_tested_in_the_index(tmp_path):
    tows = pd.DataFrame({"tow": [f"t{n}" for n in range(20)], "year": 2017, "vessel": "Ann", "hour": 12})
    tows = tows.assign(longitude=0.5, latitude=0.5, swept_area_km2=[0.0001, *[0.003] * 19])
    counts = tows[["tow"]].assign(category="all", count=[30, *twenty_tows(2017).number[1:]])
    strata = pd.DataFrame({"stratum": [1], "area_km2": 100, "wkt": "POLYGON ((0 0, 99 0, 99 99, 0 99, 0 0))"})
    tables = {"crab_tows": tows, "densities": counts, "odd_tows": tows.head(1), "region_strata": strata}
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    index = {"crab_survey": {"category": "all"}}
    inputs = read_step(tmp_path, index, {name: [str(tmp_path / f"{name}.csv")] for name in tables})
    found = fit_step(tmp_path, inputs, index)
    assert not found["checks"].query("check == 'index_shift_by_odd_tows'").passed.item()
    assert found["index_quality"].query("outcome == 'warning'").lines.tolist() == ["t0"]


def test_a_whole_year_of_tows_in_another_unit_is_refused_until_the_limit_is_raised(tmp_path):
    tows = pd.concat([twenty_tows(2001), twenty_tows(2002), twenty_tows(2003).assign(distance_nm=17.5)])
    with pytest.raises(InputError, match="line 42.*limits.index_tow_size_factor"):
        read_own(tmp_path, tows)
    with limits_in_force(index_tow_size_factor=20):
        read_own(tmp_path, tows)
    assert len(pd.read_parquet(tmp_path / "tows.parquet")) == 60


def test_vessels_that_never_overlap_can_be_declared_equal(tmp_path):
    tows = pd.concat([SMALL.assign(vessel="Ann"), SMALL.assign(vessel="Bea", year=2002)])
    tables = fit_step(tmp_path, *read_own(tmp_path, tows, index={"equal_vessels": [["Ann", "Bea"]]}))
    assert list(tables["index"].model) == ["constrained"] * 2
    assert tables["index"].estimate[0] == pytest.approx(tables["index"].estimate[1])
    assert '"Bea"' in tables["index_models"].set_index("model").not_fitted["base"]


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """500 large males per km². Catches are measured from 2003, when a vessel twice as able joins the old one."""
    rng, size = np.random.default_rng(1), 1200
    year, mean_kg = rng.integers(2001, 2006, size), rng.uniform(0.25, 0.6, size)
    new = (year > 2003) | ((year == 2003) & (rng.random(size) < 0.5))
    share = expit(2 + 2.5 * np.log(mean_kg))
    number = rng.poisson(500 * 0.04 * 2.0**new / share * rng.gamma(4, 1 / 4, size))
    tows = pd.DataFrame({"year": year, "stratum": rng.integers(1, 3, size), "vessel": np.where(new, "New", "Old")})
    large_males = np.where(year >= 2003, rng.binomial(number, share), np.nan)
    tows = tows.assign(number=number, weight_kg=number * mean_kg, large_males=large_males)
    settings = ({"count": "large_males", "standard_area_km2": 0.04}, {"reference_vessel": "Old"})
    folder = tmp_path_factory.mktemp("history")
    inputs, index = read_own(folder, tows, *settings)
    return {"folder": folder, "tows": tows, "settings": settings, "inputs": inputs, "index": index} | {
        "tables": fit_step(folder, inputs, index)
    }


def test_the_index_is_level_across_a_change_of_vessel_and_of_measuring(history):
    index, models = history["tables"]["index"].query("model == 'base'"), history["tables"]["index_models"]
    assert list(index.columns[:7]) == ["model", "year", "estimate", "cv", "lower", "upper", "unit"]
    assert (abs(np.log(index.estimate / 500)) < 3 * index.cv).all()
    assert (models.equal_vessels[1], models.df[1]) == ("Old = New", 1)
    assert models.p_value[1] < 1e-6


def test_the_retrospective_is_the_fit_to_the_earlier_years(history, tmp_path):
    earlier = fit_step(tmp_path, *read_own(tmp_path, history["tows"], *history["settings"], last_year=2004))
    peels = history["tables"]["index_retrospective"].set_index("last_year").estimate
    assert list(peels.index) == [2003, 2004, 2005]
    assert peels[2004] == pytest.approx(earlier["index_vessels"].estimate[0], rel=1e-6)


def test_the_order_of_rows_reaches_no_result(history, tmp_path):
    fit_step(tmp_path, *read_own(tmp_path, history["tows"][::-1], *history["settings"]))
    for table in ("index.csv", "index_residuals.csv", "index_large_males.csv"):
        assert (tmp_path / "stage/tables" / table).read_bytes() == (
            history["folder"] / "stage/tables" / table
        ).read_bytes()


def test_a_self_test_replicate_is_the_same_in_any_batch(history, tmp_path):
    def batch(number, batches):
        settings = SelftestingIndex(
            index=history["index"], seed=1, selftest={"model_replicates": 2, "batches": batches}
        )
        run_step(steps.run_selftest, settings, history["inputs"], {"replicates": tmp_path / "batch.csv"}, batch=number)
        return pd.read_csv(tmp_path / "batch.csv")

    together = batch(0, 1)
    pd.testing.assert_frame_equal(batch(1, 2), together[together.replicate == 1].reset_index(drop=True))
    assert together.quantity.nunique() == 6
    assert (abs(together.estimate - together.truth) < together.upper_95 - together.lower_95).all()


@pytest.mark.slow
def test_the_report_quotes_the_table_and_draws_the_figures_of_one_survey(history, tmp_path):
    settings = PresentingIndex(index=history["index"], simulated=True, labels={}, missing_years=[2006])
    run_step(section.run, settings, {"stage": history["folder"] / "stage"}, {"folder": tmp_path})
    french = json.loads((tmp_path / ".section.fr.json").read_text())
    assert f"2005 est de {history['tables']['index'].estimate[4]:.0f} crabes par km²" in french["results"][0]
    assert "L'indice en 2006 : aucun relevé n'a de traits." in french["left_out"]
    assert len(list((tmp_path / "figures/fr").glob("*.png"))) == 6


@pytest.fixture(scope="module")
def gulf(shared_data, tmp_path_factory):
    config = Config.model_validate(yaml.safe_load((PROJECT_ROOT / "config/sgsl.yaml").read_text()))
    folder, data = tmp_path_factory.mktemp("gulf"), shared_data / "gulf"
    parts = ("polygons", "strata", "bathymetry", "coastline")
    laid = {
        name: [str(folder / f"{name}.csv")] for name in ("nodes", "members", "areas", "outlines", "shapes", "strata")
    }
    laid["soundings"] = [str(folder / "soundings.npy")]
    files = {name: [str(data / getattr(config.region, name).file)] for name in parts}
    run_step(region.run, ReadingRegion(region=config.region), files, laid)
    cleaning = Cleaning(survey=config.survey, projection=config.region.projection, first_assessed_year=None)
    names = ("tows", "crabs", "densities", "tow_members", "quality")
    for year in GULF_YEARS:
        files = {"tows": [str(data / f"scs.set.{year}.csv")], "crabs": [str(data / f"scs.bio.{year}.csv")]}
        run_step(
            clean.clean_year, cleaning, laid | files, {name: folder / f"{name}.{year}" for name in names}, year=year
        )
    inputs = {name: [str(folder / f"{name}.{year}") for year in GULF_YEARS] for name in names}
    inputs |= {"crab_tows": inputs["tows"], "region_strata": laid["strata"]}
    inputs["survey_0"] = [str(PROJECT_ROOT / "resources/sentinel_snow_crab.csv")]

    def run(results, index):
        years = {"first_year": GULF_YEARS[0], "last_year": GULF_YEARS[-1]}
        return fit_step(results, read_step(results, index, inputs, projection=config.region.projection, **years), index)

    return config, inputs, run


@pytest.mark.slow
def test_the_crab_survey_alone_is_within_5_percent_of_its_stratified_mean(gulf, tmp_path):
    config, inputs, run = gulf
    strata = gpd.read_file(inputs["region_strata"][0], GEOM_POSSIBLE_NAMES="wkt").astype({"area_km2": float})
    tows = pd.concat(map(pd.read_csv, inputs["densities"])).query("category == 'commercial_number'")
    placed = gpd.GeoDataFrame(tows, geometry=gpd.points_from_xy(tows.x_km, tows.y_km)).sjoin(strata)
    means = placed.groupby(["year", "stratum"])[["density", "area_km2"]].mean()
    expected = means.prod(axis=1).groupby("year").sum() / strata.area_km2.sum()
    index = run(tmp_path, config.index)["index"]
    assert list(index.estimate) == pytest.approx(list(expected), rel=0.05)
    assert list(index.stratified_mean) == pytest.approx(list(expected))


@pytest.mark.slow
def test_the_documented_config_joins_the_sentinel_survey(gulf, tmp_path):
    _, inputs, run = gulf
    page = (PROJECT_ROOT / "docs/index-model.md").read_text()
    (example,) = [block for block in re.findall(r"```yaml\n(.*?)```", page, re.S) if "sentinel" in block]
    tables = run(tmp_path, yaml.safe_load(example)["index"])
    vessels = tables["index_vessels"].query("model == 'base'").set_index("vessel")
    assert sorted(vessels.index) == ["Jean-Mathieu", "sentinel"]
    assert tables["index_models"].equal_vessels[1] == "Marco-Michel = Jean-Mathieu"
    assert set(tables["index"].unit) == {"crabs/km2"}
    # Seven rows of these years have a weight and a count of 0. Line 1852 lies in stratum 401, outside 415-439.
    assert tables["index_quality"].query("reason.str.contains('not counted', na=False)").rows.item() == 6
    crabs = sum(len(pd.read_parquet(path)) for path in inputs["crabs"])
    assert 0.9 * crabs < tables["index_residuals"].query("model == 'base' and survey == 'crab'")["count"].sum() <= crabs
