"""Published totals in years without raw files, and the landings assumed for years without any."""

import numpy as np
import pandas as pd
import pytest
from commands import ROOT
from matplotlib.figure import Figure
from running import run_step

from opilio.base.errors import InputError
from opilio.display.canvas import mark_published, with_gaps
from opilio.files.limits import limits_in_force
from opilio.files.write import read_own_table
from opilio.stages.biomass.read import yearly
from opilio.stages.biomass.settings import ReadingYearlyTables
from opilio.stages.biomass.steps.gather import offset_checks, published_rows, refuse_another_unit

FILL = {"years": [2020], "categories": ["big", "old"], "polygons": ["gulf"], "category": "big", "polygon": "gulf"}
SETTINGS = {"first_year": 2019, "last_year": 2020, "source": "published"}
CURRENT = ROOT / "resources/gulf_published_current.csv"


def filled(folder, *rows, header="year,category,polygon,estimate,se,lower,upper"):
    (folder / "theirs.csv").write_text("\n".join([header, *rows, ""]))
    outputs = {name: [folder / f"{name}.csv"] for name in ("landings", "series", "comparison", "published_totals")}
    settings = ReadingYearlyTables(**SETTINGS, fill=FILL, assumed_landings_t={})
    run_step(yearly.run, settings, {"published": folder / "theirs.csv"}, outputs)
    totals = read_own_table(folder / "published_totals.csv")
    return published_rows(totals, {"big": "t", "old": "t"}, pd.Series({"gulf": 57840.0}))


@pytest.mark.parametrize("cells", ["5397.4,,", ",67705.7,88851.8", "5397.4,67705.7,"])
def test_dfo_s_standard_error_and_bounds_of_2020_each_give_the_other(tmp_path, cells):
    (row,) = filled(tmp_path, f"2020,big,gulf,77748.1,{cells}").itertuples()
    assert (row.se, row.lower, row.upper) == pytest.approx((5397.4, 67705.7, 88851.8), rel=1e-4)


def test_what_was_not_published_stays_empty_and_other_rows_are_not_taken(tmp_path):
    given = ["2019,big,gulf,-1", "2019,big,gulf,5", "2020,big,gulf,7", "2020,big,bay,3", "2020,small,gulf,2"]
    rows = filled(tmp_path, *given, header="year,category,polygon,estimate")
    assert rows[["year", "category", "polygon", "estimate"]].to_numpy().tolist() == [[2020, "big", "gulf", 7]]
    assert rows[["se", "lower", "upper", "tows"]].isna().all(axis=None)


def test_a_lower_bound_of_zero_gives_no_standard_error(tmp_path):
    assert filled(tmp_path, "2020,big,gulf,7,,0,20").se.isna().all()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["2020,old,gulf,7,,,"], 'no row gives category "big" in polygon "gulf" for 2020'),
        (["2019,big,gulf,7,,,"], 'no row gives category "big" in polygon "gulf" for 2020'),
        (["2020,big,gulf,7,,,", "2020,big,gulf,8,,,"], 'line 3, column "year": 2020 has a row already'),
        (["2020,big,gulf,-7,,,"], 'line 2, column "estimate": -7 is negative'),
        (["2020,big,gulf,7,-1,,"], 'line 2, column "se": -1 is negative'),
        (["2020,big,gulf,7,0,,"], 'column "se": 0 would make the estimate exact'),
        (["2020,big,gulf,7,,9,5"], 'column "lower": 9 is above the estimate'),
        (["2020,big,gulf,7,,0,0"], 'column "upper": 0 is below the estimate'),
        (["2020,big,gulf,7,,7,7"], 'column "upper": 7 equals the lower bound'),
        (["2020,big,gulf,7,,,", "2020,,gulf,7,,,"], 'line 3, column "category": an empty cell is missing'),
    ],
)
def test_a_table_that_cannot_stand_in_for_a_survey_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        filled(tmp_path, *rows)


