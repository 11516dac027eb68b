import pandas as pd
import pytest
from pydantic import ValidationError
from running import run_step

from opilio.base.errors import InputError
from opilio.stages.logbooks import read as logbooks_read
from opilio.stages.logbooks.confidentiality import may_be_shown
from opilio.stages.logbooks.settings import LogbookSettings, ReadingLogbooks

HEADER = "date,longitude,latitude,catch_kg,traps,soak_h,vessel"
ROWS = [
    "2012-01-07,-63,47,1000,20,48,Marie-Anne",
    "2012-01-08,0,0,500,,72,MARÏE ANNE",
    "2012-12-31,-63,47.1,,10,,",
    "2009-05-01,-63,47,900,20,48,Zephyr",
]


def read(folder, rows=ROWS, header=HEADER, **logbooks):
    (folder / "logbooks.csv").write_text("\n".join([header, *rows]))
    # Around 63°W, 47°N in UTM zone 20.
    (folder / "shapes.csv").write_text(
        'polygon,wkt\nsea,"POLYGON ((400 5100, 600 5100, 600 5300, 400 5300, 400 5100))"'
    )
    inputs = {name: [folder / f"{name}.csv"] for name in ("logbooks", "shapes")}
    outputs = {"records": [folder / "records.parquet"], "quality": [folder / "quality.csv"]}
    settings = ReadingLogbooks(logbooks=logbooks, projection="EPSG:32620", first_year=2010, last_year=None)
    run_step(logbooks_read.run, settings, inputs, outputs)
    return pd.read_parquet(folder / "records.parquet")


def test_records_keep_their_gaps_and_get_a_week_a_place_and_an_anonymous_vessel(tmp_path):
    records = read(tmp_path)[["line", "week", "x_km", "catch_kg", "traps", "vessel"]].round(6).fillna(-1)
    assert records.to_numpy().tolist() == [[2, 1, 500, 1000, 20, 1], [3, 2, -1, 500, -1, 1], [4, 52, 500, -1, 10, -1]]
    quality = pd.read_csv(tmp_path / "quality.csv").dropna().set_index("reason").lines
    assert quality.to_dict() == {
        "outside the years assessed": 5,
        "no position": 3,
        "no effort": 3,
        "no catch": 4,
        "no vessel": 4,
    }


def test_the_order_of_rows_changes_only_their_line_numbers(tmp_path):
    assert read(tmp_path).drop(columns="line").equals(read(tmp_path, ROWS[::-1]).drop(columns="line"))


def test_pounds_days_and_minutes_are_converted(tmp_path):
    units = {"catch": "lb", "soak": "days", "position": "degrees_minutes", "hemisphere": "west"}
    columns = {"catch": "livres", "soak": "jours"}
    header = "date,longitude,latitude,livres,traps,jours"
    record = read(tmp_path, ["2012-05-01,6330.0,4715.0,1000,20,3"], header, units=units, columns=columns).iloc[0]
    assert record[["longitude", "latitude", "catch_kg", "soak_h"]].tolist() == pytest.approx(
        [-63.5, 47.25, 453.592, 72]
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["2012-05-01,-63,47,-999,20,48,A"], 'line 2, column "catch_kg": -999 is negative'),
        (["2012-13-01,-63,47,900,20,48,A"], 'line 2, column "date"'),
        (["2012-05-01,-63,47,0.9,20,48,A"], "logbooks.units.catch"),
        (["2012-05-01,-63,47,900,20,2,A"], "logbooks.units.soak"),
        (["2012-05-01,63,47,900,20,48,A"], "outside every polygon"),
        (["2012-05-01,-63,47,900,20,48,A"] * 2, "count twice"),
        (ROWS[3:], "no record is in the years assessed"),
    ],
)
def test_a_misread_logbook_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, rows)


def test_a_cell_needs_five_different_known_vessels_whatever_is_asked():
    records = pd.DataFrame({"cell": [0] * 5 + [1] * 6, "vessel": [1, 2, 3, 4, 5, 1, 2, 3, 4, 4, None]})
    assert may_be_shown(records, ["cell"], min_vessels=1).tolist() == [True, False]
    with pytest.raises(ValidationError):
        LogbookSettings(min_vessels=4)
