"""A file in a code page other than Windows-1252 is refused where the run would use a garbled name."""

import geopandas as gpd
import pytest
import shapely
from pyproj import CRS
from small_survey import CRABS, TOWS, read

from opilio.base.errors import InputError
from opilio.engine.config.load import load_assessment
from opilio.files.table import InYears
from opilio.stages.fishery.read import read_division_landings
from opilio.stages.indicators.read import read_indicators
from opilio.stages.production.read import read_production_series
from opilio.stages.survey.read.shapes import read_strata
from opilio.stages.survey.settings.region import Strata

FOREIGN = [
    *((name, encoding) for name in ("Камчатка", "Залив", "Б", "Восток-1") for encoding in ("cp1251", "koi8_r")),
    *((name, encoding) for name in ("北海道", "オホーツク", "A海域", "北") for encoding in ("cp932", "euc_jp")),
    ("Gaspé", "mac_roman"),
    ("Gaspé", "cp850"),
]
WESTERN = ["Îles-de-la-Madeleine", "Cap-à-l’Aigle", "Gaspé–Nord", "CÔTÉ", "créée", "Ísafjörður", "Øst", "nº 12"]


def saved(folder, text, encoding):
    (file := folder / "table.csv").write_text(text, encoding=encoding)
    return file


def landings(name):
    return f"year,division,landings_t\n2011,{name},5\n"


@pytest.mark.parametrize(("name", "encoding"), FOREIGN)
def test_a_garbled_name_is_refused_and_the_remedy_works(tmp_path, name, encoding):
    with pytest.raises(InputError, match='table.csv, line 2, column "division": .* Save it as UTF-8'):
        read_division_landings(saved(tmp_path, landings(name), encoding))
    assert read_division_landings(saved(tmp_path, landings(name), "utf-8")).division.item() == name


@pytest.mark.parametrize("name", WESTERN)
def test_a_western_name_passes_in_windows_1252(tmp_path, name):
    assert read_division_landings(saved(tmp_path, landings(name), "cp1252")).division.item() == name


def test_rows_in_two_encodings_are_refused(tmp_path):
    (file := tmp_path / "table.csv").write_bytes(landings("Gaspé").encode() + "2012,Gaspé,6\n".encode("cp1252"))
    with pytest.raises(InputError, match="line 2.*GaspÃ© looks garbled"):
        read_division_landings(file)


def test_garbled_text_that_the_run_does_not_use_passes(tmp_path):
    file = saved(tmp_path, "year,division,landings_t,примечание\n2010,Залив,4,\n2011,3K,5,шторм\n", "cp1251")
    assert read_division_landings(InYears(file, 2011)).landings_t.iloc[-1] == 5


def test_a_garbled_header_stock_or_vessel_is_refused(tmp_path):
    with pytest.raises(InputError, match='header: no column "year".*Save it as UTF-8'):
        read_division_landings(saved(tmp_path, "год,landings_t\n2011,5\n", "cp1251"))
    with pytest.raises(InputError, match="header: .*Save it as UTF-8"):
        read_indicators(saved(tmp_path, "year,треска\n2011,5\n", "cp1251"))
    with pytest.raises(InputError, match='line 2, column "stock".*Save it as UTF-8'):
        read_production_series(saved(tmp_path, "stock,year,index,landings\n鳥取,2011,5,1\n", "cp932"), "", None, None)
    with pytest.raises(InputError, match='line 2, column "vessel".*Save it as UTF-8'):
        read(tmp_path, TOWS.replace("\n", ",Заря\n").replace("Заря", "vessel", 1), CRABS, "cp1251")


def test_a_config_may_have_garbled_comments_but_no_garbled_value(tmp_path):
    config = "name: bank  # Охотское море\nproduction: {series: series.csv}\n"
    assert load_assessment([saved(tmp_path, config, "cp1251")], {}).config.name == "bank"
    with pytest.raises(InputError, match="line 3: .*Save it as UTF-8"):
        load_assessment([saved(tmp_path, f"{config}credit: ТИНРО\n", "cp1251")], {})


def test_a_shapefile_needs_its_encoding_for_a_name_that_is_not_western(tmp_path):
    shapes = gpd.GeoDataFrame({"name": ["Камчатка"]}, geometry=[shapely.box(155, 52, 156, 53)], crs=4326)
    shapes.to_file(file := tmp_path / "strata.shp", encoding="cp1251")
    (tmp_path / "strata.cpg").unlink()
    with pytest.raises(InputError, match="such as CP1251, CP932 or UTF-8, in strata.cpg"):
        read_strata(file, Strata(file=file.name), CRS(32657))
    (tmp_path / "strata.cpg").write_text("CP1251")
    assert read_strata(file, Strata(file=file.name), CRS(32657)).stratum.item() == "Камчатка"
