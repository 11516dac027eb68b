"""Run each part of the fishery stage that has its data, and write the stage's tables and maps."""

import pandas as pd

from opilio.config.fishery import FisherySettings
from opilio.errors import InputError
from opilio.fishery import predictors
from opilio.fishery.records import DIVISION_YEAR
from opilio.io.cell_maps import write_cell_map
from opilio.io.write import read_own_table, write_table
from opilio.steps.fishery.at_sea import describe_samples
from opilio.steps.fishery.catches import describe_catches
from opilio.steps.fishery.removals import describe_removals
from opilio.steps.fishery.screening import mark_confidential
from opilio.steps.fishery.workspace import Workspace, grid
from opilio.steps.job import Job

_SERIES = {
    "fishery_divisions": {"landings_t": "landings_t", "cpue_kg_per_trap": "cpue_kg_per_trap"},
    "cpue_standardised": {"estimate": "cpue_standardised", "se": "cpue_standardised_se"},
    "discards_standardised": {"estimate": "discards_standardised", "se": "discards_standardised_se"},
    "exploitation_index": {
        "estimate": "exploitation_index",
        "smoothed": "exploitation_index_smoothed",
        "biomass_smoothed_t": "biomass_smoothed_t",
    },
}
_PREDICTORS = ["weighted_cpue", "median_fishing_day", "combined_biomass_index", "exploitable_to_pre_recruit"]


def run(job: Job) -> None:
    work, folder = Workspace.of(job), job.output("folder")
    _refuse_unknown_divisions(work)
    describe_catches(work)
    describe_removals(work)
    describe_samples(work)
    mark_confidential(work)
    if job.inputs("quality"):
        work.tables["logbook_quality"] = read_own_table(job.input("quality"))
    for name, table in (work.tables | {"fishery_series": _series(work)} | _accounts(work)).items():
        write_table(table, folder / "tables" / f"{name}.csv")
    if len(cells := work.tables.get("fishery_cells", pd.DataFrame())):
        write_cell_map(cells, job.settings["simulated"], folder / "maps" / "fishery.nc")


def _refuse_unknown_divisions(work: Workspace) -> None:
    known = sorted({name for table in work.given.values() if "division" in table for name in table.division.unique()})
    for key, divisions in _named_divisions(work.settings).items():
        if unknown := sorted(set(divisions) - set(known)):
            raise InputError(f'fishery.{key}: no record is from "{unknown[0]}". The divisions are {", ".join(known)}.')


def _named_divisions(settings: FisherySettings) -> dict[str, list[str]]:
    delury, exploitation, protocol = settings.delury, settings.exploitation, settings.soft_shell_protocol
    return {
        "delury.omit_years": list(delury.omit_years) if delury else [],
        "exploitation.surveyed_before_fishery": exploitation.surveyed_before_fishery if exploitation else [],
        "soft_shell_protocol.exceptions": [rule.division for rule in protocol.exceptions] if protocol else [],
    }


def _series(work: Workspace) -> pd.DataFrame:
    """What the projections of catch rates and discards need, by fishing year."""
    tables, columns = dict(work.tables), {}
    if (index := tables.get("exploitation_index")) is not None:
        # The trap survey serves only where there is no trawl survey.
        trawled = index.division.isin(index.division[index.survey == "trawl"])
        tables["exploitation_index"] = index[(index.survey == "trawl") | ~trawled]
        surveys = work.given["surveys"][work.given["surveys"].division.isin(tables["fishery_divisions"].division)]
        columns["combined_biomass_index"] = predictors.combined_biomass_index(surveys)
        columns["exploitable_to_pre_recruit"] = predictors.exploitable_to_pre_recruit(surveys)
    if (records := work.given.get("logbooks")) is not None:
        columns["weighted_cpue"] = predictors.cell_weighted_cpue(records, grid(work.settings.predictor_cells))
        columns["median_fishing_day"] = predictors.median_fishing_day(records)
    for name in _SERIES.keys() & tables.keys():
        columns |= {new: tables[name].set_index(DIVISION_YEAR)[old] for old, new in _SERIES[name].items()}
    order = [new for renamed in _SERIES.values() for new in renamed.values()] + _PREDICTORS
    return pd.DataFrame(columns).reindex(columns=order).sort_index().reset_index()


def _accounts(work: Workspace) -> dict[str, pd.DataFrame]:
    def gathered(entries: str, *columns: str) -> pd.DataFrame:
        return pd.DataFrame([row for ledger in work.ledgers for row in getattr(ledger, entries)], columns=columns)

    checks = gathered("checks", "subject", "check", "value", "limit", "passed")
    return {
        "fishery_records": gathered("rows", "part", "outcome", "rows"),
        "fishery_left_out": gathered("left_out", "part", "division", "year", "reason").astype({"year": "Int64"}),
        "checks": checks.assign(stage="fishery")[["stage", *checks.columns]],
    } | ({"fishery_parameters": pd.concat(work.parameters)} if work.parameters else {})