def totals(years, estimates, source):
    labels = {"category": "big", "polygon": "gulf", "unit": "t", "source": source}
    return pd.DataFrame({"year": years, "estimate": estimates} | labels)


def test_a_table_in_kilotonnes_is_refused_until_the_limit_is_raised():
    published, surveyed = totals([2020], 46.7, "published"), totals([2019], 51786.0, "survey")
    with pytest.raises(InputError, match=r"2020.*46\.7 is over 300 times off .* raise limits\.unit_change_factor"):
        refuse_another_unit(published, surveyed, "gulf")
    with limits_in_force(unit_change_factor=2000):
        refuse_another_unit(published, surveyed, "gulf")


@pytest.mark.parametrize(("theirs", "offset", "passed"), [([102, 204], 0.02, True), ([80, 160], 0.2, False)])
def test_a_published_series_on_another_level_than_ours_fails_a_check(theirs, offset, passed):
    biomass = pd.concat([totals([2018, 2019], [100, 200], "survey"), totals([2020], 900, "published")])
    comparison = totals([2018, 2019, 2020], [*theirs, 900], "published")
    (check,) = offset_checks(biomass, comparison, "gulf")
    assert (check.value, check.passed) == (pytest.approx(offset), passed)


def test_assumed_landings_fill_only_the_run_s_years_that_the_table_lacks(tmp_path):
    (tmp_path / "given.csv").write_text("year,landings_t\n2020,50\n")
    assumed = {2018: 1, 2019: 2, 2020: 3, 2021: 4, 2022: 5}
    settings = ReadingYearlyTables(**SETTINGS, fill=None, assumed_landings_t=assumed)
    outputs = {name: [tmp_path / f"{name}.csv"] for name in ("landings", "series")}
    run_step(yearly.run, settings, {"landings": tmp_path / "given.csv"}, outputs)
    found = read_own_table(tmp_path / "landings.csv")[["year", "landings_t", "assumed"]].to_numpy().tolist()
    assert found == [[2019, 2, True], [2020, 50, False], [2021, 4, True]]


def test_a_skipped_year_gets_an_empty_row():
    rows = with_gaps(pd.DataFrame({"year": [2022, 2019, 2020], "estimate": [3, 1, 2]}))
    np.testing.assert_equal(rows.to_numpy(), [[2019, 1], [2020, 2], [2021, np.nan], [2022, 3]])


def test_a_figure_without_published_points_has_no_legend_entry_for_them():
    panel = Figure().add_subplot()
    mark_published(panel, [], [])
    assert panel.get_legend_handles_labels()[1] == []


def test_the_current_gulf_table_keeps_every_earlier_row():
    earlier = pd.read_csv(ROOT / "resources/gulf_published.csv")
    pd.testing.assert_frame_equal(
        pd.read_csv(CURRENT).query("year < 2015")[earlier.columns], earlier, check_dtype=False
    )


def test_the_current_gulf_table_holds_what_dfo_printed_and_no_more(shared_data):
    ours = pd.read_csv(CURRENT).query("year >= 2015 and polygon == 'gulf'").set_index(["category", "year"]).sort_index()
    printed = pd.read_csv(shared_data / "published/gulf_components.csv", index_col="year").loc[2015:]
    for name in ("commercial", "residual", "recruitment"):
        theirs = printed[[f"{name}_t", f"{name}_se_t"]].dropna(how="all").reset_index()
        np.testing.assert_equal(ours.loc[name, ["estimate", "se"]].reset_index().to_numpy(), theirs.to_numpy())
    stages = pd.read_csv(shared_data / "published/gulf_male_stages.csv").query("year >= 2015")
    millions = stages.pivot(index="year", columns="stage", values="abundance_million")
    assert list(ours.estimate["r3"]) == pytest.approx(list(1e6 * (millions.I3 + millions.S3)))
    assert list(ours.estimate["r4"]) == pytest.approx(list(1e6 * (millions.I4 + millions.S4)))
    assert "r2" not in ours.index
