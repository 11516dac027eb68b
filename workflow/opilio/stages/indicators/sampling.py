"""Means, ratios and slopes with their errors. The tow is the sampling unit, since the crabs of one tow are alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtr, stdtrit

from opilio.numerics.smooth.gam import Gam
from opilio.stages.survey.crabs import measured, raised

Z_95 = float(ndtri(0.975))
PLACE = ["year", "polygon"]


@dataclass(frozen=True)
class Survey:
    """All years. A tow in two polygons has two rows in `tows`; `areas_km2` is indexed by polygon."""

    tows: pd.DataFrame
    areas_km2: pd.Series

    @property
    def polygons(self) -> list[str]:
        return list(self.areas_km2.index)

    def by_tow(self, crabs: pd.DataFrame, by: Sequence[str], **amounts: pd.Series | float) -> pd.DataFrame:
        """For each polygon, tow and group that has any: the `crabs` measured, and each amount per km² of all caught."""
        caught = crabs[["tow", *by]].assign(**amounts)
        caught = caught.assign(**caught[list(amounts)].astype(float).mul(raised(crabs), axis=0), crabs=measured(crabs))
        sums = caught.groupby(["tow", *by], as_index=False).sum()
        rows = sums.merge(self.tows[["tow", *PLACE, "swept_area_km2"]], on="tow")
        return rows.assign(**rows[list(amounts)].div(rows.swept_area_km2, axis=0))

    def mean_density(self, crabs: pd.DataFrame, by: Sequence[str] = (), amount: pd.Series | int = 1) -> pd.DataFrame:
        """The arithmetic mean per km², tows without such crabs included. A group that no tow caught has no row."""
        rows = self.by_tow(crabs, by, amount=amount)
        sums = rows.assign(square=rows.amount**2).groupby([*PLACE, *by])[["crabs", "amount", "square"]].sum()
        sums = sums.reset_index().join(self.tows.groupby(PLACE).size().rename("tows"), on=PLACE)
        mean = sums.amount / sums.tows
        variance = (sums.square - sums.tows * mean**2).clip(lower=0) / (sums.tows - 1).replace(0, np.nan)
        return sums[[*PLACE, *by, "tows", "crabs"]].assign(per_km2=mean, se=np.sqrt(variance / sums.tows))

    def total(self, crabs: pd.DataFrame, amount: pd.Series | int = 1) -> pd.DataFrame:
        """The mean density times the polygon's area, with a lognormal interval; zero where none was caught."""
        surveyed = self.tows.groupby(PLACE, as_index=False).size().rename(columns={"size": "tows"})
        means = surveyed.merge(self.mean_density(crabs, amount=amount), how="left")
        means.loc[means.crabs.isna(), ["crabs", "per_km2", "se"]] = 0
        area_km2 = means.polygon.map(self.areas_km2)
        estimate, se = means.per_km2 * area_km2, means.se * area_km2
        spread = np.exp(Z_95 * np.sqrt(np.log1p((se / estimate.replace(0, np.inf)) ** 2)))
        return means.drop(columns="se").assign(
            estimate=estimate, se=se, lower=estimate / spread, upper=estimate * spread
        )

    def share(self, crabs: pd.DataFrame, marked: pd.Series, by: Sequence[str] = ()) -> pd.DataFrame:
        """The share of these crabs that is `marked`, by density."""
        rows = self.by_tow(crabs, by, part=marked, whole=1.0)
        return share_of(rows, [*PLACE, *by], "crabs")


def ratio_of(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Σ part ÷ Σ whole over the sampling units in `rows`, with its linearised error; none from a single unit."""
    rows = rows[rows.whole > 0]
    groups = rows.groupby(by)
    ratio = groups.part.transform("sum") / groups.whole.transform("sum")
    sums = rows.assign(square=(rows.part - ratio * rows.whole) ** 2, units=1).groupby(by)
    sums = sums[["part", "whole", "square", "units"]].sum()
    variance = sums.square / sums.whole**2 * sums.units / (sums.units - 1).replace(0, np.nan)
    return pd.DataFrame({"tows": sums.units, "estimate": sums.part / sums.whole, "se": np.sqrt(variance)})


def share_of(rows: pd.DataFrame, by: list[str], count: str | None = None) -> pd.DataFrame:
    """A ratio between 0 and 1. Its Wilson interval rests on the sample size that its error implies."""
    shares = ratio_of(rows, by).rename(columns={"estimate": "share"})
    if count:
        shares.insert(1, count, rows.groupby(by)[count].sum())
    implied = shares.share * (1 - shares.share) / shares.se**2
    # A share of 0 or 1, or from one tow, says nothing of clustering: each tow then counts once.
    size = implied.where(implied > 0, shares.tows).clip(upper=shares[count or "tows"])
    return shares.join(wilson_interval(shares.share, size)).reset_index()


def wilson_interval(share: pd.Series, size: pd.Series) -> pd.DataFrame:
    pull = Z_95**2 / size
    half_width = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    bounds = {"lower": share + pull / 2 - half_width, "upper": share + pull / 2 + half_width}
    return pd.DataFrame(bounds).div(1 + pull, axis=0).clip(0, 1)


def with_interval(table: pd.DataFrame, estimate: str = "estimate") -> pd.DataFrame:
    return table.assign(lower=table[estimate] - Z_95 * table.se, upper=table[estimate] + Z_95 * table.se)


def year_before(table: pd.DataFrame, column: str, years: int = 1) -> pd.Series:
    """The polygon's value that many calendar years earlier, so that a gap stays a gap."""
    earlier = table.assign(year=table.year + years).set_index(PLACE)[column]
    return table[PLACE].join(earlier, on=PLACE)[column]


def two_year_mean(table: pd.DataFrame, column: str) -> pd.Series:
    return (table[column] + year_before(table, column)) / 2


def slopes(model: Gam, terms: Sequence[str]) -> pd.DataFrame:
    at = [model.columns[term].start for term in terms]
    estimate, se = model.coefficients[at], np.sqrt(np.diag(model.covariance))[at]
    half_width = critical_t(model) * se
    return pd.DataFrame({"term": terms, "estimate": estimate, "se": se}).assign(
        lower=estimate - half_width,
        upper=estimate + half_width,
        p_value=2 * stdtr(model.rows - model.edf, -np.abs(estimate / se)),
    )


def critical_t(model: Gam) -> float:
    return float(stdtrit(model.rows - model.edf, 0.975))
