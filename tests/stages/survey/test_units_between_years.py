import pytest

from opilio.base.errors import InputError
from opilio.files.table import InYears
from opilio.stages.fishery.read import read_division_landings
from opilio.stages.logbooks.read import read_logbook
from opilio.stages.logbooks.settings import LogbookSettings


def test_one_year_of_logbooks_in_tonnes_is_refused_only_if_it_is_assessed(tmp_path):
    catches = {2010: 2500, 2011: 3000, 2012: 2.8}
    rows = [f"{year}-05-{day:02},-63,47,{catch},50\n" for year, catch in catches.items() for day in range(1, 11)]
    (file := tmp_path / "logbooks.csv").write_text("date,longitude,latitude,catch_kg,traps\n" + "".join(rows))
    settings = LogbookSettings(file=file.name)
    with pytest.raises(InputError, match='from line 22, column "catch_kg": the median of 2012 is 0.056 kg a trap'):
        read_logbook(file, settings)
    assert len(read_logbook(InYears(file, 2010, 2011), settings)) == 30


def test_each_division_is_compared_with_its_own_past(tmp_path):
    file, rows = tmp_path / "landings.csv", "year,division,landings_t\n2011,3L,25000\n2012,4R,30\n2012,3L,0\n"
    file.write_text(rows + "2013,3L,24000\n2013,4R,45\n")
    assert read_division_landings(file).landings_t.sum() == 49075
    file.write_text(rows + "2013,3L,24000\n2013,4R,45000\n")
    with pytest.raises(InputError, match='line 6, column "landings_t".*30 of 2012'):
        read_division_landings(file)
