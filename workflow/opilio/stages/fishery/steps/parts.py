"""The parts of the stage: landings and catch rates, observers' samples, and the catch against the stock."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from typing import Self

import numpy as np
import pandas as pd

from opilio.base.errors import NotEstimable
from opilio.base.job import Job
from opilio.files.contradictions import Stated, refuse_landings_above
from opilio.files.write import read_own_table
from opilio.numerics.mixed import MixedFit
from opilio.stages.fishery import outputs
from opilio.stages.fishery.delury import (
    PROPORTIONAL,
    Depletion,
    Exponent,
    depleted_seasons,
    depletion_periods,
    fit_depletion,
    in_effective_traps,
    own_slopes,
)
from opilio.stages.fishery.exploitation import conversion_factors, exploitation_index
from opilio.stages.fishery.hyperstability import exponent_from_surveys, steepening
from opilio.stages.fishery.landings import in_season, mapped_catches, yearly
from opilio.stages.fishery.ledger import Ledger
from opilio.stages.fishery.observers import (
    closures_by_year,
    coverage,
    fleet_weights,
    observed_cells,
    pooling_shifts,
    scaled_bycatch,
    scaled_discards,
    size_frequencies,
    soft_shares,
)
from opilio.stages.fishery.read import reported_landings
from opilio.stages.fishery.records import AREA_YEAR, DIVISION_YEAR, Grid, placed, with_catch_and_effort
from opilio.stages.fishery.settings import (
    AssessingFishery,
    AtSea,
    Cells,
    Delury,
    Exploitation,
    FisherySettings,
    SoftShellProtocol,
)
from opilio.stages.fishery.standardised import standardise_cpue, standardise_discards

# A bias of half a standard error leaves a 95% interval 92%.
_LARGEST_POOLING_BIAS_IN_SE = 0.5
_BOUNDED = ["estimate", "lower", "upper"]
_NO_SURVEYS = pd.DataFrame(columns=[*DIVISION_YEAR, "fishing_year", "survey", *_BOUNDED])


@dataclass
class Workspace:
    job: Job[AssessingFishery]
    settings: FisherySettings
    given: dict[str, pd.DataFrame]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    parameters: list[pd.DataFrame] = field(default_factory=list)
    ledgers: list[Ledger] = field(default_factory=list)

    @classmethod
    def of(cls, job: Job[AssessingFishery]) -> Self:
        settings, stock = job.settings.fishery, job.settings.stock
        given = {path.stem: pd.read_parquet(path) for path in job.input("given").glob("*.parquet")}
        if job.inputs("logbooks"):
            records = pd.read_parquet(job.input("logbooks")).drop(columns=["file", "line", "x_km", "y_km"])
            given["logbooks"] = placed(records, stock, settings.period_days)
        if "samples" in given:
            given["samples"] = placed(given["samples"], stock, settings.period_days)
        return cls(job, settings, given)

    @contextmanager
    def part(self, name: str) -> Iterator[Ledger]:
        """A model that cannot be fitted is reported, and the other parts go on."""
        self.job.progress(name.replace("_", " "))
        self.ledgers.append(ledger := Ledger(name))
        try:
            yield ledger
        except NotEstimable as refusal:
            print(f"{name} cannot be fitted: {refusal}.")
            ledger.leave_out("not_estimable")

    def can_run(self, part: str, asked_for: object, needs: str) -> bool:
        """Otherwise say why not."""
        if not (possible := bool(asked_for) and needs in self.given):
            self.ledgers.append(ledger := Ledger(part))
            ledger.leave_out(f"no_{needs}" if asked_for else "not_configured")
        return possible

    def add_model(self, ledger: Ledger, parameters: pd.DataFrame, fit: MixedFit) -> None:
        self.parameters.append(parameters.assign(model=ledger.part)[["model", *parameters.columns]])
        ledger.judge(outputs.DEVIANCE_TO_GAIN, round(fit.deviance_to_gain, 6))


def grid(cells: Cells) -> Grid:
    return Grid(cells.longitude_minutes, cells.latitude_minutes)


def describe_catches(work: Workspace) -> None:
    _add_landings(work)
    predicted = _add_standardised_cpue(work)
    if work.can_run("maps", True, "logbooks"):
        with work.part("maps") as ledger:
            cells, min_vessels = grid(work.settings.map_cells), work.job.settings.min_vessels
            work.tables["fishery_cells"] = mapped_catches(work.given["logbooks"], predicted, cells, min_vessels, ledger)
            if work.tables["fishery_cells"].empty:
                ledger.leave_out("too_few_vessels")


def _add_landings(work: Workspace) -> None:
    records = work.given.get("logbooks")
    with work.part("landings") as ledger:
        divisions, areas = yearly(records, work.given.get("statistics"), work.given.get("landings"))
        work.tables |= {"fishery_divisions": divisions, "fishery_areas": areas}
        if records is None:
            return
        complete = with_catch_and_effort(records)
        ledger.count("no_catch_or_traps", (~complete).sum())
        ledger.count("used", complete.sum())
        work.tables["fishery_weeks"] = in_season(records, [*AREA_YEAR, "week"])
        work.tables["fishery_periods"] = in_season(records, [*DIVISION_YEAR, "period"])
        work.tables["fishery_area_periods"] = in_season(records, [*AREA_YEAR, "period"])
        reported = divisions[(divisions.source != "logbooks") & (divisions.logged_t > 0)]
        for division, share in (reported.logged_t / reported.landings_t).groupby(reported.division).max().items():
            ledger.judge(outputs.LOGGED_SHARE, share, division, limit=work.settings.max_logged_share)
            ledger.judge(outputs.BEST_LOGGED_SHARE, share, division, limit=work.settings.min_logged_share)
        if (divisions.source != "logbooks").any():
            ledger.leave_out_years(divisions[divisions.source == "logbooks"], "no_reported_landings")


def _add_standardised_cpue(work: Workspace) -> pd.Series | None:
    settings = work.settings
    if work.can_run("cpue", model := settings.standardised_cpue, "logbooks") and model:
        with work.part("cpue") as ledger:
            records, cells = work.given["logbooks"], grid(settings.weighting_cells)
            fitted = standardise_cpue(records, cells, ledger, min_years=settings.min_years, **model.model_dump())
            raw = work.tables["fishery_divisions"].rename(columns={"cpue_kg_per_trap": "observed"})
            work.tables["cpue_standardised"] = fitted.yearly.merge(raw[[*DIVISION_YEAR, "observed"]])
            work.add_model(ledger, fitted.parameters, fitted.fit)
            return fitted.predicted
    return None


def describe_samples(work: Workspace) -> None:
    settings = work.settings
    if work.can_run("observed", True, "samples") and settings.at_sea:
        samples = work.given["samples"]
        weighted = settings.at_sea.weight_by_logbooks and work.can_run("weighting", True, "logbooks")
        samples["weight"] = fleet_weights(samples, work.given["logbooks"]) if weighted else 1.0
        with work.part("observed") as ledger:
            _add_observed(work, settings.at_sea, ledger)
    if work.can_run("bycatch", settings.at_sea and settings.at_sea.bycatch, "bycatch"):
        with work.part("bycatch") as ledger:
            _add_bycatch(work, ledger)
    if work.can_run("discards", model := settings.standardised_discards, "samples") and model:
        with work.part("discards") as ledger:
            options = model.model_dump()
            fitted = standardise_discards(work.given["samples"], ledger, min_years=settings.min_years, **options)
            work.tables["discards_standardised"] = fitted.yearly
            work.add_model(ledger, fitted.parameters, fitted.fit)
    if work.can_run("protocol", protocol := settings.soft_shell_protocol, "samples") and protocol:
        with work.part("protocol") as ledger:
            _add_closures(work, protocol, ledger)


def _levels(work: Workspace) -> dict[str, tuple[pd.DataFrame, list[str]]]:
    """The landings to scale to, by the suffix of the tables' names."""
    divisions, areas = work.tables["fishery_divisions"], work.tables["fishery_areas"]
    stock = work.job.settings.stock
    if stock not in set(divisions.division):
        # For samples that name no division.
        whole = divisions.groupby("year", as_index=False).landings_t.sum(min_count=1).assign(division=stock)
        divisions = pd.concat([divisions, whole])
    return {"": (divisions, DIVISION_YEAR), "_by_area": (areas, AREA_YEAR)}


