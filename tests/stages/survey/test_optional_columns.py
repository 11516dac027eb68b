import pytest
from small_survey import CRABS, read

from opilio.files.columns import stray_values

HEADER = "date,tow_number,valid,longitude,latitude,swept_area_m2,bottom_temperature_c,vessel,time\n"


def tows_with(first, second):
    return HEADER + f"2012-07-10,1,1,-63.5,47.5,2000,{first}\n2012-07-10,2,1,-63.8,47.8,2500,{second}\n"


FEW_CRABS = "\n".join(CRABS.splitlines()[:3])


def test_conditions_are_read_and_strays_are_blanked_and_counted(tmp_path):
    tows, _ = read(tmp_path, tows_with("-0.5,Opilio,6:45", "99,,dusk"), FEW_CRABS)
    assert tows.loc[2, ["bottom_temperature_c", "vessel", "hour"]].tolist() == [-0.5, "Opilio", 6.75]
    assert tows.loc[3, ["bottom_temperature_c", "vessel", "hour"]].isna().all()
    assert [marked.sum() for marked in stray_values(tows).values()] == [1, 0, 1]


def test_a_year_without_the_optional_columns_is_blank_and_has_no_warning(tmp_path):
    tows, crabs = read(tmp_path)
    assert tows[["bottom_temperature_c", "vessel", "hour"]].isna().all(axis=None)
    assert crabs.bitter_crab.isna().all()
    assert not any(marked.any() for marked in (stray_values(tows) | stray_values(crabs)).values())


@pytest.mark.parametrize("code", ["full", "9"])
def test_an_unknown_clutch_code_is_still_an_egg_record(tmp_path, code):
    _, crabs = read(tmp_path, crabs=CRABS.replace("40,3,4", f"40,3,{code}"))
    assert crabs.has_egg_record[3]
    assert crabs.stray_clutch[3]
    assert crabs.clutch.isna().all()
