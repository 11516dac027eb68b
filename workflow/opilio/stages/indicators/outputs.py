"""The tables and checks of the indicators."""

from operator import ge

from opilio.base.language import Phrase
from opilio.base.outputs import ACCOUNT_COLUMNS, Check, Table, Unit

TITLES = {"indicators": Phrase("Indicators")}

# Every table has some of these labels and counts, and they mean the same in all.
_SHARED = {
    "polygon category sex maturity species predator indicator term": Unit.TEXT,
    "year first_year last_year": Unit.YEAR,
    "tows tows_with_it crabs females years": Unit.COUNT,
    "width_mm min_width_mm below_width_mm": "mm",
    "x_km y_km": "km",
    "instar shell_condition axis rank": Unit.LABEL,
    "share p_value r_squared": Unit.FRACTION,
}


def _table(name: str, about: str, key: str, unit: str = Unit.FRACTION, columns: dict[str, str] | None = None) -> Table:
    """`unit` is that of the estimate, its error and its interval."""
    return Table(name, about, key, _SHARED | {"estimate se lower upper": unit} | (columns or {}))


_IN, _BY_SIZE, _OF = "year polygon", "year polygon min_width_mm below_width_mm", "year polygon category"
_PER_KM2 = {"per_km2": Unit.CRABS_PER_KM2}
TABLES = [
    _table("size_frequencies", "Density by width", f"{_IN} sex maturity width_mm", Unit.CRABS_PER_KM2, _PER_KM2),
    _table("instars", "Density by instar", f"{_IN} sex maturity instar", Unit.CRABS_PER_KM2, _PER_KM2),
    _table("sex_ratio", "The share of females", f"{_IN} maturity"),
    _table("sex_ratio_map", "The share of females in each square", "year maturity x_km y_km"),
    _table("shell_condition", "The share in each shell condition", f"{_IN} sex maturity shell_condition"),
    _table("old_shell", "The share of old shells among adult males", _BY_SIZE),
    _table(
        "old_shell_by_size",
        "Shell conditions of adult males, by width",
        "first_year last_year polygon width_mm",
        columns={"shell_{code}": Unit.FRACTION},
    ),
    _table("bitter_crab", "Bitter crab disease among the crabs examined", f"{_IN} sex"),
    _table("bitter_crab_index", "Bitter crab disease among new-shelled adolescent males", _BY_SIZE),
    _table("mature_females", "The number of mature females", _IN, Unit.CRABS, _PER_KM2),
    _table("egg_production", "Potential egg production", _IN, Phrase("eggs"), {"per_km2": Phrase("eggs per km²")}),
    _table("clutch_fullness", "Full clutches", _IN, columns={"full_share full_share_smoothed": Unit.FRACTION}),
    _table("all_crab_biomass", "The biomass of all crabs", _IN, "t", {"per_km2": "t/km²"}),
    _table(
        "female_classing",
        "How the females were classed as mature or not",
        "year",
        columns={
            "with_eggs presumed_immature new_adults new_adults_without_eggs": Unit.COUNT,
            "by_eggs_alone": Unit.TEXT,
        },
    ),
    _table(
        "size_at_maturity",
        "The widths at which half, a third and two thirds make their terminal moult",
        f"{_IN} sex",
        "mm",
        {"one_third_{measure} two_thirds_{measure} near_half_{end}": "mm", "fits_own_crabs": Unit.TEXT},
    ),
    _table(
        "terminal_moult",
        "Terminal moults by width, and their fitted chance",
        f"{_IN} sex width_mm",
        columns={"terminal": Unit.COUNT, "fitted": Unit.FRACTION},
    ),
    _table(
        "terminal_moult_terms",
        "The terms of each model of the terminal moult",
        "sex polygons term",
        columns={"polygons": Unit.TEXT, "coefficients": Unit.COUNT, "edf smoothing": Unit.NONE}
        | {"sd": Unit.OF_PARAMETER, "deviance_explained": Unit.FRACTION},
    ),
    _table(
        "total_mortality",
        "Total annual mortality of exploitable crabs",
        _IN,
        columns={
            "mortality mortality_smoothed": Unit.FRACTION,
            "old exploitable_before": Phrase("t or crabs, by category"),
        },
    ),
    _table(
        "centre_of_gravity",
        "The mean position of each category",
        _OF,
        columns={"x_se_km y_se_km": "km", "longitude latitude": Unit.DEGREES, "depth_m": "m", "inertia_km2": "km²"},
    ),
    _table("area_occupied", "The area in which each category was caught", _OF, "km²", {"{kind}_km2": "km²"}),
    _table("crab_depth", "The depth at which each category was caught", _OF, "m", {"{measure}_m": "m"}),
    _table("crab_temperature", "The temperature at which each category was caught", _OF, "°C", {"{measure}_c": "°C"}),
    _table("thermal_habitat", "Cold bottom", _IN, columns={"mean_temperature_c": "°C", "{kind}_km2": "km²"}),
    _table("species_occurrence", "The share of tows with each species", f"{_IN} species"),
    _table(
        "species_richness",
        "Species in a tow, and in all",
        _IN,
        Phrase("species per tow"),
        {"species_per_tow": Phrase("species per tow"), "species": Unit.COUNT},
    ),
    _table("species_lapses", "Codes that are missing from a whole year", "year species"),
    _table("species_names", "The name of each code", "species", columns={"english french": Unit.TEXT}),
    _table(
        "species_map",
        "The density of other species in each square",
        "year role species x_km y_km",
        columns={"role": Unit.TEXT, "per_km2": Phrase("number per km²")},
    ),
    _table(
        "species_ordination",
        "The species' coordinates in the correspondence analysis",
        "species",
        columns={"axis_1 axis_2": Unit.NONE, "occurrence": Unit.FRACTION},
    ),
    _table(
        "species_ordination_axes",
        "The axes of the correspondence analysis",
        "axis",
        columns={"inertia correlation_with_{gradient}": Unit.NONE, "inertia_share": Unit.FRACTION},
    ),
    _table(
        "species_ordination_tows",
        "The tows' scores in the correspondence analysis",
        "tow",
        columns={"tow": Unit.TEXT, "depth_m": "m", "bottom_temperature_c": "°C", "axis_1 axis_2": Unit.NONE},
    ),
    _table("species_crab_model", "The change in log crab density where a species is caught", "species", Unit.NONE),
    _table(
        "stomach_contents",
        "Crab in predators' stomachs",
        f"{_IN} predator",
        columns={"stomachs with_crab": Unit.COUNT, "weight_share weight_share_se": Unit.FRACTION},
    ),
    _table("predation", "The crab eaten", _IN, columns={"{amount}_t": "t", "{measure}_index": Unit.FRACTION}),
    _table(
        "predation_by_rate",
        "The crab eaten at each rate",
        f"{_IN} rate",
        columns={"rate": Unit.TEXT, "consumption_t": "t"},
    ),
    _table(
        "tag_movements",
        "Each recapture",
        "tag release_date recapture_date",
        columns={"tag release_date recapture_date first": Unit.TEXT, "distance_km": "km"}
        | {"days": Phrase("days"), "km_per_month": Phrase("km per month")},
    ),
    _table(
        "tag_summary",
        "First recaptures, by year of release",
        "released",
        columns={"released": Unit.TEXT, "tags": Unit.COUNT, "{measure}_km": "km"}
        | {"mean_days max_days": Phrase("days"), "km_per_month": Phrase("km per month")},
    ),
    _table("nao", "The North Atlantic Oscillation", "year", columns={"nao nao_smoothed nao_lagged": Unit.NONE}),
    _table(
        "nao_model",
        "The effects of climate and exploitation on biomass",
        "polygon term",
        Phrase("t for each unit of the term"),
        {"se_autocorrelated": Phrase("t for each unit of the term"), "residual_autocorrelation nao_sd": Unit.NONE},
    ),
    _table(
        "nao_model_fit",
        "Biomass as fitted from climate and exploitation",
        _IN,
        "t",
        {"{amount}_t": "t", "nao_lagged nao_standardised": Unit.NONE, "exploitation_rate": Unit.FRACTION},
    ),
    _table(
        "nao_cross_correlations",
        "The correlation of biomass with each driver",
        "polygon driver lag_years",
        columns={"driver": Unit.TEXT, "lag_years": Unit.YEAR, "correlation chance_limit": Unit.NONE},
    ),
    _table(
        "ordination_anomalies",
        "The yearly indicators, standardised",
        "year indicator",
        columns={"value": Phrase("that of the indicator"), "anomaly": Phrase("standard deviations")},
    ),
    _table("ordination_loadings", "The indicators' loadings", "indicator axis", columns={"loading": Unit.NONE}),
    _table("ordination_scores", "Yearly scores", "year axis", columns={"score": Unit.NONE, "coverage": Unit.FRACTION}),
    _table("ordination_axes", "The axes", "axis", columns={"eigenvalue": Unit.NONE, "variance_share": Unit.FRACTION}),
    _table(
        "indicators_left_out",
        "What could not be estimated, and why",
        "part reason subject year",
        columns={"part reason subject detail": Unit.TEXT},
    ),
    Table(
        "indicators_quality",
        "What became of each row read",
        "file outcome reason",
        {"file": Unit.TEXT} | ACCOUNT_COLUMNS,
    ),
]

