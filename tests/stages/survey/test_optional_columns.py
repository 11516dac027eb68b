import pytest
from small_survey import CRABS, read

from opilio.base.errors import InputError
from opilio.files.columns import stray_values
from opilio.files.yearly import read_yearly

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


LETTERED = FEW_CRABS.replace("25,,3,", "25,,n,").replace("40,3,4", "40,O,full")


def test_lettered_shells_and_clutches_take_the_numbers_of_the_config(tmp_path):
    _, crabs = read(tmp_path, crabs=LETTERED, shell_codes={"N": 2, "O": 4}, clutch_codes={"Full": 3})
    assert (crabs.shell_condition.tolist(), crabs.clutch[3]) == ([2, 4], 3)


def test_letters_without_numbers_have_their_remedy_named_once(tmp_path):
    old = {"old": {"unit": "crabs", "shell_conditions": [4]}}
    with pytest.raises(InputError, match=r"^[^\n]*a number in survey.shell_codes[^\n]*$"):
        read(tmp_path, crabs=LETTERED, categories=old)
    for settings in ({"shell_codes": ["N"]}, {"categories": {"old": {"unit": "t", "shell_conditions": ["O"]}}}):
        with pytest.raises(ValueError, match="codes a number in survey.shell_codes"):
            read(tmp_path, **settings)


def test_a_missing_column_is_offered_a_key_only_if_it_has_one(tmp_path):
    with pytest.raises(InputError, match=r"give its name in survey.columns.crabs.sex\."):
        read(tmp_path, crabs=CRABS.replace("sex", "kind"), categories={"males": {"unit": "crabs", "sex": "male"}})
    (tmp_path / "landings.csv").write_text("year,catch\n2012,5\n")
    with pytest.raises(InputError, match='no column "landings_t". Add it, or rename the column.'):
        read_yearly(tmp_path / "landings.csv", ["landings_t"])
