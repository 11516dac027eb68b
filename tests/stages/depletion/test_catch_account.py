import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opilio.base.outputs import checks_table
from opilio.stages.depletion.grid import account_checks, allocate, catch_account, weekly_totals

COMPLETE = {"year": 2001, "week": 20, "located": True, "cell": 0, "catch_kg": 100, "traps": 10}
UNLOCATED = {"located": False, "cell": np.nan}


def allocated(*changes, spread_unlocated=True, spread_outside=False):
    records = pd.DataFrame([COMPLETE | {"area": None, "division": None} | change for change in changes])
    return allocate(records, spread_unlocated=spread_unlocated, spread_outside=spread_outside)


def cell_weeks(records):
    return weekly_totals(records, ["cell"])[["cell", "week", "catch_kg", "pots"]].to_numpy().tolist()


def test_unlocated_catch_is_shared_within_its_week_and_changes_no_catch_rate():
    records = allocated({}, {"cell": 1, "catch_kg": 300}, {"week": 21}, UNLOCATED | {"catch_kg": 200})
    assert cell_weeks(records) == [[0, 20, 150, 15], [0, 21, 100, 10], [1, 20, 450, 15]]


def test_unlocated_catch_stays_in_its_management_area_even_in_another_week():
    records = allocated({"area": "12"}, {"area": "19", "cell": 1, "week": 25}, UNLOCATED | {"area": "19"})
    assert cell_weeks(records) == [[0, 20, 100, 10], [1, 25, 200, 20]]


def test_the_share_of_unlocated_catch_that_belongs_outside_the_grid_is_left_out():
    account = catch_account(allocated({"catch_kg": 300}, {"cell": np.nan}, UNLOCATED)).set_index("kind")
    assert account.left_out_kg.to_dict() == {"complete": 0, "no position": 25, "outside the grid": 100}


def test_catch_without_effort_stays_in_its_cell():
    records = allocated({}, {"cell": 1}, {"cell": 1, "week": 23, "traps": np.nan}, {"traps": 0, "catch_kg": 50})
    assert cell_weeks(records) == [[0, 20, 150, 15], [1, 20, 200, 20]]


def test_an_empty_haul_lowers_the_catch_rate_but_an_unknown_catch_does_not():
    records = allocated({}, {"catch_kg": 0}, {"catch_kg": np.nan, "traps": 70}, {"catch_kg": 0, "week": 30})
    assert cell_weeks(records) == [[0, 20, 100, 20]]


def test_a_year_that_loses_much_of_its_catch_fails_a_check():
    account = catch_account(allocated({}, {"year": 2002}, UNLOCATED | {"year": 2002}, spread_unlocated=False))
    failed = checks_table("depletion", account_checks(account, 0.1, 0.25)).query("not passed")
    assert failed[["subject", "check", "value"]].to_numpy().tolist() == [["2002 logbooks", "catch_left_out_share", 0.5]]


ANY_RECORD = st.builds(
    dict.__or__,
    st.sampled_from([{}, {"cell": 1}, {"cell": np.nan}, UNLOCATED]),
    st.fixed_dictionaries(
        {
            "year": st.sampled_from([2001, 2002]),
            "week": st.sampled_from([20, 21]),
            "catch_kg": st.sampled_from([np.nan, 0, 70, 1300]),
            "traps": st.sampled_from([np.nan, 0, 5, 40]),
            "area": st.sampled_from([None, "12", "19"]),
            "division": st.sampled_from([None, "4T"]),
        }
    ),
)


@given(st.lists(ANY_RECORD, min_size=8, max_size=40), st.booleans(), st.booleans())
def test_every_kilogram_is_in_the_model_or_reported_as_left_out(changes, spread_unlocated, spread_outside):
    records = allocated(*changes, spread_unlocated=spread_unlocated, spread_outside=spread_outside)
    account, modelled_kg = catch_account(records), weekly_totals(records, ["cell"]).catch_kg.sum()
    assert modelled_kg + account.left_out_kg.sum() == pytest.approx(np.nansum([one["catch_kg"] for one in changes]))
    assert account.records.sum() == len(changes)
