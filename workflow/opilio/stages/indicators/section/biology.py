"""The section's parts on the surveyed crabs: their sizes, sexes, shells, maturity, health and whereabouts."""

import pandas as pd

from opilio.base.language import say
from opilio.display.canvas import Chart
from opilio.display.maps import last_year
from opilio.stages.indicators import figures
from opilio.stages.indicators.figures import Lines, last_surveys, sex_ratio_layers, under_cells, yearly_lines
from opilio.stages.indicators.outputs import NEW_ADULTS_WITHOUT_EGGS
from opilio.stages.indicators.sampling import Z_95
from opilio.stages.indicators.section.parts import Method, Part, Shown, by_polygon, listed

# With fewer crabs a share by size is mostly noise.
_FEWEST_DRAWN = 20
# On a straight curve, the widths near one half span one interval.
_SHELF_IN_INTERVALS = 2


def _groups() -> dict[tuple[str, str], str]:
    return {
        ("male", "immature"): say("Immature males"),
        ("male", "mature"): say("Mature males"),
        ("female", "immature"): say("Immature females"),
        ("female", "mature"): say("Mature females"),
    }


def _sexes() -> dict[str, str]:
    return {"male": say("Males"), "female": say("Females")}


def sizes(shown: Shown) -> Part:
    groups = {
        label: rows
        for (sex, maturity), label in _groups().items()
        if len(rows := shown.main("size_frequencies", sex=sex, maturity=maturity))
    }
    if not groups:
        return
    yield Method(
        say(
            "Densities are arithmetic means over a polygon's tows, and shares are ratios of those means. Their errors "
            "treat the tow as the sampling unit."
        )
    )
    caption = say("Mean density in {polygon}, on a square-root colour scale.", polygon=shown.polygon)
    figure = figures.density_by_size(groups, "width_mm", shown.settings.width_bin_mm, say("Carapace width (mm)"))
    yield Chart("indicators_size_frequencies", say("Size frequencies"), caption, figure)
    sexes = {label: rows for sex, label in _sexes().items() if len(rows := shown.main("instars", sex=sex))}
    yield Chart(
        "indicators_instars", say("Instars"), caption, figures.density_by_size(sexes, "instar", 1, say("Instar"))
    )


def sex_ratio(shown: Shown) -> Part:
    stages = {"mature": say("Mature crabs"), "immature": say("Immature crabs")}
    panels = [Lines(label, shown.rows("sex_ratio", maturity=stage), "share", 100) for stage, label in stages.items()]
    yield from by_polygon(shown, "sex_ratio", say("Sex ratio"), say("Females (%)"), *panels)
    if len(cells := last_surveys(shown.rows("sex_ratio_map"))) and shown.outlines:
        cell_km = shown.settings.map_cell_km
        labels = {"mature": say("Females among mature crabs (%)"), "immature": say("Females among immature crabs (%)")}
        caption = say(
            "In squares of {side:g} km. A dot marks a square with fewer than {crabs} such crabs.",
            side=cell_km,
            crabs=figures.FEWEST_CRABS_MAPPED,
        )
        layers, ground = sex_ratio_layers(cells, labels, cell_km), under_cells(cells, cell_km, shown.outlines)
        yield last_year("indicators_sex_ratio_map", say("Map of the sex ratio"), caption, layers, ground)


def shells(shown: Shown) -> Part:
    groups = {
        label: rows
        for (sex, maturity), label in _groups().items()
        if maturity == "mature" and len(rows := shown.main("shell_condition", sex=sex, maturity=maturity))
    }
    if groups:
        caption = say("Shares of the crabs with a known shell condition in {polygon}.", polygon=shown.polygon)
        yield Chart("indicators_shell_condition", say("Shell condition"), caption, figures.shell_shares(groups))
    classes = [
        Lines(
            say("{low:g} mm to under {high:g} mm", low=low, high=high),
            shown.rows("old_shell", min_width_mm=low, below_width_mm=high),
            "share",
            100,
        )
        for low, high in shown.settings.old_shell.size_classes_mm
    ]
    yield from by_polygon(shown, "old_shell", say("Old shells among adult males"), say("Old-shelled (%)"), *classes)
    by_size = shown.main("old_shell_by_size")
    if len(by_size) and len(by_size := by_size[by_size.crabs >= _FEWEST_DRAWN]):
        caption = say(
            "Adult males in {polygon}, where at least {crabs} were measured. The band is the last period's 95% "
            "interval.",
            polygon=shown.polygon,
            crabs=_FEWEST_DRAWN,
        )
        figure = figures.old_shell_by_size(by_size, shown.settings.width_bin_mm)
        yield Chart("indicators_old_shell_by_size", say("Old shells by size"), caption, figure)


