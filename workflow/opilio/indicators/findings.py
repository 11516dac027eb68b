"""What each part of the stage returns: its tables, what it had to leave out, and its checks."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import pandas as pd


class Reason(StrEnum):
    NO_RECORDS = "no records"
    CODE_NOT_USED = "no tow of the year has this code"
    UNCLASSED = "too few crabs of one sex are classed as mature or not"
    TOO_FEW_YEARS = "too few years"
    NOT_ESTIMABLE = "the model cannot be fitted"
    NO_HALF_WAY = "the curve does not rise through one half"
    NO_SURVEY_BEFORE = "the year before has no survey"
    NO_BIOMASS = "no biomass"
    NO_LANDINGS = "no landings"
    CONSTANT = "it does not vary"


class LeftOut(NamedTuple):
    part: str
    reason: Reason
    subject: str = ""
    """A polygon or an indicator; empty for the whole part."""
    year: int | None = None
    detail: str = ""


class Check(NamedTuple):
    subject: str
    check: str
    value: float
    limit: float
    passed: bool


@dataclass(frozen=True)
class Findings:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    left_out: list[LeftOut] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)

    def __add__(self, other: "Findings") -> "Findings":
        """Tables of one name are stacked."""
        shared = self.tables.keys() & other.tables.keys()
        stacked = {name: pd.concat([self.tables[name], other.tables[name]], ignore_index=True) for name in shared}
        return Findings(
            self.tables | other.tables | stacked, self.left_out + other.left_out, self.checks + other.checks
        )


def nothing(part: str, reason: Reason, subject: str = "", detail: str = "") -> Findings:
    return Findings(left_out=[LeftOut(part, reason, subject, detail=detail)])


def tabled(part: str, table: pd.DataFrame, polygons: list[str]) -> Findings:
    """A table by polygon, and a note for each polygon that it lacks."""
    if table.empty:
        return nothing(part, Reason.NO_RECORDS)
    absent = [LeftOut(part, Reason.NO_RECORDS, name) for name in polygons if name not in set(table.polygon)]
    return Findings({part: table}, absent)
