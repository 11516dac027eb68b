"""Rows that would pass for another division, stratum or year."""

import pytest

from opilio.base.errors import InputError
from opilio.files.table import InYears, read_table
from opilio.stages.depletion.read import read_cells
from opilio.stages.fishery.read import read_division_landings
from opilio.stages.index.read import read_stratum_areas
from opilio.stages.logbooks.read import read_logbook
from opilio.stages.logbooks.settings import LogbookSettings


@pytest.mark.parametrize(
    "slip", ["GASPÉ NORD", "Gaspe Nord", "Gaspé  Nord", "Gaspé\u00a0Nord", "Gaspé Nord.", "Ｇaspé Nord"]
)
def test_the_rarer_spelling_of_a_name_is_refused(tmp_path, slip):
    rows = f"year,division,landings_t\n2010,{slip},4\n2011,Gaspé Nord,5\n2012,Gaspé Nord,6\n"
    (file := tmp_path / "landings.csv").write_text(rows, encoding="utf-8")
    with pytest.raises(
        InputError, match='^landings.csv, line 2, column "division": .* is written "Gaspé Nord" in other'
    ):
        read_division_landings(file)


def test_a_code_is_the_same_in_wide_letters_or_with_a_full_stop(tmp_path):
    (file := tmp_path / "a.csv").write_text("year,code\n1,mud\n2,Mud.\n3,ｍｕｄ\n4,１２\n5,1.2\n", encoding="utf-8")
    assert list(read_table(file).codes("code")) == ["mud", "mud", "mud", "12", "1.2"]


@pytest.mark.parametrize(("read", "header"), [(read_stratum_areas, "stratum"), (read_cells, "cell")])
def test_a_row_of_totals_is_no_area(tmp_path, read, header):
    (file := tmp_path / "areas.csv").write_text(f"{header},area_km2\n1,20\n2,30\nTotal,50\n")
    with pytest.raises(InputError, match=f'line 4, column "{header}": Total would be counted twice'):
        read(file)


@pytest.mark.parametrize("name", ["logbooks.{year}.csv", "{year}/logbooks.csv"])
def test_a_copy_of_last_years_file_is_refused(tmp_path, name):
    (file := tmp_path / name.format(year=2012)).parent.mkdir(exist_ok=True)
    file.write_text(rows := "date,longitude,latitude,catch_kg,traps\n2011-12-01,-63,47,2500,50\n")
    with pytest.raises(InputError, match=name.format(year=2012) + ', from line 2, column "date": no row is of 2012'):
        read_logbook(InYears(file, 2011, 2012, name), LogbookSettings())
    file.write_text(rows + "2012-01-05,-63,47,2000,50\n")  # a season over the new year
    assert read_logbook(InYears(file, 2011, 2012, name), LogbookSettings()).catch_kg.sum() == 4500