def _add_observed(work: Workspace, at_sea: AtSea, ledger: Ledger) -> None:
    samples = work.given["samples"]
    for suffix, (landings, by) in _levels(work).items():
        work.tables[f"observer_coverage{suffix}"] = coverage(samples, landings, by)
        work.tables[f"discards{suffix}"] = scaled_discards(samples, landings, by, at_sea.soft_weight_ratio)
        if (crabs := work.given.get("measured_crabs")) is not None:
            sizes = size_frequencies(crabs, samples, by, at_sea.width_bin_mm, at_sea.legal_width_mm)
            work.tables[f"observer_sizes{suffix}"] = sizes
    work.tables["soft_shell_weeks"] = soft_shares(samples, [*DIVISION_YEAR, "week"])

    ledger.count("no_weights", samples[["kept_kg", "discarded_kg"]].isna().any(axis=1).sum())
    ledger.count("no_crab_count", samples[["crabs", "soft_crabs"]].isna().any(axis=1).sum())
    observed, landed = work.tables["observer_coverage"], work.tables["fishery_divisions"]
    ledger.leave_out_years(observed[observed.landings_t.isna()], "no_landings")
    ledger.leave_out_years(observed[(observed.observed_t == 0) | (observed.soft_share == 1)], "nothing_kept")
    if landed.division.isin(observed.division).any():
        fished = landed[landed.landings_t > 0].merge(observed[[*DIVISION_YEAR, "samples"]], how="left")
        ledger.leave_out_years(fished[fished.samples.isna()], "no_samples")
    for division, share in observed.groupby("division").observed_share.max().dropna().items():
        ledger.judge(outputs.OBSERVED_SHARE, share, division, limit=work.settings.max_logged_share)
    pooled = "logbooks" in work.given and not at_sea.weight_by_logbooks
    if pooled and len(shifts := pooling_shifts(samples, work.given["logbooks"])):
        by_chance = round(3 / len(shifts) ** 0.5, 2)
        ledger.judge(outputs.POOLING_BIAS, abs(shifts.mean()), limit=max(_LARGEST_POOLING_BIAS_IN_SE, by_chance))


