"""Configs that have been through a word processor, a mail program or Windows."""

import pytest

from opilio.base.errors import InputError
from opilio.engine.config.load import load_assessment

CONFIG = """name: case
advice:
  series: data/series.csv
  blim_t: 10000  # residual
  busr_t: 41400
  flim: 0.35
  zones: null
  catches_t: [5000, 20000]
  harvest_rule:
    - [27000, 0.2]
limits: {table_rows: 10000, margin_se: 2}
"""


def loaded(folder, *changes):
    text = CONFIG
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (folder / "config.yaml").write_text(text, encoding="utf-8")
    return load_assessment([folder / "config.yaml"], {}).config


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("name: ", "name:\xa0 "),
        ("name: ", "name: \xa0"),
        ("name: ", "name\u202f: "),
        ("margin_se: ", "margin_se:\xa0"),
        (" ", "\xa0"),
        ("  ", "\t"),
        (": ", ":\t"),
        ("flim", "\u200bfl\xadim"),
        ("case", "“case”"),
        ("case", "‘case’"),
        ("case", "«\xa0case\xa0»"),
        ("data/series.csv", "„data/series.csv“"),
        ("- [", "– ["),
        (CONFIG, f"```yaml\n{CONFIG}```\n"),
        ("\n", "\x0b"),
        ("data/", "data\\"),
        ("data/series.csv", '"data\\series.csv"'),
        ("data/series.csv", '"data\\\\series.csv"'),
        ("blim_t: 10000", "blim_t: 10,000"),
        ("10000", "10 000"),
        ("10000", "10\u202f000"),
        ("10000", "10'000"),
        ("10000", "1e4"),
        ("27000", "27 000"),
        ("0.35", "35%"),
        ("0.35", "35\xa0%"),
        ("0.35", "0,35"),
        ("0.2]", "20%]"),
        ("5000, 20000", "5000,20000"),
    ],
)
def test_a_config_means_the_same_however_it_was_typed(tmp_path, old, new):
    assert loaded(tmp_path, old, new) == loaded(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("41400", "41,400", "advice.busr_t: 41,400 could hold a decimal or a thousands mark. Write 41400 or 41.400"),
        ("41400", "41 kt", 'advice.busr_t: "41 kt" is not a number'),
        ("41400", "80%", 'advice.busr_t: "80%" is not a number'),
        ("5000, 20000", "5,000, 20,000", "line 8.*the comma makes 5,000 more than one number"),
        ("5000, 20000", "20,000", "line 8.*the comma makes 20,000"),
        ("0.2]", "0,2]", "line 10.*the comma makes 0,2"),
        ("table_rows: 10000", "table_rows: 10,000", "line 11.*the comma makes 10,000"),
        ("flim: ", "flim:", "On line 6, put a space after the colon"),
        ("  flim", "\tflim", "line 6.*Put plain spaces"),
        ("data/series.csv", "{year}.csv", "On line 3, put the value in quotes"),
        ("flim", "\x07flim", "line 6: remove the invisible character U[+]0007"),
        ("  flim: 0.35", "  flim: 0.35\n  flim\xa0: 0.3", '"flim" is also set on line 6'),
        ("blim_t: 10000", "blim_t: 50000", "blim_t, 50000, is above busr_t, 41400"),
    ],
)
def test_what_has_two_readings_is_refused_for_its_own_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, old, new)


@pytest.mark.parametrize("credit", ["35%", "10 000", "Source\xa0:\xa0MPO", "le relevé «\xa0crabe\xa0» de l’été"])
def test_text_stays_as_it_was_written(tmp_path, credit):
    assert loaded(tmp_path, "name: case", f"name: case\ncredit: {credit}").credit == credit


def test_quoted_text_stays_in_a_config_that_is_mended(tmp_path):
    credit = "Source\xa0: “MPO”, l’été"
    assert loaded(tmp_path, "name: case", f'name:\xa0case\ncredit: "{credit}"').credit == credit
