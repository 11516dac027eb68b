from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opilio.base.errors import InputError
from opilio.base.settings import PositionNotation
from opilio.files.dates import read_dates, read_hours
from opilio.files.positions import read_positions
from opilio.files.table import read_table

FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.".split()  # noqa: SIM905
FORMATS = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m-%dT23:30:00-03:00", "%d/%m/%Y", "%m/%d/%Y 1:05 PM", "%d.%m.%Y"]
DATE_FORMS = [
    *(f"{{:{form}}}".format for form in [*FORMATS, "%d-%b-%y", "%A, %B %d, %Y"]),
    lambda day: f"{day.day} {FRENCH[day.month - 1]} {day.year}",
    lambda day: f"{(day - date(2012, 7, 10)).days + 41100}.25",
]
POSITION_FORMS = [
    ("degrees", lambda whole, minutes, letter: f"{whole + minutes / 60:.9f}"),
    ("degrees", lambda whole, minutes, letter: f"{whole + minutes / 60:.9f} {letter}".replace(".", ",")),
    ("degrees", lambda whole, minutes, letter: f"{whole}°{minutes:.3f}′{letter}"),
    ("degrees", lambda whole, minutes, letter: f"{letter} {whole}° {int(minutes)}' {minutes % 1 * 60:.2f}\""),
    ("degrees_minutes", lambda whole, minutes, letter: f"{whole} {minutes:06.3f}"),
    ("degrees_minutes", lambda whole, minutes, letter: f"{whole}{minutes:06.3f}"),
    ("degrees_minutes", lambda whole, minutes, letter: f"{whole}{minutes * 1000:05.0f}"),
]


@pytest.fixture(scope="module")
def table_of(tmp_path_factory):
    def write_and_read(**columns):
        pd.DataFrame(columns).assign(row="a").to_csv(file, index=False)
        return read_table(file)

    file = tmp_path_factory.mktemp("columns") / "table.csv"
    return write_and_read


def dates_of(table, *given, **options):
    dates = read_dates(table, "date", *given, **options)
    table.stop_on_problems()
    return list(dates.dt.date)


def positions_of(table, unit="degrees", hemisphere=None):
    positions = read_positions(table, "x", "y", PositionNotation(position=unit, hemisphere=hemisphere), "units")
    table.stop_on_problems()
    return positions.to_numpy()


@pytest.mark.parametrize("write", DATE_FORMS)
@settings(max_examples=5)
@given(days=st.lists(st.dates(date(1970, 1, 1), date(2060, 1, 1)), max_size=12))
def test_dates_in_any_form_come_back(table_of, write, days):
    days = [*days, date(2012, 7, 31)]
    assert dates_of(table_of(date=list(map(write, days)))) == days


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["07/08/2012", "09/08/2012"], "line 2.*could be day/month/year or month/day/year"),
        (["25/07/12", "26/07/12"], "could be day/month/year or year/month/day"),
        (["25/07/2012", "26/07/2012", "07/27/2012"], "line 4.*not a date in the order of the others"),
        (["2012-10-07", "2012-11-07", "13/07/2012"], "line 2.*swapped by a spreadsheet"),
        (["2012-02-30"], "is not a date"),
        (["2012"], "is not a date"),
        (["July 2012"], "is not a date"),
        (["10 jui 2012"], "is not a date"),
    ],
)
def test_a_date_is_never_guessed(table_of, cells, message):
    with pytest.raises(InputError, match=message):
        dates_of(table_of(date=cells))


def test_a_stated_format_settles_the_order_and_is_held_to(table_of):
    assert dates_of(table_of(date=["07/08/2012", "2012-07-31"]), "%m/%d/%Y") == [date(2012, 7, 8), date(2012, 7, 31)]
    with pytest.raises(InputError, match="line 3"):
        dates_of(table_of(date=["07/08/2012", "31/07/2012"]), "%m/%d/%Y")


def test_a_row_that_is_not_needed_still_settles_the_order(table_of):
    needed = pd.Series([True, False, False], [2, 3, 4])
    assert dates_of(table_of(date=["07/08/2012", "31/08/2012", "lost"]), needed=needed)[0] == date(2012, 8, 7)


def test_the_year_in_a_files_name_settles_a_year_of_two_digits(table_of):
    table = table_of(date=["10/07/12", "31/07/12"])
    assert list(dates_of(replace(table, own_year=2012))) == [date(2012, 7, 10), date(2012, 7, 31)]
    with pytest.raises(InputError, match="could be day/month/year or month/day/year"):
        dates_of(replace(table_of(date=["10/07/12", "11/07/12"]), own_year=2012))


def test_times_are_read_on_either_clock(table_of):
    hours = read_hours(
        table_of(time=["5:30:36", "19h15", "12:30 AM", "7:15:00 PM", "dusk", "1899-12-30 05:30"]), "time"
    )
    np.testing.assert_allclose(hours, [5.51, 19.25, 0.5, 19.25, np.nan, 5.5])


@pytest.mark.parametrize(("unit", "write"), POSITION_FORMS)
@settings(max_examples=5)
@given(points=st.lists(st.tuples(st.integers(2, 179), st.integers(1, 89), st.integers(0, 59_999)), min_size=1))
def test_positions_in_any_form_come_back(table_of, unit, write, points):
    west, north, minutes = np.array(points).T
    x = [write(whole, part / 1000, "W") for whole, part in zip(west, minutes, strict=True)]
    y = [write(whole, part / 1000, "N") for whole, part in zip(north, minutes, strict=True)]
    expected = np.column_stack([-west - minutes / 60_000, north + minutes / 60_000])
    np.testing.assert_allclose(positions_of(table_of(x=x, y=y), unit, "west"), expected, atol=1e-8)


def test_a_sign_or_a_letter_gives_the_hemisphere(table_of):
    table = table_of(x=["-0 30", "63°30′O", "30.5E"], y=["47 30 S", "47°30′", "70.25"])
    assert positions_of(table).tolist() == [[-0.5, -47.5], [-63.5, 47.5], [30.5, 70.25]]


def test_decimal_degrees_are_told_from_minutes_by_their_fractions(table_of):
    assert positions_of(table_of(x=[-63.85], y=[47.25]), "degrees_minutes").tolist() == [[-63.85, 47.25]]
    with pytest.raises(InputError, match="not a longitude in degrees_minutes"):
        positions_of(table_of(x=[-63.45], y=[47.25]), "degrees_minutes")
    minutes_after_the_point = np.arange(50) % 3 + np.arange(50) / 100
    with pytest.raises(InputError, match="as if minutes followed the point"):
        positions_of(table_of(x=-62 - minutes_after_the_point, y=46 + minutes_after_the_point))


@pytest.mark.parametrize(("x", "y"), [("47°30′N", "63°30′W"), ("63°61′W", "47"), ("63.5 30", "47"), ("63.5E", "47")])
def test_an_impossible_position_is_refused(table_of, x, y):
    with pytest.raises(InputError, match='line 2, column "x"'):
        positions_of(table_of(x=[x], y=[y]), "degrees", "west")
