import pytest

from opilio.base.errors import InputError
from opilio.files.table import InYears
from opilio.files.yearly import LANDINGS, read_yearly


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year;landings_t\n2011;950\n2012;17.655\n", "line 3.*thousands mark"),
        ("year,landings_t\n2012,5\n2012,6\n", 'line 3, column "year": 2012 has a row already'),
        ("year,landings_t\n2011,9549\n2012,21956000\n", "line 3.*times off the 9549 of 2011, as if the unit changed"),
        ("year,landings_t\n2012,inf\n", "line 2.*inf is not a number"),
        ("year,landings_t\n2012,-5\n", "line 2.*is negative"),
        ("year,landings_t\n2012,\n", "line 2.*is missing"),
    ],
)
def test_doubtful_landings_are_refused(tmp_path, text, message):
    (tmp_path / "landings.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_yearly(tmp_path / "landings.csv", LANDINGS)


def test_years_that_the_run_does_not_use_cannot_stop_it(tmp_path):
    (tmp_path / "landings.csv").write_text("year,landings_t\n2013,pending\n2012,7\n2011,5\n2010,-1\n2010,9e6\n")
    landings = read_yearly(InYears(tmp_path / "landings.csv", 2011, 2012), LANDINGS)
    assert landings.landings_t.to_dict() == {2011: 5, 2012: 7}
