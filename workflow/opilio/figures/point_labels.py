"""Labels beside points, kept from covering one another."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

_LABEL_PT = 7


def label_years(panel: Axes, years: pd.Series, positions: np.ndarray) -> None:
    """Put each label on the side of its point that is farthest from other points and labels."""
    sides_pt = np.array([(0, 9), (0, -10), (16, 0), (-16, 0), (14, 8), (-14, 8), (14, -8), (-14, -8)])
    label_pt = np.array([22, 9])
    taken_pt = _places_pt(panel, positions)
    for index, year in enumerate(years):
        candidates_pt = taken_pt[index] + sides_pt
        gaps = np.abs(candidates_pt[:, None] - np.delete(taken_pt, index, axis=0)) / label_pt
        best = gaps.max(axis=2).min(axis=1, initial=1.5).argmax()
        offset = tuple(sides_pt[best])
        panel.annotate(
            str(year), positions[index], offset, textcoords="offset points", size=8, ha="center", va="center"
        )
        taken_pt = np.vstack([taken_pt, candidates_pt[best]])


def label_points(panel: Axes, labels: Sequence[str], points: np.ndarray) -> None:
    """From the outside in, leaving out a label that would cover another."""
    places_pt = _places_pt(panel, points)
    placed: list[Bbox] = []
    for index in np.argsort(-np.linalg.norm(places_pt - np.median(places_pt, axis=0), axis=1)):
        width_pt = 0.55 * _LABEL_PT * len(labels[index])
        box = Bbox.from_bounds(places_pt[index, 0] - width_pt / 2, places_pt[index, 1], width_pt, _LABEL_PT)
        if not box.count_overlaps(placed):
            placed.append(box)
            panel.annotate(
                labels[index], points[index], (0, 3), textcoords="offset points", ha="center", size=_LABEL_PT
            )


def _places_pt(panel: Axes, points: np.ndarray) -> np.ndarray:
    panel.autoscale_view()
    panel.apply_aspect()
    return panel.transData.transform(points) * 72 / panel.figure.dpi
