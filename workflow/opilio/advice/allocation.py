"""The rule's quota shared among zones by their biomass."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Allocation:
    polygons: Sequence[str]
    set_aside_t: float
    rates: Mapping[str, float]
    buffers: Mapping[str, Mapping[str, float]]
    shares: Mapping[str, float]

    def shares_of(self, biomass_t: pd.Series) -> pd.Series:
        """From one survey's biomass by polygon. Empty where the zones to share by hold no crab at all."""
        zones_t = biomass_t[list(self.polygons)].astype(float)
        for buffer, parts in self.buffers.items():
            zones_t += biomass_t[buffer] * pd.Series(parts, dtype=float).reindex(zones_t.index, fill_value=0)
        agreed = pd.Series(self.shares, dtype=float).reindex(zones_t.index)
        free_t = zones_t.where(agreed.isna())
        return agreed.fillna((1 - agreed.sum()) * free_t / (free_t.sum() or np.nan))


def zone_quotas(advice: pd.DataFrame, surveyed_t: pd.DataFrame, allocation: Allocation) -> pd.DataFrame:
    """Quota = share × (biomass × the zone's rate − the set-aside).

    `surveyed_t` is year × polygon. A fishing year takes its shares from the last of those surveys before it.
    """
    rows = []
    for year in advice.itertuples():
        if (earlier_t := surveyed_t.loc[: year.fishing_year - 1]).empty:
            continue
        for polygon, share in allocation.shares_of(earlier_t.iloc[-1]).items():
            rate = min(year.exploitation_rate, allocation.rates.get(polygon, 1.0))
            shared_t = max(rate * year.biomass_t - allocation.set_aside_t, 0)
            rows.append((year.fishing_year, polygon, share, shared_t and share * shared_t, rate, earlier_t.index[-1]))
    columns = ["fishing_year", "polygon", "biomass_share", "quota_t", "exploitation_rate", "share_survey_year"]
    return pd.DataFrame(rows, columns=columns)
