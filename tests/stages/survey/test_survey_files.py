import pandas as pd
import pytest
from small_survey import CRABS, TOWS, read

from opilio.base.errors import InputError


def test_every_row_is_used_or_has_a_reason_and_unused_rows_are_not_validated(tmp_path):
    tows, crabs = read(tmp_path)
    assert tows.left_out.to_dict() == {2: "", 3: "valid is not 1", 4: "outside the survey's months", 5: ""}
    assert list(crabs.left_out) == ["", "", "", "its tow is left out", "no sex and no width: marks an empty tow"]
    assert list(crabs.has_egg_record) == [False, True, False, False, False]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize("separator", [";", "\t"])
def test_encoding_separator_and_header_style_change_nothing(tmp_path, encoding, separator):
    tows = TOWS.replace("tow_number", "Numéro Trait").replace(",", separator)
    found = read(tmp_path, tows, encoding=encoding, columns={"tows": {"tow_number": "numéro_trait"}})
    for table, clean in zip(found, read(tmp_path), strict=True):
        pd.testing.assert_frame_equal(table, clean)


@pytest.mark.parametrize("position", ["6443464,4802899", "-6443.464,4802.899"])
def test_degrees_and_minutes_are_read_packed_or_with_a_point(tmp_path, position):
    text = TOWS.replace("-63.5,47.5", position).replace("-63.8,47.8", position)
    tows, _ = read(tmp_path, text, units={"position": "degrees_minutes", "hemisphere": "west"})
    assert (tows.longitude[2], tows.latitude[2]) == pytest.approx((-64 - 43.464 / 60, 48 + 2.899 / 60))


def test_a_missing_midpoint_is_the_mean_of_start_and_stop(tmp_path):
    text = "date,tow_number,valid,swept_area_m2,x,y,x0,y0,x1,y1\n"
    text += "2012-07-10,1,1,2000,NA,NA,-63,47,-64,48\n2012-07-10,2,1,2000,-60,45,-63,47,-64,48\n"
    positions = [{"longitude": "x", "latitude": "y"}, {"longitude": ["x0", "x1"], "latitude": ["y0", "y1"]}]
    crabs = "\n".join(CRABS.splitlines()[:3])
    tows, _ = read(tmp_path, text, crabs, columns={"tows": {"positions": positions}})
    assert tows[["longitude", "latitude"]].to_numpy().tolist() == [[-63.5, 47.5], [-60, 45]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("47.5,2000", "47.5,0", 'tows.csv, line 2, column "swept_area_m2": 0 is not above zero'),
        ("47.5,2000", "47.5,0.002", "line 2.*survey.units.swept_area"),
        ("47.5,2000", "47.5,", "line 2.*is missing"),
        ("47.5,2000", "47.5,inf", "line 2.*inf is not a number"),
        ("47.5,2000", "47.5", "line 2: 5 cells under a header of 6"),
        ("-63.5,47.5", ",47.5", "line 2.*no full position"),
        ("-63.5,47.5", "6330000,47.5", "line 2.*survey.units.position"),
        ("2012-08-01", "2012-07-10", "line 5.*two tows on one date"),
        ("2012-08-01", "08/01/2012", 'line 5, column "date"'),
        ("2012-", "2011-", "no tow of 2012"),
        ("latitude", "north", 'no column "latitude"'),
    ],
)
def test_a_bad_tow_is_refused_by_place_and_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, TOWS.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1,1,100,25", "1,1,1oo,25", 'crabs.csv, line 2, column "carapace_width_mm": 1oo is not a number'),
        ("1,1,100,25", "1,1,100,-25", 'line 2, column "chela_height_mm"'),
        ("2012-", "2011-", "another year's file"),
        ("07-10", "07-11", "no such tow"),
        (",1,1,100", ",1,M,100", "survey.sex_codes"),
        (",100,", ",10,", "survey.units.length"),
    ],
)
def test_a_bad_crab_file_is_refused_by_place_and_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, crabs=CRABS.replace(old, new))


def test_the_females_columns_are_needed_only_by_a_category_of_mature_females(tmp_path):
    renamed = CRABS.replace("abdomen_width_mm", "a").replace("eggs_remaining", "b")
    assert read(tmp_path, crabs=renamed)[1].carapace_width_mm.equals(read(tmp_path)[1].carapace_width_mm)
    with pytest.raises(InputError, match='no column "abdomen_width_mm"'):
        read(tmp_path, crabs=renamed, categories={"females": {"unit": "crabs", "sex": "female", "mature": True}})
