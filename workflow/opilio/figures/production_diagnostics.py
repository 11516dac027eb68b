"""Whether to believe the production model: priors, replicated surveys, chains and retrospectives."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps

from opilio.figures.canvas import BLUE, Chart, panels, shared_legend, whole_years
from opilio.figures.production import band
from opilio.figures.traces import traces
from opilio.production.assessment import Assessment
from opilio.production.checks import predictive_p_value
from opilio.production.posterior import pooled
from opilio.production.retrospective import mohns_rho
from opilio.production.summary import estimated, spread


def charts(assessment: Assessment, unit: str) -> Iterator[Chart]:
    if names := estimated(assessment.fit):
        yield prior_and_posterior(assessment, unit)
        draws = {_label(name, unit): assessment.fit["posterior"][name].to_numpy() for name in names}
        yield traces(draws, "traces", f"{assessment.stock.name}: traces")
    yield predictive_check(assessment)
    if assessment.retrospective.last_year.nunique() > 1:
        yield retrospectives(assessment, unit)


def prior_and_posterior(assessment: Assessment, unit: str) -> Chart:
    names = estimated(assessment.fit)
    figure, axes = panels(len(names), "Value", "Probability density", (3.2, 2.1))
    for panel, name in zip(axes, names, strict=True):
        prior, posterior = pooled(assessment.fit, name, "prior"), pooled(assessment.fit, name)
        low, high = np.quantile(posterior, [0.001, 0.999])
        # A vague prior is cut, or the posterior would be one bar.
        prior_low, prior_high = np.clip(np.quantile(prior, [0.002, 0.998]), 3 * low - 2 * high, 3 * high - 2 * low)
        edges = np.linspace(min(low, prior_low), max(high, prior_high), 41)
        for draws, colour, label in ((prior, "0.55", "Prior"), (posterior, BLUE, "Posterior")):
            density = np.histogram(draws, edges)[0] / len(draws) / np.diff(edges)
            panel.stairs(density, edges, fill=True, color=colour, alpha=0.55, label=label)
        panel.set_title(_label(name, unit))
    shared_legend(figure)
    caption = "A posterior like its prior has learnt little; one at the prior's edge is held back by it."
    return Chart("priors", f"{assessment.stock.name}: prior against posterior", caption, figure)


def predictive_check(assessment: Assessment) -> Chart:
    stock = assessment.stock
    figure, (panel,) = panels(1, "Year", "Index, in its own unit", (7, 3.4))
    years, replicated = stock.years[stock.surveyed], pooled(assessment.fit, "index", "posterior_predictive")
    summary = spread(replicated)
    panel.vlines(years, summary["lower"], summary["upper"], color=BLUE, lw=1, label="95% of replicates")
    panel.vlines(years, *np.quantile(replicated, [0.25, 0.75], axis=0), color=BLUE, alpha=0.5, lw=7, label="50%")
    panel.plot(stock.years, stock.index, "o", color="black", ms=4, label="Observed")
    panel.set(ylim=(0, None), title=f"Posterior predictive p = {predictive_p_value(stock, assessment.fit):.2f}")
    whole_years(panel)
    shared_legend(figure)
    caption = (
        "Surveys simulated from the fitted biomass. A p near 0 means that the index strays further from its "
        "one-year forecasts than the model allows."
    )
    return Chart("predictive", f"{stock.name}: posterior predictive check", caption, figure)


def retrospectives(assessment: Assessment, unit: str) -> Chart:
    table = assessment.retrospective
    rho = mohns_rho(table).set_index("quantity").rho
    labels = {"biomass": f"Biomass ({unit})", "F": "Fishing mortality (per year)"}
    figure, axes = panels(2, "Year", "", (4.8, 3.3))
    full, *earlier = sorted(table.last_year.unique(), reverse=True)
    for panel, (quantity, label) in zip(axes, labels.items(), strict=True):
        rows = table[table.quantity == quantity]
        band(panel, rows[rows.last_year == full], "black", "All years, with 95%")
        for year, colour in zip(earlier, colormaps["viridis"](np.linspace(0.15, 0.9, len(earlier))), strict=True):
            peel = rows[rows.last_year == year]
            panel.plot(peel.year, peel["median"], "o-", markevery=[-1], color=colour, lw=1, ms=4, label=f"To {year}")
        panel.set(ylabel=label, ylim=(0, None), title=f"Mohn's rho {rho[quantity]:.2f}" if quantity in rho else "")
    shared_legend(figure)
    caption = "Medians refitted without the last years. Ends that all lie on one side of the full fit suggest a bias."
    return Chart("retrospective", f"{assessment.stock.name}: retrospectives", caption, figure)


def _label(name: str, unit: str) -> str:
    return {"r": "r (per year)", "K": f"K ({unit})", "b0": "b0 (share of K)"}.get(name, name)