FEMALES_CLASSED = Check(
    "females_classed",
    Phrase("Females were classed as mature or not; otherwise the category's total is too low"),
    Phrase("Supply that year's egg records or abdomen widths."),
    1,
    passes=ge,
)
# In the Gulf, missing this share of new adults raises the size at maturity by about half a millimetre.
NEW_ADULTS_WITHOUT_EGGS = Check(
    "new_adults_without_eggs",
    Phrase("Share of new-shelled adult females without an egg record"),
    Phrase("Supply abdomen widths, or set indicators.unclassed_females: unclassed."),
    0.05,
)
CONVERGED = Check(
    "converged", Phrase("The fit converged"), Phrase("Lower the bases in indicators.size_at_maturity."), 1, passes=ge
)
MATURITY_MISFIT = Check(
    "maturity_misfit",
    Phrase("Gap between the curve of maturity and the year's own crabs, in standard errors"),
    Phrase("Set indicators.size_at_maturity.separate_polygons, or raise its bases."),
)
CODES_THAT_LAPSE = Check(
    "species_codes_that_lapse",
    Phrase("Common species whose code is missing from a whole year"),
    Phrase("Give each species one code in all years, or list its codes in indicators.species.exclude."),
    0,
)
_LONGER_SERIES = Phrase("Leave out the indicators that share few years with the others.")
# Negative eigenvalues measure how far the pairwise correlations contradict each other.
NEGATIVE_EIGENVALUES = Check("negative_eigenvalue_share", Phrase("Share of negative eigenvalues"), _LONGER_SERIES, 0.1)
PAIRS_WITHOUT_CORRELATION = Check(
    "pairs_without_correlation", Phrase("Share of pairs of indicators without a correlation"), _LONGER_SERIES, 0.25
)
