"""Files that parse cleanly and would still give a wrong total."""

import pandas as pd
import pytest
from small_survey import CRABS, TOWS, read

from opilio.config.survey import Limits
from opilio.errors import InputError
from opilio.io.misread import refuse_unclassed

TOW_ROWS = [f"2012-07-{day:02},1,1,-63.5,47.5,2000" for day in range(1, 31)]
CRAB_ROWS = [f"2012-07-{day:02},1,1,100,25,,3,,1" for day in range(1, 31)]


def survey(folder, tows=TOW_ROWS, crabs=CRAB_ROWS, **settings):
    headers = TOWS.splitlines()[0], CRABS.splitlines()[0] + ",crab_number"
    return read(folder, "\n".join([headers[0], *tows]), "\n".join([headers[1], *crabs]), **settings)


def last_rows_changed(rows, old, new):
    return rows[:20] + [row.replace(old, new) for row in rows[20:]]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"crabs": CRAB_ROWS[:9]}, "21 tows in a row, 2012-07-10/1 to 2012-07-30/1"),
        ({"crabs": CRAB_ROWS * 2}, 'from line 32, column "crab_number": 30 of 60 crabs repeat'),
        ({"crabs": last_rows_changed(CRAB_ROWS, "2012", "2021")}, "from line 22.*10 of 30 crabs are of another year"),
        ({"crabs": last_rows_changed(CRAB_ROWS, ",25,", ",2.5,")}, "out of proportion"),
        ({"tows": last_rows_changed(TOW_ROWS, ",1,-63", ",,-63")}, 'line 22, column "valid"'),
        ({"tows": last_rows_changed(TOW_ROWS, ",2000", ",200.0")}, "line 22.*off the year's median"),
    ],
)
def test_a_damaged_survey_is_refused(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        survey(tmp_path, **files)


def test_a_limit_can_be_raised_for_a_survey_that_is_truly_sparse(tmp_path):
    tows, crabs = survey(tmp_path, crabs=CRAB_ROWS[:9], limits={"empty_tows_in_a_row": 21})
    assert (len(tows), len(crabs)) == (30, 9)


def test_an_unknown_shell_code_is_a_missing_one(tmp_path):
    _, crabs = survey(tmp_path, crabs=last_rows_changed(CRAB_ROWS, ",3,", ",0,"))
    assert crabs.shell_condition.isna().sum() == 10


def test_a_category_that_cannot_be_told_for_many_crabs_is_refused():
    member = pd.Series([True] * 20 + [None] * 10 + [False] * 500, dtype="boolean")
    with pytest.raises(InputError, match="10 of 30 crabs that could be residual"):
        refuse_unclassed("crabs.csv", "residual", member, Limits())
