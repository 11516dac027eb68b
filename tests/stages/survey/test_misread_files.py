"""Files that parse cleanly and would still give a wrong total."""

import pandas as pd
import pytest
from small_survey import CRABS, TOWS, read

from opilio.base.errors import InputError
from opilio.stages.survey.read.misread import refuse_unclassed
from opilio.stages.survey.settings.records import Limits

TOW_ROWS = [f"2012-07-{day:02},1,1,-63.5,47.5,2000" for day in range(1, 31)]
CRAB_ROWS = [f"2012-07-{day:02},1,1,100,25,,3,,1" for day in range(1, 31)]
TINY_ROWS = [f"2012-07-{day},1,1,10.0,2.5,,3,,{number}" for day in (29, 30) for number in range(21)]
LARGE_ROWS = [f"2012-07-01,1,1,100,25,,3,,{number}" for number in range(2, 30)]
FEMALES = {"females": {"unit": "crabs", "sex": "female", "mature": True}}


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
        ({"tows": [*TOW_ROWS[:29], TOW_ROWS[29].replace(",1,-63", ",l,-63")]}, 'line 31, column "valid": l is text'),
        ({"crabs": CRAB_ROWS[:28] + TINY_ROWS + LARGE_ROWS}, "line 30.*10.0 is under 15 mm, like every.* 2 of 30 tows"),
    ],
)
def test_a_damaged_survey_is_refused(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        survey(tmp_path, **files)


def test_a_limit_can_be_raised_for_a_survey_that_is_truly_sparse(tmp_path):
    tows, crabs = survey(tmp_path, crabs=CRAB_ROWS[:9], limits={"empty_tows_in_a_row": 21})
    assert (len(tows), len(crabs)) == (30, 9)


@pytest.mark.parametrize(
    ("cell", "is_record"), [("-", 0), ("NaN", 0), ("#N/A", 0), ("NULL", 0), ("0", 1), ("orange", 1)]
)
def test_a_placeholder_is_no_egg_record(tmp_path, cell, is_record):
    _, crabs = survey(tmp_path, crabs=[*CRAB_ROWS, f"2012-07-01,1,2,50,,20,3,{cell},2"], categories=FEMALES)
    assert crabs.has_egg_record.sum() == is_record


def test_a_filler_in_the_column_of_eggs_shows_in_the_males(tmp_path):
    filled = [row.replace(",3,,", ",3,0,") for row in CRAB_ROWS]
    with pytest.raises(InputError, match='column "eggs_remaining": 30 of 30 crabs that are male have an egg record'):
        survey(tmp_path, crabs=filled, categories=FEMALES)
    assert len(survey(tmp_path, crabs=filled)[1]) == 30


def test_true_and_false_keep_and_leave_out_tows(tmp_path):
    written = last_rows_changed([row.replace(",1,-63", ",TRUE,-63") for row in TOW_ROWS], "TRUE", "FALSE")
    assert (survey(tmp_path, tows=written)[0].left_out == "").sum() == 20


def test_an_unknown_shell_code_is_a_missing_one(tmp_path):
    _, crabs = survey(tmp_path, crabs=last_rows_changed(CRAB_ROWS, ",3,", ",0,"))
    assert crabs.shell_condition.isna().sum() == 10


def test_a_category_that_cannot_be_told_for_many_crabs_is_refused():
    member = pd.Series([True] * 20 + [None] * 10 + [False] * 500, dtype="boolean")
    with pytest.raises(InputError, match="10 of 30 crabs that could be residual"):
        refuse_unclassed("crabs.csv", "residual", member, Limits())
