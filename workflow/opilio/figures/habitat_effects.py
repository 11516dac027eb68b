"""The partial effects of the habitat model's terms."""

import pandas as pd
from matplotlib.axes import Axes

from opilio.figures.canvas import BLUE, Chart, panels, whole_years
from opilio.language import say


def term_name(term: str) -> str:
    """The user's covariates keep their own names."""
    names = {
        "year": say("Year"),
        "source": say("Source of the record"),
        "position": say("Position"),
        "yearly_position": say("Position by year"),
        "depth": say("Depth (m)"),
        "slope": say("Slope (m/km)"),
        "curvature": say("Curvature (m/km²)"),
        "week": say("Week"),
        "temperature": say("Mean bottom temperature (°C)"),
        "amplitude": say("Amplitude of temperature (°C)"),
        "coldest_week": say("Coldest week"),
        "species axis 1": say("Other species, axis {axis}", axis=1),
        "species axis 2": say("Other species, axis {axis}", axis=2),
    }
    return names.get(term, term)


def source_name(source: str) -> str:
    return {"survey": say("survey"), "logbooks": say("logbooks")}.get(source, source)


def effects_chart(effects: pd.DataFrame) -> Chart:
    """`effects` holds one part of one category's model."""
    model, category = effects.model.iloc[0], effects.category.iloc[0]
    title, scale = {
        "presence": (say("Effects on presence: {category}", category=category), say("Effect on log odds")),
        "density": (
            say("Effects on density where present: {category}", category=category),
            say("Effect on log density"),
        ),
    }[model]
    figure, axes = panels(effects.term.nunique(), "", scale, (2.7, 2.2))
    for panel, (term, rows) in zip(axes, effects.groupby("term", sort=False), strict=True):
        panel.axhline(0, color="0.6", linewidth=0.6)
        _draw_effect(panel, str(term), rows)
        panel.set_xlabel(term_name(str(term)))
    caption = say(
        "Each term with the others held fixed, over the range sampled, with its 95% interval. Smooths average zero "
        "over the records; years are measured from the first. Each panel has its own scale."
    )
    return Chart(f"habitat_{model}_effects", title, caption, figure)


def _draw_effect(panel: Axes, term: str, rows: pd.DataFrame) -> None:
    if rows.value.notna().all():
        panel.fill_between(rows.value, rows.lower, rows.upper, color=BLUE, alpha=0.2, linewidth=0)
        panel.plot(rows.value, rows.effect, color=BLUE)
        return
    levels = rows.level.astype(float) if term == "year" else pd.Series(range(len(rows)))
    panel.vlines(levels, rows.lower, rows.upper, color=BLUE, linewidth=0.8)
    panel.plot(levels, rows.effect, "o", color=BLUE, markersize=3)
    panel.set_xlim(levels.min() - 0.9, levels.max() + 0.9)
    if term == "year":
        whole_years(panel)
    else:
        panel.set_xticks(levels, rows.level.map(source_name) if term == "source" else rows.level, fontsize=7)
