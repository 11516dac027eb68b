"""The three tables that hold a row, or a block of rows, for each model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from opilio.depletion.comparisons import with_interval
from opilio.depletion.records import DepletionFit
from opilio.io.write import write_table

_SWITCHES = ["natural_mortality", "saturation", "density_dependence"]
_LEADING = ["model", "year", "initial_t", "initial_cv", "post_season_t", "harvest_rate"]
_CHECK_COLUMNS = ["stage", "subject", "check", "value", "limit", "passed"]


def write_model_tables(fits: Mapping[str, DepletionFit], models: Mapping[str, Mapping[str, Any]], folder: Path) -> None:
    summary = pd.DataFrame(
        {"model": name}
        | {switch: models[name][switch] for switch in _SWITCHES}
        | {"nll": fit.nll, "aic": fit.aic, "max_gradient": fit.max_gradient, "parameters": len(fit.parameters)}
        | {"survey_error": models[name]["survey_error"], "checks_passed": fit.checks.passed.all()}
        for name, fit in fits.items()
    )
    summary["delta_aic"] = summary.aic - summary.aic.min()
    for switch in ("mean_f", "patchy_tows"):
        summary[switch] = [models[name][switch] for name in fits]
    write_table(summary, folder / "tables/depletion_models.csv")
    parameters = pd.concat({name: fit.parameters for name, fit in fits.items()}, names=["model"]).reset_index(level=0)
    write_table(parameters, folder / "tables/depletion_parameters.csv")
    years = pd.concat([fit.years.assign(model=name) for name, fit in fits.items()], ignore_index=True)
    bounds = with_interval(years.initial_t, years.initial_cv)
    years = years.assign(initial_lower_t=bounds.lower, initial_upper_t=bounds.upper)
    write_table(years[[*_LEADING, *years.columns.drop(_LEADING)]], folder / "tables/depletion_biomass.csv")


def write_checks(checks: list[pd.DataFrame], stage: str, folder: Path) -> None:
    write_table(pd.concat(checks).assign(stage=stage)[_CHECK_COLUMNS], folder / "tables/checks.csv")
