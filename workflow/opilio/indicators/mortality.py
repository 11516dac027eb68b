"""Total annual mortality of exploitable crabs (Baker et al. 2021): A_t = 1 − B_old,t ÷ (B_new,t−1 + B_old,t−1)."""

import numpy as np
import pandas as pd

from opilio.indicators.findings import Findings, LeftOut, Reason
from opilio.indicators.sampling import PLACE, Z_95, Survey, two_year_mean, year_before

_PART = "total_mortality"


def total_mortality(survey: Survey, densities: pd.DataFrame, totals: pd.DataFrame, new: str, old: str) -> Findings:
    """`totals` has each category's `estimate` and `se`. Surveys are independent; within one, the errors of the two
    categories are as correlated as their densities in the tows."""
    wide = totals.pivot(index=PLACE, columns="category", values=["estimate", "se"])
    correlation = _correlation(survey, densities, new, old).reindex(wide.index).fillna(0)
    variance = wide.se[new] ** 2 + wide.se[old] ** 2 + 2 * correlation * wide.se[new] * wide.se[old]
    years = (
        pd.DataFrame({"old": wide.estimate[old], "old_se": wide.se[old], "variance": variance})
        .assign(exploitable=wide.estimate[new] + wide.estimate[old])
        .reset_index()
    )
    before = year_before(years, "exploitable")
    # A survey that caught none gives no error, and a mortality of 100% would look exact.
    empty = (before <= 0) | (before.notna() & (years.old <= 0))
    survival = years.old / before.mask(empty)
    se = np.sqrt(years.old_se**2 + survival**2 * year_before(years, "variance")) / before
    spread = np.exp(Z_95 * se / survival)
    table = years[PLACE].assign(mortality=1 - survival, se=se, lower=1 - survival * spread, upper=1 - survival / spread)
    table = table.assign(mortality_smoothed=two_year_mean(table, "mortality"), old=years.old, exploitable_before=before)

    left_out = [LeftOut(_PART, Reason.NO_BIOMASS, row.polygon, row.year) for row in table[empty].itertuples()]
    paired = set(table.polygon[before.notna()])
    left_out += [LeftOut(_PART, Reason.TOO_FEW_YEARS, name) for name in survey.polygons if name not in paired]
    after_gap = before.isna() & (table.year > table.groupby("polygon").year.transform("min"))
    left_out += [
        LeftOut(_PART, Reason.NO_SURVEY_BEFORE, row.polygon, row.year) for row in table[after_gap].itertuples()
    ]
    table = table.dropna(subset="mortality")
    return Findings({_PART: table} if len(table) else {}, left_out)


def _correlation(survey: Survey, densities: pd.DataFrame, new: str, old: str) -> pd.Series:
    tows = survey.tows[["tow", *PLACE]].join(
        densities.pivot(index="tow", columns="category", values="density"), on="tow"
    )
    return tows.groupby(PLACE)[[new, old]].corr().xs(new, level=-1)[old]
