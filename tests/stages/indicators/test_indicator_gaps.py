"""Nothing reaches across the years without a survey."""

import numpy as np
import pandas as pd
import pytest

from opilio.display.maps import Outlines
from opilio.stages.habitat import figures
from opilio.stages.index import figures as index_figures
from opilio.stages.indicators import figures as indicators_figures
from opilio.stages.indicators.climate import nao_model
from opilio.stages.indicators.figures import Lines, yearly_lines

YEARS = [2017, 2018, 2022, 2023]
SERIES = pd.DataFrame({"year": YEARS, "polygon": "bay", "category": "all", "estimator": "ked", "model": "base"}).assign(
    **dict.fromkeys(["estimate", "lower", "upper", "rmse", "tows", "stratified_mean", "x_se_km", "y_se_km"], 1.0),
    **dict.fromkeys(["x_km", "y_km", "depth_m", "p10_m", "p90_m", "surveyed_m"], np.array(YEARS, float)),
    unit="t",
)
TOTALS = pd.concat(SERIES.assign(estimator=name) for name in ("ked", "habitat_cutoff", "habitat_weighted"))


@pytest.mark.parametrize(
    "draw",
    [
        lambda: indicators_figures.centres(SERIES, Outlines([], [np.array([[0, 0], [3000, 0], [0, 3000.0]])])),
        lambda: indicators_figures.depth_and_temperature({"Depth": (SERIES, "depth_m")}),
        lambda: yearly_lines([Lines("", SERIES, "estimate", hollow_years=[2018, 2022])], ""),
        lambda: figures.beside_other_estimators(TOTALS, SERIES).figure,
        lambda: index_figures.index_series(SERIES).figure,
    ],
)
def test_no_line_joins_the_years_on_either_side_of_a_gap(draw):
    lines = [line for panel in draw().axes for line in panel.lines if line.get_linestyle() != "None"]
    steps = [np.diff(line.get_xdata())[np.isfinite(np.diff(line.get_ydata()))] for line in lines]
    assert np.concatenate(steps).max() == pytest.approx(1)


def test_the_climate_model_pairs_only_successive_years():
    rng, years = np.random.default_rng(0), np.r_[2005:2019, 2022:2025]
    biomass = pd.DataFrame({"year": years, "polygon": "bay", "biomass_t": rng.uniform(1, 2, len(years))})
    rates = biomass[["year", "polygon"]].assign(exploitation_rate=rng.random(len(years)))
    nao = pd.DataFrame({"year": range(1990, 2025), "nao_smoothed": rng.random(35), "nao_lagged": rng.random(35)})
    tables = nao_model(biomass, rates, nao, 8, 1, smoothed=True).tables
    fit = tables["nao_model_fit"]
    assert fit.year.tolist() == [*range(2006, 2019), 2023, 2024]
    residual = dict(zip(fit.year, fit.response_t - fit.fitted_t, strict=True))
    products = sum(value * residual.get(year - 1, 0) for year, value in residual.items())
    expected = products / sum(value**2 for value in residual.values())
    assert tables["nao_model"].residual_autocorrelation.tolist() == pytest.approx([expected] * 2)
    assert tables["nao_cross_correlations"].query("driver == 'exploitation_rate'").years.tolist() == [17, 15]
