import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import rasterio
from running import run_step
from small_report import ADVICE, write_stage

from opilio.files import workbook as files_workbook
from opilio.files.maps import DensityLayer, write_map
from opilio.files.write import write_table
from opilio.report import steps
from opilio.report.settings import WritingLayers, WritingWorkbook

NAMES = ["=1+1", "http://example.invalid", "007", "{=A1}"]
LONG = "production_maximum_likelihood_biomass"


def written_workbook(folder, most_rows=None):
    totals = {"year": 2012, "polygon": NAMES, "estimate": [1.5, None, 3, 4], "unit": "crabs"}
    checks = dict(stage=["biomass"], subject="a", check="tows", value=5, limit=30, passed=False)
    write_stage(folder, "biomass", biomass=totals, checks=checks, **{LONG: {"year": [1]}, f"{LONG}_2": {"year": [2]}})
    write_stage(folder, "advice", advice=ADVICE, checks=checks | {"stage": ["advice"]})
    stages = [str(folder / "stages" / stage) for stage in ("biomass", "advice")]
    settings = WritingWorkbook(most_rows=most_rows, simulated=True)
    run_step(steps.write_tables, settings, {"stages": stages}, {"folder": folder})
    return folder / "tables.xlsx"


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return written_workbook(tmp_path_factory.mktemp("workbook"))


def test_each_sheet_equals_its_table_and_checks_are_joined(book):
    sheets = pd.read_excel(book, sheet_name=None)
    pd.testing.assert_frame_equal(sheets["advice"], pd.DataFrame(ADVICE), check_dtype=False)
    assert sheets["checks"].stage.tolist() == ["biomass", "advice"]
    assert sheets["contents"].note.str.contains("SIMULATED").all()


def test_every_number_has_its_unit_in_both_languages(book):
    units = pd.read_excel(book, "units").set_index(["table", "column"])
    assert units.loc["biomass", "estimate"].tolist() == ["crabs", "crabes"]
    of_advice = units.unit_en["advice"].drop(["stock", "status", "source"])
    assert of_advice.value_counts(dropna=False).to_dict() == {"fraction": 6, "t": 4, "year": 1}
    assert openpyxl.load_workbook(book)["advice"]["C1"].number_format == '@" (t)"'


def test_names_stay_text(book):
    cells = [cell for (cell,) in openpyxl.load_workbook(book)["biomass"]["B2:B5"]]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [(name, "s", None) for name in NAMES]


def test_the_same_tables_give_the_same_bytes(book, tmp_path):
    assert written_workbook(tmp_path).read_bytes() == book.read_bytes()


def test_long_names_and_long_tables_lose_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(files_workbook, "_MOST_ROWS", 3)
    sheets = pd.read_excel(written_workbook(tmp_path), sheet_name=None)
    names = sheets["contents"].groupby("table").sheet.agg(list)
    assert max(map(len, sheets)) == 31
    assert [sheets[names[f"{table}.csv"][0]].year[0] for table in (LONG, f"{LONG}_2")] == [1, 2]
    assert [sheets[sheet].polygon.tolist() for sheet in names["biomass.csv"]] == [NAMES[:3], NAMES[3:]]


@pytest.mark.parametrize(("most_rows", "has_sheet"), [(3, False), (4, True)])
def test_a_table_over_the_limit_has_no_sheet_and_the_contents_name_its_file(tmp_path, most_rows, has_sheet):
    sheets = pd.read_excel(written_workbook(tmp_path, most_rows), sheet_name=None)
    listed = sheets["contents"].set_index("table").loc["biomass.csv"]
    assert ("biomass" in sheets, pd.notna(listed.sheet), listed.rows) == (has_sheet, has_sheet, 4)
    assert ("Over 3 rows: see tables/biomass.csv." in listed.note) != has_sheet
    assert sheets["checks"].stage.tolist() == ["biomass", "advice"] and "biomass" in set(sheets["units"].table)


def test_infinity_and_text_that_looks_like_markup_are_kept_as_text(tmp_path):
    table = pd.DataFrame({"limit": [np.inf, -np.inf], "name": ["<r>a</r>", "b"]})
    files_workbook.write_workbook([files_workbook.WorkbookSheet("odd", table, {"en": {}})], "", tmp_path / "odd.xlsx")
    _, *rows = openpyxl.load_workbook(tmp_path / "odd.xlsx")["odd"].values
    assert rows == [
        ("inf", "<r>a</r> "),
        ("-inf", "b"),
    ]


def test_gdal_finds_each_node_of_a_map_at_its_place_in_its_projection(tmp_path):
    nodes = pd.DataFrame({"x_km": [500, 504, 508, 500], "y_km": [5000, 5000, 5000, 5004]})
    density = np.array([1.0, 2.0, 3.0, 4.0])
    write_map({"commercial": DensityLayer(density, density, "t")}, nodes, 4, "EPSG:32620", {}, tmp_path / "map.nc")
    with rasterio.open(f"netcdf:{tmp_path}/map.nc:commercial_density") as raster:
        assert raster.crs.to_epsg() == 32620
        assert [value for (value,) in raster.sample(1000 * nodes.to_numpy())] == density.tolist()


def test_the_geopackage_puts_tows_at_their_longitude_and_latitude_and_never_varies(tmp_path):
    # The false origin of UTM zone 20 is on the equator at 63° W.
    tow = dict(year=2012, tow="a", tow_id="007", date="2012-07-01", longitude=-63, latitude=0, x_km=500, y_km=0)
    tables = {
        "shapes": {"polygon": ["12"], "wkt": "POLYGON ((499 -1, 501 -1, 501 2, 499 2, 499 -1))"},
        "areas": {"polygon": ["12"], "area_km2": 6},
        "strata": {"stratum": [], "area_km2": [], "wkt": []},
        "densities": tow | {"depth_m": 80, "category": ["commercial", "r2"], "density": [1.5, 300]},
    }
    for name, columns in tables.items():
        write_table(pd.DataFrame(columns), tmp_path / f"{name}.csv")
    inputs = {name: [str(tmp_path / f"{name}.csv")] for name in tables}
    settings = {"projection": "EPSG:32620", "units": {"commercial": "t", "r2": "crabs"}, "simulated": False}
    for run in "ab":
        run_step(steps.write_layers, WritingLayers(**settings), inputs, {"folder": tmp_path / run})
    file = tmp_path / "a/maps/survey.gpkg"
    (found,) = gpd.read_file(file, layer="tows").to_crs(4326).itertuples()
    assert (found.geometry.x, found.geometry.y) == pytest.approx((-63, 0), abs=1e-9)
    assert (found.tow_id, found.commercial_t_per_km2, found.r2_crabs_per_km2) == ("007", 1.5, 300)
    assert gpd.read_file(file, layer="polygons").area.tolist() == [6e6]
    assert file.read_bytes() == (tmp_path / "b/maps/survey.gpkg").read_bytes()
