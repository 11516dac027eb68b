"""Other species, predators, tagged crabs, the climate, and the ordination of all indicators."""

from itertools import batched

import pandas as pd
from matplotlib.colors import Normalize

from opilio.base.language import labelled, say, spoken
from opilio.display.canvas import Chart
from opilio.display.maps import last_year
from opilio.display.section import ShownTable
from opilio.stages.indicators import figures
from opilio.stages.indicators.figures import Lines, last_surveys, named_grid, species_layer, under_cells, yearly_lines
from opilio.stages.indicators.section.parts import Method, Part, Shown, by_polygon

_MOST_SPECIES_DRAWN = 30
_MAPS_SIDE_BY_SIDE = 2


def _species_names(shown: Shown) -> dict[str, str]:
    if not len(names := shown.rows("species_names")):
        return {}
    return dict(zip(names.species, names.french if spoken() == "fr" else names.english, strict=True))


def species(shown: Shown) -> Part:
    if "species_occurrence" not in shown.tables:
        return
    label = _species_names(shown)
    yield Method(
        say(
            "Other species are analysed by presence alone. Changes in how catches were sorted or named also move "
            "their occurrence and richness."
        )
    )
    if len(lapsed := shown.rows("species_lapses")):
        yield say(
            "Species codes that are missing from whole years, beyond what chance explains: {count} "
            "(species_lapses.csv). They may have been recorded under other codes. Their zeros in those years do "
            "not show absence, and richness, the ordination and the effects on crab may reflect the coding.",
            count=lapsed.species.nunique(),
        )
    if len(occurrence := shown.main("species_occurrence")):
        blank = pd.MultiIndex.from_frame(lapsed.reindex(columns=["year", "species"]).astype(str))
        in_lapse = pd.MultiIndex.from_frame(occurrence[["year", "species"]].astype(str)).isin(blank)
        occurrence = occurrence.assign(share=occurrence.share.mask(in_lapse))
        shares = 100 * occurrence.pivot(index="species", columns="year", values="share")
        commonest = shares.loc[shares.mean(axis=1).nlargest(_MOST_SPECIES_DRAWN).index]
        figure = named_grid(
            commonest, label, say("Species"), say("Tows with the species (%)"), Normalize(0, 100), "viridis"
        )
        caption = say("The {count} commonest species in {polygon}.", count=len(commonest), polygon=shown.polygon)
        if commonest.isna().any(axis=None):
            caption += " " + say("A white cell is a year without that code.")
        yield Chart("indicators_species_occurrence", say("Occurrence of other species"), caption, figure)
    richness = Lines("", shown.rows("species_richness"), "species_per_tow")
    yield from by_polygon(shown, "species_richness", say("Species richness"), say("Species per tow"), richness)
    if "species_ordination" in shown.tables:
        species, tows, axes = (shown.tables[f"species_ordination{part}"] for part in ("", "_tows", "_axes"))
        figure = figures.species_map(species, tows, axes, label)
        caption = say("Correspondence analysis of presence. Species that lie close together are caught together.")
        yield Chart("indicators_species_ordination", say("Ordination of other species"), caption, figure)
    if len(effects := shown.rows("species_crab_model")):
        caption = say(
            "From one linear model of ln density on year, ln depth and all these species, in the {tows:,} tows with "
            "crab. The 95% intervals take tows as independent. These are associations, not causes.",
            tows=int(effects.tows.iloc[0]),
        )
        yield Chart(
            "indicators_species_and_crab",
            say("Other species and crab density"),
            caption,
            figures.species_effects(effects, label),
        )


def species_maps(shown: Shown) -> Part:
    if not (len(cells := last_surveys(shown.rows("species_map"))) and shown.outlines):
        return
    names, cell_km = _species_names(shown), shown.settings.map_cell_km
    ground = under_cells(cells, cell_km, shown.outlines)
    caption = say(
        "Mean density in squares of {side:g} km. A dot marks a square where none was caught, and a ring one where a "
        "catch was not counted. Each species has one scale for all years.",
        side=cell_km,
    )
    if (cells.groupby("species").year.nunique() < cells.year.nunique()).any():
        caption += " " + say("A blank map is a year without that code.")
    titles = {
        "predators": say("Potential predators of crab"),
        "prey": say("Potential prey of crab"),
        "competitors": say("Potential competitors of crab"),
    }
    for role, title in titles.items():
        layers = [
            species_layer(rows, names.get(str(name), labelled(str(name))), cell_km, cells.year)
            for name, rows in cells[cells.role == role].groupby("species")
        ]
        for number, together in enumerate(batched(layers, _MAPS_SIDE_BY_SIDE), 1):
            yield last_year(f"indicators_{role}_map{number}", title, caption, together, ground)


def predators(shown: Shown) -> Part:
    if len(stomachs := shown.rows("stomach_contents")):
        panels = [Lines(str(name), rows, "share", 100, by="predator") for name, rows in stomachs.groupby("polygon")]
        figure = yearly_lines(panels, say("Stomachs with crab (%)"))
        yield Chart(
            "indicators_stomachs", say("Crab in predators' stomachs"), say("By predator, with 95% intervals."), figure
        )
    if len(eaten := shown.rows("predation")):
        for last in shown.latest("predation"):
            yield say(
                "In {polygon} in {year}, predators ate about {consumption_t:,.0f} t of crab ({lowest_t:,.0f} to "
                "{highest_t:,.0f} t over the consumption rates).",
                **last,
            )
        yield Method(
            say(
                "Predation is predator biomass × consumption rate × the share of crab in the diet by weight. It gives "
                "an order of magnitude. Years without stomachs take the predator's pooled diet."
            )
        )
        index = eaten.assign(lower=eaten.lowest_index, upper=eaten.highest_index).dropna(subset="mortality_index")
        panels = [
            Lines(
                "",
                eaten.assign(lower=eaten.lowest_t, upper=eaten.highest_t),
                "consumption_t",
                y_label=say("Crab eaten (t)"),
            ),
            Lines("", index, "mortality_index", y_label=say("Crab eaten ÷ crab biomass")),
        ]
        caption = say("The median over the consumption rates, and their range. It is not a confidence interval.")
        figure = yearly_lines([lines for lines in panels if len(lines.rows)], "", shown.polygons)
        yield Chart("indicators_predation", say("Predation index"), caption, figure)


