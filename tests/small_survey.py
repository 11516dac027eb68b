"""A survey small enough to work by hand."""

from opilio.stages.survey.read.records import read_crabs, read_tows
from opilio.stages.survey.settings.records import SurveySettings

TOWS = """date,tow_number,valid,longitude,latitude,swept_area_m2
2012-07-10,1,1,-63.5,47.5,2000
2012-07-10,2,0,-63.6,47.6,
2012-06-10,1,1,-63.7,47.7,
2012-08-01,1,1,-63.8,47.8,2500
"""
CRABS = """date,tow_number,sex,carapace_width_mm,chela_height_mm,abdomen_width_mm,shell_condition,eggs_remaining
2012-07-10,1,1,100,25,,3,
2012-07-10,1,2,60,NA,40,3,4
2012-07-10,1,1,100,***,,1,
2012-07-10,2,1,broken,25,,3,
2012-08-01,1,*,NA,NA,NA,NA,*
"""


def read(folder, tows=TOWS, crabs=CRABS, encoding="utf-8", **settings):
    (folder / "tows.csv").write_text(tows, encoding=encoding)
    (folder / "crabs.csv").write_text(crabs, encoding=encoding)
    survey = SurveySettings(
        tows="tows.csv",
        crabs="crabs.{year}.csv",
        keep_tows={"equals": {"valid": 1}, "months": [7, 8]},
        **{"categories": {"all": {"unit": "crabs"}}} | settings,
    )
    tow_rows = read_tows(folder / "tows.csv", 2012, survey)
    return tow_rows, read_crabs(folder / "crabs.csv", tow_rows, 2012, survey)
