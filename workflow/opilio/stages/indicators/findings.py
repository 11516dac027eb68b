"""What an indicator yields: its tables, its checks, and a note for whatever it had to leave out."""

from dataclasses import dataclass, field
from enum import ReprEnum
from typing import NamedTuple

import pandas as pd

from opilio.base.language import Phrase
from opilio.base.outputs import Verdict


class Reason(Phrase, ReprEnum):
    NO_RECORDS = Phrase("no records")
    NO_CRABS = Phrase("it needs measured crabs, and the survey gives only densities")
    CODE_NOT_USED = Phrase("no tow of the year has this code")
    UNCLASSED = Phrase("too few crabs of one sex are classed as mature or not")
    TOO_FEW_YEARS = Phrase("too few years")
    NOT_ESTIMABLE = Phrase("the model cannot be fitted")
    NO_HALF_WAY = Phrase("the curve does not rise through one half")
    NO_SURVEY_BEFORE = Phrase("the year before has no survey")
    NO_BIOMASS = Phrase("no biomass")
    NO_LANDINGS = Phrase("no landings")
    CONSTANT = Phrase("it does not vary")


class LeftOut(NamedTuple):
    part: str
    reason: Reason
    subject: str = ""
    """A polygon or an indicator; empty for the whole part."""
    year: int | None = None
    detail: str = ""


@dataclass(frozen=True)
class Findings:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    left_out: list[LeftOut] = field(default_factory=list)
    checks: list[Verdict] = field(default_factory=list)

    def __add__(self, other: "Findings") -> "Findings":
        """Tables of one name are stacked."""
        shared = self.tables.keys() & other.tables.keys()
        stacked = {name: pd.concat([self.tables[name], other.tables[name]], ignore_index=True) for name in shared}
        return Findings(
            self.tables | other.tables | stacked, self.left_out + other.left_out, self.checks + other.checks
        )


def nothing(part: str, reason: Reason, subject: str = "", detail: str = "") -> Findings:
    return Findings(left_out=[LeftOut(part, reason, subject, detail=detail)])


def notes(part: str, reason: Reason, rows: pd.DataFrame) -> list[LeftOut]:
    """One for each polygon and year among the rows."""
    return [LeftOut(part, reason, *place) for place in dict.fromkeys(zip(rows.polygon, rows.year, strict=True))]


def tabled(part: str, table: pd.DataFrame, polygons: list[str]) -> Findings:
    """A table by polygon, and a note for each polygon that it lacks."""
    if table.empty:
        return nothing(part, Reason.NO_RECORDS)
    absent = [LeftOut(part, Reason.NO_RECORDS, name) for name in polygons if name not in set(table.polygon)]
    return Findings({part: table}, absent)
