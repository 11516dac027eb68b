from functools import partial

import pandas as pd
import pytest

from opilio.base.errors import InputError
from opilio.engine.config.schema import Config
from opilio.files.limits import limits_in_force
from opilio.stages.indicators.read import (
    Polygons,
    read_indicators,
    read_nao,
    read_predators,
    read_species,
    read_stomachs,
    read_tags,
)
from opilio.stages.indicators.settings import Species, Tags

BAY = Polygons(["Bay"], "Bay")
STOMACHS, PREDATORS = partial(read_stomachs, polygons=BAY), partial(read_predators, polygons=BAY, rate_columns=[])
TAGS = partial(read_tags, settings=Tags(file=""))
SPECIES = partial(
    read_species,
    settings=Species(file="", exclude=[2526]),
    date_format="%Y-%m-%d",
    tows=pd.Series(["2020-07-01/1"]),
    stray_share=0.1,
)
RELEASE = "tag,release_date,release_longitude,release_latitude,recapture_date,recapture_longitude,recapture_latitude\n"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.csv").write_text(text)
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (STOMACHS, "year,predator,crab_g,food_g\n2020,cod,5,4", 'line 2, column "crab_g": 5 is more than food_g'),
        (STOMACHS, "year,predator,crab_g,food_g,division\n2020,cod,0,4,Cove", "Cove is not in region.polygons.use"),
        (PREDATORS, "year,predator,biomass_t\n2020,Cod,5\n2020,cod,6", "line 3.*has a row already"),
        (read_nao, "year,month,nao\n2020,1,-99.9", "Leave a missing month empty"),
        (read_nao, "year,month,nao\n2020,13,1", "13 is not a month"),
        (read_indicators, "year,indicator,value\n2020,ice,1\n2020,ice,2", "line 3.*has a row already"),
        (read_indicators, "year,ice\n2020,-999", "code for a missing value"),
        (TAGS, RELEASE + "1,2020-06-01,-60,45,2019-06-01,-60,45", "is before the release"),
        (TAGS, RELEASE + "1,2020-06-01,-60,45,2021-06-01,60,45", "lost sign"),
        (SPECIES, "date,tow_number,species\n2019-07-01,1,cod", "no row has the date and number of a tow"),
        (SPECIES, "date,tow_number,species\nJuly,1,cod", "July is not a date"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(saved, read, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))


def test_a_wide_table_of_indicators_reads_like_a_long_one(saved):
    wide = read_indicators(saved("year,ice,sst\n2020,1,\n2021,2,3")).dropna()
    long = read_indicators(saved("year,indicator,value\n2021,sst,3\n2020,ice,1\n2021,ice,2"))
    assert wide.to_numpy().tolist() == long.to_numpy().tolist()


def test_tags_not_recaptured_or_recaptured_at_once_are_left_out_with_the_reason(saved):
    ends = [",,", "2020-06-11,-60,45.1", "2020-06-12,-60,45.1", "2021-01-01,,"]
    tags = TAGS(saved(RELEASE + "\n".join(f"1,2020-06-01,-60,45,{end}" for end in ends)))
    assert tags.left_out.tolist() == [
        "not recaptured",
        "recaptured within 10 days",
        "",
        "the recapture lacks a date or a position",
    ]


def test_a_species_is_present_unless_its_row_says_none(saved):
    rows = ["1,10,5-10,,", "1,11,0,0.0,", "1,12,0,0,1", "1,13,,,", "1,14,0,0.5,", "1,2526,1,,", "2,10,1,,"]
    text = "date,tow_number,species,number,weight_kg,presence\n" + "\n".join(f"2020-07-01,{row}" for row in rows)
    assert SPECIES(saved(text)).query("left_out == ''").species.tolist() == ["10", "12", "13", "14"]


def test_only_a_plain_number_above_zero_is_a_count(saved):
    rows = "".join(
        f"2020-07-01,1,{code},{cell},1\n" for code, cell in enumerate(["12", "5-10", "0", "", "-9", "2.5", "1 200"])
    )
    numbers = SPECIES(saved("date,tow_number,species,number,presence\n" + rows)).number
    assert numbers.fillna(-1).tolist() == [12, -1, -1, -1, -1, 2.5, 1200]


def test_each_limit_is_lifted_by_the_key_that_its_message_names(saved):
    with pytest.raises(InputError, match="limits.largest_nao"):
        read_nao(path := saved("year,month,nao\n2020,1,60"))
    with limits_in_force(largest_nao=70):
        assert read_nao(path).nao.item() == 60
    with pytest.raises(InputError, match="indicators.ordination.missing_codes"):
        read_indicators(path := saved("year,flow\n2020,-999"))
    assert read_indicators(path, []).value.item() == -999
    with pytest.raises(InputError, match="survey.limits.stray_share"):
        SPECIES(path := saved("date,tow_number,species\n2020-07-01,1,cod\nJuly,1,cod"))
    assert SPECIES(path, stray_share=0.5).left_out.tolist() == ["", "no readable date or tow number"]


def test_the_ordination_needs_nothing_but_its_table():
    config = Config(name="own", indicators={"ordination": {"file": "table.csv"}})
    assert config.stages_of(["indicators"]) == ["indicators"]
    with pytest.raises(ValueError, match="indicators: It needs a survey"):
        Config(name="own", indicators={})