def reproduction(shown: Shown) -> Part:
    for last in shown.latest("clutch_fullness"):
        yield say(
            "In {polygon} in {year}, {full_share:.0%} of mature females carried a full clutch (95% interval "
            "{lower:.0%} to {upper:.0%}).",
            **last,
        )
    clutches = Lines("", shown.rows("clutch_fullness"), "full_share", 100)
    yield from by_polygon(shown, "clutch_fullness", say("Clutch fullness"), say("Full clutches (%)"), clutches)
    if "egg_production" in shown.tables and (curve := shown.settings.fecundity):
        yield Method(
            say(
                "Potential egg production gives each mature female {coefficient:g} × CW^{exponent:g} eggs, with her "
                "carapace width CW in mm.",
                **dict(curve),
            )
        )
        if curve.made_up:
            yield Method(
                say(
                    "That fecundity curve is an illustration, not this stock's: read the trend in egg production, not "
                    "its level."
                )
            )
    yield from by_polygon(
        shown,
        "females",
        say("Mature females and their eggs") if "egg_production" in shown.tables else say("Mature females"),
        "",
        Lines(say("Mature females"), shown.rows("mature_females"), "estimate", 1e-6, y_label=say("Millions of crabs")),
        Lines(
            say("Potential egg production"), shown.rows("egg_production"), "estimate", 1e-12, y_label=say("10¹² eggs")
        ),
    )


def size_at_maturity(shown: Shown) -> Part:
    for sex, crabs in _sexes().items():
        for last in shown.latest("size_at_maturity", sex=sex):
            yield say(
                "In {polygon} in {year}, half of the {of_sex} made their terminal moult at {width_mm:.1f} mm (95% "
                "interval {lower:.1f} to {upper:.1f}).",
                of_sex=crabs.lower(),
                **last,
            )
        yield from _shelves(shown.main("size_at_maturity", sex=sex), crabs.lower(), shown.polygon)
    if "size_at_maturity" in shown.tables:
        yield Method(
            say(
                "The chance of a terminal moult, among new-shelled adults and all immature crabs, is a binomial "
                "additive model of width, year and their interaction, with a random intercept by polygon (Baker et "
                "al. 2021). Polygons that overlap are fitted apart."
            )
        )
        yield Method(
            say("Here each polygon is fitted alone.")
            if shown.settings.size_at_maturity.separate_polygons
            else say(
                "Polygons of one fit share their trend, so a small one takes its neighbours' and its intervals can be "
                "too narrow. Setting indicators.size_at_maturity.separate_polygons avoids that."
            )
        )
    yield from _maturity_charts(shown)


def _shelves(sizes: pd.DataFrame, of_sex: str, polygon: str) -> Part:
    if sizes.empty:
        return
    span_mm = sizes.near_half_to_mm - sizes.near_half_from_mm
    if len(flat := sizes[span_mm > _SHELF_IN_INTERVALS * (sizes.upper - sizes.lower)]):
        yield say(
            "In {polygon}, the curve of {of_sex} is flat near one half in {years}, so that size is less sure than "
            "its interval says: in {year} it could lie from {near_half_from_mm:.0f} to {near_half_to_mm:.0f} mm. "
            "Read it beside the sizes at one third and two thirds.",
            polygon=polygon,
            of_sex=of_sex,
            years=listed(flat.year),
            **flat.iloc[-1][["year", "near_half_from_mm", "near_half_to_mm"]],
        )


