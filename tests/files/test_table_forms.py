"""Write a table in any form that people save, read it, and get the table back."""

import csv
import gzip
import io
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opilio.base.errors import InputError
from opilio.files.dates import read_dates
from opilio.files.limits import limits_in_force
from opilio.files.table import read_table

ROWS = st.lists(
    st.tuples(
        st.dates(date(1960, 1, 1), date(2060, 1, 1)),
        st.integers(-(10**9), 10**9).map(lambda hundredths: hundredths / 100),
        st.text('aé’œ€,;\t"\n 1', max_size=8).map(lambda text: f"<{text}>"),
    ),
    min_size=1,
    max_size=8,
)
HEADERS = st.sampled_from(
    [
        ["date", "catch_kg", "remark"],
        ["DATE", " Catch (kg) ", "Remark"],
        ["date__date", "catch_kg__prise_kg", "remark__remarque_écrite"],
    ]
)
TITLES = st.sampled_from([[], [["Relevé du crabe"], []], [["Survey", "2012"], ["Saved by the office, in July"]]])


@st.composite
def layouts(draw):
    order, header, title = draw(st.permutations(range(3))), draw(HEADERS), draw(TITLES)
    spare, blank = [""] * draw(st.integers(0, 2)), [[]] * draw(st.integers(0, 1))

    def lay_out(rows):
        lines = [[row[place] for place in order] + spare for row in [header, *rows]]
        return title + lines[:2] + blank + lines[2:] + blank

    return lay_out


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """The name says nothing of the format."""
    return tmp_path_factory.mktemp("données du relevé") / "été 2012.csv"


def rows_in(file):
    table = read_table(file)
    dates, catches = read_dates(table, table.column("date")), table.numbers(table.column("catch_kg"))
    table.stop_on_problems()
    return list(zip(dates.dt.date, catches, table.text(table.column("remark")), strict=True))


@settings(max_examples=100)
@given(
    rows=ROWS,
    lay_out=layouts(),
    marks=st.sampled_from([(",", ".", ""), (",", ".", ","), ("\t", ".", ""), ("\t", ",", ""), (";", ",", "\u00a0")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_text_in_any_form_gives_the_table_back(file, rows, lay_out, marks, encoding, line_end, quoting, pack):
    separator, decimal, thousands = marks
    spelling, text = str.maketrans({".": decimal, ",": thousands}), io.StringIO()
    written = [(day.isoformat(), f"{catch:,.2f}".translate(spelling), remark) for day, catch, remark in rows]
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(lay_out(written))
    file.write_bytes(pack(text.getvalue().replace("\n", line_end).encode(encoding)))
    assert rows_in(file) == rows


@settings(max_examples=15)
@given(rows=ROWS, lay_out=layouts())
def test_a_workbook_gives_the_table_back(file, rows, lay_out):
    book = openpyxl.Workbook()
    for row in lay_out(rows):
        book.active.append(row)
    book.create_sheet("Notes", 0).append(["Checked twice"])
    book.save(file)
    assert rows_in(file) == rows


@settings(max_examples=15)
@given(rows=ROWS, date_type=st.sampled_from([object, "datetime64[ns]", str]))
def test_parquet_gives_the_table_back(file, rows, date_type):
    pd.DataFrame(rows, columns=["date", "catch_kg", "remark"]).astype({"date": date_type}).to_parquet(file)
    assert rows_in(file) == rows


def catches(file, text):
    file.write_bytes(text if isinstance(text, bytes) else text.encode())
    table = read_table(file)
    numbers = table.numbers(table.column("catch"))
    table.stop_on_problems()
    return numbers


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("year;catch\n2011;17,655\n2012;9,5\n", [17.655, 9.5]),
        ("year;catch;se\n2011;17,655;1,5\n", [17.655]),
        ("year;catch\n2011;17.655,5\n2012;9.549\n", [17655.5, 9549]),
        ("year;catch;se\n2011;17.655;1.5\n", [17.655]),
        ('year,catch,se\n2011,"17,655",1.5\n2012,950,2.5\n', [17655, 950]),
        ("year,catch\n2011,17.655\n", [17.655]),
        ("year,catch\n2011,17 655\n2012,−1.5E+03\n2013,+.5\n", [17655, -1500, 0.5]),
        ("sep=;\nyear;catch\n2011;9,5\n", [9.5]),
        ("Catch, in tonnes\nyear,catch\n2011,5\n", [5]),
        ("year,catch\n2011,5,\n2012,6,\n", [5, 6]),
        ("year,catch\n2011,5\nyear,catch\n2012,6", [5, 6]),
        ('"name"\t"catch"\n"a \\"b\\""\t5\n', [5]),
        ("year,catch\n2011,NA\n2012,***\n2013, \n", [np.nan] * 3),
    ],
)
def test_a_column_is_read_as_the_whole_file_writes_it(file, text, expected):
    np.testing.assert_array_equal(catches(file, text), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year;catch\n2011;17,655\n2012;950\n", 'line 2, column "catch": 17,655 could hold a decimal or a thousands'),
        ('year,catch\n2011,"17,655"\n', "line 2.*decimal or a thousands"),
        ("year;catch;se\n2011;17.655;1,5\n", "line 2.*decimal or a thousands"),
        ('year,catch\n2011,20.65\n2012,"20,655"\n', "line 3.*decimal or a thousands"),
        ("year;catch\n2011;1,5\n2012;2,5\n2013;3.5\n", "line 4.*one decimal mark"),
        ("year,catch,note\n2011,5,\n2012,6,5,\n", "line 3: 4 cells under a header of 3"),
        ("Title\n\nyear,catch\n2011,5 t\n\n2012,1e999\n", "(?s)line 4.*5 t is not a number.*line 6"),
        ('note,catch\n"two\nlines",5\nb,x\n', "line 4.*x is not a number"),
        ("year,catch,se\n2011,5,1\n2012,6", 'line 3: 2 cells under a header of 3, ending in column "catch"'),
        ('year,catch,note\n2011,5,"a"\n2012,6,"cut of', "line 3: a quote is out of place"),
        ("year,catch\n2010,9500\n2011,9700\n2012,9900\n2013,95", "line 5.*looks cut off"),
        ("year,catch,Catch\n2011,5,6\n", '2 columns are headed "catch"'),
        ("year,catch\n2011,5\n\0\0\0", "line 3: this is not text"),
        ("year,catch\n2011,１７\n", "line 2.*is not a number"),
        ("", "is empty"),
        ("year,catch\n", "no rows"),
        (gzip.compress(b"year,catch\n2011,5\n", mtime=0)[:-9], "cut off or damaged"),
        ("year,catch\n2011,5\n".encode("utf-16")[:-1], "cut off or damaged"),
        (b"PK\x03\x04 half a workbook", "cut off, damaged"),
        (b"PAR1 half a table", "cut off, damaged"),
        (b"\xd0\xcf\x11\xe0", r"\.xls workbook"),
    ],
)
def test_a_doubtful_or_damaged_file_is_refused_by_place_and_cause(file, text, message):
    with pytest.raises(InputError, match=message):
        catches(file, text)


