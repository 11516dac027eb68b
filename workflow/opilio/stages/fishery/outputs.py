"""The tables and checks of the fishery."""

from operator import ge

from opilio.base.language import Phrase
from opilio.base.outputs import Check, Table, Unit
from opilio.stages.logbooks.outputs import LOGBOOK_QUALITY

TITLES = {"fishery": Phrase("Fishery")}

_DAY = Phrase("day of the year")
_SEASON = {"year": Unit.YEAR, "division": Unit.TEXT}
_AREA, _WEEK, _PERIOD = {"area": Unit.TEXT}, {"week": Unit.WEEK}, {"period": _DAY}
_SCREENED = {"vessels": Unit.COUNT, "confidential": Unit.TEXT}
_EDGES = {"west east south north": Unit.DEGREES}

_CATCHES = {"landings_t": "t", "effort_traps records": Unit.COUNT, "cpue_kg_per_trap cpue_se": Unit.CPUE}
_YEARLY = _SEASON | _CATCHES | {"logged_t": "t", "logged_traps": Unit.COUNT, "source": Unit.TEXT}
_IN_SEASON = _SEASON | _CATCHES | _SCREENED
_MAPPED = {"year": Unit.YEAR, "cpue_standardised": Unit.CPUE} | _CATCHES | _EDGES
_WITHHELD = {"level": Unit.TEXT} | _SEASON | _AREA | _WEEK | _PERIOD
_CPUE = _SEASON | {"records": Unit.COUNT, "estimate se lower upper observed": Unit.CPUE, "unit": Unit.TEXT}
_DISCARDS = _SEASON | {"records": Unit.COUNT, "estimate se lower upper observed": Unit.FRACTION}
_SERIES = _SEASON | {"landings_t biomass_smoothed_t": "t", "median_fishing_day": _DAY}
_SERIES |= {"cpue_kg_per_trap cpue_standardised cpue_standardised_se weighted_cpue": Unit.CPUE}
_SERIES |= {
    "discards_standardised discards_standardised_se exploitation_index exploitation_index_smoothed": Unit.FRACTION
}
_SERIES |= {"combined_biomass_index": Unit.NONE, "exploitable_to_pre_recruit": Unit.RATIO}
_PARAMETERS = {"model parameter": Unit.TEXT, "estimate se": Unit.OF_PARAMETER}
_RECORDS = {"part outcome": Unit.TEXT, "rows": Unit.COUNT}
_LEFT_OUT = _SEASON | {"part reason": Unit.TEXT}

_OPENING = _SEASON | {"initial_cpue_kg_per_trap": Unit.CPUE}
_SURVEY = {"survey_year": Unit.YEAR, "survey_t": "t", "source": Unit.TEXT}
_DELURY = _OPENING | {"estimate se lower upper smoothed landings_t": "t", "unit": Unit.TEXT, "periods": Unit.COUNT}
_DELURY |= {"catchability_per_trap": Phrase("per trap haul"), "exponent": Unit.NONE}
_DEPLETING = _SEASON | _PERIOD | _SCREENED | {"cpue_kg_per_trap": Unit.CPUE, "used": Unit.TEXT}
_DEPLETING |= {"traps cumulative_traps": Unit.COUNT}
_PAIRED = _OPENING | _SURVEY | {"survey_cv": Unit.RATIO}
_EXPONENT = {"used estimate se lower upper": Unit.NONE, "estimated": Unit.TEXT}
_FACTORS = {
    "division survey": Unit.TEXT,
    "conversion_factor se lower upper lowest highest": Unit.RATIO,
    "years": Unit.COUNT,
}
_INDEX = _SEASON | _SURVEY | {"survey": Unit.TEXT, "biomass_t biomass_smoothed_t landings_t": "t"}
_INDEX |= {"estimate lower upper smoothed": Unit.FRACTION, "conversion_factor conversion_factor_cv": Unit.RATIO}

_SOFT = _SEASON | {"samples crabs soft_crabs": Unit.COUNT, "soft_share soft_share_se": Unit.FRACTION}
_COVERAGE = _SOFT | {"observed_t landings_t": "t", "observed_share": Unit.FRACTION}
_SCALED = _SEASON | {"estimate se lower upper": "t", "unit": Unit.TEXT, "share_of_landings": Unit.FRACTION}
_SCALED |= {"samples": Unit.COUNT}
_SIZES = _SEASON | {"shell_condition": Unit.LABEL, "width_mm": "mm", "crabs traps": Unit.COUNT, "legal": Unit.TEXT}
_SIZES |= {"crabs_per_trap": Phrase("crabs per trap")}
_CLOSURES = _SEASON | _EDGES | {"closure_date": Unit.TEXT, "threshold soft_share": Unit.FRACTION}
_PROTOCOL = _SEASON | {"cells_fished cells_observed cells_closed": Unit.COUNT, "first_closure": Unit.TEXT}


def _also_by_area(name: str, about: str, key: str, columns: dict[str, str]) -> list[Table]:
    by_area = Table(f"{name}_by_area", f"{about}, by area", f"year division area {key}", columns | _AREA | _SCREENED)
    return [Table(name, about, f"year division {key}", columns), by_area]


