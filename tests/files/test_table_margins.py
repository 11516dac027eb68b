"""Narrow tables by year, as they are copied from reports."""

import openpyxl
import pytest

from opilio.base.errors import InputError
from opilio.files.limits import limits_in_force
from opilio.files.table import read_table
from opilio.files.yearly import LANDINGS, read_biomass_series, read_yearly
from opilio.stages.advice.read import read_metric_series

HEADER, ROWS = "year,landings_t\n", "2019,2400\n2020,2100\n2021,1500\n"


def landed(folder, text):
    (folder / "landings.csv").write_text(text, encoding="utf-8")
    return read_yearly(folder / "landings.csv", LANDINGS).landings_t.to_dict()


FORMS = {
    "titles of groups": "Details,Values\n" + HEADER + ROWS,
    "two rows of titles": "Gulf,Crab\nValues,Values\n" + HEADER + ROWS,
    "a title with more commas than the table": "Landings, southern Gulf, all zones, in tonnes, by year\n"
    + HEADER
    + ROWS,
    "a title with a year": "Landings,2024\n" + HEADER + ROWS,
    "units": HEADER + "yyyy,tonnes\n" + ROWS,
    "units under a spaced header": "Year,Landings t\n(year),(t)\n" + ROWS,
    "a title and units": "Details,Values\n" + HEADER + ",t\n" + ROWS,
    "a dash for no unit": HEADER + ",-\n" + ROWS,
    "a code fence": "```csv\n" + HEADER + ROWS + "```\n",
    "a total": HEADER + ROWS + "Total,6000\n",
    "a mean and a note": HEADER + ROWS + "Mean 2019-2021,2000\n\nSource: DFO, Gulf Region, 2024\n",
    "padded notes": HEADER + ROWS + "* preliminary,\nLandings include the survey quota,\n",
    "footnote marks": HEADER + "2019a,2400¹\n2020 (revised),2100 [2]\n2021*,1500*\n* preliminary\n",
    "unsorted years": HEADER + "2021,1500\n2019,2400\n2020,2100\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_what_is_written_around_the_numbers_changes_none(tmp_path, form):
    assert landed(tmp_path, FORMS[form]) == {2019: 2400, 2020: 2100, 2021: 1500}


def test_a_workbook_may_have_the_same_margins(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Details", "Values"], ["year", "landings_t"], [None, "t"], [2019, 2400], ["Total", 2400], ["Note: a"]]:
        book.active.append(row)
    book.save(file := tmp_path / "landings.xlsx")
    assert read_yearly(file, LANDINGS).landings_t.to_dict() == {2019: 2400}


@pytest.mark.parametrize(
    "landings", [[2400], [2400, 0, 0, 1100], [1500, 3, 1100], [3, 1100], [2400, 2100, 1], [9500, 9700, 9900, 0]]
)
def test_closed_years_and_test_fishing_are_no_change_of_unit(tmp_path, landings):
    rows = dict(enumerate(landings, 2019))
    assert landed(tmp_path, HEADER + "\n".join(f"{year},{tonnes}" for year, tonnes in rows.items())) == rows


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "(year),(kg)\n" + ROWS, r'line 2, column "landings_t": \(kg\) is not the unit that the header names'),
        (HEADER + ",'000 t\n" + ROWS, "line 2.*is not the unit"),
        (HEADER + ROWS + "2022,2.1\n2023,1100\n", 'line 5, column "landings_t": 2.1 is over 300 times off'),
        (HEADER + ROWS + "2022,10³\n", "line 5.*is not a number"),
        (HEADER + ROWS + "2022,5 (t)\n", "line 5.*is not a number"),
        (HEADER + ROWS + "2022,closed\n", "line 5.*Write 0 if there was none"),
        (HEADER + ROWS + "2022\n* preliminary\n", "line 5: 1 cells under a header of 2"),
        (HEADER + ROWS + "last year of all,900\n", 'line 5, column "year"'),
        (HEADER + "2019/20,2400\n2020/21,2100\n", "line 2.*2019/20 is a season. Set limits.season_year"),
    ],
)
def test_a_margin_that_may_change_a_number_is_named_once(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        landed(tmp_path, text)
    assert len(str(refusal.value).splitlines()) == 1


@pytest.mark.parametrize(("which", "years"), [("first", [1999, 2000, 2001]), ("second", [2000, 2001, 2002])])
def test_a_season_is_the_year_that_the_config_says(tmp_path, which, years):
    with limits_in_force(season_year=which):
        assert list(landed(tmp_path, HEADER + "1999/00,500\n2000-2001,600\n2001–02*,700\n")) == years


def test_a_column_in_an_unusual_unit_does_not_answer_to_its_bare_header(tmp_path):
    (file := tmp_path / "a.csv").write_text("year,landings,catch\n,lb,kg\n2019,5,6\n")
    assert read_table(file).find(["landings"]) is None
    assert read_table(file).find(["catch_kg"])


def test_a_last_row_of_names_is_no_note(tmp_path):
    (file := tmp_path / "a.csv").write_text("name,weight\nAtlantic cod,5\nNorthern stone crab,\n")
    assert len(read_table(file).cells) == 2


@pytest.mark.parametrize("text", ["year,discards\n2019,15%\n2020,7 %\n", "year,discards (%)\n2019,15\n2020,7\n"])
def test_a_share_may_be_written_in_percent(tmp_path, text):
    (file := tmp_path / "a.csv").write_text(text)
    assert list(read_metric_series(file, "4R").discards) == [0.15, 0.07]


def test_dfo_s_own_series_is_read_though_its_last_year_has_no_residual_biomass(shared_data):
    last = read_biomass_series(shared_data / "published/gulf_components.csv").loc[2025]
    assert (last.commercial_t, last.isna().sum()) == (46720, 2)
