"""A trap survey's catch rates and sizes."""

from itertools import cycle

import numpy as np
import pandas as pd

from opilio.figures.canvas import BLUE, GREEN, ORANGE, PINK, RED, SKY, Chart, panels, shared_legend
from opilio.figures.estimators import draw_series, frame_years
from opilio.language import say

_COLOURS = [SKY, ORANGE, BLUE, GREEN, PINK, RED]


def catch_rates(rates: pd.DataFrame, shells: list[str]) -> Chart:
    """The table holds one category in one mesh."""
    first = rates.iloc[0]
    figure, axes = panels(rates.polygon.nunique(), say("Survey year"), say("Catch rate (kg per trap)"), (3.6, 2.4))
    styles = {"all": "black"} | dict(zip(shells, cycle(_COLOURS))) | {"unknown": "0.6"}
    for panel, (polygon, rows) in zip(axes, rates.groupby("polygon"), strict=True):
        for place, (shell, colour) in enumerate(styles.items()):
            if len(own := rows[rows.shell == shell]):
                draw_series(panel, own, 0.1 * place - 0.15, colour, "o", _group_label(shell))
        frame_years(panel, rates.year)
        panel.set_title(str(polygon), y=1)
    shared_legend(figure)
    title = say("Trap survey catch rates: {category}, {mesh}", category=first.category, mesh=_mesh_label(first.mesh))
    caption = say("Catch per trap by shell condition, with 95% intervals. Each panel has its own scale.")
    return Chart(f"biomass_traps_{first.mesh}_{first.category}", title, caption, figure)


def size_frequencies(sizes: pd.DataFrame, shells: list[str], bin_mm: float) -> Chart:
    """The table holds one year in one polygon."""
    first = sizes.iloc[0]
    figure, axes = panels(sizes.mesh.nunique(), say("Carapace width (mm)"), say("Males per trap"), (4.3, 3.0))
    colours = dict(zip(shells, cycle(_COLOURS))) | {"adolescent": GREEN, "adult": PINK, "unknown": "0.6"}
    for panel, (mesh, rows) in zip(axes, sizes.groupby("mesh"), strict=True):
        by_group = rows.pivot(index="width_mm", columns="group", values="crabs_per_trap").fillna(0)
        below = np.zeros(len(by_group))
        for group in (group for group in colours if group in by_group):
            heights = by_group[group].to_numpy()
            panel.bar(
                by_group.index, heights, bin_mm, below, align="edge", color=colours[group], label=_group_label(group)
            )
            below = below + heights
        panel.set_ylim(0, 1.05 * below.max())
        panel.set(title=_mesh_label(str(mesh)), xlim=(sizes.width_mm.min() - bin_mm, sizes.width_mm.max() + 2 * bin_mm))
    shared_legend(figure)
    title = say("Sizes of males in the trap survey: {polygon}, {year}", polygon=first.polygon, year=first.year)
    caption = say("By shell condition in large mesh, and by maturity in small mesh.")
    return Chart("biomass_trap_sizes", title, caption, figure)


def _mesh_label(mesh: str) -> str:
    return say("large mesh") if mesh == "large" else say("small mesh")


def _group_label(group: str) -> str:
    return {
        "all": say("All shells"),
        "soft": say("Soft shell"),
        "new": say("New shell"),
        "old": say("Old shell"),
        "adolescent": say("Adolescent"),
        "adult": say("Adult"),
        "unknown": say("Not classed"),
    }.get(group, group)
