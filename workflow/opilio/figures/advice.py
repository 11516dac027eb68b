"""The precautionary approach, the harvest rule, and landings beside quotas."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opilio.advice.harvest import HarvestRule
from opilio.advice.status import ReferencePoints
from opilio.figures.canvas import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    SKY,
    Chart,
    mark_published,
    panels,
    shared_legend,
    whole_years,
    with_gaps,
)
from opilio.figures.point_labels import label_years
from opilio.language import say


def precautionary_approach(advice: pd.DataFrame, points: ReferencePoints) -> Chart:
    figure = Figure(figsize=(11, 5.4))
    figure.subplots_adjust(0.06, 0.2, 0.98, 0.86, wspace=0.26)
    path, residual = figure.subplots(1, 2, width_ratios=[1.6, 1])
    right_t = 1.12 * max(advice.biomass_t.max(), points.busr_t)
    path.axvspan(0, points.busr_t, color=ORANGE, alpha=0.18, linewidth=0, label=say("Cautious"))
    path.axvspan(points.busr_t, right_t, color=GREEN, alpha=0.12, linewidth=0, label=say("Healthy"))
    _mark_limits(path, points)
    known = advice.realised_rate.notna()
    percent = 100 * advice.realised_rate.where(known, advice.exploitation_rate)
    unbroken, published = with_gaps(advice, "fishing_year"), advice.source == "published"
    path.plot(unbroken.biomass_t, 100 * unbroken.realised_rate, "o-", c=BLUE, lw=1, ms=5, label=say("Realised rate"))
    if not known.all():
        path.plot(advice.biomass_t[~known], percent[~known], "o", c=BLUE, mfc="none", ms=11, label=say("Rule's rate"))
    mark_published(path, advice.biomass_t[published], percent[published], "black")
    critical = advice.status == "critical"
    if critical.any():
        path.plot(
            advice.biomass_t[critical], percent[critical], "s", color=RED, mfc="none", ms=11, label=say("Under Blim")
        )
    path.set(xlim=(0, right_t), ylim=(0, 1.15 * max(percent.max(), 100 * points.flim)))
    path.set(
        xlabel=_commercial_label(), ylabel=say("Exploitation rate (%)"), title=say("The stock's path, by fishing year")
    )
    label_years(path, advice.fishing_year, np.column_stack([advice.biomass_t, percent]))

    residual.axhspan(0, points.blim_t, color=RED, alpha=0.35, linewidth=0, label=say("Critical"))
    blim = say("Blim {tonnes:,.0f} t", tonnes=points.blim_t)
    residual.axhline(points.blim_t, color="black", linestyle="-.", linewidth=1, label=blim)
    residual.plot(unbroken.fishing_year, unbroken.residual_t, "o-", color="black", linewidth=1, markersize=4)
    mark_published(residual, advice.fishing_year[published], advice.residual_t[published], "black")
    residual.set(xlabel=say("Fishing year"), ylabel=say("Residual biomass in the survey before (t)"))
    residual.set(ylim=(0, 1.15 * max(points.blim_t, advice.residual_t.max())), title=say("Blim is on residual biomass"))
    whole_years(residual)
    shared_legend(figure)
    caption = say(
        "Busr divides cautious from healthy on commercial biomass (left). The stock is critical whenever residual "
        "biomass is under Blim (right), whatever its place on the left. A year without known landings is drawn at "
        "the rule's rate. The advice table gives the probability of passing each limit."
    )
    return Chart("precautionary_approach", say("Stock status under the precautionary approach"), caption, figure)


def harvest_rule(advice: pd.DataFrame, points: ReferencePoints, rule: HarvestRule) -> Chart:
    figure, (panel,) = panels(1, _commercial_label(), say("Exploitation rate (%)"), (7.5, 3.8))
    latest = advice.iloc[-1]
    knots_t = [biomass_t for biomass_t, _ in rule.points]
    right_t = 1.15 * max(knots_t[-1], latest.biomass_t, points.busr_t)
    biomass_t = np.array([0, np.nextafter(knots_t[0], 0), *knots_t, right_t])
    panel.plot(biomass_t, 100 * rule.rate(biomass_t), color=BLUE, linewidth=2, label=say("Rule"))
    _mark_limits(panel, points)
    label = say("{fishing_year}: {exploitation_rate:.1%}, quota {tac_t:,.0f} t", **latest)
    panel.plot(latest.biomass_t, 100 * latest.exploitation_rate, "o", color=RED, markersize=12, label=label)
    if latest.source == "published":
        mark_published(panel, [latest.biomass_t], [100 * latest.exploitation_rate], "black")
    panel.set_xlim(0, right_t)
    shared_legend(figure)
    caption = say("The exploitation rate that the rule allows at each biomass, with the latest advice marked.")
    return Chart("harvest_rule", say("Harvest decision rule"), caption, figure)


def landings_and_quotas(years: pd.DataFrame, published_years: pd.Series) -> Chart:
    figure, (panel,) = panels(1, say("Fishing year"), say("Catch (t)"), (8, 3.6))
    landed, assumed = years[~years.landings_assumed], years[years.landings_assumed]
    panel.bar(landed.fishing_year, landed.landings_t, color=SKY, label=say("Landings"))
    if len(assumed):
        label = say("Assumed landings")
        panel.bar(assumed.fishing_year, assumed.landings_t, color="white", edgecolor=SKY, hatch="///", label=label)
    if years.tac_set_t.notna().any():
        panel.plot(years.fishing_year, years.tac_set_t, "_", c="black", ms=13, mew=2, label=say("Quota that was set"))
    unbroken, published = with_gaps(years, "fishing_year"), years[years.fishing_year.isin(published_years)]
    panel.plot(unbroken.fishing_year, unbroken.rule_quota_t, ".-", color=RED, linewidth=1, label=say("Rule's quota"))
    mark_published(panel, published.fishing_year, published.rule_quota_t, RED)
    whole_years(panel)
    shared_legend(figure)
    caption = say("The rule's quota is what today's rule gives from the survey before each fishery, not past advice.")
    return Chart("landings_and_quotas", say("Landings and quotas"), caption, figure)


def _mark_limits(panel: Axes, points: ReferencePoints) -> None:
    busr = say("Busr {tonnes:,.0f} t", tonnes=points.busr_t)
    panel.axvline(points.busr_t, color="black", linestyle="--", linewidth=1, label=busr)
    panel.axhline(100 * points.flim, color="black", linestyle=":", label=say("Flim {rate:.1%}", rate=points.flim))


def _commercial_label() -> str:
    return say("Commercial biomass in the survey before the fishery (t)")