def test_a_workbook_with_two_tables_is_refused(file):
    with pd.ExcelWriter(file.with_suffix(".xlsx")) as book:
        for name in ("draft", "final"):
            pd.DataFrame({"year": [2011], "catch": [5]}).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(InputError, match="draft, final each hold a table"):
        read_table(file.with_suffix(".xlsx"))


def test_a_file_without_a_header_does_not_show_the_people_in_its_first_row(file):
    with pytest.raises(InputError, match="no row names the columns") as refusal:
        catches(file, "2011,5,Marie Roy\n2012,6,Marie Roy\n")
    assert "Roy" not in str(refusal.value)


def test_an_accent_is_one_letter_however_it_is_stored(file):
    file.write_text("year,name\n2011,e\u0301glefin\n2012,\u00e9glefin\n", encoding="utf-8")
    assert read_table(file).text("name").nunique() == 1


def test_a_code_is_the_same_however_a_spreadsheet_shows_it(file):
    file.write_text("year;tow\n" + "".join(f"2012;{tow}\n" for tow in ["12", "012", "12.0", "12,0", "1,2E+01", "12E1"]))
    assert list(read_table(file).codes("tow")) == ["12"] * 5 + ["12e1"]


def zipped(content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", content)
    return packed.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zipped])
def test_a_file_that_unpacks_past_the_limit_is_refused(file, pack):
    with limits_in_force(file_bytes=10_000), pytest.raises(InputError, match="over the limit of 10,000 bytes"):
        catches(file, pack(b"year,catch\n" + b"2011,5\n" * 2000))


@pytest.mark.parametrize("save", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet])
def test_too_many_rows_are_refused(file, save):
    save(pd.DataFrame({"year": range(101), "catch": 5}), file)
    with limits_in_force(table_rows=100), pytest.raises(InputError, match="100 rows.*raise limits.table_rows"):
        read_table(file)
