"""Stages with their forecasts, risk curves and hindcasts."""

import numpy as np
import pandas as pd

from opilio.figures.canvas import BLUE, GREEN, ORANGE, PINK, Chart, panels, shared_legend, whole_years

_LABELS = {
    "r4": "R4 (millions)",
    "r3": "R3 (millions)",
    "r2": "R2 (millions)",
    "r1": "Recruitment, R1 (kt)",
    "residual": "Residual biomass (kt)",
    "commercial": "Commercial biomass (kt)",
}
_RISKS = {
    "p_above_flim": "Exploitation rate above Flim",
    "p_below_blim": "Residual biomass below Blim",
    "p_below_busr": "Commercial biomass below Busr",
}
_COLOURS = (BLUE, ORANGE, GREEN, PINK)


def stages(table: pd.DataFrame, stock: str) -> Chart:
    figure, axes = panels(len(_LABELS), "Survey year", "Abundance or biomass", (3.3, 2.5))
    for panel, (quantity, label) in zip(axes, _LABELS.items(), strict=True):
        rows = table[table.quantity == quantity]
        for part, colour, name in ((rows[~rows.forecast], BLUE, "Fitted"), (rows[rows.forecast], ORANGE, "Forecast")):
            panel.fill_between(part.year, part.lower, part.upper, color=colour, alpha=0.25, linewidth=0)
            panel.plot(part.year, part["median"], color=colour, label=f"{name}, with 95% interval")
        error = 1.96 * rows.observed_se
        panel.errorbar(rows.year, rows.observed, error, fmt="k.", linewidth=0.7, label="Survey ± 1.96 SE")
        panel.set(title=label, ylim=(0, None))
        whole_years(panel)
    shared_legend(figure)
    caption = "R4 reaches the fishery in four years and R1 in one. Biomass forecasts suppose the chosen quotas."
    return Chart("recruitment_stages", f"{stock}: recruitment stages and forecasts", caption, figure)


def risk_curves(risk: pd.DataFrame, chosen: pd.DataFrame, stock: str) -> Chart:
    figure, axes = panels(len(_RISKS), "Quota (t)", "Probability", (3.3, 3.2))
    for panel, (column, label) in zip(axes, _RISKS.items(), strict=True):
        for (year, rows), colour in zip(risk.groupby("fishing_year"), _COLOURS, strict=True):
            panel.plot(rows.quota_t, rows[column], color=colour, label=str(year))
        panel.plot(chosen.quota_t, chosen[column], "ko", fillstyle="none", label="Chosen quota")
        for level in (0.05, 0.5):
            panel.axhline(level, color="grey", linestyle=":", linewidth=0.8)
        panel.set(title=label, ylim=(-0.02, 1.02))
        panel.locator_params(axis="x", nbins=4)
    shared_legend(figure)
    caption = "Each fishing year supposes that the years before took their chosen quotas. Dotted lines mark 5% and 50%."
    return Chart("recruitment_risk", f"{stock}: risk by quota and fishing year", caption, figure)


def hindcasts(table: pd.DataFrame, stage_table: pd.DataFrame, stock: str) -> Chart:
    figure, axes = panels(2, "Survey year", "Biomass (kt)", (4.6, 3.2))
    origins = sorted(table.last_survey.unique())
    offsets = np.linspace(-0.2, 0.2, len(origins) + 2)[1:-1]
    for panel, quantity in zip(axes, ("r1", "commercial"), strict=True):
        seen = stage_table[(stage_table.quantity == quantity) & (stage_table.year >= origins[0] - 3)]
        panel.plot(seen.year, seen.observed, "k.-", label="Survey")
        for index, (origin, offset) in enumerate(zip(origins, offsets, strict=True)):
            rows = table[(table.quantity == quantity) & (table.last_survey == origin)]
            colour = _COLOURS[index % len(_COLOURS)]
            panel.vlines(rows.year + offset, rows.lower, rows.upper, color=colour, linewidth=1)
            panel.plot(rows.year + offset, rows["median"], "o--", color=colour, markersize=4, label=f"From {origin}")
        panel.set(title=_LABELS[quantity], ylim=(0, None))
        whole_years(panel)
    shared_legend(figure)
    caption = (
        "Refits without the last years, given the real landings. Bars are 95% intervals for the survey's estimate."
    )
    return Chart("recruitment_hindcasts", f"{stock}: hindcasts", caption, figure)
