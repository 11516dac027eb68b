"""What the parts of the stage read, and the tables and accounts that they fill."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Self

import pandas as pd

from opilio.config.fishery import Cells, FisherySettings
from opilio.fishery.cells import Grid
from opilio.fishery.ledger import Ledger
from opilio.fishery.records import placed
from opilio.mixed.design import NotEstimable
from opilio.mixed.effects import MixedFit
from opilio.steps.job import Job

# A thousandth of the deviance is a thirtieth of a standard error.
_MAX_DEVIANCE_TO_GAIN = 1e-3


@dataclass
class Workspace:
    job: Job
    settings: FisherySettings
    given: dict[str, pd.DataFrame]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    parameters: list[pd.DataFrame] = field(default_factory=list)
    ledgers: list[Ledger] = field(default_factory=list)

    @classmethod
    def of(cls, job: Job) -> Self:
        settings, stock = FisherySettings.model_validate(job.settings["fishery"]), job.settings["stock"]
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
        ledger.at_most("deviance_to_gain", round(fit.deviance_to_gain, 6), _MAX_DEVIANCE_TO_GAIN)


def grid(cells: Cells) -> Grid:
    return Grid(**cells.model_dump())
