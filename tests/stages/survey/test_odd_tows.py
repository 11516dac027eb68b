"""One odd tow is kept, named by its line, and fails a check only if a total hangs on it."""

import numpy as np
import pandas as pd
import pytest
from commands import ROOT
from running import run_step
from small_bank import read_bank, survey_of, warnings_of, write_bank

from opilio.engine.config.load import load_assessment
from opilio.files.write import read_own_table
from opilio.stages.biomass.checks import check_influence
from opilio.stages.biomass.settings import TryingOddTows
from opilio.stages.biomass.steps import odd_tows
from opilio.stages.survey.read.records import read_tows

ESTIMATORS = ["ked", *(pytest.param(name, marks=pytest.mark.slow) for name in ("ogmap", "conditional_simulation"))]


def checks_of(folder, tows, crabs, region=None, **biomass):
    config = write_bank(folder, tows, crabs, region=region or {}, biomass=biomass)
    years = {"years": [2012], "survey_years": [2012]}
    settings = TryingOddTows(biomass=config.biomass, units={"all": "crabs"}, spacing_km=4, seed=1, **years)
    run_step(odd_tows.run, settings, read_bank(folder, config), {"checks": folder / "checks"})
    return read_own_table(folder / "checks")


def with_short_tows(*numbers, swept_area_m2, crabs_caught):
    tows, crabs = survey_of(2012)
    tows.loc[tows.tow_number.isin(numbers), "swept_area_m2"] = swept_area_m2
    caught = [crabs[:1].assign(tow_number=number) for number in numbers] * crabs_caught
    return tows, pd.concat([crabs[~crabs.tow_number.isin(numbers)], *caught])


def shift_of_the_mean(tows, crabs):
    """Without tow 28, in the other tows' standard errors."""
    density = crabs.tow_number.value_counts() / tows.set_index("tow_number").swept_area_m2
    others = density.drop(28)
    return (density.mean() - others.mean()) / others.sem()


def test_each_kind_of_odd_tow_is_kept_and_named_by_its_line(tmp_path):
    tows, crabs = with_short_tows(28, swept_area_m2=200, crabs_caught=1)
    tows.loc[tows.tow_number == 60, "latitude"] = 47.9
    tiny = crabs[:21].assign(tow_number=5, carapace_width_mm=10, chela_height_mm=2.5)
    config = write_bank(tmp_path, tows, pd.concat([crabs[crabs.tow_number != 5], tiny]))
    outputs = read_bank(tmp_path, config)
    warned = warnings_of(outputs)
    for words, line in {"swept area is far": "29", "crabs are tiny": "6", "no depth": "61"}.items():
        assert [lines for reason, lines in warned.items() if words in reason] == [line]
    assert read_own_table(outputs["odd_tows"][0]).line.tolist() == [29, 6, 61]
    densities = read_own_table(outputs["densities"][0]).set_index("tow").density
    assert (len(densities), densities["2012-07-10/28"]) == (64, 1 / 200e-6)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(("crabs_caught", "passes"), [(1, True), (30, False)])
def test_a_short_tow_fails_the_check_only_if_its_density_is_wild(tmp_path, estimator, crabs_caught, passes):
    """One crab in 200 m² is the bank's mean density. Thirty add 45% to the mean, whose standard error is 3%."""
    checks = checks_of(
        tmp_path, *with_short_tows(28, swept_area_m2=200, crabs_caught=crabs_caught), estimator=estimator
    )
    assert checks[["subject", "passed"]].to_numpy().tolist() == [["2012 all bank, tow 2012-07-10/28", passes]]


def test_odd_tows_that_pass_alone_can_fail_together(tmp_path):
    """Each doubles its density, and so adds about half a standard error."""
    checks = checks_of(tmp_path, *with_short_tows(11, 28, 45, swept_area_m2=200, crabs_caught=2), estimator="strap")
    assert checks.passed.tolist() == [True, True, True, False]
    assert checks.subject.iloc[-1] == "2012 all bank, all odd tows"


def test_the_zones_are_checked_by_their_own_estimator(tmp_path):
    """The one stratum holds every tow, and so STRAP gives the zone the plain mean."""
    tows, crabs = with_short_tows(28, swept_area_m2=200, crabs_caught=30)
    zones = {"polygons": {"file": "zones.geojson", "use": {"bank": None, "twin": None}}}
    checks = checks_of(tmp_path, tows, crabs, zones, estimator="ogmap", zone_estimator="strap").set_index("subject")
    bank, twin = (checks.value[f"2012 all {name}, tow 2012-07-10/28"] for name in ("bank", "twin"))
    assert twin == pytest.approx(shift_of_the_mean(tows, crabs))
    assert bank != pytest.approx(twin)


def test_a_survey_without_an_odd_tow_has_no_check(tmp_path):
    assert checks_of(tmp_path, *survey_of(2012)).empty


def test_a_hole_in_the_bathymetry_does_not_make_a_tow_odd(tmp_path):
    config = write_bank(tmp_path, *survey_of(2012))
    floor = pd.read_csv(tmp_path / "floor.csv")
    hole = np.isclose(floor.longitude, -63.85) & np.isclose(floor.latitude, 47.45)
    floor.assign(depth_m=floor.depth_m.mask(hole, 0)).to_csv(tmp_path / "floor.csv")
    outputs = read_bank(tmp_path, config)
    assert warnings_of(outputs) == {"the bathymetry gives no depth here; 0 m is used": "2"}
    assert read_own_table(outputs["odd_tows"][0]).empty


def test_a_wild_tow_cannot_hide_in_the_error_that_it_inflates():
    catches = pd.Series(np.append(np.tile([9.0, 11.0], 20), 10_000))
    assert catches.mean() - catches[:-1].mean() < catches.sem()
    assert not check_influence(catches.mean(), catches.sem(), catches[:-1].mean(), catches[:-1].sem()).passed


def test_a_total_that_is_all_in_one_tow_fails():
    """Of n tows, one with catch x gives a mean and a standard error of x / n, and the others have neither."""
    assert not check_influence(5.0, 5.0, 0.0, 0.0).passed
    assert check_influence(0.0, 0.0, 0.0, 0.0).passed


def test_the_gulf_survey_of_2017_keeps_its_tow_of_481_square_metres(shared_data):
    survey = load_assessment([ROOT / "config/sgsl.yaml"], {}).config.survey
    tows = read_tows(shared_data / "gulf/scs.set.2017.csv", 2017, survey).query("left_out == ''")
    assert (tows.swept_area_km2[tows.odd_swept_area.astype(bool)] * 1e6).round().tolist() == [481]
