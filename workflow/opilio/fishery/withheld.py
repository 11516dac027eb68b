"""The areas, weeks and periods that too few vessels fished for the report to show them."""

import pandas as pd

from opilio.confidentiality import may_be_shown
from opilio.fishery.records import AREA_YEAR, DIVISION_YEAR

_LEVELS = {"area": AREA_YEAR, "week": ["year", "week"], "period": [*DIVISION_YEAR, "period"]}


def withheld_groups(records: pd.DataFrame, min_vessels: int) -> pd.DataFrame:
    """Logbooks that name no vessel cannot be screened."""
    groups = []
    for level, by in _LEVELS.items():
        hidden = ~may_be_shown(records, by, min_vessels) & records.vessel.notna().any()
        groups.append(hidden[hidden].index.to_frame(index=False).assign(level=level))
    return pd.concat(groups)[["level", *AREA_YEAR, "week", "period"]].astype({"week": "Int64"})


def is_withheld(table: pd.DataFrame, withheld: pd.DataFrame, level: str) -> pd.Series:
    by = _LEVELS[level]
    hidden = set(withheld.loc[withheld.level == level, by].itertuples(index=False, name=None))
    return pd.Series([key in hidden for key in table[by].itertuples(index=False, name=None)], table.index, bool)
