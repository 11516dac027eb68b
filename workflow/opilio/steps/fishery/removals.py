"""The parts that set the catch against the stock: depletion, and the exploitation rate index."""

import numpy as np
import pandas as pd

from opilio.config.fishery import Delury, Exploitation
from opilio.fishery.delury import (
    PROPORTIONAL,
    Depletion,
    Exponent,
    depleted_seasons,
    depletion_periods,
    fit_depletion,
    in_effective_traps,
    own_slopes,
)
from opilio.fishery.exploitation import conversion_factors, exploitation_index
from opilio.fishery.hyperstability import exponent_from_surveys, steepening
from opilio.fishery.ledger import Ledger
from opilio.fishery.records import DIVISION_YEAR
from opilio.io.write import read_own_table
from opilio.steps.fishery.workspace import Workspace

_BOUNDED = ["estimate", "lower", "upper"]
_NO_SURVEYS = pd.DataFrame(columns=[*DIVISION_YEAR, "fishing_year", "survey", *_BOUNDED])


def describe_removals(work: Workspace) -> None:
    delury, exploitation, level_cv = work.settings.delury, work.settings.exploitation, None
    if exploitation and (exploitation.series or work.job.inputs("biomass")):
        work.given["surveys"] = _surveys(work, exploitation)
    if work.can_run("delury", delury, "logbooks") and delury:
        with work.part("delury") as ledger:
            level_cv = _add_depletion(work, delury, ledger).level_cv
    if work.can_run("exploitation", exploitation, "surveys") and exploitation:
        with work.part("exploitation") as ledger:
            _add_exploitation(work, exploitation, level_cv, ledger)


def _add_depletion(work: Workspace, delury: Delury, ledger: Ledger) -> Depletion:
    landings, records = work.tables["fishery_divisions"], work.given["logbooks"]
    periods = depletion_periods(
        records, landings if delury.raise_to_landings else None, delury.trim_share, delury.last_day
    )
    periods = periods[periods.year >= (delury.first_year or 0)]
    screening = delury.model_dump(include={"season_significance", "division_significance", "omit_years"})
    used = depleted_seasons(periods, ledger, work.settings.min_years, **screening)
    work.tables["delury_periods"] = periods.assign(used=periods.index.isin(used.index))
    exponent = _exponent(work, used, delury, ledger)
    fitted = fit_depletion(used, ledger, delury.random_slope, delury.smoothing_years, exponent)
    biomass = fitted.yearly.merge(landings[[*DIVISION_YEAR, "landings_t"]])
    work.tables["delury_biomass"] = biomass.assign(exponent=exponent.value)
    work.add_model(ledger, fitted.parameters, fitted.fit)
    own = own_slopes(in_effective_traps(used, exponent.value), ["division"]).slope
    common = fitted.parameters.set_index("parameter").estimate["traps"]
    for division, seasons in biomass.groupby("division"):
        if not delury.random_slope:
            ratio = own[division] / common
            ledger.at_most("slope_ratio", max(ratio, 1 / ratio), delury.max_slope_ratio, division)
        ledger.at_most("landings_over_biomass", (seasons.landings_t / seasons.estimate).max(), 1, division)
    return fitted


def _exponent(work: Workspace, used: pd.DataFrame, delury: Delury, ledger: Ledger) -> Exponent:
    """The one to fit with. One that is not estimated is tested: on the surveys, or else on the logbooks alone."""
    if used.empty:
        return PROPORTIONAL
    work.tables["delury_surveys"], evidence = exponent_from_surveys(used, work.given.get("surveys", _NO_SURVEYS))
    estimated = evidence.as_exponent() if evidence and delury.exponent == "estimate" else None
    if delury.exponent == "estimate":
        ledger.at_least("exponent_estimated", int(estimated is not None), 1)
    exponent = estimated or (PROPORTIONAL if delury.exponent == "estimate" else Exponent(delury.exponent))
    if evidence and not estimated:
        ledger.at_most("cpue_exponent", evidence.gap(exponent.value), evidence.largest_gap_by_chance)
    # Surveys that cannot even tell the exponent from zero would pass a wrong one.
    if not (evidence and evidence.as_exponent()) and (sign := steepening(used, exponent.value)):
        ledger.at_most("poor_seasons_steeper", np.sign(sign.estimate) * sign.gap(0), sign.largest_gap_by_chance)
    estimate, se, lower, upper = (evidence.estimate, evidence.se, *evidence.bounds_95) if evidence else (np.nan,) * 4
    row = {"used": exponent.value, "estimated": estimated is not None, "estimate": estimate, "se": se}
    lower = np.nan if evidence and evidence.is_ceiling else lower
    work.tables["delury_exponent"] = pd.DataFrame([row | {"lower": lower, "upper": upper}])
    return exponent


def _add_exploitation(work: Workspace, exploitation: Exploitation, level_cv: pd.Series | None, ledger: Ledger) -> None:
    surveys, delury, factors = work.given["surveys"], work.settings.delury, None
    if delury and "logbooks" in work.given:
        depletion = work.tables.get("delury_biomass", surveys[DIVISION_YEAR].assign(smoothed=np.nan).head(0))
        factors = conversion_factors(surveys, depletion, delury.survey_lag_years, level_cv)
        work.tables["delury_conversion"] = factors
    landings = work.tables["fishery_divisions"]
    work.tables["exploitation_index"] = exploitation_index(
        surveys, landings, factors, exploitation.smoothing_years, ledger
    )


def _surveys(work: Workspace, exploitation: Exploitation) -> pd.DataFrame:
    trawl, trap = _own_surveys(work.given["surveys"]) if exploitation.series else _staged_surveys(work, exploitation)
    surveys = pd.concat([trawl.assign(survey="trawl"), trap.assign(survey="trap")]).dropna(subset="estimate")
    same_year = (surveys.survey == "trawl") & surveys.division.isin(exploitation.surveyed_before_fishery)
    source = surveys.source.fillna("survey") if "source" in surveys else "survey"
    return surveys.assign(fishing_year=surveys.year + ~same_year, source=source).reset_index(drop=True)


def _own_surveys(series: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    trawl = series.rename(columns={"biomass_t": "estimate", "lower_t": "lower", "upper_t": "upper"})
    return trawl.drop(columns="trap_biomass_t"), series[DIVISION_YEAR].assign(estimate=series.trap_biomass_t)


def _staged_surveys(work: Workspace, exploitation: Exploitation) -> tuple[pd.DataFrame, pd.DataFrame]:
    def of(rows: pd.DataFrame, category: str | None) -> pd.DataFrame:
        rows = rows.assign(division=rows.polygon, source=rows.get("source", "survey"))
        # The total of a polygon without a tow is an extrapolation, not a survey.
        surveyed = (rows.tows > 0) | (rows.source == "published")
        return rows.loc[(rows.category == category) & surveyed, [*DIVISION_YEAR, *_BOUNDED, "source"]]

    tables, category = work.job.input("biomass") / "tables", work.job.settings["category"]
    chosen, every = (read_own_table(tables / f"{name}.csv") for name in ("biomass", "biomass_estimators"))
    pre_recruits = of(chosen, exploitation.pre_recruit_category).set_index(DIVISION_YEAR).estimate
    trawl = of(chosen, category).join(pre_recruits.rename("pre_recruits"), on=DIVISION_YEAR)
    return trawl, of(every[every.estimator == exploitation.trap_estimator], category)
