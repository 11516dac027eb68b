import pytest

from opilio.base.errors import InputError
from opilio.files.limits import limits_in_force
from opilio.stages.fishery.read import (
    read_bycatch,
    read_division_landings,
    read_measured_crabs,
    read_samples,
    read_statistics,
)
from opilio.stages.fishery.settings import AtSea, Statistics

SAMPLES = "sample,date,kept_kg,crabs,soft_crabs\n1,2020-05-01,10,20,2\n"
STATISTICS = "year,zone,landings,trap.hauls,cpue\n2020,12,100,2000,50\n"
LANDINGS = "year,division,landings_t\n2020,3Ps,5\n"


def samples(path):
    return read_samples([path], AtSea())


def statistics(path):
    return read_statistics(path, Statistics(file="given"))


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (samples, SAMPLES + "01,2020-05-02,10,20,2", 'line 3, column "sample": 01 names another sample'),
        (samples, SAMPLES + "2,2020-05-02,10,2,20", 'line 3, column "soft_crabs": 20 is more than the crabs'),
        (samples, SAMPLES + "2,2020-05-02,10,20,0.1", "0.1 is not a whole number of crabs"),
        (samples, SAMPLES + "2,2020-05-02,-9,20,2", 'line 3, column "kept_kg": -9 is negative'),
        (statistics, STATISTICS + "2021,12,100000,2000,50", 'line 3, column "cpue": 50 is far from landings'),
        (statistics, STATISTICS + "2020,12,100,2000,50", "2020 has a row already"),
        (statistics, STATISTICS + "2020,Total,100,2000,50", "Total would be counted twice"),
        (read_division_landings, LANDINGS + "21,3Ps,5", "21 is not a year of four digits"),
        (read_division_landings, LANDINGS + "2021,3PS,5", '3PS is written "3Ps" in other rows'),
    ],
)
def test_a_faulty_row_is_named(tmp_path, read, text, message):
    (path := tmp_path / "given.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(path)


def test_bycatch_of_an_unknown_sample_is_refused(tmp_path):
    (tmp_path / "at_sea.csv").write_text(SAMPLES)
    (tmp_path / "bycatch.csv").write_text("sample,species,weight_kg\n1.0,cod,2\n7,cod,2\n")
    with pytest.raises(InputError, match='^bycatch.csv, line 3, column "sample": 7 is not in the at-sea samples'):
        read_bycatch(tmp_path / "bycatch.csv", samples(tmp_path / "at_sea.csv")["sample"])


def test_samples_are_read_in_the_users_headers_and_units(tmp_path):
    (path := tmp_path / "at_sea.csv").write_text("set,date,pounds,days\nA,2020-05-01,100,2\n")
    columns = {"sample": "set", "kept": "pounds", "soak": "days"}
    rows = read_samples([path], AtSea(columns=columns, units={"catch": "lb", "soak": "days"}))
    assert (rows.kept_kg.item(), rows.soak_h.item()) == pytest.approx((45.359237, 48))


@pytest.mark.parametrize(
    ("widths", "key", "value"),
    [((9, 10, 11), "at_sea_median_width_mm", (5, 200)), ((9, 100, 110), "at_sea_smallest_sample_mm", 5)],
)
def test_a_limit_on_widths_names_the_key_that_lifts_it(tmp_path, widths, key, value):
    rows = "".join(f"{sample},{width},2\n" for sample, width in enumerate(widths))
    (path := tmp_path / "crabs.csv").write_text(f"sample,carapace_width_mm,shell_condition\n{rows}")
    with pytest.raises(InputError, match=f"limits.{key}"):
        read_measured_crabs(path, None)
    with limits_in_force(**{"at_sea_smallest_sample_mm": 5, key: value}):
        assert read_measured_crabs(path, None).width_mm.tolist() == list(widths)