def tags(shown: Shown) -> Part:
    for _, overall in shown.rows("tag_summary", released="all").iterrows():
        yield say(
            "The {tags:,} recaptured crabs had moved {mean_km:.1f} km on average and {max_km:.0f} km at most, in "
            "{mean_days:,.0f} days on average.",
            **overall,
        )
        caption = say("Straight lines from release to first recapture, which understate the way walked.")
        figure = figures.tag_distances(shown.rows("tag_movements", first=True))
        yield Chart("indicators_tags", say("Movements of tagged crabs"), caption, figure)


def climate(shown: Shown) -> Part:
    if len(terms := shown.rows("nao_model")) and shown.settings.nao:
        yield Method(
            say(
                "Biomass is regressed, in each polygon, on the exploitation rate and on the three-year mean of the "
                "North Atlantic Oscillation {lag} years earlier (Baker et al. 2021). Successive years are not "
                "independent, so the usual standard errors are too small; the table also gives errors that allow for "
                "autocorrelation.",
                lag=shown.settings.nao.lag_years,
            )
        )
        caption = say("The fitted biomass with its 95% interval, taking years as independent.")
        if ((fit := shown.rows("nao_model_fit")).response_t != fit.biomass_t).any():
            caption += " " + say("Each point is the mean of two surveys.")
        yield Chart("indicators_nao_model", say("Biomass, climate and exploitation"), caption, figures.nao_fits(fit))
        drivers = {
            "nao_standardised": say("Lagged NAO (per standard deviation)"),
            "exploitation_rate": say("Exploitation rate (per percentage point)"),
        }
        step = terms.term.map({"nao_standardised": 1, "exploitation_rate": 0.01})
        columns = {
            say("Polygon"): terms.polygon,
            say("Driver"): terms.term.map(drivers),
            say("Effect (t)"): (step * terms.estimate).round(),
            say("Standard error (t)"): (step * terms.se).round(),
            say("With autocorrelation (t)"): (step * terms.se_autocorrelated).round(),
            "R²": terms.r_squared.round(2),
        }
        yield ShownTable(say("Biomass, climate and exploitation"), pd.DataFrame(columns))
    if len(correlations := shown.rows("nao_cross_correlations")):
        caption = say(
            "Each driver leads the biomass by the lag. Chance stays inside the band 19 times in 20, given the "
            "autocorrelation of both series."
        )
        yield Chart(
            "indicators_cross_correlations",
            say("Cross-correlations with biomass"),
            caption,
            figures.cross_correlations(correlations),
            diagnostic=True,
        )


def crab_series_names() -> dict[str, str]:
    return {
        "crab.biomass": say("Crab: biomass"),
        "crab.area_occupied": say("Crab: area occupied"),
        "crab.northing": say("Crab: northing of the centre"),
        "crab.temperature": say("Crab: bottom temperature"),
        "crab.mature_females": say("Crab: mature females"),
        "crab.sex_ratio": say("Crab: females among adults"),
        "crab.full_clutches": say("Crab: full clutches"),
        "crab.male_size_at_maturity": say("Crab: male size at maturity"),
        "crab.female_size_at_maturity": say("Crab: female size at maturity"),
        "crab.total_mortality": say("Crab: total mortality"),
        "crab.bitter_crab": say("Crab: bitter crab disease"),
        "crab.thermal_habitat": say("Crab: thermal habitat"),
        "crab.predation": say("Crab: predation index"),
    }


def ordination(shown: Shown) -> Part:
    if not len(anomalies := shown.rows("ordination_anomalies")):
        return
    axes = shown.rows("ordination_axes")
    yield say(
        "The first two axes of the ordination carry {first:.0%} and {second:.0%} of the variance of {count} "
        "indicators.",
        first=axes.variance_share.iloc[0],
        second=axes.variance_share.iloc[1],
        count=len(axes),
    )
    yield Method(
        say(
            "The ordination is an eigenanalysis of the correlations between indicators, each over the years that the "
            "pair shares (Choi and Zisserson 2011). Without gaps it is ordinary principal component analysis."
        )
    )
    grid = anomalies.pivot(index=["rank", "indicator"], columns="year", values="anomaly").droplevel("rank")
    figure = named_grid(
        grid,
        crab_series_names(),
        say("Indicator"),
        say("Anomaly (standard deviations)"),
        Normalize(-2.5, 2.5),
        "coolwarm",
    )
    caption = say("Sorted by their loading on the first axis. White cells are gaps.")
    yield Chart("indicators_anomalies", say("Anomalies of the indicators"), caption, figure)
    caption = say("Each year is scored from the indicators that it has. The sign of an axis is arbitrary.")
    if shown.outlines and anomalies.year.isin(shown.missing_years).any():
        caption += " " + say("Hollow marks are years without a survey, scored from the other indicators alone.")
    yield Chart(
        "indicators_ordination_axes",
        say("First axes of the ordination"),
        caption,
        figures.ordination_axes(shown.rows("ordination_scores"), axes, shown.missing_years if shown.outlines else ()),
    )


PARTS = (species, species_maps, predators, tags, climate, ordination)
