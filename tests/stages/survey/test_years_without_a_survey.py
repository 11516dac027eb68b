"""Gaps in the survey, in one file for all years and in one a year."""

import pandas as pd
import pytest
from commands import succeed
from small_bank import read_bank, survey_of, write_bank

from opilio.base.errors import InputError

YEARLY = {"tows": "tows.{year}.csv", "crabs": "crabs.{year}.csv"}


def surveys_of(*years):
    return [pd.concat(tables, ignore_index=True) for tables in zip(*map(survey_of, years), strict=True)]


def test_a_year_of_the_run_that_the_file_lacks_is_an_error_that_names_the_key(tmp_path):
    config = write_bank(tmp_path, *surveys_of(2010, 2012), first_year=2010)
    with pytest.raises(InputError, match="no tow of 2011 is left.*survey.missing_years"):
        read_bank(tmp_path, config, 2011)


def test_a_year_with_tows_and_no_crabs_is_an_error_that_names_the_key(tmp_path):
    config = write_bank(tmp_path, surveys_of(2011, 2012)[0], survey_of(2012)[1])
    with pytest.raises(InputError, match="no crab is dated 2011.*survey.missing_years"):
        read_bank(tmp_path, config, 2011)


@pytest.mark.parametrize("valid", [["", ""], ["1", "l"]])
def test_faults_in_the_rows_of_another_year_do_not_count(tmp_path, valid):
    tows, crabs = (table.astype(object) for table in surveys_of(2011, 2012))
    tows["valid"] = [valid[0]] * 63 + [valid[1]] + ["1"] * 64
    tows.loc[:63, ["swept_area_m2", "tow_number", "latitude"]] = ["lost", 1, 470]
    crabs.loc[crabs.date < "2012", "carapace_width_mm"] = "wide"
    config = write_bank(tmp_path, tows, crabs, survey={"keep_tows": {"equals": {"valid": 1}}})
    assert len(pd.read_csv(read_bank(tmp_path, config)["tows"][0])) == 64


@pytest.mark.slow
def test_one_file_with_gaps_gives_the_totals_of_one_file_a_year(tmp_path):
    """2009 is before the file begins, 2010 serves only in the average, and 2012 is listed as missing."""
    one, many = tmp_path / "one", tmp_path / "many"
    for folder, names in ((one, {}), (many, YEARLY)):
        folder.mkdir()
        tows, crabs = surveys_of(2010, 2011, 2012, 2013)
        tows.loc[tows.date.str.startswith("2012"), "swept_area_m2"] = 0
        tows.loc[tows.index[-1], "swept_area_m2"] = 50
        write_bank(folder, tows, crabs, first_year=2011, last_year=2013, survey=names | {"missing_years": [2012]})
        for year in (2010, 2011, 2013) if names else ():
            for name, table in {"tows": tows, "crabs": crabs}.items():
                table[table.date.str.startswith(str(year))].to_csv(folder / f"{name}.{year}.csv", index=False)
    assert "WARNING tows.csv, line 257, tow 2013-07-10/64: its swept area" in succeed("opilio", "check", cwd=one)
    for folder in (one, many):
        output = succeed("opilio", "run", "biomass", "--cores", 1, "--no-cache", cwd=folder)
        assert "tow 2013-07-10/64: its swept area is far" in output
        assert "FAILED CHECK biomass, 2013 all bank, tow 2013-07-10/64: odd_tow_influence" in output
    tables = [folder / "results/bank/tables" for folder in (one, many)]
    assert pd.read_csv(tables[0] / "biomass.csv").year.tolist() == [2011, 2013]
    for name in ("biomass", "variograms", "tow_densities", "checks"):
        assert (tables[0] / f"{name}.csv").read_text() == (tables[1] / f"{name}.csv").read_text()
    variograms = pd.read_csv(tables[0] / "variograms.csv").query("year == 2011")
    assert (variograms.annual != variograms.averaged).any()
