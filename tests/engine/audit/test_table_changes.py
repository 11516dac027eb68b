import pandas as pd

from opilio.engine.audit.tables import changes, sampling_tolerance


def cells(**columns):
    return pd.DataFrame(columns).astype(str)


def test_rows_are_matched_by_name_and_compared_to_a_millionth():
    before = cells(year=[2011, 2012], polygon=["a", "b"], estimate=[100, 100])
    after = cells(year=[2012, 2011], polygon=["b", "a"], estimate=[100.00005, 100.0002])
    assert [change.row for change in changes("biomass", before, after)] == ["2011, a"]


def test_a_lost_row_a_blank_an_infinity_and_a_changed_status_all_differ():
    before = cells(fishing_year=[1, 2, 3, 4], status=["healthy"] * 4, tac_t=[5, 5, 5, 5])
    after = cells(fishing_year=[2, 3, 4], status=["healthy", "healthy", "critical"], tac_t=["", "inf", 5])
    found = {(change.row, change.column) for change in changes("advice", before, after)}
    assert found == {("1", "row"), ("2", "tac_t"), ("3", "tac_t"), ("4", "status")}


def test_samplers_may_differ_by_monte_carlo_error_and_no_more():
    # With SD 10 and 3,200 effective draws, two means differ with an SD of 0.25.
    before = cells(parameter=["r", "K"], mean=[50, 50], sd=[10, 10], ess=[3200, 3200])
    after = cells(parameter=["r", "K"], mean=[50.9, 51.1], sd=[10.1, 10], ess=[2900, 3500])
    assert [change.row for change in changes("production_parameters", before, after, sampling_tolerance)] == ["K"]
