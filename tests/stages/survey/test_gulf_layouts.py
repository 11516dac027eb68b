from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from opilio.engine.config.load import load_assessment
from opilio.stages.survey.read.records import read_crabs, read_tows

SGSL = Path(__file__).parents[3] / "config/sgsl.yaml"


def survey(**changes):
    return load_assessment([SGSL], {"survey": changes}).config.survey


def used(rows):
    return rows[rows.left_out == ""].reset_index(drop=True)


def test_the_wide_export_holds_the_same_crabs(shared_data):
    tows = read_tows(shared_data / "gulf/scs.set.2013.csv", 2013, survey())
    usual, wide = (
        used(read_crabs(shared_data / folder / "scs.bio.2013.csv", tows, 2013, survey()))
        for folder in ("gulf", "layouts/wide")
    )
    pd.testing.assert_frame_equal(usual, wide)


@pytest.mark.parametrize("year", [2012, 2013])
def test_the_open_data_portal_holds_the_same_tows(shared_data, year):
    portal = survey(keep_tows={"prefiltered_header": "set__trait"})
    found = used(read_tows(shared_data / "layouts/open-data/scs.opendata.set.csv", year, portal))
    usual = used(read_tows(shared_data / f"gulf/scs.set.{year}.csv", year, survey()))
    assert list(found.tow) == list(usual.tow)
    columns = ["longitude", "latitude", "swept_area_km2"]
    np.testing.assert_allclose(found[columns], usual[columns], rtol=1e-5)


def test_the_tablet_survey_is_placed_from_start_and_stop(shared_data):
    tows = read_tows(shared_data / "layouts/tablet/scs.set.2022.csv", 2022, survey())
    crabs = read_crabs(shared_data / "layouts/tablet/scs.bio.2022.csv", tows, 2022, survey())
    assert tows.longitude[2] == pytest.approx(-60 - (23.2547 + 23.1239) / 120)
    assert (len(used(tows)), len(crabs)) == (343, 35031)
