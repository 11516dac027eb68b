"""What a spreadsheet and a GIS make of the published files."""

import csv
import io
import re
import sqlite3
from contextlib import closing

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opilio.base.project import PACKAGE
from opilio.files.formulas import guarded, unguarded
from opilio.files.maps import points_layer, write_geopackage
from opilio.files.workbook import WorkbookSheet, write_workbook
from opilio.files.write import write_table

FORMULAS = ["=1+1", "+1+1", "-1+1", "@SUM(A1)", '=HYPERLINK("a","b")', "-A1", "\t=1+1", " =1+1", "-1e3*2", "-inf+1"]


def as_csv(rows):
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue()


def cells(text, delimiter=","):
    return [cell for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) for cell in row]


@pytest.mark.parametrize("name", FORMULAS)
def test_a_formula_gets_an_apostrophe_in_a_header_and_in_a_row(name):
    table = as_csv([["year", name], [name, -1.5]])
    assert [cell[0] for cell in cells(guarded(table))] == ["y", "'", "'", "-"]
    assert unguarded(guarded(table)) == table


def test_ordinary_names_and_numbers_keep_their_bytes():
    names = [
        "12-E",
        "l'Île",
        "a = b",
        "me@dfo",
        "3, -4",
        "one; -two",
        'the "bank"',
        "two\nlines",
        "-",
        "2012-08-01",
        "",
    ]
    table = as_csv([names, [-1, -0.5, -1e-05, -1e22, float("-inf"), "+5", "-.5", "4;-5"]])
    assert guarded(table) == unguarded(table) == table


@given(st.lists(st.lists(st.text('=+-@;,"\n\t 1ea.)', max_size=6), min_size=2, max_size=3), min_size=1, max_size=3))
def test_no_cell_is_a_formula_whether_it_is_split_at_commas_or_semicolons(rows):
    table = as_csv(rows)
    safe = guarded(table)
    assert guarded(safe) == safe and unguarded(safe) == table
    assert not any(cell.startswith(("=", "@")) for cell in cells(safe) + cells(safe, ";"))
    for cell in cells(safe):
        if re.match("[-+].", first := re.split("[;\t\n]", cell)[0]):
            float(first)


@given(st.lists(st.floats() | st.sampled_from([-0.0, 1e10, 0.1 + 0.2]), max_size=5), st.booleans())
def test_numbers_are_written_as_pandas_writes_ten_digits(tmp_path_factory, numbers, alone):
    table = pd.DataFrame({"value": pd.Series(numbers, [7] * len(numbers), float)})
    if not alone:
        table = table.assign(name="a, b", count=10**12, single=pd.array([0.1] * len(table), "float32"))
        table = pd.concat([table, table.astype({"value": "Float64"})], axis=1)
    before, file = table.copy(), tmp_path_factory.mktemp("written") / "table.csv"
    write_table(table, file)
    assert file.read_text() == before.to_csv(index=False, float_format="%.10g", lineterminator="\n")
    assert table.equals(before)


def test_the_workbook_holds_such_names_as_text(tmp_path):
    table = pd.DataFrame({"=2+2": FORMULAS, "change": -0.25})
    write_workbook([WorkbookSheet("stocks", table, {"en": {"=2+2": "=3+3"}})], "=4+4", tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert list(book["stocks"].values)[:2] == [("=2+2", "change"), ("=1+1", -0.25)]


def test_one_function_writes_every_geopackage_in_version_1_2(tmp_path):
    writers = [file for file in PACKAGE.rglob("*.py") if re.search(r"\.to_file\(|write_dataframe\(", file.read_text())]
    assert set(writers) - {PACKAGE / "api/workspace.py"} == {PACKAGE / "files/maps.py"}  # That one's are temporary.
    layer = points_layer(pd.DataFrame({"x_km": [500.0], "y_km": [5200.0], "tow": ["a"]}))
    write_geopackage({"tows": layer, "more": layer}, "EPSG:32620", tmp_path / "map.gpkg")
    with closing(sqlite3.connect(tmp_path / "map.gpkg")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (10200,)
