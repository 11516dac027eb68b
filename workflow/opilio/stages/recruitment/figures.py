"""Stages with their forecasts, risk curves and hindcasts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from opilio.base.language import say
from opilio.display.canvas import BLUE, GREEN, ORANGE, PINK, Chart, mark_published, panels, shared_legend, whole_years
from opilio.stages.recruitment.series import STAGES

_COLOURS = (BLUE, ORANGE, GREEN, PINK)


def quantity_labels() -> dict[str, str]:
    return {stage: say("{stage} (millions)", stage=stage.upper()) for stage in ("r4", "r3", "r2")} | {
        "r1": say("Recruitment, R1 (kt)"),
        "residual": say("Residual biomass (kt)"),
        "commercial": say("Commercial biomass (kt)"),
    }


def risk_labels() -> dict[str, str]:
    return {
        "p_above_flim": say("Exploitation rate above Flim"),
        "p_below_blim": say("Residual biomass below Blim"),
        "p_below_busr": say("Commercial biomass below Busr"),
    }


def parameter_labels() -> dict[str, str]:
    return (
        {f"slope_{stage}": say("Slope to {stage}", stage=stage.upper()) for stage in STAGES}
        | {f"sigma_{stage}": say("Process SD of {stage}", stage=stage.upper()) for stage in STAGES}
        | {
            "intercept_r4": say("Intercept of R4"),
            "survival_mean": say("Mean survival"),
            "survival_sd": say("SD of survival"),
            "process_sd_kt": say("Process SD of biomass (kt)"),
            "future_survival": say("Future survival"),
        }
    )


def stages(table: pd.DataFrame, stock: str) -> Chart:
    figure, axes = panels(len(quantity_labels()), say("Survey year"), say("Abundance or biomass"), (3.3, 2.5))
    for panel, (quantity, label) in zip(axes, quantity_labels().items(), strict=True):
        rows = table[table.quantity == quantity]
        for part, colour, name in (
            (rows[~rows.forecast], BLUE, say("Fitted, with 95% interval")),
            (rows[rows.forecast], ORANGE, say("Forecast, with 95% interval")),
        ):
            panel.fill_between(part.year, part.lower, part.upper, color=colour, alpha=0.25, linewidth=0)
            panel.plot(part.year, part["median"], color=colour, label=name)
        error = 1.96 * rows.observed_se
        panel.errorbar(rows.year, rows.observed, error, fmt="k.", linewidth=0.7, label=say("Survey ± 1.96 SE"))
        _mark_published(panel, rows)
        panel.set(title=label, ylim=(0, None))
        whole_years(panel)
    shared_legend(figure)
    caption = say("R4 reaches the fishery in four years and R1 in one. Biomass forecasts suppose the chosen quotas.")
    return Chart("recruitment_stages", say("{stock}: recruitment stages and forecasts", stock=stock), caption, figure)


def _mark_published(panel: Axes, stage_rows: pd.DataFrame) -> None:
    published = stage_rows[stage_rows.source == "published"]
    mark_published(panel, published.year, published.observed, "black")


def risk_curves(risk: pd.DataFrame, chosen: pd.DataFrame, stock: str) -> Chart:
    figure, axes = panels(len(risk_labels()), say("Quota (t)"), say("Probability"), (3.3, 3.2))
    for panel, (column, label) in zip(axes, risk_labels().items(), strict=True):
        for (year, rows), colour in zip(risk.groupby("fishing_year"), _COLOURS, strict=True):
            panel.plot(rows.quota_t, rows[column], color=colour, label=str(year))
        panel.plot(chosen.quota_t, chosen[column], "ko", fillstyle="none", label=say("Chosen quota"))
        for level in (0.05, 0.5):
            panel.axhline(level, color="grey", linestyle=":", linewidth=0.8)
        panel.set(title=label, ylim=(-0.02, 1.02))
        panel.locator_params(axis="x", nbins=4, min_n_ticks=3)
    shared_legend(figure)
    caption = say(
        "Each fishing year supposes that the years before took their chosen quotas. Dotted lines mark 5% and 50%."
    )
    return Chart("recruitment_risk", say("{stock}: risk by quota and fishing year", stock=stock), caption, figure)


def hindcasts(table: pd.DataFrame, stage_table: pd.DataFrame, stock: str) -> Chart:
    figure, axes = panels(2, say("Survey year"), say("Biomass (kt)"), (4.6, 3.2))
    origins = sorted(table.last_survey.unique())
    one_year_ahead = len(origins) > len(_COLOURS)
    for panel, quantity in zip(axes, ("r1", "commercial"), strict=True):
        seen = stage_table[(stage_table.quantity == quantity) & (stage_table.year >= origins[0] - 3)]
        panel.plot(seen.year, seen.observed, "k.-", label=say("Survey"))
        _mark_published(panel, seen)
        rows = table[table.quantity == quantity]
        groups = {say("From {year}", year=origin): rows[rows.last_survey == origin] for origin in origins}
        if one_year_ahead:
            groups = {say("Forecast a year earlier"): rows[rows.years_ahead == 1]}
        offsets = np.linspace(-0.2, 0.2, len(groups) + 2)[1:-1]
        for (label, own), offset, colour in zip(groups.items(), offsets, _COLOURS, strict=False):
            panel.vlines(own.year + offset, own.lower, own.upper, color=colour, linewidth=1)
            line = "o" if one_year_ahead else "o--"
            panel.plot(own.year + offset, own["median"], line, color=colour, markersize=4, label=label)
        panel.set(title=quantity_labels()[quantity], ylim=(0, None))
        whole_years(panel)
    shared_legend(figure)
    caption = say(
        "Refits without the last years, given the real landings. Bars are 95% intervals for the survey's estimate."
    )
    return Chart("recruitment_hindcasts", say("{stock}: hindcasts", stock=stock), caption, figure, diagnostic=True)