TABLES = [
    Table("fishery_divisions", "Landings, effort and CPUE", "year division", _YEARLY),
    Table("fishery_areas", "Landings, effort and CPUE by area", "year division area", _YEARLY | _AREA | _SCREENED),
    Table("fishery_weeks", "The logbooks by week", "year division area week", _IN_SEASON | _AREA | _WEEK),
    Table("fishery_periods", "The logbooks by period", "year division period", _IN_SEASON | _PERIOD),
    Table("fishery_area_periods", "Periods by area", "year division area period", _IN_SEASON | _AREA | _PERIOD),
    Table("fishery_cells", "The logbooks in the cells that may be shown", "year west south", _MAPPED),
    Table("fishery_withheld", "What too few vessels fished", "level year division area week period", _WITHHELD),
    Table("fishery_series", "The yearly series that the projections use", "year division", _SERIES),
    Table("fishery_parameters", "The mixed models' parameters", "model parameter", _PARAMETERS),
    Table("fishery_records", "What became of the records in each analysis", "part outcome", _RECORDS),
    Table("fishery_left_out", "What each analysis left out, and why", "part division year reason", _LEFT_OUT),
    Table("cpue_standardised", "Standardised CPUE", "year division", _CPUE),
    Table("discards_standardised", "The standardised share of the catch discarded", "year division", _DISCARDS),
    Table("delury_biomass", "Biomass at the start of the season", "year division", _DELURY),
    Table("delury_periods", "CPUE against cumulative effort", "year division period", _DEPLETING),
    Table("delury_surveys", "Each season's opening CPUE, and the survey before it", "year division", _PAIRED),
    Table("delury_exponent", "The power of biomass that CPUE follows", "", _EXPONENT),
    Table("delury_conversion", "Survey biomass over depletion biomass", "division survey", _FACTORS),
    Table("exploitation_index", "Landings over the last survey's biomass", "year division survey", _INDEX),
    *_also_by_area("observer_coverage", "The share of the landings observed", "", _COVERAGE),
    *_also_by_area("observer_sizes", "Males a trap, by shell and size", "shell_condition width_mm", _SIZES),
    *_also_by_area("discards", "Snow crab discarded", "kind", _SCALED | {"kind": Unit.TEXT}),
    *_also_by_area("bycatch", "Other species caught", "species", _SCALED | {"species": Unit.TEXT}),
    Table("soft_shell_weeks", "The share of soft shells by week", "year division week", _SOFT | _WEEK),
    Table("soft_shell_closures", "The cells that the protocol closes", "year division west south", _CLOSURES),
    Table("soft_shell_protocol", "Cells fished, observed and closed", "year division", _PROTOCOL),
    LOGBOOK_QUALITY,
]

_SAME_UNITS = Phrase("Check the units and divisions of both files, or raise fishery.max_logged_share.")
LOGGED_SHARE = Check("logged_share", Phrase("Logged catch over landings"), _SAME_UNITS)
OBSERVED_SHARE = Check("observed_share", Phrase("Observed catch over landings"), _SAME_UNITS)
BEST_LOGGED_SHARE = Check(
    "best_logged_share",
    Phrase("Logged catch over landings, in the best logged year"),
    Phrase("Check the units of both files, or lower fishery.min_logged_share."),
    passes=ge,
)
LARGEST_EXPLOITATION = Check(
    "largest_exploitation_index",
    Phrase("Largest exploitation index"),
    Phrase(
        "Check the units and areas of the landings and the surveys. If they are right, the survey sees only part of "
        "the stock."
    ),
    1,
)
FEWEST_VESSELS = Check(
    "fewest_vessels",
    Phrase("Fewest vessels behind a yearly total that is shown"),
    Phrase("Treat this division's totals as confidential, or join it to another."),
    passes=ge,
)
# A thousandth of the deviance is a thirtieth of a standard error.
DEVIANCE_TO_GAIN = Check(
    "deviance_to_gain",
    Phrase("Deviance still to be gained"),
    Phrase("The fit stopped short. Look for extreme records, or raise fishery.min_years."),
    1e-3,
)
DISPERSION = Check(
    "dispersion",
    Phrase("Dispersion of the residuals"),
    Phrase("Set fishery.standardised_discards.allow_overdispersion: true."),
)
POOLING_BIAS = Check(
    "pooling_bias",
    Phrase("Bias of discards without fishery.at_sea.weight_by_logbooks, in standard errors"),
    Phrase("Set fishery.at_sea.weight_by_logbooks: true."),
)
SLOPE_RATIO = Check(
    "slope_ratio", Phrase("Ratio of the depletion slopes"), Phrase("Set fishery.delury.random_slope: true.")
)
LANDINGS_OVER_BIOMASS = Check(
    "landings_over_biomass",
    Phrase("Landings over biomass"),
    Phrase("Check that season's landings and effort, or name it in fishery.delury.omit_years."),
    1,
)
EXPONENT_ESTIMATED = Check(
    "exponent_estimated",
    Phrase("The surveys give the exponent of CPUE; otherwise it is taken as 1"),
    Phrase("Supply more trawl surveys with their bounds, or give fishery.delury.exponent a number."),
    1,
    passes=ge,
)
_OTHER_EXPONENT = Phrase("Change fishery.delury.exponent. With trawl surveys, it can be estimated.")
CPUE_EXPONENT = Check(
    "cpue_exponent",
    Phrase("Gap between the assumed exponent of CPUE and the surveys', in standard errors"),
    _OTHER_EXPONENT,
)
POOR_SEASONS_STEEPER = Check(
    "poor_seasons_steeper",
    Phrase("Steeper depletion in poor seasons, a sign of hyperstability, in standard errors"),
    _OTHER_EXPONENT,
)
