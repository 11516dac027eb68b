"""The areas, weeks and periods that too few vessels fished for the report and the workbook to show them."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from opilio.stages.fishery.records import AREA_YEAR, DIVISION_YEAR, with_catch_and_effort
from opilio.stages.logbooks.confidentiality import FEWEST_VESSELS

_KEYS = {
    "year": ["year"],
    "division": DIVISION_YEAR,
    "area": AREA_YEAR,
    "week": ["year", "week"],
    "period": [*DIVISION_YEAR, "period"],
    "area_week": [*AREA_YEAR, "week"],
    "area_period": [*AREA_YEAR, "period"],
}
# The totals that each level adds up to. Those of a year and a division are always shown.
_TOTALS = {
    "area": ["division"],
    "week": ["year"],
    "period": ["division"],
    "area_week": ["area", "week"],
    "area_period": ["area", "period"],
}


@dataclass(frozen=True)
class Screen:
    groups: dict[str, pd.DataFrame]
    """By level: each group's keys, its `vessels`, and whether it is `confidential`."""

    @classmethod
    def of(cls, records: pd.DataFrame, min_vessels: int) -> Self:
        """Logbooks that name no vessel cannot be screened."""
        min_vessels, named = max(min_vessels, FEWEST_VESSELS), records.vessel.notna().any()
        fished = records.assign(
            vessel=pd.Series(pd.factorize(records.vessel)[0], records.index).where(records.vessel.notna()),
            caught=records.catch_kg.notna(),
            rated=with_catch_and_effort(records),
        )[[*AREA_YEAR, "week", "period", "vessel", "caught", "rated"]].drop_duplicates()
        hidden = {level: pd.Series(False, fished.index) for level in _KEYS}
        for level in _TOTALS if named else ():
            hidden[level] = _hidden(fished, level, hidden, min_vessels)
        groups = {}
        for level, by in _KEYS.items():
            rows = fished.assign(vessels=_vessels(fished, by) if named else pd.NA, confidential=hidden[level])
            groups[level] = rows[[*by, "vessels", "confidential"]].drop_duplicates(by).astype({"vessels": "Int64"})
        return cls(groups)

    def marked(self, table: pd.DataFrame, level: str) -> pd.DataFrame:
        """A row that no logbook informs is not confidential."""
        rows = table.merge(self.groups[level], how="left", on=_KEYS[level])
        return rows.assign(confidential=rows.confidential.eq(True))

    def withheld(self) -> pd.DataFrame:
        levels = ("area", "week", "period")
        groups = [self.groups[level].query("confidential").sort_values(_KEYS[level]) for level in levels]
        rows = pd.concat(groups, keys=levels, names=["level", None]).reset_index("level")
        return rows[["level", *AREA_YEAR, "week", "period"]].astype({"week": "Int64"})


def _hidden(fished: pd.DataFrame, level: str, above: dict[str, pd.Series], min_vessels: int) -> pd.Series:
    """A total less its shown parts is the sum of its hidden ones. While too few vessels make up that sum, the part
    with the fewest is hidden too."""
    vessels, group = _vessels(fished, _KEYS[level]), fished.groupby(_KEYS[level]).ngroup()
    hidden = vessels < min_vessels
    for total in _TOTALS[level]:
        hidden |= above[total]
    smallest_first = fished.assign(vessels=vessels, group=group).sort_values(["vessels", "group"])
    while True:
        before = hidden.sum()
        for by in (_KEYS[total] for total in _TOTALS[level]):
            exposed = fished.loc[hidden, by][_vessels(fished[hidden], by) < min_vessels].drop_duplicates()
            shown = smallest_first[~hidden.loc[smallest_first.index]].drop_duplicates(by)
            hidden |= group.isin(shown.merge(exposed, on=by).group)
        if hidden.sum() == before:
            return hidden


def _vessels(fished: pd.DataFrame, by: list[str]) -> pd.Series:
    """For each row, the known vessels behind its group's catch rate, or without one, behind its catch."""
    groups = fished.assign(
        with_rate=fished.vessel.where(fished.rated), with_catch=fished.vessel.where(fished.caught)
    ).groupby(by)
    return groups.with_rate.transform("nunique").where(
        groups.rated.transform("any"), groups.with_catch.transform("nunique")
    )
