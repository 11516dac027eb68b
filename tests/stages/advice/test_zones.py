import pandas as pd
import pytest

from opilio.base.errors import InputError
from opilio.engine.config.load import load_assessment
from opilio.stages.advice.rule import Allocation, zone_quotas


def quotas_with(**changes):
    advice = pd.DataFrame({"fishing_year": [2020, 2021], "biomass_t": [1000, 10], "exploitation_rate": 0.4})
    surveyed_t = pd.DataFrame({"a": [600], "b": [200], "between": [200]}, index=[2019])
    settings = dict(polygons=["a", "b"], set_aside_t=40, rates={}, buffers={}, shares={}) | changes
    return zone_quotas(advice, surveyed_t, Allocation(**settings))


@pytest.mark.parametrize(
    ("changes", "quotas_t"),
    [
        ({}, [270, 90]),
        ({"rates": {"a": 0.9, "b": 0.24}}, [270, 50]),
        ({"buffers": {"between": {"b": 1}}}, [216, 144]),
        ({"shares": {"b": 0.5}}, [180, 180]),
    ],
)
def test_zones_share_the_quota_less_the_set_aside(changes, quotas_t):
    assert quotas_with(**changes).quota_t[:2].tolist() == pytest.approx(quotas_t)


def test_a_year_without_a_raw_survey_takes_the_last_ones_shares_and_no_quota_is_negative():
    later = quotas_with().query("fishing_year == 2021")
    assert later[["biomass_share", "quota_t", "share_survey_year"]].values.tolist() == [
        [0.75, 0, 2019],
        [0.25, 0, 2019],
    ]


@pytest.mark.parametrize(
    ("advice", "message"),
    [
        ({"scenarios": {"base": {}}}, "another name"),
        ({"scenarios": {"high": {"survey_bias": {"since_year": 2019, "share": 14}}}}, "survey_bias.share"),
        ({"zones": {"polygons": ["west", "north"]}}, '"north" is not in region.polygons.use'),
        ({"zones": {"polygons": ["west", "shelf"]}}, "overlaps"),
        ({"zones": {"rates": {"north": 0.2}}}, '"north" is not in advice.zones.polygons'),
        ({"zones": {"shares": {"west": 0.7, "east": 0.7}}}, "adds up to 1.4"),
    ],
)
def test_wrong_scenarios_and_zones_are_refused(advice, message):
    with pytest.raises(InputError, match=message):
        load_assessment([], {"advice": advice})
