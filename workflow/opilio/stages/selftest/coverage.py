"""Bias and coverage of refits to simulated data, with their Monte Carlo errors."""

import numpy as np
import pandas as pd
from scipy.stats import binom

from opilio.base.outputs import checks_table
from opilio.stages.selftest.outputs import COVERAGE, FAILED_REFITS

BROKEN_BY = "_despite_"
_LEVELS = (50, 95)
# A right interval fails this check once in 200 tries.
_FALSE_ALARM = 0.005


def with_own_names(rows: pd.DataFrame) -> pd.DataFrame:
    """A case whose truth breaks an assumption is a quantity of its own, so that nothing pools it with the other."""
    broken = rows.reindex(columns=["broken_assumption"]).broken_assumption.astype("str").fillna("")
    quantity = rows.quantity + (BROKEN_BY + broken).where(broken != "", "")
    return rows.drop(columns="broken_assumption", errors="ignore").assign(quantity=quantity, broken_assumption=broken)


def summarise_replicates(rows: pd.DataFrame) -> pd.DataFrame:
    groups = rows.groupby(["stage", "quantity"], sort=False)
    return pd.DataFrame(
        {"stage": stage, "quantity": quantity, **_summary(own), "broken_assumption": quantity.partition(BROKEN_BY)[2]}
        for (stage, quantity), own in groups
    )


def _summary(rows: pd.DataFrame) -> dict[str, float]:
    fitted = rows[rows.estimate.notna()]
    # Rows of one replicate share its data, so the replicate is the unit of every error.
    totals = fitted.groupby("replicate")[["estimate", "truth"]].sum()
    ratio = totals.estimate.sum() / totals.truth.sum() if len(totals) else np.nan
    covered = {
        f"coverage_{level}": fitted.truth.between(fitted[f"lower_{level}"], fitted[f"upper_{level}"])
        .groupby(fitted.replicate)
        .mean()
        for level in _LEVELS
    }
    return {
        "replicates": len(totals),
        "bias": ratio - 1,
        **{name: shares.mean() for name, shares in covered.items()},
        "bias_se": (totals.estimate - ratio * totals.truth).sem() / totals.truth.mean(),
        **{f"{name}_se": shares.sem() for name, shares in covered.items()},
        "failed": rows.replicate.nunique() - len(totals),
    }


def least_coverage(replicates: pd.Series) -> pd.Series:
    """The lowest share that chance alone gives a true 95% interval."""
    return binom.ppf(_FALSE_ALARM, replicates, 0.95) / replicates


def coverage_checks(summary: pd.DataFrame) -> pd.DataFrame:
    """Of the cases simulated from the model itself. The others show what a wrong model costs, and have no pass mark."""
    own = summary[summary.broken_assumption == ""]
    subjects = own.stage + " " + own.quantity
    coverages = zip(own.coverage_95, subjects, least_coverage(own.replicates), strict=True)
    covering = [COVERAGE.judge(coverage, subject, limit=least) for coverage, subject, least in coverages]
    refitted = map(FAILED_REFITS.judge, own.failed / (own.failed + own.replicates), subjects)
    return checks_table("selftest", [*covering, *refitted])