def _add_bycatch(work: Workspace, ledger: Ledger) -> None:
    """A year without any row of bycatch is one in which it was not recorded."""
    samples, bycatch = work.given["samples"], work.given["bycatch"]
    recorded = samples.year.isin(samples.year[samples["sample"].isin(bycatch["sample"])])
    ledger.leave_out_years(samples[~recorded], "not_recorded")
    for suffix, (landings, by) in _levels(work).items():
        work.tables[f"bycatch{suffix}"] = scaled_bycatch(bycatch, samples[recorded], landings, by)


def _add_closures(work: Workspace, protocol: SoftShellProtocol, ledger: Ledger) -> None:
    samples = work.given["samples"].assign(threshold=protocol.threshold)
    for rule in sorted(protocol.exceptions, key=lambda rule: rule.first_year):
        applies = (samples.division == rule.division) & (samples.year >= rule.first_year)
        samples.loc[applies, "threshold"] = rule.threshold
    cells = observed_cells(samples, grid(protocol.cells), protocol.window_days, protocol.min_crabs, ledger)
    # Counts in the cells that stay open would map observed catches, which are confidential.
    work.tables["soft_shell_closures"] = cells[cells.closed].drop(columns=["closed", "crabs", "soft_crabs"])
    work.tables["soft_shell_protocol"] = closures_by_year(cells, work.given.get("logbooks"), grid(protocol.cells))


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
    significance = delury.season_significance, delury.division_significance
    used = depleted_seasons(periods, ledger, work.settings.min_years, *significance, delury.omit_years)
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
            ledger.judge(outputs.SLOPE_RATIO, max(ratio, 1 / ratio), division, limit=delury.max_slope_ratio)
        ledger.judge(outputs.LANDINGS_OVER_BIOMASS, (seasons.landings_t / seasons.estimate).max(), division)
    return fitted


