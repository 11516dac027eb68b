"""What the production model says of a stock, and whether to believe it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from xarray import DataTree

from opilio.base.language import labelled, local_digits, say
from opilio.display.canvas import (
    BLUE,
    GREEN,
    ORANGE,
    PINK,
    RED,
    SKY,
    Chart,
    mark_published,
    panels,
    shared_legend,
    traces,
    whole_years,
)
from opilio.numerics.sampling.draws import pooled, varying
from opilio.stages.production.stock import Stock, bmsy_over_k, of_index, without_index

_CLOUD_DRAWS = 800
_INDEX_COLOURS, _INDEX_MARKERS = ("black", GREEN, RED, PINK, SKY), "o^vPX*"


@dataclass(frozen=True)
class StockAssessment:
    stock: Stock
    fit: DataTree
    yearly: pd.DataFrame
    projections: pd.DataFrame
    retrospective: pd.DataFrame
    """The yearly table of the full fit and of each peel, told apart by last_year."""
    mohn: pd.DataFrame
    predictive_p: float
    residuals: pd.DataFrame


def charts(assessment: StockAssessment, unit: str) -> Iterator[Chart]:
    yield _fit_to_index(assessment, unit)
    yield _kobe(assessment)
    yield _precautionary_diagram(assessment, unit)
    yield _projections(assessment, unit)
    if names := varying(assessment.fit, assessment.stock.parameters):
        yield _prior_and_posterior(assessment, unit)
        draws = {parameter_label(name, unit): assessment.fit["posterior"][name].to_numpy() for name in names}
        yield traces(draws, "traces", say("{stock}: traces", stock=assessment.stock.name))
    yield _predictive_check(assessment)
    yield _residuals(assessment)
    if len(assessment.retrospective):
        yield _retrospectives(assessment, unit)


def parameter_label(name: str, unit: str) -> str:
    if (kind := without_index(name)) != name:
        return f"{parameter_label(kind, unit)}, {labelled(name.removeprefix(kind)[1:-1])}"
    labels = {
        "r": say("r (per year)"),
        "K": f"K ({unit})",
        "b0": say("b0 (share of K)"),
        "sigma_process": say("Process SD"),
        "sigma_observation": say("Observation SD"),
        "MSY": say("MSY ({unit})", unit=unit),
        "BMSY": say("BMSY ({unit})", unit=unit),
        "FMSY": say("FMSY"),
        "UMSY": say("Harvest rate at MSY"),
    }
    return labels.get(name, name)


def scenario_label(kind: str, level: float, unit: str) -> str:
    if kind == "harvest_rate":
        return say("Harvest rate {percent:g}%", percent=100 * level)
    amount = local_digits(f"{level:,.0f}" if level >= 100 else f"{level:.3g}")
    return say("Catch {amount} {unit}", amount=amount, unit=unit)


def _fit_to_index(assessment: StockAssessment, unit: str) -> Chart:
    stock, fit = assessment.stock, assessment.fit
    figure, axes = panels(3, say("Year"), "", (3.7, 3.2))
    labels = {
        "biomass": say("Biomass ({unit})", unit=unit),
        "F": say("Fishing mortality (per year)"),
        "production": say("Production ({unit})", unit=unit),
    }
    for panel, (quantity, label), point in zip(axes, labels.items(), ("BMSY", "FMSY", "MSY"), strict=True):
        _band(panel, _rows(assessment, quantity), BLUE, say("Median and 95%"))
        panel.axhline(np.median(pooled(fit, point)), color="black", ls="--", lw=1, label=say("At MSY"))
        panel.set_ylabel(label)
    for index, colour, marker in zip(stock.indices, cycle(_INDEX_COLOURS), cycle(_INDEX_MARKERS)):
        scaled = index.values / np.median(pooled(fit, index.q))
        factor = np.exp(1.96 * np.sqrt(index.known_variance))
        # The bars of several indices would hide each other.
        errors = None if stock.indices[1:] else [scaled - scaled / factor, scaled * factor - scaled]
        label = f"{labelled(index.name)} ÷ q" if index.name else say("Index ÷ q")
        axes[0].errorbar(stock.years, scaled, errors, fmt=marker, color=colour, ms=3, lw=0.7, label=label)
        mark_published(axes[0], stock.years[stock.published], scaled[stock.published], "black")
    axes[2].plot(stock.years, stock.landings, "s", color=ORANGE, ms=3, label=say("Landings"))
    _mark_assumed(axes[2], stock, stock.years, stock.landings)
    for panel in axes[:2]:
        panel.set_ylim(bottom=0)
    figure.subplots_adjust(wspace=0.34)
    add_legend = _legend_of_two_rows if stock.indices[1:] else shared_legend
    add_legend(figure)
    caption = say("The index is divided by the median q, with its own 95% interval where it has one.")
    if stock.indices[1:]:
        caption = say("Each index is divided by its own median q. The figure of residuals has their errors.")
    return Chart("fit", say("{stock}: fit to the index", stock=stock.name), caption, figure)


def _kobe(assessment: StockAssessment) -> Chart:
    stock, fit = assessment.stock, assessment.fit
    figure, (panel,) = panels(1, say("Biomass ÷ BMSY"), say("F ÷ FMSY"), (7.2, 4.6))
    path = [_rows(assessment, quantity)["median"].to_numpy() for quantity in ("B/BMSY", "F/FMSY")]
    cloud = [pooled(fit, name)[:, -1] / pooled(fit, point) for name, point in (("biomass", "BMSY"), ("F", "FMSY"))]
    right, top = (1.1 * max(1.5, a.max(), np.quantile(b, 0.99)) for a, b in zip(path, cloud, strict=True))
    for x, y, colour in ((0, 0, ORANGE), (0, top, RED), (right, top, ORANGE), (right, 0, GREEN)):
        panel.fill_between([1, x], 1, y, color=colour, alpha=0.35 if colour == RED else 0.14, linewidth=0)
        share = np.mean(((cloud[0] >= 1) == (x > 1)) & ((cloud[1] > 1) == (y > 1)))
        panel.text(
            0.95 if x else 0.05,
            0.96 if y else 0.04,
            local_digits(f"{share:.0%}"),
            transform=panel.transAxes,
            ha="center",
        )
    panel.axhline(1, color="black", lw=0.8)
    panel.axvline(1, color="black", lw=0.8)
    step = max(1, len(cloud[0]) // _CLOUD_DRAWS)
    panel.plot(
        cloud[0][::step],
        cloud[1][::step],
        ".",
        color="0.4",
        ms=3,
        alpha=0.4,
        label=say("Draws for {year}", year=stock.years[-1]),
    )
    _path(panel, path[0], path[1], stock)
    panel.set(xlim=(0, right), ylim=(0, top))
    shared_legend(figure)
    caption = say("The corners give the last year's probability of lying in each quadrant.")
    return Chart("kobe", say("{stock}: Kobe plot", stock=stock.name), caption, figure)


def _precautionary_diagram(assessment: StockAssessment, unit: str) -> Chart:
    stock, fit = assessment.stock, assessment.fit
    figure, (mortality, catch) = panels(2, say("Biomass ({unit})", unit=unit), "", (5, 4))
    biomass, fishing = _rows(assessment, "biomass"), _rows(assessment, "F")
    capacity, peak, last = np.median(pooled(fit, "K")), bmsy_over_k(stock.shape), biomass.iloc[-1]
    right = 1.1 * max(capacity, biomass["median"].max(), last.upper)
    for rate, style in ((0.1, "--"), (0.2, "-"), (0.3, "-.")):
        line: dict[str, Any] = {"color": "0.45", "ls": style, "lw": 1, "label": say("{rate:.0%} harvest", rate=rate)}
        mortality.axhline(-np.log1p(-rate), **line)
        # Drawn against the biomass that a fishery left, a rate's line is steeper.
        catch.plot([0, right], [0, right * rate / (1 - rate * stock.catch_before_survey)], **line)
    mortality.axhline(np.median(pooled(fit, "FMSY")), color=RED, ls=":", label=say("FMSY"))
    for panel, values in ((mortality, fishing["median"].to_numpy()), (catch, stock.landings)):
        panel.locator_params("x", nbins=5)
        for start, end, colour in ((0, peak / 2, RED), (peak / 2, peak, ORANGE)):
            panel.axvspan(
                start * capacity, end * capacity, color=colour, alpha=0.3 if colour == RED else 0.14, linewidth=0
            )
        for share, label in ((peak / 2, say("BMSY") + "/2"), (peak, say("BMSY")), (1, "K")):
            panel.axvline(share * capacity, color="black", lw=0.6)
            panel.text(share * capacity, 1.01, label, transform=panel.get_xaxis_transform(), ha="center")
        panel.hlines(values[-1], last.lower, last.upper, color="black")
        panel.margins(y=0.12)
        _path(panel, biomass["median"].to_numpy(), values, stock)
        panel.set_xlim(0, right)
    mortality.vlines(last["median"], fishing.lower.iloc[-1], fishing.upper.iloc[-1], color="black")
    mortality.set(ylabel=say("Fishing mortality (per year)"), ylim=(0, None))
    catch.set(ylabel=say("Landings ({unit})", unit=unit), ylim=(0, None))
    _legend_of_two_rows(figure)
    caption = say("Harvest rates are shares of the biomass before the fishery. Bars bound 95% in the last year.")
    return Chart("precautionary", say("{stock}: precautionary diagram", stock=stock.name), caption, figure)


def _projections(assessment: StockAssessment, unit: str) -> Chart:
    scenarios = assessment.projections.groupby(["scenario", "level"], sort=False)
    figure, axes = panels(scenarios.ngroups, say("Year"), say("Biomass ({unit})", unit=unit), (3.4, 2.5))
    past = _rows(assessment, "biomass")
    top = 1.25 * max(past.upper.max(), assessment.projections.upper.max())
    for panel, ((kind, level), rows) in zip(axes, scenarios, strict=True):
        _band(panel, past, BLUE, say("Estimated, with 95%"))
        _mark_published_years(panel, past, assessment.stock, BLUE)
        _band(panel, pd.concat([past.tail(1), rows]), ORANGE, say("Projected, with 95%"))
        panel.axhline(np.median(pooled(assessment.fit, "BMSY")), color="black", ls="--", lw=1, label=say("BMSY"))
        end = rows.iloc[-1]
        risks = say(
            "{year}: under BMSY {under:.0%}, collapse {collapse:.0%}",
            year=end.year,
            under=end.p_below_bmsy,
            collapse=end.p_collapse,
        )
        panel.text(0.03, 0.91, risks, transform=panel.transAxes, size=8)
        panel.set(title=scenario_label(kind, level, unit), ylim=(0, top))
    shared_legend(figure)
    caption = say("A harvest rate applies to the biomass of the last survey before each fishery.")
    return Chart("projections", say("{stock}: projections", stock=assessment.stock.name), caption, figure)


def _prior_and_posterior(assessment: StockAssessment, unit: str) -> Chart:
    names = varying(assessment.fit, assessment.stock.parameters)
    figure, axes = panels(len(names), say("Value"), say("Probability density"), (3.2, 2.1))
    for panel, name in zip(axes, names, strict=True):
        prior, posterior = pooled(assessment.fit, name, "prior"), pooled(assessment.fit, name)
        low, high = np.quantile(posterior, [0.001, 0.999])
        # A vague prior is cut, or the posterior would be one bar.
        prior_low, prior_high = np.clip(np.quantile(prior, [0.002, 0.998]), 3 * low - 2 * high, 3 * high - 2 * low)
        edges = np.linspace(min(low, prior_low), max(high, prior_high), 41)
        for draws, colour, label in ((prior, "0.55", say("Prior")), (posterior, BLUE, say("Posterior"))):
            density = np.histogram(draws, edges)[0] / len(draws) / np.diff(edges)
            panel.stairs(density, edges, fill=True, color=colour, alpha=0.55, label=label)
        panel.set_title(parameter_label(name, unit))
    shared_legend(figure)
    caption = say("A posterior like its prior has learnt little; one at the prior's edge is held back by it.")
    return Chart(
        "priors", say("{stock}: prior against posterior", stock=assessment.stock.name), caption, figure, diagnostic=True
    )


def _predictive_check(assessment: StockAssessment) -> Chart:
    stock = assessment.stock
    figure, axes = _index_panels(stock, say("Index, in its own unit"))
    overall = say("Posterior predictive p = {p:.2f}", p=assessment.predictive_p)
    for panel, index in zip(axes, stock.indices, strict=True):
        replicated = pooled(assessment.fit, of_index("index", index.name), "posterior_predictive")
        years, replicated = stock.years[index.seen], replicated[:, index.seen[stock.surveyed]]
        for levels, style in (
            ([0.025, 0.975], {"lw": 1, "label": say("95% of replicates")}),
            ([0.25, 0.75], {"lw": 4 if axes[1:] else 7, "alpha": 0.5, "label": say("50% of replicates")}),
        ):
            panel.vlines(years, *np.quantile(replicated, levels, axis=0), color=BLUE, **style)
        panel.plot(stock.years, index.values, "o", color="black", ms=4, label=say("Observed"))
        mark_published(panel, stock.years[stock.published], index.values[stock.published], "black")
        panel.set(ylim=(0, None), title=panel.get_title() or overall)
    shared_legend(figure)
    caption = say(
        "Surveys simulated from the fitted biomass. A p near 0 means that the index strays further from its "
        "one-year forecasts than the model allows."
    )
    if stock.indices[0].name:
        caption += f" {overall}."
    return Chart(
        "predictive", say("{stock}: posterior predictive check", stock=stock.name), caption, figure, diagnostic=True
    )


def _residuals(assessment: StockAssessment) -> Chart:
    stock = assessment.stock
    figure, axes = _index_panels(stock, say("ln(observed ÷ fitted)"))
    reach = 1.1 * max(assessment.residuals.log_residual.abs().max(), 1.96 * assessment.residuals.log_sd.max())
    for panel, index in zip(axes, stock.indices, strict=True):
        rows = assessment.residuals[assessment.residuals.index_name == index.label]
        bound, label = 1.96 * rows.log_sd, say("95% of the index's error")
        panel.bar(rows.year, 2 * bound, 1, -bound, color=BLUE, alpha=0.2, linewidth=0, label=label)
        panel.axhline(0, color="black", lw=0.8)
        panel.vlines(rows.year, 0, rows.log_residual, color="black", lw=0.7)
        panel.plot(rows.year, rows.log_residual, "o", color="black", ms=4, label=say("Observed"))
        panel.set_ylim(-reach, reach)
    shared_legend(figure)
    caption = say("Long runs on one side of zero mean that the model misses a trend in that index.")
    return Chart("residuals", say("{stock}: residuals by index", stock=stock.name), caption, figure, diagnostic=True)


def _index_panels(stock: Stock, y_label: str) -> tuple[Figure, list[Axes]]:
    figure, axes = panels(len(stock.indices), say("Year"), y_label, (3.4, 2.3) if stock.indices[1:] else (7, 3.4))
    for panel, index in zip(axes, stock.indices, strict=True):
        panel.set_title(labelled(index.name))
        whole_years(panel)
    return figure, axes


def _retrospectives(assessment: StockAssessment, unit: str) -> Chart:
    table = assessment.retrospective
    rho = assessment.mohn.set_index("quantity").rho
    labels = {"biomass": say("Biomass ({unit})", unit=unit), "F": say("Fishing mortality (per year)")}
    figure, axes = panels(2, say("Year"), "", (4.8, 3.3))
    full, *earlier = sorted(table.last_year.unique(), reverse=True)
    for panel, (quantity, label) in zip(axes, labels.items(), strict=True):
        rows = table[table.quantity == quantity]
        _band(panel, rows[rows.last_year == full], "black", say("All years, with 95%"))
        _mark_published_years(panel, rows[rows.last_year == full], assessment.stock, "black")
        for year, colour in zip(earlier, colormaps["viridis"](np.linspace(0.15, 0.9, len(earlier))), strict=True):
            peel = rows[rows.last_year == year]
            panel.plot(
                peel.year,
                peel["median"],
                "o-",
                markevery=[-1],
                color=colour,
                lw=1,
                ms=4,
                label=say("To {year}", year=year),
            )
        panel.set(
            ylabel=label,
            ylim=(0, None),
            title=say("Mohn's ρ = {rho:z.2f}", rho=rho[quantity]) if quantity in rho else "",
        )
    _legend_of_two_rows(figure)
    caption = say(
        "Medians refitted without the last years. Ends that all lie on one side of the full fit suggest a bias."
    )
    return Chart(
        "retrospective", say("{stock}: retrospectives", stock=assessment.stock.name), caption, figure, diagnostic=True
    )


def _band(panel: Axes, rows: pd.DataFrame, colour: str, label: str) -> None:
    panel.fill_between(rows.year, rows.lower, rows.upper, color=colour, alpha=0.2, linewidth=0)
    panel.plot(rows.year, rows["median"], color=colour, label=label)
    whole_years(panel)


def _mark_published_years(panel: Axes, rows: pd.DataFrame, stock: Stock, colour: str) -> None:
    published = rows[rows.year.isin(stock.published_years)]
    mark_published(panel, published.year, published["median"], colour)


def _legend_of_two_rows(figure: Figure) -> None:
    """The marks of published and assumed years can take the legend onto a second row."""
    height_in = figure.get_figheight()
    figure.subplots_adjust(bottom=1.15 / height_in)
    figure.supxlabel(figure.get_supxlabel(), y=0.6 / height_in, fontsize=10)
    shared_legend(figure)


def _rows(assessment: StockAssessment, quantity: str) -> pd.DataFrame:
    return assessment.yearly[assessment.yearly.quantity == quantity]


def _path(panel: Axes, x: np.ndarray, y: np.ndarray, stock: Stock) -> None:
    panel.plot(x, y, "o-", color=BLUE, lw=0.9, ms=3.5, label=say("Yearly medians"))
    panel.plot(x[-1], y[-1], "o", color="black", mfc="none", ms=13, mew=1.5)
    mark_published(panel, x[stock.published], y[stock.published])
    _mark_assumed(panel, stock, x, y)
    for i in {0, len(stock.years) - 1, int(x.argmin()), int(y.argmax())}:
        panel.annotate(str(stock.years[i]), (x[i], y[i]), (7, 7), textcoords="offset points", size=8, weight="bold")


def _mark_assumed(panel: Axes, stock: Stock, x: np.ndarray, y: np.ndarray) -> None:
    if stock.assumed.any():
        panel.plot(x[stock.assumed], y[stock.assumed], "x", color=RED, ms=8, zorder=5, label=say("Catch assumed"))
