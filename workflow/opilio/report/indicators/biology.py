"""The surveyed crabs."""

from opilio.figures import indicators_biology as draw
from opilio.figures.canvas import Chart
from opilio.figures.indicators_series import Lines, yearly_lines
from opilio.language import say
from opilio.report.indicators.parts import Method, Part, Result, Shown, by_polygon

# With fewer crabs a share by size is mostly noise.
_FEWEST_DRAWN = 20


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
    figure = draw.density_by_size(groups, "width_mm", shown.settings.width_bin_mm, say("Carapace width (mm)"))
    yield Chart("indicators_size_frequencies", say("Size frequencies"), caption, figure)
    sexes = {label: rows for sex, label in _sexes().items() if len(rows := shown.main("instars", sex=sex))}
    yield Chart("indicators_instars", say("Instars"), caption, draw.density_by_size(sexes, "instar", 1, say("Instar")))


def sex_ratio(shown: Shown) -> Part:
    stages = {"mature": say("Mature crabs"), "immature": say("Immature crabs")}
    panels = [Lines(label, shown.rows("sex_ratio", maturity=stage), "share", 100) for stage, label in stages.items()]
    yield from by_polygon(shown, "sex_ratio", say("Sex ratio"), say("Females (%)"), *panels)


def shells(shown: Shown) -> Part:
    groups = {
        label: rows
        for (sex, maturity), label in _groups().items()
        if maturity == "mature" and len(rows := shown.main("shell_condition", sex=sex, maturity=maturity))
    }
    if groups:
        caption = say("Shares of the crabs with a known shell condition in {polygon}.", polygon=shown.polygon)
        yield Chart("indicators_shell_condition", say("Shell condition"), caption, draw.shell_shares(groups))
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
        figure = draw.old_shell_by_size(by_size, shown.settings.width_bin_mm)
        yield Chart("indicators_old_shell_by_size", say("Old shells by size"), caption, figure)


def reproduction(shown: Shown) -> Part:
    for last in shown.latest("clutch_fullness"):
        yield Result(
            say(
                "In {polygon} in {year}, {full_share:.0%} of mature females carried a full clutch (95% interval "
                "{lower:.0%} to {upper:.0%}).",
                **last,
            )
        )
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
    clutches = Lines("", shown.rows("clutch_fullness"), "full_share", 100)
    yield from by_polygon(shown, "clutch_fullness", say("Clutch fullness"), say("Full clutches (%)"), clutches)


def size_at_maturity(shown: Shown) -> Part:
    for sex, crabs in _sexes().items():
        for last in shown.latest("size_at_maturity", sex=sex):
            yield Result(
                say(
                    "In {polygon} in {year}, half of the {of_sex} made their terminal moult at {width_mm:.1f} mm (95% "
                    "interval {lower:.1f} to {upper:.1f}).",
                    of_sex=crabs.lower(),
                    **last,
                )
            )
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
    panels = [Lines(label, shown.rows("size_at_maturity", sex=sex), "width_mm") for sex, label in _sexes().items()]
    yield from by_polygon(
        shown, "size_at_maturity", say("Size at 50% terminal moult"), say("Carapace width (mm)"), *panels
    )


def mortality(shown: Shown) -> Part:
    for last in shown.latest("total_mortality"):
        yield Result(
            say(
                "In {polygon}, the total mortality of exploitable crabs in the year to the {year} survey was "
                "{mortality:.0%} (95% interval {lower:.0%} to {upper:.0%}).",
                **last,
            )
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
    for last in shown.latest("bitter_crab", sex="all"):
        yield Result(
            say(
                "In {polygon} in {year}, {share:.1%} of the crabs examined had bitter crab disease (95% interval "
                "{lower:.1%} to {upper:.1%}).",
                **last,
            )
        )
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
        yield Chart("indicators_centre_of_gravity", title, caption, draw.centres(track, shown.outlines))
    occupied = Lines("", shown.rows("area_occupied", category=shown.category), "area_km2")
    title = say("Area occupied: {category}", category=shown.category)
    yield from by_polygon(shown, "area_occupied", title, say("Area (km²)"), occupied)


def temperature(shown: Shown) -> Part:
    cold_c = shown.settings.distribution.cold_below_c
    if "thermal_habitat" in shown.tables:
        yield Method(say("Temperatures are those of the days towed, so a change in the survey's dates moves them too."))
    for last in shown.latest("thermal_habitat"):
        yield Result(
            say(
                "In {year}, {share:.0%} of the surveyed bottom of {polygon} was colder than {cold:g} °C (95% interval "
                "{lower:.0%} to {upper:.0%}).",
                cold=cold_c,
                **last,
            )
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


PARTS = (sizes, sex_ratio, shells, reproduction, size_at_maturity, mortality, disease, distribution, temperature)