def _maturity_charts(shown: Shown) -> Part:
    hollow = {"male": [], "female": list(shown.rows("female_classing", by_eggs_alone=True).year)}
    note = " " + say("Hollow marks are years in which females were classed by their eggs alone.")
    note = note if hollow["female"] else ""
    halves, thirds = [], []
    for sex, label in _sexes().items():
        if len(rows := shown.rows("size_at_maturity", sex=sex)):
            halves.append(Lines(label, rows, "width_mm", hollow_years=hollow[sex]))
        if len(rows := shown.main("size_at_maturity", sex=sex)):
            thirds.append(Lines(label, _by_share_mature(rows), "width_mm", by="share", hollow_years=hollow[sex]))
    if halves:
        figure = yearly_lines(halves, say("Carapace width (mm)"), shown.polygons)
        caption = say("By polygon, with 95% intervals.") + note
        yield Chart("indicators_size_at_maturity", say("Size at 50% terminal moult"), caption, figure)
    if thirds:
        title = say("Sizes at one third, one half and two thirds mature")
        caption = say("In {polygon}, with 95% intervals.", polygon=shown.polygon) + note
        yield Chart("indicators_maturity_thirds", title, caption, yearly_lines(thirds, say("Carapace width (mm)")))


def _by_share_mature(sizes: pd.DataFrame) -> pd.DataFrame:
    shares = {
        say("One half"): (sizes.width_mm, sizes.se),
        say("One third"): (sizes.one_third_mm, sizes.one_third_se_mm),
        say("Two thirds"): (sizes.two_thirds_mm, sizes.two_thirds_se_mm),
    }
    return pd.concat(
        sizes[["year"]].assign(share=share, width_mm=width, lower=width - Z_95 * se, upper=width + Z_95 * se)
        for share, (width, se) in shares.items()
    )


def classing_of_females(shown: Shown) -> Part:
    if not len(by_eggs := shown.rows("female_classing", by_eggs_alone=True)):
        return
    warning = say(
        "In {years}, many females have no abdomen width, and those without an egg record count as immature. An adult "
        "without one is then missed, which lowers the number of mature females and raises their size at maturity.",
        years=listed(by_eggs.year),
    )
    measured = shown.rows("checks", check=NEW_ADULTS_WITHOUT_EGGS.name)
    extent = (
        say("In the other years, {share:.1%} of new-shelled adult females had none.", share=measured.value.iloc[0])
        if len(measured)
        else say("No other year has both measurements to show how many that is.")
    )
    yield f"{warning} {extent}"


def mortality(shown: Shown) -> Part:
    for last in shown.latest("total_mortality"):
        yield say(
            "In {polygon}, the total mortality of exploitable crabs in the year to the {year} survey was "
            "{mortality:.0%} (95% interval {lower:.0%} to {upper:.0%}).",
            **last,
        )
        yield Method(
            say(
                "Total mortality is one minus the ratio of the old-shelled biomass to the new- and old-shelled "
                "biomass of the year before. It includes fishing, and survey error can make it negative."
            )
        )
    if len(rates := shown.rows("total_mortality")):
        # The lower bound of a small polygon can run to thousands of percent below zero.
        total = Lines("", rates.assign(lower=rates.lower.clip(lower=rates.mortality.clip(upper=0))), "mortality", 100)
        caption = say("By polygon, with 95% intervals, which are not drawn below zero.")
        figure = yearly_lines([total], say("Annual mortality (%)"), shown.polygons)
        yield Chart("indicators_total_mortality", say("Total mortality"), caption, figure)


