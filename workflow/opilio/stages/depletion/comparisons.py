"""A fit beside the kriged survey, and beside fits that end in earlier years."""

from dataclasses import replace

import numpy as np
import pandas as pd

from opilio.stages.depletion.formulation import Formulation
from opilio.stages.depletion.records import GriddedData
from opilio.stages.logbooks.weeks import WEEKS_A_YEAR

RETROSPECTIVE_QUANTITIES = ["initial_t", "post_season_t", "harvest_rate"]
_BOUNDED = ["estimate", "lower", "upper"]


def with_interval(estimate: pd.Series, cv: pd.Series) -> pd.DataFrame:
    """The model's CVs are standard errors on the log scale."""
    factor = np.exp(1.959964 * cv)
    return pd.DataFrame({"estimate": estimate, "lower": estimate / factor, "upper": estimate * factor})


def kriged_equivalents(
    commercial_t: pd.DataFrame, residual_t: pd.DataFrame, catch_t: pd.Series, formulation: Formulation
) -> pd.DataFrame:
    """The survey's own view of the model's three series. All arguments are indexed by year.

    The autumn's commercial biomass is carried to the next 1 January by natural mortality alone, so a year after one
    without a total has none. Each row keeps the `source` of the total behind it.
    """
    survival = np.exp(-formulation.natural_mortality * (WEEKS_A_YEAR - formulation.survey_week) / WEEKS_A_YEAR)
    initial_t = (commercial_t[_BOUNDED] * survival).set_axis(commercial_t.index + 1)
    harvest_rate = initial_t.where(initial_t > 0).rdiv(catch_t, axis=0).set_axis(["estimate", "upper", "lower"], axis=1)
    carried_source = _source(commercial_t).set_axis(initial_t.index)
    series = {
        "initial_t": initial_t.assign(source=carried_source),
        "post_season_t": residual_t[_BOUNDED].assign(source=_source(residual_t)),
        "harvest_rate": harvest_rate.assign(source=carried_source),
    }
    stacked = pd.concat(series, names=["quantity", "year"]).dropna(subset="estimate")
    return stacked.reset_index()


def _source(totals: pd.DataFrame) -> pd.Series:
    return totals.get("source", pd.Series("survey", totals.index))


def ending_in(data: GriddedData, last_year: int) -> GriddedData:
    return replace(
        data, logbook=data.logbook[data.logbook.year <= last_year], survey=data.survey[data.survey.year <= last_year]
    )


def mohns_rho(retrospective: pd.DataFrame) -> pd.DataFrame:
    """The mean relative difference between each shorter fit's final year and the full fit's estimate of that year."""
    is_full = retrospective.last_year == retrospective.last_year.max()
    full = retrospective[is_full].set_index("year")[RETROSPECTIVE_QUANTITIES]
    final = retrospective[~is_full & (retrospective.year == retrospective.last_year)].set_index("year")
    differences = final[RETROSPECTIVE_QUANTITIES] / full.where(full > 0).loc[final.index] - 1
    rho = pd.DataFrame({"rho": differences.mean(), "peels": differences.count()})
    return rho.rename_axis("quantity").reset_index()
