"""The account that each part of the stage keeps of what it left out and what it checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from opilio.base.language import record
from opilio.base.outputs import Check, Verdict
from opilio.stages.fishery.records import DIVISION_YEAR, UNKNOWN


@dataclass
class Ledger:
    part: str
    rows: list[tuple[str, str, int]] = field(default_factory=list)
    left_out: list[tuple[str, str | None, int | None, str]] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)

    def keep(self, records: pd.DataFrame, faults: Mapping[str, pd.Series]) -> pd.DataFrame:
        """Each other row is counted under its first fault. A division's year that loses every row is named."""
        kept = pd.Series(True, index=records.index)
        for reason, faulty in faults.items():
            self.count(reason, (kept & faulty).sum())
            kept &= ~faulty
        any_kept = kept.groupby([records[key] for key in DIVISION_YEAR]).any()
        self.leave_out_years(any_kept[~any_kept].index.to_frame(), "no_usable_record")
        return records[kept]

    def keep_divisions(self, records: pd.DataFrame, min_years: int) -> pd.DataFrame:
        """Those that have a name and enough years."""
        unnamed = records.division == UNKNOWN
        short = ~unnamed & (records.groupby("division").year.transform("nunique") < min_years)
        self.count("no_division", unnamed.sum())
        self.count("too_few_years", short.sum())
        for division in sorted(set(records.division[short])):
            self.leave_out("too_few_years", division)
        return records[~unnamed & ~short]

    def count(self, outcome: str, rows: int) -> None:
        if rows:
            self.rows.append((self.part, outcome, int(rows)))

    def leave_out(self, reason: str, division: str | None = None, year: int | None = None) -> None:
        self.left_out.append((self.part, division, year, reason))

    def leave_out_years(self, rows: pd.DataFrame, reason: str) -> None:
        for year, division in rows[DIVISION_YEAR].drop_duplicates().itertuples(index=False):
            self.leave_out(reason, division, year)

    def judge(self, check: Check, value: float, division: str = "", *, limit: float | None = None) -> None:
        parts = {"landings": record("landings"), "cpue": record("cpue"), "delury": record("delury")}
        parts |= {"observed": record("observed"), "discards": record("discards")}
        parts |= {"confidentiality": record("confidentiality"), "exploitation": record("exploitation index")}
        subject = parts[self.part]
        if division:
            subject = record("{part} {division}", part=subject, division=division)
        self.verdicts.append(check.judge(value, subject, limit=limit))
