from collections import Counter
from types import SimpleNamespace

import pytest

from opilio.base.language import Phrase
from opilio.base.outputs import Check, Outputs, Table, Unit
from opilio.base.settings import ReadingYears, StepSettings
from opilio.stages.declared import outputs_by_target

SIZES = Table("sizes", "Sizes", "year", {"year": Unit.YEAR, "width_{sex}": "mm"})
TOWS = Check("tows", Phrase("Tows"), Phrase("Tow more."), 30)


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("weights", "year\n", "weights.csv is not declared"),
        ("sizes", "year,width_male,height\n", "does not declare column height.$"),
        ("checks", "check,passed\ntows,True\nlags,True\n", "does not declare check lags.$"),
    ],
)
def test_an_undeclared_table_column_or_check_is_an_error(tmp_path, name, text, fault):
    (tmp_path / "tables").mkdir()
    (tmp_path / f"tables/{name}.csv").write_text(text)
    with pytest.raises(LookupError, match=fault):
        Outputs.of(SimpleNamespace(TITLES={}, TABLES=[SIZES], TOWS=TOWS)).require_declared(tmp_path)


def test_a_value_that_could_not_be_computed_fails_its_check():
    assert [TOWS.judge(value).passed for value in (30, 31, float("nan"))] == [True, False, False]


def test_no_two_stages_declare_one_table_differently():
    declared = {id(table): name for each in outputs_by_target().values() for name, table in each.tables.items()}
    assert [name for name, count in Counter(declared.values()).items() if count > 1] == []


def test_a_rule_cannot_forget_a_setting():
    with pytest.raises(ValueError, match="last_year"):
        ReadingYears(first_year=2000)
    with pytest.raises(TypeError, match="Fitting.draws has a default"):

        class Fitting(StepSettings):
            draws: int = 100
