import pytest

from opilio.errors import InputError
from opilio.io.series import LANDINGS, read_yearly


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year;landings_t\n2011;950\n2012;17.655\n", "line 3.*thousands mark"),
        ("year,landings_t\n2012,5\n2012,6\n", 'line 3, column "year": 2012 has a row already'),
        ("year,landings_t\n2012,-5\n", "line 2.*is negative"),
        ("year,landings_t\n2012,\n", "line 2.*is missing"),
    ],
)
def test_doubtful_landings_are_refused(tmp_path, text, message):
    (tmp_path / "landings.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_yearly(tmp_path / "landings.csv", LANDINGS)
