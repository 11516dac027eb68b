"""The tables and checks of the indicators."""

from operator import ge

from opilio.base.language import Phrase
from opilio.base.outputs import ACCOUNT_COLUMNS, Check, Table, Unit
from opilio.stages.survey import outputs as survey

TITLES = {"indicators": Phrase("Indicators")}

# The columns that have one unit wherever they stand.
_GLOSSARY = {
    "polygon polygons category sex maturity species predator indicator term tow role rate driver": Unit.TEXT,
    "tag release_date recapture_date first released english french by_eggs_alone fits_own_crabs": Unit.TEXT,
    "year first_year last_year lag_years": Unit.YEAR,
    "tows tows_with_it crabs females years terminal coefficients stomachs with_crab tags": Unit.COUNT,
    "with_eggs presumed_immature new_adults new_adults_without_eggs": Unit.COUNT,
    "instar shell_condition axis rank": Unit.LABEL,
    "share inertia_share variance_share occurrence coverage exploitation_rate": Unit.FRACTION,
    "p_value r_squared deviance_explained": Unit.FRACTION,
    "edf smoothing residual_autocorrelation nao_sd nao_lagged nao_standardised axis_1 axis_2": Unit.NONE,
    "longitude latitude": Unit.DEGREES,
    "days mean_days max_days": Phrase("days"),
    "km_per_month": Phrase("km per month"),
    "anomaly": Phrase("standard deviations"),
}
_UNITS = {name: unit for names, unit in _GLOSSARY.items() for name in names.split()}
_SUFFIXES = {"mm": "mm", "m": "m", "km": "km", "km2": "km²", "t": "t", "c": "°C"}


def _table(name: str, about: str, key: str, values: str = "", unit: str = Unit.FRACTION, **own_units: str) -> Table:
    """`unit` is that of the columns that neither the glossary nor a suffix explains."""
    columns = f"{key} {values}".split()
    units = {column: _UNITS.get(column, _SUFFIXES.get(column.rpartition("_")[2], unit)) for column in columns}
    return Table(name, about, key, units | own_units)


