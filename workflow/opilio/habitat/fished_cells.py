"""Logbooks as evidence of presence."""

import numpy as np
import pandas as pd


def node_fished(records: pd.DataFrame, nodes: pd.DataFrame, spacing_km: float) -> pd.Series:
    """The node whose cell holds each record; missing off the grid."""

    def cells(points: pd.DataFrame) -> pd.DataFrame:
        return np.floor(points[["x_km", "y_km"]] / spacing_km)

    return cells(records).merge(cells(nodes).assign(node=nodes.node), how="left").node.set_axis(records.index)


def presence_by_cell(records: pd.DataFrame) -> pd.DataFrame:
    """A row for each node and year fished, so that a thousand hauls on one ground weigh no more than one tow."""
    caught = records.groupby(["year", "node"]).catch_kg.max() > 0
    return caught.astype(float).rename("present").reset_index().astype({"node": int})
