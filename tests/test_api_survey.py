"""From frames of tows and crabs to totals, and back from a results folder."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import yaml
from commands import ROOT, succeed

from opilio.api import (
    CheckWarning,
    InputError,
    estimate_biomass,
    fit_variograms,
    open_results,
    read_resource,
    simulate_survey,
    strap,
    tow_densities,
)

pytestmark = pytest.mark.filterwarnings("ignore::opilio.api.CheckWarning")
UTM, TONNES = "EPSG:32620", {"commercial": "t"}
TOWS = pd.DataFrame({"date": "2024-07-10", "tow_number": [1, 2], "longitude": [-63.5, -63.4], "latitude": 47.5})
TOWS["swept_area_m2"] = [2000, 2500]
CRABS = pd.DataFrame({"date": "2024-07-10", "tow_number": [1, 1, 2], "sex": 1, "carapace_width_mm": [100, 80, 110]})
X_KM, Y_KM = np.mgrid[405:500:10, 5205:5300:10].reshape(2, -1).astype(float)
GRID = pd.DataFrame({"x_km": X_KM, "y_km": Y_KM, "area_km2": 100, "depth_m": X_KM - 350})
DENSITIES = GRID[::3].assign(year=2024, tow=lambda rows: rows.index, category="commercial", stratum="bank")
DENSITIES = DENSITIES.assign(density=DENSITIES.depth_m / 50).drop(columns="area_km2")
STRATA = pd.DataFrame({"stratum": ["bank"], "area_km2": [1000]})
BANK = gpd.GeoDataFrame({"polygon": ["bank"]}, geometry=[shapely.box(400e3, 5200e3, 500e3, 5300e3)], crs=UTM)


def densities(tows=TOWS, crabs=CRABS, **settings):
    usual = {"categories": {"legal": {"unit": "t", "min_width_mm": 95}}, "projection": UTM}
    return tow_densities(tows, crabs, **usual | settings)


def kriged(rows=DENSITIES, region=GRID, **settings):
    return estimate_biomass(rows, region, **{"units": TONNES, "projection": UTM} | settings)


def spoilt(frame, column, by):
    return frame.assign(**{column: [frame[column].iloc[0], by, *frame[column].iloc[2:]]})


def test_frames_of_any_index_and_type_give_the_densities_worked_by_hand():
    tows = TOWS.assign(date=pd.to_datetime(TOWS.date)).convert_dtypes()[::-1].set_index("tow_number")
    crabs = CRABS.astype({"sex": "category", "carapace_width_mm": object}).set_axis(["a"] * 3)
    crabs["carapace_width_mm"] = [100, "80", 110.0]
    grams = 0.0002665 * np.array([100, 110]) ** 3.098
    assert densities(tows, crabs)["tow_densities"].density.tolist() == pytest.approx(grams / [2000, 2500])


def test_a_sampling_factor_that_is_not_named_fails_a_check_with_a_warning_at_the_callers_line():
    with pytest.warns(CheckWarning, match="unused_sampling_column.*Name it as sampling_factor") as caught:
        survey = densities(crabs=CRABS.assign(sampling_factor=[1, 1, 4]))
    assert caught[0].filename == __file__
    assert survey.failed_checks.check.tolist() == ["unused_sampling_column"]
    assert survey["quality"].dropna(subset="reason").query("reason.str.contains('factor')").lines.tolist() == ["2"]


def test_a_variogram_averages_the_shapes_of_the_years_within_its_window():
    line = pd.DataFrame({"tow": range(4), "x_km": [400, 410, 420, 430], "y_km": 5200, "category": "all"})
    by_year = {2020: [9, 0, 0, 0], 2023: [0, 2, 0, 2], 2024: [0, 1, 2, 3]}
    rows = pd.concat(line.assign(year=year, density=values) for year, values in by_year.items())
    lags = fit_variograms(rows, lag_width_km=10, lags=3)["variograms"].query("year == 2024")
    shapes = np.array([[2, 0, 2], [0.5, 2, 4.5]]) / [[4 / 3], [5 / 3]]
    assert lags.annual.tolist() == pytest.approx([0.5, 2, 4.5])
    assert lags.averaged.tolist() == pytest.approx(shapes.mean(axis=0) * 5 / 3)


def test_tows_without_depths_take_the_grids_and_a_field_linear_in_depth_is_totalled_exactly():
    results = kriged(DENSITIES.drop(columns="depth_m"), GRID.assign(polygon=np.where(X_KM < 450, "west", "east")))
    totals = results["biomass"].set_index("polygon").estimate
    assert totals.to_dict() == pytest.approx({"all": 20_000, "west": 7500, "east": 12_500})
    assert float(results.maps["2024"].commercial_density.sum()) * 100 == pytest.approx(20_000)


def test_a_polygon_takes_its_published_area():
    results = kriged(DENSITIES.assign(density=2), BANK.assign(area_km2=10_500), grid_spacing_km=10)
    assert results["biomass"].estimate.tolist() == pytest.approx([21_000])


def test_a_stratum_without_tows_is_left_out_of_the_total_and_fails_a_check():
    strata = pd.DataFrame({"stratum": ["bank", "deep", "deep"], "area_km2": [1000, 250, 9], "year": [2024, 2024, 2023]})
    results = strap(DENSITIES, strata, units=TONNES)
    assert results["biomass"].estimate.tolist() == pytest.approx([1000 * DENSITIES.density.mean()])
    assert results.failed_checks.value.tolist() == [0.2]


REFUSED = {
    "tows is of type str": lambda: densities("tows.csv"),
    "crabs is empty": lambda: densities(crabs=CRABS[:0]),
    "crabs has two columns of one name": lambda: densities(crabs=pd.concat([CRABS, CRABS.sex], axis=1)),
    'tows, header: no column "date"': lambda: densities(TOWS.drop(columns="date")),
    'tows, row 1, column "swept_area_m2": an empty cell': lambda: densities(spoilt(TOWS, "swept_area_m2", np.nan)),
    "distorts distances in tows": lambda: densities(TOWS.assign(longitude=TOWS.longitude + 60)),
    "projection.*not a projection in metres": lambda: densities(projection="EPSG:4326"),
    r"years is \[2020\]": lambda: densities(years=[2020]),
    'unknown key "keep_tow".*"keep_tows"': lambda: densities(keep_tow={}),
    "categories.legal.unit is 'kg'": lambda: densities(categories={"legal": {"unit": "kg"}}),
    'densities, row 1, column "density": an empty': lambda: fit_variograms(spoilt(DENSITIES, "density", np.nan)),
    'row 1, column "density": -9 is negative': lambda: kriged(spoilt(DENSITIES, "density", -9)),
    'row 1, column "density": 9999 is no density': lambda: kriged(spoilt(DENSITIES, "density", 9999)),
    'row 1, column "tow": 0 has a row already': lambda: kriged(spoilt(DENSITIES, "tow", 0)),
    "lacks a row for some category": lambda: fit_variograms(spoilt(DENSITIES, "category", "r4")),
    'densities, header: no column "y_km"': lambda: kriged(DENSITIES.drop(columns="y_km")),
    "densities: x_km runs from -63.* as degrees": lambda: fit_variograms(
        DENSITIES.assign(x_km=-63, y_km=Y_KM[::3] / 111)
    ),
    "densities: x_km runs from 405000": lambda: kriged(DENSITIES.assign(x_km=DENSITIES.x_km * 1000)),
    "densities: no tow of 2024 lies in the region": lambda: kriged(DENSITIES.assign(y_km=4000)),
    "catches of 2023 are over 300 times off": lambda: kriged(
        pd.concat([DENSITIES, DENSITIES.assign(year=2023, density=1e-3)])
    ),
    'units: densities has no category "r4"': lambda: kriged(units={"r4": "crabs"}),
    r"units\[commercial\] is 'kg'": lambda: kriged(units={"commercial": "kg"}),
    "units is empty": lambda: kriged(units={}),
    "variogram.lags is 2": lambda: kriged(variogram={"lags": 2}),
    "published is a key of the config": lambda: kriged(published="totals.csv"),
    "region: a node's area_km2": lambda: kriged(region=GRID.assign(area_km2=10_000)),
    'region needs a column "polygon"': lambda: kriged(region=BANK.drop(columns="polygon")),
    "max_unsampled_share is 10.*not a percentage": lambda: strap(
        DENSITIES, STRATA, units=TONNES, max_unsampled_share=10
    ),
    "strata: no area for the tows' strata deep": lambda: strap(
        spoilt(DENSITIES, "stratum", "deep"), STRATA, units=TONNES
    ),
    "folder is 'nowhere'": lambda: open_results("nowhere"),
    "folder: .* has no tables/.*stored": lambda: open_results(ROOT / "tests/workflow/released/0.1"),
    "name is 'gulf'.*gulf_stages.csv": lambda: read_resource("gulf"),
    "years is .*consecutive": lambda: simulate_survey([2020, 2024]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_a_run_would_refuse_is_refused_by_argument_and_row(message):
    with pytest.raises(InputError, match=message):
        REFUSED[message]()


def test_a_folder_of_the_first_version_opens():
    folder = ROOT / "tests/workflow/released/0.1/stored"
    results = open_results(folder)
    assert results["advice"].tac_t.tolist() == pd.read_csv(folder / "tables/advice.csv").tac_t.tolist()
    assert results.failed_checks.empty and not results.config


def test_names_come_back_as_text_and_without_the_spreadsheet_guard(tmp_path):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/biomass.csv").write_text("polygon,estimate\n'-north,-1\n012,2\nNA,3\n'tis,4\n")
    assert open_results(tmp_path)["biomass"].polygon.tolist() == ["-north", "012", "NA", "'tis"]


@pytest.mark.slow
def test_frames_give_the_tables_of_a_run(tmp_path):
    demo = yaml.safe_load((ROOT / "config/config.yaml").read_text(encoding="utf-8"))
    categories = {name: demo["survey"]["categories"][name] for name in ("commercial", "r4")}
    biomass = {"strap": {}, "zone_estimator": "strap", "variogram": {"lag_width_km": 6}}
    config = {"name": "demo", "first_year": 2023, "last_year": 2024, "simulation": {"tows_per_year": 80}}
    config |= {
        "survey": demo["survey"] | {"categories": categories},
        "region": demo["region"] | {"grid_spacing_km": 10},
    }
    config["biomass"] = biomass | {"category": "commercial", "polygon": "shelf"}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    succeed("opilio", "run", "biomass", "--cores", 1, cwd=tmp_path)
    run, files = open_results(tmp_path / "results/demo"), tmp_path / "results/demo/simulated_data"

    tows, crabs = (pd.concat(map(pd.read_csv, sorted(files.glob(f"{name}.*.csv")))) for name in ("tows", "crabs"))
    survey = tow_densities(tows, crabs, categories=categories, projection=UTM, keep_tows={"equals": {"valid": 1}})
    results = estimate_biomass(
        survey["tow_densities"],
        gpd.read_file(files / "polygons.geojson"),
        units={"commercial": "t", "r4": "crabs"},
        projection=UTM,
        bathymetry=pd.read_csv(files / "bathymetry.csv"),
        strata=gpd.read_file(files / "strata.geojson"),
        grid_spacing_km=10,
        **biomass,
    )
    pd.testing.assert_frame_equal(*(each["tow_densities"].drop(columns="depth_m") for each in (survey, run)))
    for name in results.keys() - {"checks"}:
        pd.testing.assert_frame_equal(results[name], run[name], rtol=1e-9, obj=name)
    for name, table in fit_variograms(survey["tow_densities"], lag_width_km=6).items():
        if name != "checks":
            pd.testing.assert_frame_equal(table, run[name][table.columns], rtol=1e-9, obj=name)

    (tmp_path / "results/demo/tables/biomass.csv").write_text("year,estimate\n2024,1\n")
    with pytest.warns(CheckWarning, match="biomass.csv is not as the run wrote it"):
        run["biomass"]