_IN, _BY_CATEGORY, _BY_SIZE = "year polygon", "year polygon category", "year polygon min_width_mm below_width_mm"
_ERROR = "se lower upper"
_SHARE, _TOTAL = f"tows crabs share {_ERROR}", f"tows crabs estimate {_ERROR}"
_DENSITY = {"values": "tows crabs se", "unit": Unit.CRABS_PER_KM2, "per_km2": Unit.CRABS_PER_KM2}
TABLES = [
    _table("size_frequencies", "Density by width", f"{_IN} sex maturity width_mm", **_DENSITY),
    _table("instars", "Density by instar", f"{_IN} sex maturity instar", **_DENSITY),
    _table("sex_ratio", "The share of females", f"{_IN} maturity", _SHARE),
    _table("sex_ratio_map", "The share of females in each square", "year maturity x_km y_km", _SHARE),
    _table("shell_condition", "The share in each shell condition", f"{_IN} sex maturity shell_condition", _SHARE),
    _table("old_shell", "The share of old shells among adult males", _BY_SIZE, _SHARE),
    _table(
        "old_shell_by_size",
        "Shell conditions of adult males, by width",
        "first_year last_year polygon width_mm",
        _SHARE + " shell_{code}",
    ),
    _table("bitter_crab", "Bitter crab disease among the crabs examined", f"{_IN} sex", _SHARE),
    _table("bitter_crab_index", "Bitter crab disease among new-shelled adolescent males", _BY_SIZE, _SHARE),
    _table("mature_females", "The number of mature females", _IN, _TOTAL, Unit.CRABS, per_km2=Unit.CRABS_PER_KM2),
    _table("egg_production", "Potential egg production", _IN, _TOTAL, Phrase("eggs"), per_km2=Phrase("eggs per km²")),
    _table("clutch_fullness", "Full clutches", _IN, f"tows females full_share {_ERROR} full_share_smoothed"),
    _table("all_crab_biomass", "The biomass of all crabs", _IN, _TOTAL, "t", per_km2="t/km²"),
    _table(
        "female_classing",
        "How the females were classed as mature or not",
        "year",
        "females with_eggs presumed_immature new_adults new_adults_without_eggs by_eggs_alone",
    ),
    _table(
        "size_at_maturity",
        "The widths at which half, a third and two thirds make their terminal moult",
        f"{_IN} sex",
        f"crabs width_mm {_ERROR} fits_own_crabs one_third_mm one_third_se_mm two_thirds_mm two_thirds_se_mm "
        "near_half_from_mm near_half_to_mm",
        "mm",
    ),
    _table("terminal_moult", "Terminal moults by width", f"{_IN} sex width_mm", "crabs terminal fitted"),
    _table(
        "terminal_moult_terms",
        "The terms of each model of the terminal moult",
        "sex polygons term",
        "coefficients edf smoothing deviance_explained",
        sd=Unit.OF_PARAMETER,
    ),
    _table(
        "total_mortality",
        "Total annual mortality of exploitable crabs",
        _IN,
        f"mortality {_ERROR} mortality_smoothed",
        **dict.fromkeys(["old", "exploitable_before"], Phrase("t or crabs, by category")),
    ),
    _table(
        "centre_of_gravity",
        "The mean position of each category",
        _BY_CATEGORY,
        "x_km y_km x_se_km y_se_km longitude latitude depth_m inertia_km2",
    ),
    _table(
        "area_occupied",
        "The area in which each category was caught",
        _BY_CATEGORY,
        f"area_km2 {_ERROR} share core_area_km2 surveyed_km2",
        "km²",
    ),
    _table(
        "crab_depth",
        "The depth at which each category was caught",
        _BY_CATEGORY,
        f"tows depth_m {_ERROR} p10_m median_m p90_m surveyed_m",
        "m",
    ),
    _table(
        "crab_temperature",
        "The temperature at which each category was caught",
        _BY_CATEGORY,
        f"tows temperature_c {_ERROR} p10_c median_c p90_c surveyed_c",
        "°C",
    ),
    _table("thermal_habitat", "Cold bottom", _IN, f"tows share {_ERROR} mean_temperature_c surveyed_km2 area_km2"),
    _table("species_occurrence", "Tows with each species", f"{_IN} species", "tows_with_it tows share lower upper"),
    _table(
        "species_richness",
        "Species in a tow, and in all",
        _IN,
        f"tows species_per_tow {_ERROR}",
        Phrase("species per tow"),
        species=Unit.COUNT,
    ),
    _table("species_lapses", "Codes that are missing from a whole year", "year species"),
    _table("species_names", "The name of each code", "species", "english french"),
    _table(
        "species_map",
        "The density of other species in each square",
        "year role species x_km y_km",
        "tows tows_with_it",
        per_km2=Phrase("number per km²"),
    ),
    _table("species_ordination", "The species in the correspondence analysis", "species", "axis_1 axis_2 occurrence"),
    _table(
        "species_ordination_axes",
        "The axes of the correspondence analysis",
        "axis",
        "inertia inertia_share correlation_with_depth correlation_with_temperature",
        Unit.NONE,
    ),
    _table("species_ordination_tows", "The tows' scores", "tow", "year depth_m bottom_temperature_c axis_1 axis_2"),
    _table(
        "species_crab_model",
        "The change in log crab density where a species is caught",
        "species",
        f"estimate {_ERROR} p_value tows r_squared",
        Unit.NONE,
    ),
    _table(
        "stomach_contents",
        "Crab in predators' stomachs",
        f"{_IN} predator",
        "stomachs with_crab share lower upper weight_share weight_share_se",
    ),
    _table(
        "predation",
        "The crab that predators eat",
        _IN,
        "predator_biomass_t unsampled_predators_t consumption_t lowest_t highest_t crab_biomass_t "
        "mortality_index lowest_index highest_index",
    ),
    _table("predation_by_rate", "The crab eaten at each consumption rate", f"{_IN} rate", "consumption_t"),
    _table("tag_movements", "Recaptures", "tag release_date recapture_date", "days distance_km km_per_month first"),
    _table(
        "tag_summary",
        "First recaptures, by year of release",
        "released",
        "tags mean_km se_km median_km max_km mean_days max_days km_per_month",
    ),
    _table("nao", "The North Atlantic Oscillation", "year", "nao nao_smoothed nao_lagged", Unit.NONE),
    _table(
        "nao_model",
        "The effects of climate and exploitation on biomass",
        "polygon term",
        f"estimate {_ERROR} p_value se_autocorrelated years r_squared residual_autocorrelation nao_sd",
        Phrase("t for each unit of the term"),
    ),
    _table(
        "nao_model_fit",
        "Biomass as fitted from climate and exploitation",
        _IN,
        "biomass_t response_t nao_lagged nao_standardised exploitation_rate fitted_t lower upper",
        "t",
    ),
    _table(
        "nao_cross_correlations",
        "The correlation of biomass with each driver",
        "polygon driver lag_years",
        "years correlation chance_limit",
        Unit.NONE,
    ),
    _table(
        "ordination_anomalies",
        "The yearly indicators, standardised",
        "year indicator",
        "anomaly rank",
        value=Phrase("that of the indicator"),
    ),
    _table("ordination_loadings", "Each indicator's loading on each axis", "indicator axis", "loading", Unit.NONE),
    _table("ordination_scores", "Each year's score on each axis", "year axis", "score coverage", Unit.NONE),
    _table("ordination_axes", "The axes of the indicators' ordination", "axis", "eigenvalue variance_share", Unit.NONE),
    _table("indicators_left_out", "What could not be estimated", "part reason subject year", "detail", Unit.TEXT),
    Table("indicators_quality", "The rows read", "file outcome reason", {"file": Unit.TEXT} | ACCOUNT_COLUMNS),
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
# Given here where there is no biomass stage to give them.
SURVEY_CHECKS = survey.CHECKS