def disease(shown: Shown) -> Part:
    classes = [
        {"min_width_mm": low, "below_width_mm": high} for low, high in shown.settings.bitter_crab.size_classes_mm
    ]
    for last in shown.latest("bitter_crab_index", **classes[0]):
        yield say(
            "In {polygon} in {year}, the bitter crab index was {share:.1%} (95% interval {lower:.1%} to "
            "{upper:.1%}). It is the prevalence among new-shelled adolescent males of {min_width_mm:g} mm to "
            "under {below_width_mm:g} mm.",
            **last,
        )
        yield Method(
            say(
                "Bitter crab disease is commonest in small, new-shelled crabs, so its prevalence among all crabs also "
                "moves with the stock's sizes and shells. The index holds these fixed (Baker et al. 2021)."
            )
        )
    for last in shown.latest("bitter_crab", sex="all"):
        yield say(
            "In {polygon} in {year}, {share:.1%} of the crabs examined had bitter crab disease (95% interval "
            "{lower:.1%} to {upper:.1%}).",
            **last,
        )
    panels = [
        Lines(
            say("New-shelled adolescent males\n{min_width_mm:g} mm to under {below_width_mm:g} mm", **sizes),
            shown.rows("bitter_crab_index", **sizes),
            "share",
            100,
        )
        for sizes in classes
    ]
    yield from by_polygon(shown, "bitter_crab_index", say("Bitter crab index"), say("Prevalence (%)"), *panels)
    prevalence = Lines("", shown.rows("bitter_crab", sex="all"), "share", 100)
    yield from by_polygon(shown, "bitter_crab", say("Bitter crab disease"), say("Prevalence (%)"), prevalence)


def distribution(shown: Shown) -> Part:
    if "area_occupied" not in shown.tables:
        return
    yield Method(
        say(
            "For the centre of gravity, the area occupied and temperatures, each tow stands for the part of its "
            "polygon that is nearest to it, up to {reach:g} km away.",
            reach=shown.settings.distribution.reach_km,
        )
    )
    if len(track := shown.main("centre_of_gravity", category=shown.category)) and shown.outlines:
        title = say("Centre of gravity: {category}", category=shown.category)
        caption = say("In {polygon}, and close up with one standard error.", polygon=shown.polygon)
        yield Chart("indicators_centre_of_gravity", title, caption, figures.centres(track, shown.outlines))
    occupied = Lines("", shown.rows("area_occupied", category=shown.category), "area_km2")
    title = say("Area occupied: {category}", category=shown.category)
    yield from by_polygon(shown, "area_occupied", title, say("Area (km²)"), occupied)


def temperature(shown: Shown) -> Part:
    cold_c = shown.settings.distribution.cold_below_c
    if "thermal_habitat" in shown.tables:
        yield Method(say("Temperatures are those of the days towed, so a change in the survey's dates moves them too."))
    for last in shown.latest("thermal_habitat"):
        yield say(
            "In {year}, {share:.0%} of the surveyed bottom of {polygon} was colder than {cold:g} °C (95% interval "
            "{lower:.0%} to {upper:.0%}).",
            cold=cold_c,
            **last,
        )
    yield from by_polygon(
        shown,
        "temperature",
        say("Thermal habitat and the temperature at the crabs"),
        "",
        Lines(
            say("Bottom under {cold:g} °C", cold=cold_c),
            shown.rows("thermal_habitat"),
            "share",
            100,
            y_label=say("Share of the surveyed area (%)"),
        ),
        Lines(
            say("Weighted by density: {category}", category=shown.category),
            shown.rows("crab_temperature", category=shown.category),
            "temperature_c",
            y_label=say("Bottom temperature (°C)"),
        ),
    )


def depth_and_temperature(shown: Shown) -> Part:
    for last in shown.latest("crab_depth", category=shown.category):
        yield say(
            "In {polygon} in {year}, the mean depth of {category} was {depth_m:.0f} m, and 80% of them lay between "
            "{p10_m:.0f} and {p90_m:.0f} m.",
            **last,
        )
    tables = {
        say("Depth (m)"): (shown.main("crab_depth", category=shown.category), "depth_m"),
        say("Bottom temperature (°C)"): (shown.main("crab_temperature", category=shown.category), "temperature_c"),
    }
    if drawn := {label: table for label, table in tables.items() if len(table[0])}:
        title = say("Depth and temperature of the catch: {category}", category=shown.category)
        caption = say(
            "In {polygon}. The average crab has its 95% interval. Where it differs from the mean of the bottom "
            "surveyed, the crabs favour some depths or temperatures.",
            polygon=shown.polygon,
        )
        yield Chart("indicators_depth_and_temperature", title, caption, figures.depth_and_temperature(drawn))


PARTS = (
    reproduction,
    sizes,
    sex_ratio,
    shells,
    size_at_maturity,
    classing_of_females,
    mortality,
    disease,
    distribution,
    temperature,
    depth_and_temperature,
)
