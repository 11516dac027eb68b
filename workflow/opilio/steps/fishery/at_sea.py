"""The parts that rest on observers' samples."""

import pandas as pd

from opilio.config.fishery import AtSea, SoftShellProtocol
from opilio.fishery.discards import standardise_discards
from opilio.fishery.ledger import Ledger
from opilio.fishery.observed import (
    coverage,
    fleet_weights,
    pooling_shifts,
    scaled_bycatch,
    scaled_discards,
    size_frequencies,
    soft_shares,
)
from opilio.fishery.protocol import closures_by_year, observed_cells
from opilio.fishery.records import AREA_YEAR, DIVISION_YEAR
from opilio.steps.fishery.workspace import Workspace, grid

# A bias of half a standard error leaves a 95% interval 92%.
_LARGEST_POOLING_BIAS_IN_SE = 0.5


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
    stock = work.job.settings["stock"]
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
        ledger.at_most("observed_share", share, work.settings.max_logged_share, division)
    pooled = "logbooks" in work.given and not at_sea.weight_by_logbooks
    if pooled and len(shifts := pooling_shifts(samples, work.given["logbooks"])):
        by_chance = round(3 / len(shifts) ** 0.5, 2)
        ledger.at_most("pooling_bias", abs(shifts.mean()), max(_LARGEST_POOLING_BIAS_IN_SE, by_chance))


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
        samples.loc[(samples.division == rule.division) & (samples.year >= rule.first_year), "threshold"] = (
            rule.threshold
        )
    cells = observed_cells(samples, grid(protocol.cells), protocol.window_days, protocol.min_crabs, ledger)
    # Counts in the cells that stay open would map observed catches, which are confidential.
    work.tables["soft_shell_closures"] = cells[cells.closed].drop(columns=["closed", "crabs", "soft_crabs"])
    work.tables["soft_shell_protocol"] = closures_by_year(cells, work.given.get("logbooks"), grid(protocol.cells))
