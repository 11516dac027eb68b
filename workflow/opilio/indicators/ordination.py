"""Principal components of yearly indicators with gaps, from pairwise correlations (Choi and Zisserson 2011)."""

import numpy as np
import pandas as pd

from opilio.indicators.findings import Check, Findings, LeftOut, Reason, nothing

# Negative eigenvalues measure how far the pairwise correlations contradict each other.
_LARGEST_NEGATIVE_SHARE = 0.1


def ordinate(values: pd.DataFrame, axes: int, min_years: int, min_coverage: float) -> Findings:
    """`values` has a row a year and a column an indicator. Without gaps this is ordinary PCA of the correlations."""
    values = values.sort_index().sort_index(axis=1).rename_axis(index="year", columns="indicator")
    short, constant = values.count() < min_years, values.nunique() == 1
    reasons = dict.fromkeys(values.columns[constant], Reason.CONSTANT) | dict.fromkeys(
        values.columns[short], Reason.TOO_FEW_YEARS
    )
    values = values.drop(columns=list(reasons)).dropna(how="all")
    if values.shape[1] < 2:
        return nothing(
            "ordination", Reason.TOO_FEW_YEARS, detail=f"it needs two indicators that vary over {min_years} years"
        )
    anomalies = (values - values.mean()) / values.std()
    correlations = anomalies.corr(min_periods=min_years)
    eigenvalues, vectors = np.linalg.eigh(correlations.fillna(0))
    eigenvalues, kept = eigenvalues[::-1], np.arange(1, min(axes, len(eigenvalues)) + 1)
    loadings = pd.DataFrame(oriented(vectors[:, ::-1][:, kept - 1]), values.columns, pd.Index(kept, name="axis"))

    # Each score is the least-squares fit of the axis to the indicators that the year has.
    coverage = anomalies.notna().astype(float) @ loadings**2
    scores = (anomalies.fillna(0) @ loadings / coverage).where(coverage >= min_coverage)
    rank = loadings[1].rank(ascending=False, method="first").astype(int)
    chart = pd.DataFrame({"value": values.stack(), "anomaly": anomalies.stack()}).dropna().reset_index()
    tables = {
        "ordination_anomalies": chart.assign(rank=chart.indicator.map(rank)).sort_values(["rank", "year"]),
        "ordination_loadings": loadings.stack().rename("loading").reset_index(),
        "ordination_scores": pd.DataFrame({"score": scores.stack(), "coverage": coverage.stack()}).reset_index(),
        "ordination_axes": pd.DataFrame(
            {"axis": np.arange(len(eigenvalues)) + 1, "eigenvalue": eigenvalues.round(12) + 0.0}
        ).assign(variance_share=lambda table: table.eigenvalue / len(eigenvalues)),
    }
    negative = abs(eigenvalues.round(12).clip(max=0).sum()) / len(eigenvalues)
    unpaired = correlations.isna().to_numpy().sum() / (correlations.size - len(correlations))
    checks = [
        Check(
            "ordination",
            "negative_eigenvalue_share",
            negative,
            _LARGEST_NEGATIVE_SHARE,
            negative <= _LARGEST_NEGATIVE_SHARE,
        ),
        Check("ordination", "pairs_without_correlation", unpaired, 0.25, unpaired <= 0.25),
    ]
    return Findings(tables, [LeftOut("ordination", reason, name) for name, reason in reasons.items()], checks)


def oriented(vectors: np.ndarray) -> np.ndarray:
    """An eigenvector's sign is arbitrary, so make each column's largest element positive."""
    largest = np.abs(vectors).round(10).argmax(axis=0)
    return vectors * np.sign(vectors[largest, np.arange(vectors.shape[1])])
