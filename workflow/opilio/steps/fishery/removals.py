"""The parts that set the catch against the stock: depletion, and the exploitation rate index."""

import numpy as np
import pandas as pd

from opilio.config.fishery import Delury, Exploitation
from opilio.fishery.delury import depleted_seasons, depletion_periods, fit_depletion, own_slopes
from opilio.fishery.exploitation import conversion_factors, exploitation_index
from opilio.fishery.ledger import Ledger
from opilio.fishery.records import DIVISION_YEAR
from opilio.io.write import read_own_table
from opilio.steps.fishery.workspace import Workspace

_BOUNDED = ["estimate", "lower", "upper"]


def describe_removals(work: Workspace) -> None:
    delury, exploitation = work.settings.delury, work.settings.exploitation
    if work.can_run("delury", delury, "logbooks") and delury:
        with work.part("delury") as ledger:
            _add_depletion(work, delury, ledger)
    if exploitation and (exploitation.series or work.job.inputs("biomass")):
        work.given["surveys"] = _surveys(work, exploitation)
    if work.can_run("exploitation", exploitation, "surveys") and exploitation:
        with work.part("exploitation") as ledger:
            _add_exploitation(work, exploitation, ledger)


def _add_depletion(work: Workspace, delury: Delury, ledger: Ledger) -> None:
    landings, records = work.tables["fishery_divisions"], work.given["logbooks"]
    periods = depletion_periods(
        records, landings if delury.raise_to_landings else None, delury.trim_share, delury.last_day
    )
    periods = periods[periods.year >= (delury.first_year or 0)]
    screening = delury.model_dump(include={"season_significance", "division_significance", "omit_years"})
    used = depleted_seasons(periods, ledger, work.settings.min_years, **screening)
    work.tables["delury_periods"] = periods.assign(used=periods.index.isin(used.index))
    fitted = fit_depletion(used, ledger, delury.random_slope, delury.smoothing_years)
    work.tables["delury_biomass"] = biomass = fitted.yearly.merge(landings[[*DIVISION_YEAR, "landings_t"]])
    work.add_model(ledger, fitted.parameters, fitted.fit)
    own = own_slopes(used, ["division"]).slope
    for division, seasons in biomass.groupby("division"):
        ratio = -own[division] / seasons.catchability_per_trap.mean()
        if not delury.random_slope:
            ledger.at_most("slope_ratio", max(ratio, 1 / ratio), delury.max_slope_ratio, division)
        ledger.at_most("landings_over_biomass", (seasons.landings_t / seasons.estimate).max(), 1, division)


def _add_exploitation(work: Workspace, exploitation: Exploitation, ledger: Ledger) -> None:
    surveys, delury, factors = work.given["surveys"], work.settings.delury, None
    if delury and "logbooks" in work.given:
        unfitted = surveys[DIVISION_YEAR].assign(smoothed=np.nan).head(0)
        factors = conversion_factors(surveys, work.tables.get("delury_biomass", unfitted), delury.survey_lag_years)
        work.tables["delury_conversion"] = factors
    landings = work.tables["fishery_divisions"]
    work.tables["exploitation_index"] = exploitation_index(
        surveys, landings, factors, exploitation.smoothing_years, ledger
    )


def _surveys(work: Workspace, exploitation: Exploitation) -> pd.DataFrame:
    trawl, trap = _own_surveys(work.given["surveys"]) if exploitation.series else _staged_surveys(work, exploitation)
    surveys = pd.concat([trawl.assign(survey="trawl"), trap.assign(survey="trap")]).dropna(subset="estimate")
    same_year = (surveys.survey == "trawl") & surveys.division.isin(exploitation.surveyed_before_fishery)
    return surveys.assign(fishing_year=surveys.year + ~same_year).reset_index(drop=True)


def _own_surveys(series: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    trawl = series.rename(columns={"biomass_t": "estimate", "lower_t": "lower", "upper_t": "upper"})
    return trawl.drop(columns="trap_biomass_t"), series[DIVISION_YEAR].assign(estimate=series.trap_biomass_t)


def _staged_surveys(work: Workspace, exploitation: Exploitation) -> tuple[pd.DataFrame, pd.DataFrame]:
    def of(rows: pd.DataFrame, category: str | None) -> pd.DataFrame:
        # The total of a polygon without a tow is an extrapolation, not a survey.
        return rows[(rows.category == category) & (rows.tows > 0)].rename(columns={"polygon": "division"})[
            [*DIVISION_YEAR, *_BOUNDED]
        ]

    tables, category = work.job.input("biomass") / "tables", work.job.settings["category"]
    chosen, every = (read_own_table(tables / f"{name}.csv") for name in ("biomass", "biomass_estimators"))
    pre_recruits = of(chosen, exploitation.pre_recruit_category).set_index(DIVISION_YEAR).estimate
    trawl = of(chosen, category).join(pre_recruits.rename("pre_recruits"), on=DIVISION_YEAR)
    return trawl, of(every[every.estimator == exploitation.trap_estimator], category)
