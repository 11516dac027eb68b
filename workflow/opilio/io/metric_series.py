"""Catch rates, discards, egg clutches and their predictors, by year and division."""

from pathlib import Path

import pandas as pd

from opilio.io.columns import amounts, names, read_years, refuse_repeats, refuse_unit_change
from opilio.io.limits import limit
from opilio.io.table import Table, reads_table
from opilio.io.write import read_own_table

# Each column's headers, of which the first present is read. The first is that of the stages' own tables.
_HEADERS = {
    "cpue": ["cpue_standardised", "cpue", "cpue_kg_per_trap"],
    "cpue_se": ["cpue_standardised_se", "cpue_se"],
    "discards": ["discards_standardised", "discards"],
    "discards_se": ["discards_standardised_se", "discards_se"],
    "clutches": ["full_share", "clutches"],
    "clutches_se": ["full_share_se", "clutches_se"],
    "landings_t": ["landings_t"],
    "exploitation_index": ["exploitation_index_smoothed", "exploitation_index"],
    "weighted_cpue": ["weighted_cpue"],
    "median_fishing_day": ["median_fishing_day"],
    "biomass_t": ["biomass_smoothed_t", "biomass_t"],
    "combined_biomass_index": ["combined_biomass_index"],
    "nao_lagged": ["nao_lagged"],
    "exploitable_to_pre_recruit": ["exploitable_to_pre_recruit"],
}
KNOWN_BEFORE_THE_FISHERY = ["biomass_t", "combined_biomass_index", "nao_lagged", "exploitable_to_pre_recruit"]
_SIGNED = ["combined_biomass_index", "nao_lagged"]
_FRACTIONS = ["discards", "discards_se", "clutches", "clutches_se"]
_KEYS = ["year", "division"]


@reads_table
def read_metric_series(table: Table, stock: str) -> pd.DataFrame:
    """The user's table. Without a column of divisions, it is the whole stock's."""
    division = table.find(["division", "polygon", "stock"])
    series = pd.DataFrame({"year": read_years(table, one_row_each=False)})
    series["division"] = names(table, division, required=True) if division else stock
    refuse_repeats(table, series, table.column("year"), "year and division")
    for name, headers in _HEADERS.items():
        column = table.find(headers)
        series[name] = values = table.numbers(column) if column and name in _SIGNED else amounts(table, column)
        in_percent = "is over 1. Give a fraction, not a percentage"
        if column and name in _FRACTIONS:
            table.refuse(values > 1, column, f"{in_percent}.")
        # An index can pass 1 where the survey is low, but seldom in most years.
        if column and name == "exploitation_index" and values.median() > limit("median_exploitation_index"):
            table.refuse(values > 1, column, f"{in_percent}, or raise limits.median_exploitation_index.")
        if column and name in ("cpue", "weighted_cpue", "landings_t", "biomass_t"):
            refuse_unit_change(table, column, values, series.year, series.division)
    table.stop_on_problems()
    return series.astype({"year": int})


def join_stages(fishery: Path | None, indicators: Path | None) -> pd.DataFrame:
    """From the stages' folders. With a fishery, the divisions are its own: other polygons are not stocks."""
    series = _published(fishery, "fishery_series", _KEYS)
    clutches = _published(indicators, "clutch_fullness", ["year", "polygon"])
    clutches = clutches.rename(columns={"polygon": "division", "se": "full_share_se"})
    if len(series):
        clutches = clutches[clutches.division.isin(series.division)]
    series = series.merge(clutches, how="outer", on=_KEYS).merge(_published(indicators, "nao", ["year"]), how="left")
    columns = {headers[0]: name for name, headers in _HEADERS.items()}
    return series.set_index(_KEYS).reindex(columns=list(columns)).rename(columns=columns).astype(float).reset_index()


def _published(stage: Path | None, name: str, keys: list[str]) -> pd.DataFrame:
    if stage and (path := stage / "tables" / f"{name}.csv").exists() and len(table := read_own_table(path)):
        return table
    return pd.DataFrame({key: pd.Series(dtype=int if key == "year" else str) for key in keys})
