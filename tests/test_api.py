"""`opilio.api` takes a caller's data in any ordinary form, and refuses by name what cannot be right."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from opilio.api import (
    Formulation,
    GriddedData,
    HarvestRule,
    InputError,
    SectorSearch,
    Sites,
    VariogramModel,
    delury,
    find_neighbourhoods,
    fit_depletion,
    krige,
    leave_one_out,
    leslie,
)
from opilio.stages.depletion.screening import screened

NAN, INF = float("nan"), float("inf")
XY_KM = np.random.default_rng(1).integers(0, 100, (40, 2)).astype(float)
DEPTH_M = np.random.default_rng(2).integers(25, 75, 40) * 2.0
DENSITY = DEPTH_M / 2
TOWS, NODE = Sites(XY_KM, DEPTH_M), Sites([[50, 50]], [100])
NEAR, MODEL = find_neighbourhoods(TOWS, NODE, SectorSearch()), VariogramModel("spherical", 0.1, 1, 30)
RULE = HarvestRule(((20_000, 0.2), (60_000, 0.4)))
CATCH, EFFORT = [10_000, 9000, 8100, 7290], [10] * 4
FORMS = {
    "list": lambda values: np.asarray(values).tolist(),
    "integers": lambda values: np.asarray(values).astype(np.uint16),
    "single precision": lambda values: np.asarray(values, np.float32),
    "reversed index": lambda values: _frame(values).set_axis(range(len(values), 0, -1)),
    "repeated index": lambda values: _frame(values).set_axis(["a"] * len(values)),
    "nullable": lambda values: _frame(values).astype("Int64"),
    "objects": lambda values: _frame(values).astype(object),
}


def _frame(values):
    return pd.DataFrame(values) if np.ndim(values) == 2 else pd.Series(values)


def spoilt(values, by):
    return [*values[:2], by, *values[3:]]


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_any_ordinary_form_gives_the_result_of_arrays(form):
    tows = Sites(form(XY_KM), form(DEPTH_M))
    at_node = krige(find_neighbourhoods(tows, NODE, SectorSearch()), form(DENSITY), MODEL)
    assert at_node["ked"].density == pytest.approx([50])
    assert at_node["ok"].density == krige(NEAR, DENSITY, MODEL)["ok"].density
    left_out = krige(leave_one_out(tows, None), form(DENSITY), MODEL)["ked"]
    assert left_out.standardised_error(form(DENSITY)) == pytest.approx(0, abs=1e-6)
    assert MODEL.semivariance(form([0, 15, 60])) == pytest.approx([0.1, 0.7875, 1.1])
    assert RULE.catch_t(form([10_000, 40_000])) == pytest.approx([0, 12_000])
    assert leslie(form(CATCH), form(EFFORT)).initial == pytest.approx(100_000)
    assert delury(form(CATCH), form(EFFORT)) == delury(np.array(CATCH, float), np.array(EFFORT, float))


def test_named_coordinates_are_taken_by_name():
    table = pd.DataFrame({"tow": "a", "y_km": XY_KM[:, 1], "x_km": XY_KM[:, 0]})
    assert (Sites(table, DEPTH_M).xy_km == XY_KM).all()


def test_settings_can_be_numpy_numbers_and_points_any_table():
    assert SectorSearch(np.int64(4), 8.0) == SectorSearch()
    assert VariogramModel(np.str_("spherical"), np.array(0.1), np.int32(1), np.float32(30)) == MODEL
    assert HarvestRule(pd.DataFrame({"t": [20_000, 60_000], "rate": [0.2, 0.4]}).convert_dtypes()) == RULE


def test_an_unknown_biomass_has_no_rate():
    assert np.isnan(HarvestRule([(20_000, 0.2)]).rate(NAN))
    assert RULE.catch_t(pd.Series([40_000, None], dtype="Int64")) == pytest.approx([12_000, NAN], nan_ok=True)


def test_residuals_can_be_kriged():
    assert krige(NEAR, DENSITY - 60, MODEL)["ked"].density == pytest.approx([-10])


@pytest.mark.parametrize("method", [leslie, delury])
def test_a_closed_week_changes_nothing(method):
    assert method([10_000, 9000, 0, 8100, 7290], [10, 10, 0, 10, 10]) == method(CATCH, EFFORT)


def _in_degrees():
    return leave_one_out(Sites(XY_KM / 25 + [-65, 45], DEPTH_M), None)


REFUSED = {
    r"xy_km has the shape \(2, 40\)": lambda: Sites(XY_KM.T, DEPTH_M),
    "xy_km is empty": lambda: Sites([], []),
    r"xy_km\[2, 1\]: nan is missing": lambda: Sites(spoilt(XY_KM, [1, NAN]), DEPTH_M),
    "xy_km must hold only numbers": lambda: Sites([[1, 2], [3]], [1, 2]),
    "xy_km.*divide by 1000": lambda: Sites(XY_KM * 1000, DEPTH_M),
    "xy_km has the column .lon.": lambda: Sites(pd.DataFrame(XY_KM, columns=["lon", "lat"]), DEPTH_M),
    "xy_km look like degrees": lambda: krige(_in_degrees(), DENSITY, MODEL),
    "depth_m has 39 values, and there are 40": lambda: Sites(XY_KM, DEPTH_M[1:]),
    r"depth_m\[2\]: -999 is no depth": lambda: Sites(XY_KM, spoilt(DEPTH_M, -999)),
    r"depth_m\[2\]: inf": lambda: Sites(XY_KM, spoilt(DEPTH_M, INF)),
    "depth_m have opposite signs": lambda: find_neighbourhoods(TOWS, Sites([[5, 5]], [-80]), None),
    "targets.xy_km lie at least": lambda: find_neighbourhoods(TOWS, Sites([[500, 5200]], [80]), None),
    "targets is of type ndarray": lambda: find_neighbourhoods(TOWS, XY_KM, None),
    "search is the class SectorSearch": lambda: leave_one_out(TOWS, SectorSearch),
    "too few tows": lambda: leave_one_out(NODE, None),
    "sectors is 0": lambda: SectorSearch(sectors=0),
    "tows_per_sector is 2.5": lambda: SectorSearch(tows_per_sector=2.5),
    "radius_km is -5": lambda: SectorSearch(radius_km=-5),
    "shape is 'gaussian'.*'spherical' or 'exponential'": lambda: replace(MODEL, shape="gaussian"),
    "nugget is nan": lambda: replace(MODEL, nugget=NAN),
    "partial_sill is -1": lambda: replace(MODEL, partial_sill=-1),
    "range_km is 0": lambda: replace(MODEL, range_km=0),
    "slope_per_km is inf": lambda: replace(MODEL, slope_per_km=INF),
    "distance_km: -1 is negative": lambda: MODEL.semivariance(-1),
    "density has 43 values, and there are 40 tows": lambda: krige(NEAR, [9, 9, 9, *DENSITY], MODEL),
    r"density\[2\]: nan": lambda: krige(NEAR, pd.Series(spoilt(DENSITY, None), dtype="Float64"), MODEL),
    r"density\[0\]: nan": lambda: krige(NEAR, np.ma.masked_array(DENSITY, np.arange(40) == 0), MODEL),
    r"density\[2\]: -9999": lambda: krige(NEAR, spoilt(DENSITY, -9999), MODEL),
    r"density has the shape \(40, 2\)": lambda: krige(NEAR, XY_KM, MODEL),
    "model is of type str": lambda: krige(NEAR, DENSITY, "spherical"),
    "neighbourhoods is of type Sites": lambda: krige(TOWS, DENSITY, MODEL),
    "observed has 40 values, and there are 1": lambda: krige(NEAR, DENSITY, MODEL)["ok"].standardised_error(DENSITY),
    "points is .*by rising biomass": lambda: HarvestRule(((60_000, 0.4), (20_000, 0.2))),
    "points is .*20000.0, 0.4.*by rising": lambda: HarvestRule(((20_000, 0.2), (20_000, 0.4))),
    r"points\[0\]\[1\] is 20.*not a percentage": lambda: HarvestRule(((20_000, 20), (60_000, 40))),
    r"points\[0\]\[0\] is nan": lambda: HarvestRule([(NAN, 0.2)]),
    r"points is \[\]": lambda: HarvestRule(()),
    r"points\[0\] is 20000": lambda: HarvestRule((20_000, 0.2)),
    "biomass_t: -1 is negative": lambda: RULE.rate(-1),
    r"biomass_t\[0\]: inf": lambda: RULE.catch_t([INF]),
    r"catch\[2\]: nan is missing": lambda: leslie(spoilt(CATCH, NAN), EFFORT),
    r"catch\[2\]: -1 is negative": lambda: delury(spoilt(CATCH, -1), EFFORT),
    r"effort\[2\]: -1 is negative": lambda: leslie(CATCH, spoilt(EFFORT, -1)),
    r"catch\[2\]: 8100 was taken with an effort of 0": lambda: delury(CATCH, spoilt(EFFORT, 0)),
    "effort has 1 values, and there are 4": lambda: leslie(CATCH, [10]),
    "effort must hold only numbers": lambda: leslie(CATCH, pd.date_range("2020-05-01", periods=4)),
    "catch is empty": lambda: leslie([], []),
    "skip is -1": lambda: leslie(CATCH, EFFORT, skip=-1),
    "min_periods is nan": lambda: delury(CATCH, EFFORT, min_periods=NAN),
    "natural_mortality is 40": lambda: Formulation(natural_mortality=40),
    "saturation is 'hockey'.*'hockey_stick'": lambda: Formulation(saturation="hockey"),
    "survey_error is 'normal'": lambda: Formulation(survey_error="normal"),
    "mean_f is 'annual'": lambda: Formulation(mean_f="annual"),
    "beta is nan": lambda: Formulation(beta=NAN),
    "survey_week is 240": lambda: Formulation(survey_week=240),
    "tow_area_km2 is 2700": lambda: Formulation(tow_area_km2=2700),
    "catch_sd is 5.*not a percentage": lambda: Formulation(catch_sd=5),
    "hockey_stick_gamma is 30": lambda: Formulation(hockey_stick_gamma=30),
    "GriddedData.cells is of type str": lambda: replace(DATA, cells="cells.csv"),
    'logbook needs one column "pots"': lambda: _fit(logbook=DATA.logbook.rename(columns={"pots": "traps"})),
    r'survey\["catch_kg"\] must hold only numbers': lambda: _fit(survey=DATA.survey.assign(catch_kg="1,5")),
    "survey table.*missing value": lambda: _fit(survey=DATA.survey.assign(catch_kg=pd.array([1, None], "Int64"))),
    "cells table is empty": lambda: _fit(cells=DATA.cells[:0]),
    "no year between 20 and 2020": lambda: _fit(survey=DATA.survey.assign(year=20)),
    "formulation is of type dict": lambda: fit_depletion(DATA, {}),
    "start is of type list": lambda: fit_depletion(DATA, Formulation(), start=[0.1]),
    "progress is True": lambda: fit_depletion(DATA, Formulation(), progress=True),
}
DATA = GriddedData(
    pd.DataFrame({"cell": [1, 2], "area_km2": 100}),
    pd.DataFrame({"a": [1], "b": [2]}),
    pd.DataFrame({"year": 2020, "week": range(1, 21), "cell": 1, "catch_kg": 500, "pots": 10}),
    pd.DataFrame({"year": 2020, "cell": [1, 2], "catch_kg": 3}),
)


def _fit(**tables):
    return fit_depletion(replace(DATA, **tables), Formulation())


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_right_is_refused_with_its_name_and_cause(message):
    with pytest.raises(InputError, match=message):
        REFUSED[message]()


def test_gridded_tables_of_any_index_and_type_reach_the_model_alike():
    odd = GriddedData(*(table[::-1].astype("Int64").set_axis(["a"] * len(table)) for table in vars(DATA).values()))
    for name, table in vars(screened(odd, Formulation())).items():
        pd.testing.assert_frame_equal(table, getattr(screened(DATA, Formulation()), name))
