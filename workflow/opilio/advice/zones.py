"""The zone of a metric, and the stock's as the worst of them (Baker et al. 2021)."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Reference:
    limit: float
    upper_reference: float | None
    high_is_bad: bool

    def side(self, value: float) -> str | None:
        if pd.isna(value):
            return None
        return "at" if value == self.limit else "above" if value > self.limit else "below"

    def zone(self, value: float) -> str | None:
        """A value on a reference point takes the better zone. Without an upper one, only the worst has a name."""
        if pd.isna(value):
            return None
        if self.shortfall(value, self.limit) > 0:
            return "critical"
        if self.upper_reference is None:
            return None
        return "cautious" if self.shortfall(value, self.upper_reference) > 0 else "healthy"

    def shortfall[Value: (float, pd.Series)](self, value: Value, point: float) -> Value:
        """How far the value lies on the bad side of the point."""
        return value - point if self.high_is_bad else point - value


def worst_zone(metrics: Iterable[tuple[Reference, float]]) -> str | None:
    """None unless the zone would be the same whatever the missing values and upper references were."""
    zones, known = zip(*((reference.zone(value), pd.notna(value)) for reference, value in metrics), strict=True)
    if "critical" in zones:
        return "critical"
    if all(known) and "cautious" in zones:
        return "cautious"
    return "healthy" if set(zones) == {"healthy"} else None
