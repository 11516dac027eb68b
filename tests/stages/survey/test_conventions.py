"""Tows and crabs written otherwise than in the Gulf."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from other_surveys import clean_tables, hauls, keyed

from opilio.base.errors import InputError

CRABS = pd.DataFrame({"haul": [1, 1, 2]})
FEMALES = {"mature": {"unit": "crabs", "sex": "female", "mature": True}}
FEMALES |= {"immature": FEMALES["mature"] | {"mature": False}}


@pytest.mark.parametrize(("unit", "km2"), [("nmi2", 3.429904), ("ha", 0.01), ("km2", 1)])
def test_a_key_is_all_that_crabs_need_and_areas_take_other_units(tmp_path, unit, km2):
    files = {"tows": hauls(area=0.01 / km2), "crabs": CRABS}
    cleaned = clean_tables(tmp_path, files, columns=keyed({"swept_area": "area"}), units={"swept_area": unit})
    assert cleaned.density().to_dict() == pytest.approx({"2020/1": 200, "2020/2": 100, "2020/3": 0})


def test_a_header_that_names_another_unit_fails_a_check(tmp_path):
    files, columns = {"tows": hauls(area_nmi2=0.01), "crabs": CRABS}, keyed({"swept_area": "area_nmi2"})
    assert (
        "header_names_another_unit"
        in clean_tables(tmp_path, files, columns=columns, units={"swept_area": "km2"}).failed
    )


def test_a_column_is_required_once_a_category_depends_on_it(tmp_path):
    category = {"unit": "t", "sex": "male", "mature": True, "shell_conditions": [2]}
    with pytest.raises(InputError) as refusal:
        clean_tables(tmp_path, {"tows": hauls(), "crabs": CRABS}, columns=keyed(), categories={"new": category})
    for header in ("sex", "carapace_width_mm", "chela_height_mm", "shell_condition"):
        assert f'no column "{header}"' in str(refusal.value)


def test_keys_that_recur_in_other_years_need_the_crabs_year(tmp_path):
    tows = pd.concat([hauls(), hauls(year=2021)])
    with pytest.raises(InputError, match="the key alone does not tell which"):
        clean_tables(tmp_path, {"tows": tows, "crabs": CRABS}, columns=keyed())
    files = {"tows": tows, "crabs": CRABS.assign(season=[2020, 2021, 2021])}
    cleaned = clean_tables(tmp_path, files, (2020, 2021), columns=keyed(survey_year="season"))
    assert cleaned.density().tolist() == [100, 0, 0, 100, 100, 0]


def test_a_key_may_take_several_columns_and_must_name_one_tow(tmp_path):
    files = {"tows": hauls(haul=[1, 1, 2], boat=["A", "B", "B"]), "crabs": CRABS.assign(boat="B")}
    assert clean_tables(tmp_path, files, columns=keyed({"key": ["boat", "haul"]})).density().tolist() == [0, 200, 100]
    with pytest.raises(InputError, match="line 2.*the key of two tows"):
        clean_tables(tmp_path, files, columns=keyed())


def test_crabs_whose_key_finds_no_tow_are_refused(tmp_path):
    with pytest.raises(InputError, match="1 of 3 crabs have no such tow. Check their keys"):
        clean_tables(tmp_path, {"tows": hauls(), "crabs": pd.DataFrame({"haul": [1, 2, 7]})}, columns=keyed())


def test_a_code_for_immature_is_no_egg_record_and_without_it_a_check_fails(tmp_path):
    crabs = pd.DataFrame({"haul": 1, "sex": 2, "carapace_width_mm": range(20, 60), "clutch": [0] * 30 + [4] * 10})
    files, settings = {"tows": hauls(), "crabs": crabs}, {"columns": keyed(eggs="clutch"), "categories": FEMALES}
    misread = clean_tables(tmp_path, files, **settings)
    assert misread.warnings["every female of the year is mature"] == 40
    assert list(misread.failed) == ["females_all_mature"]
    coded = {"columns": keyed(maturity="clutch"), "maturity_codes": {"immature": 0, "mature": 4}}
    for mended in ({"immature_egg_codes": 0}, coded):
        cleaned = clean_tables(tmp_path, files, **settings | mended)
        assert (cleaned.density("mature").sum(), cleaned.density("immature").sum(), cleaned.failed) == (1000, 3000, {})


def test_other_species_fail_a_check_until_one_is_chosen(tmp_path):
    files = {"tows": hauls(), "crabs": CRABS.assign(SPECIES=["SNOW", "TANNER", "SNOW"])}
    assert list(clean_tables(tmp_path, files, columns=keyed()).failed) == ["other_species_share"]
    cleaned = clean_tables(tmp_path, files, columns=keyed(), keep_crabs={"species": "snow"})
    assert (cleaned.density().tolist(), cleaned.failed) == ([100, 100, 0], {})
    with pytest.raises(InputError, match="nor is any other crab's code"):
        clean_tables(tmp_path, files, columns=keyed(), keep_crabs={"species": "opilio"})


def test_tows_take_their_own_depth_and_one_without_takes_its_neighbours(tmp_path):
    files = {"tows": hauls(z=[50, -9999, 50]), "crabs": CRABS}
    cleaned = clean_tables(tmp_path, files, columns=keyed({"depth": "z"}), units={"depth": "fathoms"})
    assert cleaned.table("tows").depth_m.tolist() == pytest.approx([91.44] * 3)
    assert cleaned.warnings["has no depth of its own; that of the ground around it is used"] == 1


def test_without_a_bathymetry_tows_in_the_wrong_hemisphere_are_still_refused(tmp_path):
    with pytest.raises(InputError, match="is in no polygon"):
        clean_tables(tmp_path, {"tows": hauls(latitude=-47.0), "crabs": CRABS}, columns=keyed())


def test_strata_take_their_areas_from_a_column_or_a_table(tmp_path):
    files = {"tows": hauls(stratum=["a", "a", "b"], area=[1000, 1000, 500]), "crabs": CRABS}
    in_column = {"columns": keyed({"stratum_area": "area"}), "units": {"stratum_area": "nmi2"}}
    areas = clean_tables(tmp_path, files, **in_column).table("densities").stratum_area_km2
    assert areas.tolist() == pytest.approx([3429.904, 3429.904, 1714.952])
    files["strata"] = pd.DataFrame({"stratum": ["A", "B", "B"], "year": [2020, 2020, 2021], "area_km2": [70, 80, 90]})
    in_table = {"columns": keyed(), "stratum_areas": "strata.csv"}
    assert clean_tables(tmp_path, files, **in_table).table("densities").stratum_area_km2.tolist() == [70, 70, 80]
    with pytest.raises(InputError, match="no area in 2020 for the tows' strata b"):
        clean_tables(tmp_path, files | {"strata": files["strata"].iloc[[0, 2]]}, **in_table)
    with pytest.raises(InputError, match="Set survey.units.stratum_area"):
        clean_tables(tmp_path, files | {"tows": hauls(stratum="a", area=1e6)}, **in_column)


def winter_surveys():
    """Two surveys of 10 tows, 7 in December and 3 in January. Each tow catches 1 crab in the first, 3 in the second."""
    days = np.concatenate([pd.date_range(f"{year}-12-25", periods=10).strftime("%Y-%m-%d") for year in (2020, 2021)])
    tows = hauls(20, date=days, tow_number=1, season=np.repeat([2020, 2021], 10)).drop(columns="year")
    return tows, tows.loc[tows.index.repeat(np.repeat([1, 3], 10)), ["date", "tow_number"]]


def split(by):
    tows, crabs = winter_surveys()
    years = by(tows)
    files = {
        f"{name}{year}": rows[years[rows.index] == year]
        for name, rows in {"t": tows, "c": crabs}.items()
        for year in (2020, 2021)
    }
    return files, {"tows": "t{year}.csv", "crabs": "c{year}.csv"}


@pytest.mark.parametrize("setting", [{"first_month": 7}, {"columns": {"tows": {"survey_year": "season"}}}])
@pytest.mark.parametrize("a_file_a_year", [False, True])
def test_a_survey_across_new_year_stays_whole(tmp_path, setting, a_file_a_year):
    files, names = dict(zip(("tows", "crabs"), winter_surveys(), strict=True)), {}
    if a_file_a_year:
        files, names = split(lambda tows: tows.season)
    cleaned = clean_tables(tmp_path, files, (2020, 2021), **names, **setting)
    rows = cleaned.table("densities")
    assert rows.groupby("year").density.agg(["size", "mean"]).to_numpy().tolist() == [[10, 100], [10, 300]]
    assert not cleaned.failed


def test_without_its_year_such_a_survey_is_refused_or_fails_a_check(tmp_path):
    whole = dict(zip(("tows", "crabs"), winter_surveys(), strict=True))
    assert clean_tables(tmp_path, whole).failed == {"survey_across_new_year": "survey.tows (2020)"}
    files, names = split(lambda tows: tows.date.str[:4].astype(int))
    assert clean_tables(tmp_path, files, (2020, 2021), **names).failed == {
        "survey_across_new_year": "survey.tows (2020, 2021)"
    }
    files, names = split(lambda tows: tows.season)
    with pytest.raises(InputError, match="runs across New Year. Set survey.columns.tows.survey_year"):
        clean_tables(tmp_path, files, **names)


@pytest.mark.parametrize("caught", [[*range(1, 11), *range(41, 61)], range(31, 61)])
def test_a_long_run_of_empty_tows_counts_as_zeros_and_fails_a_check_until_it_is_confirmed(tmp_path, caught):
    files = {"tows": hauls(60), "crabs": pd.DataFrame({"haul": caught})}
    cleaned = clean_tables(tmp_path, files, columns=keyed())
    assert (cleaned.density().mean(), list(cleaned.failed)) == (50, ["empty_tows_in_a_row"])
    assert not clean_tables(tmp_path, files, columns=keyed(), limits={"empty_tows_in_a_row": 30}).failed


@pytest.mark.parametrize("caught", [range(1, 31), range(60, 30, -1)])
def test_a_file_that_ends_where_such_a_run_starts_is_taken_to_be_cut(tmp_path, caught):
    with pytest.raises(InputError, match="30 tows in a row.*cut short"):
        clean_tables(tmp_path, {"tows": hauls(60), "crabs": pd.DataFrame({"haul": caught})}, columns=keyed())


def test_two_winter_surveys_of_sixty_tows_give_their_own_totals(tmp_path):
    folder = Path(__file__).parent / "cases/survey-across-new-year"
    files = {name: pd.read_csv(folder / f"{name}.csv") for name in ("tows", "crabs")}
    commercial = {"all": {"unit": "t", "sex": "male", "mature": True, "min_width_mm": 95}}
    assert list(clean_tables(tmp_path, files, (2020, 2021), categories=commercial).failed) == ["survey_across_new_year"]
    years = (
        clean_tables(tmp_path, files, (2020, 2021), categories=commercial, first_month=12)
        .table("densities")
        .groupby("year")
    )
    assert years.size().tolist() == [60, 60]
    assert (years.density.mean() * 12_565).tolist() == pytest.approx([7_680, 26_100], rel=0.01)
