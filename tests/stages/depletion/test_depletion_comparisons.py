import numpy as np
import pandas as pd
import pytest

from opilio.engine.config.schema import Config
from opilio.stages.depletion.comparisons import kriged_equivalents, mohns_rho
from opilio.stages.depletion.formulation import Formulation
from opilio.stages.depletion.settings import DepletionSettings


def test_the_autumn_survey_loses_13_percent_by_january_as_in_the_paper():
    autumn = pd.DataFrame({"estimate": 1000.0, "lower": 800.0, "upper": 1250.0}, index=[2001])
    series = kriged_equivalents(autumn, autumn / 2, pd.Series({2001: 1.0, 2002: 300.0}), Formulation())
    series = series.set_index(["quantity", "year"])[["estimate", "lower", "upper"]]
    assert series.index.tolist() == [("initial_t", 2002), ("post_season_t", 2001), ("harvest_rate", 2002)]
    assert series.to_numpy() == pytest.approx(
        np.array([[870.7, 696.6, 1088.4], [500, 400, 625], [0.3446, 0.2756, 0.4307]]), rel=2e-4
    )


def test_mohns_rho_averages_the_relative_error_of_each_final_year():
    fits = {2003: [100, 200, 300], 2002: [999, 220], 2001: [130]}
    retrospective = pd.DataFrame(
        {"last_year": last, "year": 2001 + place, "initial_t": value, "post_season_t": 1, "harvest_rate": 1 / value}
        for last, values in fits.items()
        for place, value in enumerate(values)
    )
    assert mohns_rho(retrospective).rho.tolist() == pytest.approx([0.2, 0, (1 / 1.1 + 1 / 1.3) / 2 - 1])


def test_the_base_model_and_its_alternatives_are_the_papers_twelve():
    settings = DepletionSettings()
    models = [settings.model, *settings.alternatives().values()]
    assert sorted((one.natural_mortality, one.saturation, one.density_dependence) for one in models) == [
        (mortality, saturation, dependent)
        for mortality in (0.2, 0.3, 0.4)
        for saturation in ("hockey_stick", "none")
        for dependent in (False, True)
    ]


def test_without_logbooks_the_stage_is_left_out_with_the_reason():
    config = Config.model_validate({"name": "a", "depletion": {}, "production": {"series": "series.csv"}})
    assert config.stages == ["production"]
    assert "logbooks" in config.left_out["depletion"]