def _exponent(work: Workspace, used: pd.DataFrame, delury: Delury, ledger: Ledger) -> Exponent:
    """The one to fit with. One that is not estimated is tested: on the surveys, or else on the logbooks alone."""
    if used.empty:
        return PROPORTIONAL
    work.tables["delury_surveys"], evidence = exponent_from_surveys(used, work.given.get("surveys", _NO_SURVEYS))
    estimated = evidence.as_exponent() if evidence and delury.exponent == "estimate" else None
    if delury.exponent == "estimate":
        ledger.judge(outputs.EXPONENT_ESTIMATED, int(estimated is not None))
    exponent = estimated or (PROPORTIONAL if delury.exponent == "estimate" else Exponent(delury.exponent))
    if evidence and not estimated:
        ledger.judge(outputs.CPUE_EXPONENT, evidence.gap(exponent.value), limit=evidence.largest_gap_by_chance)
    # Surveys that cannot even tell the exponent from zero would pass a wrong one.
    if not (evidence and evidence.as_exponent()) and (sign := steepening(used, exponent.value)):
        ledger.judge(
            outputs.POOR_SEASONS_STEEPER, np.sign(sign.estimate) * sign.gap(0), limit=sign.largest_gap_by_chance
        )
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
    index = exploitation_index(surveys, landings, factors, exploitation.smoothing_years, ledger)
    work.tables["exploitation_index"] = index
    trawled = index[index.survey == "trawl"].set_index(DIVISION_YEAR)
    places = [f"the survey of {division} before {year}" for year, division in trawled.index]
    fished = Stated(trawled.biomass_t.astype(float), pd.Series(places, trawled.index, dtype=object))
    for reported in islice(reported_landings(work.given), 1):
        refuse_landings_above(reported, fished, is_index=True)
    for division, rate in trawled.groupby("division").estimate.max().dropna().items():
        ledger.judge(outputs.LARGEST_EXPLOITATION, rate, division)


def _surveys(work: Workspace, exploitation: Exploitation) -> pd.DataFrame:
    trawl, trap = _own_surveys(work.given["surveys"]) if exploitation.series else _staged_surveys(work, exploitation)
    surveys = pd.concat([trawl.assign(survey="trawl"), trap.assign(survey="trap")]).dropna(subset="estimate")
    same_year = (surveys.survey == "trawl") & surveys.division.isin(exploitation.surveyed_before_fishery)
    source = surveys.source.fillna("survey") if "source" in surveys else "survey"
    return surveys.assign(fishing_year=surveys.year + ~same_year, source=source).reset_index(drop=True)


def _own_surveys(series: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    trawl = series.drop(columns=["file", "line"]).rename(
        columns={"biomass_t": "estimate", "lower_t": "lower", "upper_t": "upper"}
    )
    return trawl.drop(columns="trap_biomass_t"), series[DIVISION_YEAR].assign(estimate=series.trap_biomass_t)


def _staged_surveys(work: Workspace, exploitation: Exploitation) -> tuple[pd.DataFrame, pd.DataFrame]:
    def of(rows: pd.DataFrame, category: str | None) -> pd.DataFrame:
        rows = rows.assign(division=rows.polygon, source=rows.get("source", "survey"))
        # The total of a polygon without a tow is an extrapolation, not a survey.
        surveyed = (rows.tows > 0) | (rows.source == "published")
        return rows.loc[(rows.category == category) & surveyed, [*DIVISION_YEAR, *_BOUNDED, "source"]]

    tables, category = work.job.input("biomass") / "tables", work.job.settings.category
    chosen, every = (read_own_table(tables / f"{name}.csv") for name in ("biomass", "biomass_estimators"))
    pre_recruits = of(chosen, exploitation.pre_recruit_category).set_index(DIVISION_YEAR).estimate
    trawl = of(chosen, category).join(pre_recruits.rename("pre_recruits"), on=DIVISION_YEAR)
    return trawl, of(every[every.estimator == exploitation.trap_estimator], category)
