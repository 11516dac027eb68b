"""A survey shared as a density for each tow."""

import pandas as pd
import pytest
import yaml
from commands import succeed
from other_surveys import clean_tables, hauls
from pydantic import ValidationError

from opilio.base.errors import InputError
from opilio.files.write import read_own_table
from opilio.stages.survey.settings.records import SurveySettings


def cod(unit="kg/km2"):
    return {"categories": {"all": {"column": "cod", "density_unit": unit}}}


def densities(count=3, **columns):
    return hauls(count, **{"cod": [0, 2, 5]} | columns).drop(columns=["haul", "swept_area_m2"])


@pytest.mark.parametrize(
    ("unit", "total", "per_km2"),
    [
        ("kg/km2", "t", 0.001),
        ("t/nmi2", "t", 1 / 3.429904),
        ("kg/ha", "t", 0.1),
        ("lb/nmi²", "t", 0.00045359237 / 3.429904),
        ("g/m2", "t", 1),
        ("crabs/km2", "crabs", 1),
        ("number/ha", "crabs", 100),
    ],
)
def test_densities_become_tonnes_or_numbers_per_km2(tmp_path, unit, total, per_km2):
    assert SurveySettings(densities="d.csv", **cod(unit)).categories["all"].unit == total
    found = clean_tables(tmp_path, {"densities": densities()}, **cod(unit)).density()
    assert found.tolist() == pytest.approx([0, 2 * per_km2, 5 * per_km2])


def test_neither_the_order_of_rows_nor_a_file_a_year_changes_anything(tmp_path):
    years = {year: densities(year=year, depth_m=[50, 60, 70], stratum=["a", "b", "b"]) for year in (2020, 2021)}
    together = clean_tables(tmp_path, {"densities": pd.concat(years.values())}, (2020, 2021), **cod()).table(
        "densities"
    )
    files = {f"d{year}": rows[::-1].drop(columns="year") for year, rows in years.items()}
    apart = clean_tables(tmp_path, files, (2020, 2021), densities="d{year}.csv", **cod()).table("densities")
    pd.testing.assert_frame_equal(together, apart)
    assert together[["depth_m", "stratum"]].head(3).to_numpy().tolist() == [[50, "a"], [60, "b"], [70, "b"]]


def test_the_column_of_years_outranks_the_dates(tmp_path):
    rows = densities(date=["2020-12-30", "2020-12-31", "2021-01-01"])
    cleaned = clean_tables(tmp_path, {"densities": rows}, **cod())
    assert (len(cleaned.density()), cleaned.failed) == (3, {})


@pytest.mark.parametrize("value", [None, -9, 99999])
def test_a_missing_density_is_not_taken_for_a_catch_or_a_zero(tmp_path, value):
    with pytest.raises(InputError, match='line 3, column "cod".*is no density'):
        clean_tables(tmp_path, {"densities": densities(cod=[0, value, 5])}, **cod())


@pytest.mark.parametrize(
    "values", [[9999, 9999, 8000, 12000, 0], [9999, 8000.25, 12000.31, 0], [999, 999, 950, 1020], [999, 950.27, 3]]
)
def test_a_code_among_densities_as_large_is_known_by_repeating_or_by_being_whole(tmp_path, values):
    with pytest.raises(InputError, match='line 2, column "cod".*is no density'):
        clean_tables(tmp_path, {"densities": densities(len(values), cod=values)}, **cod())


@pytest.mark.parametrize(
    "values", [[999, 950, 1020], [999, 999, 666, 666, 333], [999.001, 950.27, 3], [999, 950.27, 300_000.25]]
)
def test_a_density_that_is_written_like_the_others_is_no_code(tmp_path, values):
    found = clean_tables(tmp_path, {"densities": densities(len(values), cod=values)}, **cod("t/km2")).density()
    assert sorted(found) == sorted(values)


def test_a_year_in_another_unit_is_refused(tmp_path):
    rows = pd.concat([densities(), densities(year=2021), densities(year=2022, cod=[0, 2000, 5000])])
    with pytest.raises(InputError, match="the catches of 2022 are over 300 times off"):
        clean_tables(tmp_path, {"densities": rows}, (2020, 2021, 2022), **cod())


def test_a_row_for_each_tow_and_size_fails_a_check(tmp_path):
    rows = pd.concat([densities(size=size) for size in (50, 60)])
    assert list(clean_tables(tmp_path, {"densities": rows}, **cod()).failed) == ["repeated_positions"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (cod() | {"tows": "t.csv"}, "takes the place of tows and crabs"),
        (cod("kg/tow"), 'density_unit "kg/tow" is not known'),
        ({"categories": {"all": {"column": "cod"}}}, "give the column's density_unit"),
        ({"categories": {"all": {"unit": "crabs", "density_unit": "kg/ha"}}}, "give totals in t, not crabs"),
        ({"categories": {"all": {"unit": "t"}}}, "needs a column and its density_unit"),
    ],
)
def test_settings_that_do_not_say_what_the_densities_are_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        SurveySettings(densities="d.csv", **settings)


@pytest.mark.slow
def test_densities_and_a_grid_alone_give_totals_and_an_audit_and_what_needs_crabs_steps_aside(tmp_path):
    grid = pd.DataFrame([(x, y) for x in range(455, 550, 10) for y in range(5155, 5250, 10)], columns=["x_km", "y_km"])
    grid.assign(area_km2=100).to_csv(tmp_path / "grid.csv", index=False)
    places = [(-63.55 + 0.22 * column, 46.57 + 0.15 * row) for column in range(6) for row in range(6)]
    rows = pd.DataFrame(places, columns=["longitude", "latitude"])
    rows.assign(year=2020, cod=[190, 200, 210, 200] * 9).to_csv(tmp_path / "densities.csv", index=False)
    config = {"name": "cod", "first_year": 2020, "last_year": 2020, "survey": {"densities": "densities.csv", **cod()}}
    config |= {"region": {"projection": "EPSG:32620", "grid": "grid.csv"}, "indicators": {}}
    config |= {"biomass": {"variogram": {"lag_width_km": "auto"}}, "index": {"crab_survey": {}}}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    output = succeed("opilio", "run", "--cores", 1, cwd=tmp_path)
    assert "Left out: index. Its model needs each tow's count of crabs" in output
    tables = tmp_path / "results/cod/tables"
    assert read_own_table(tables / "biomass.csv").estimate.item() == pytest.approx(0.2 * 10_000, rel=0.01)
    assert "size_frequencies" in set(read_own_table(tables / "indicators_left_out.csv").part)
    assert read_own_table(tables / "area_occupied.csv").share.item() == 1
    assert "Result: reproduced" in succeed("opilio", "audit", "results/cod", "--year", 2020, cwd=tmp_path)
