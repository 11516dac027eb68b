"""The survey's estimators side by side, and a trap survey's catch rates and sizes."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from opilio.base.language import say
from opilio.display.canvas import (
    BLUE,
    GREEN,
    ORANGE,
    PINK,
    RED,
    SKY,
    Chart,
    cut_wild_intervals,
    panels,
    shared_legend,
    whole_years,
)

_STYLES = {
    "ked": (BLUE, "o"),
    "ok": (SKY, "v"),
    "mean": ("0.45", "x"),
    "ogmap": (GREEN, "^"),
    "strap": (PINK, "P"),
    "conditional_simulation": (ORANGE, "s"),
    "ogtrap": (RED, "D"),
}
_SIDE_BY_SIDE_YEARS = 0.09
_DWARFING = 3
_COLOURS = [SKY, ORANGE, BLUE, GREEN, PINK, RED]


def estimator_label(estimator: str) -> str:
    return {
        "ked": say("Kriging with depth"),
        "ok": say("Kriging without depth"),
        "mean": say("Plain mean of tows"),
        "ogmap": "Ogmap",
        "strap": "STRAP",
        "conditional_simulation": say("Conditional simulation"),
        "ogtrap": say("OgTrap (trap survey)"),
    }[estimator]


def scale_notes(totals: pd.DataFrame) -> list[str]:
    if not (totals.estimator == "ogtrap").any():
        return []
    return [say("OgTrap is an index on another scale than the trawl's: compare its trend, not its level.")]


def dwarfing(totals: pd.DataFrame) -> pd.Series:
    """Of one polygon's totals, those whose interval is several times as wide as is usual for a total of that size."""
    width = totals.upper - totals.lower
    share = width / totals.estimate.where(totals.estimate > 0)
    return (width > _DWARFING * width.median()) & (share > _DWARFING * share.median())


def all_estimators(totals: pd.DataFrame, notes: Sequence[str] = ()) -> Chart:
    """The table holds one category in one polygon."""
    first = totals.iloc[0]
    figure, (panel,) = panels(1, say("Survey year"), _total_label(first.unit), (8.3, 4.0))
    figure.subplots_adjust(right=0.75)
    _draw(panel, totals)
    panel.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    title = say("Survey estimators: {category}, {polygon}", category=first.category, polygon=first.polygon)
    caption = " ".join([say("Each estimator's total, with its 95% interval."), *notes, *scale_notes(totals)])
    return Chart("biomass_estimators", title, caption, figure)


def estimators_by_polygon(totals: pd.DataFrame) -> Chart:
    """The table holds one category."""
    first = totals.iloc[0]
    figure, axes = panels(totals.polygon.nunique(), say("Survey year"), _total_label(first.unit), (4.2, 2.5))
    for panel, (polygon, rows) in zip(axes, totals.groupby("polygon", sort=False), strict=True):
        _draw(panel, rows)
        panel.set_title(str(polygon), y=1)
    shared_legend(figure)
    title = say("Survey estimators by polygon: {category}", category=first.category)
    caption = say("Each estimator's total, with its 95% interval. Each panel has its own scale.")
    if any(dwarfing(rows).any() for _, rows in totals.groupby("polygon")):
        caption += " " + say("A dotted interval is far wider than the others, and may run off its panel.")
    return Chart("biomass_estimators_by_polygon", title, " ".join([caption, *scale_notes(totals)]), figure)


def draw_series(panel: Axes, rows: pd.DataFrame, shift: float, colour: str, marker: str, label: str) -> None:
    """A year without a row breaks the line."""
    rows = rows.set_index("year").reindex(range(rows.year.min(), rows.year.max() + 1))
    panel.vlines(rows.index + shift, rows.lower, rows.upper, color=colour, lw=0.7, alpha=0.7)
    panel.plot(rows.index + shift, rows.estimate, marker=marker, color=colour, ms=3.5, lw=1, label=label)


def frame_years(panel: Axes, years: pd.Series) -> None:
    panel.set(xlim=(years.min() - 0.7, years.max() + 0.7), ylim=(0, None))
    whole_years(panel)


def _total_label(unit: str) -> str:
    return say("Biomass (t)") if unit == "t" else say("Crabs (millions)")


def _draw(panel: Axes, totals: pd.DataFrame) -> None:
    if totals.unit.iloc[0] == "crabs":
        totals = totals.assign(**totals[["estimate", "lower", "upper"]] / 1e6)
    shown = [estimator for estimator in _STYLES if (totals.estimator == estimator).any()]
    shifts = {name: (place - (len(shown) - 1) / 2) * _SIDE_BY_SIDE_YEARS for place, name in enumerate(shown)}
    wide = dwarfing(totals)
    usual = totals.assign(lower=totals.lower.mask(wide), upper=totals.upper.mask(wide))
    for name in shown:
        draw_series(panel, usual[usual.estimator == name], shifts[name], *_STYLES[name], estimator_label(name))
    frame_years(panel, totals.year)
    cut_wild_intervals(panel, totals.estimate, totals.lower, totals.upper)
    panel.set_ylim(bottom=0)
    for row in totals[wide].itertuples():
        colour = _STYLES[row.estimator][0]
        panel.vlines(row.year + shifts[row.estimator], row.lower, row.upper, colour, ":", lw=0.6, alpha=0.6)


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
