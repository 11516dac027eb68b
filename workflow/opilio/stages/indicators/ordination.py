"""Principal components of yearly indicators with gaps, from pairwise correlations (Choi and Zisserson 2011)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from opilio.base.language import record
from opilio.stages.indicators.findings import Findings, LeftOut, Reason, nothing
from opilio.stages.indicators.outputs import NEGATIVE_EIGENVALUES, PAIRS_WITHOUT_CORRELATION

# Name: table, column, and the rows to take.
_SERIES: dict[str, tuple[str, str, dict[str, str | None]]] = {
    "crab.mature_females": ("mature_females", "estimate", {}),
    "crab.sex_ratio": ("sex_ratio", "share", {"maturity": "mature"}),
    "crab.full_clutches": ("clutch_fullness", "full_share", {}),
    "crab.male_size_at_maturity": ("size_at_maturity", "width_mm", {"sex": "male"}),
    "crab.female_size_at_maturity": ("size_at_maturity", "width_mm", {"sex": "female"}),
    "crab.total_mortality": ("total_mortality", "mortality", {}),
    "crab.bitter_crab": ("bitter_crab", "share", {"sex": "all"}),
    "crab.thermal_habitat": ("thermal_habitat", "share", {}),
    "crab.predation": ("predation", "mortality_index", {}),
}
_OF_THE_CATEGORY = {
    "crab.biomass": ("biomass", "estimate"),
    "crab.area_occupied": ("area_occupied", "area_km2"),
    "crab.northing": ("centre_of_gravity", "y_km"),
    "crab.temperature": ("crab_temperature", "temperature_c"),
}


def crab_series(tables: Mapping[str, pd.DataFrame], polygon: str, category: str | None) -> pd.DataFrame:
    """A row a year, and a column for each series whose table is there."""
    sources = _SERIES | {name: (*source, {"category": category}) for name, source in _OF_THE_CATEGORY.items()}
    series = {}
    for name, (table, column, labels) in sources.items():
        if table in tables:
            wanted = pd.Series(labels | {"polygon": polygon})
            series[name] = tables[table][(tables[table][wanted.index] == wanted).all(axis=1)].set_index("year")[column]
    return pd.DataFrame(series)


def ordinate(values: pd.DataFrame, axes: int, min_years: int, min_coverage: float) -> Findings:
    """`values` has a row a year and a column an indicator. Without gaps this is ordinary PCA of the correlations."""
    values = values.sort_index().sort_index(axis=1).rename_axis(index="year", columns="indicator")
    short, constant = values.count() < min_years, values.nunique() == 1
    reasons = dict.fromkeys(values.columns[constant], Reason.CONSTANT)
    reasons |= dict.fromkeys(values.columns[short], Reason.TOO_FEW_YEARS)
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
    subject = record("ordination")
    checks = [NEGATIVE_EIGENVALUES.judge(negative, subject), PAIRS_WITHOUT_CORRELATION.judge(unpaired, subject)]
    return Findings(tables, [LeftOut("ordination", reason, name) for name, reason in reasons.items()], checks)


def oriented(vectors: np.ndarray) -> np.ndarray:
    """An eigenvector's sign is arbitrary, so make each column's largest element positive."""
    largest = np.abs(vectors).round(10).argmax(axis=0)
    return vectors * np.sign(vectors[largest, np.arange(vectors.shape[1])])
