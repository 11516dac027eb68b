"""Whether to believe the production model: priors, replicated surveys, chains and retrospectives."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps

from opilio.figures.canvas import BLUE, Chart, mark_published, panels, shared_legend, whole_years
from opilio.figures.production import band, legend_of_two_rows, mark_published_years
from opilio.figures.traces import traces
from opilio.language import say
from opilio.production.assessment import Assessment
from opilio.production.priors import PARAMETERS
from opilio.sampling.draws import pooled, spread, varying


def charts(assessment: Assessment, unit: str) -> Iterator[Chart]:
    if names := varying(assessment.fit, PARAMETERS):
        yield prior_and_posterior(assessment, unit)
        draws = {parameter_label(name, unit): assessment.fit["posterior"][name].to_numpy() for name in names}
        yield traces(draws, "traces", say("{stock}: traces", stock=assessment.stock.name))
    yield predictive_check(assessment)
    if len(assessment.retrospective):
        yield retrospectives(assessment, unit)


def prior_and_posterior(assessment: Assessment, unit: str) -> Chart:
    names = varying(assessment.fit, PARAMETERS)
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


def predictive_check(assessment: Assessment) -> Chart:
    stock = assessment.stock
    figure, (panel,) = panels(1, say("Year"), say("Index, in its own unit"), (7, 3.4))
    years, replicated = stock.years[stock.surveyed], pooled(assessment.fit, "index", "posterior_predictive")
    summary = spread(replicated)
    panel.vlines(years, summary["lower"], summary["upper"], color=BLUE, lw=1, label=say("95% of replicates"))
    panel.vlines(
        years,
        *np.quantile(replicated, [0.25, 0.75], axis=0),
        color=BLUE,
        alpha=0.5,
        lw=7,
        label=say("50% of replicates"),
    )
    panel.plot(stock.years, stock.index, "o", color="black", ms=4, label=say("Observed"))
    mark_published(panel, stock.years[stock.published], stock.index[stock.published], "black")
    panel.set(ylim=(0, None), title=say("Posterior predictive p = {p:.2f}", p=assessment.predictive_p))
    whole_years(panel)
    shared_legend(figure)
    caption = say(
        "Surveys simulated from the fitted biomass. A p near 0 means that the index strays further from its "
        "one-year forecasts than the model allows."
    )
    return Chart(
        "predictive", say("{stock}: posterior predictive check", stock=stock.name), caption, figure, diagnostic=True
    )


def retrospectives(assessment: Assessment, unit: str) -> Chart:
    table = assessment.retrospective
    rho = assessment.mohn.set_index("quantity").rho
    labels = {"biomass": say("Biomass ({unit})", unit=unit), "F": say("Fishing mortality (per year)")}
    figure, axes = panels(2, say("Year"), "", (4.8, 3.3))
    full, *earlier = sorted(table.last_year.unique(), reverse=True)
    for panel, (quantity, label) in zip(axes, labels.items(), strict=True):
        rows = table[table.quantity == quantity]
        band(panel, rows[rows.last_year == full], "black", say("All years, with 95%"))
        mark_published_years(panel, rows[rows.last_year == full], assessment.stock, "black")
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
    legend_of_two_rows(figure)
    caption = say(
        "Medians refitted without the last years. Ends that all lie on one side of the full fit suggest a bias."
    )
    return Chart(
        "retrospective", say("{stock}: retrospectives", stock=assessment.stock.name), caption, figure, diagnostic=True
    )


def parameter_label(name: str, unit: str) -> str:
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
