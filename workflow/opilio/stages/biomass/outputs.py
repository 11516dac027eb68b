"""The biomass stage's tables and checks. The limits are wide, because catches are far from normal."""

from operator import ge

from opilio.base.language import Phrase
from opilio.base.outputs import Check, Table, Unit
from opilio.stages.survey import outputs as survey

TITLES = {"biomass": Phrase("Survey biomass")}

_SQUARED = Phrase("(t/km²)² or (crabs/km²)², by category")
_YEAR = {"year": Unit.YEAR}
_SERIES = _YEAR | {"category": Unit.TEXT}
_ESTIMATE = _SERIES | {"estimate se lower upper": Unit.OF_ROW, "unit": Unit.TEXT}
_TOTAL = _ESTIMATE | {"polygon estimator": Unit.TEXT, "area_km2": "km²", "tows": Unit.COUNT}
_LAG = _SERIES | {"lag": Unit.LABEL, "distance_km": "km", "pairs": Unit.COUNT}
_LEFT_OUT = _SERIES | {"estimator": Unit.TEXT, "x_km y_km": "km", "observed predicted": Unit.DENSITY}
_LEFT_OUT |= {"variance": _SQUARED, "standardised_error": Unit.NONE}
_TRAPS = _YEAR | {"polygon mesh": Unit.TEXT}
_TRAPPED = _TRAPS | {"crabs": Unit.COUNT, "crabs_per_trap": Phrase("crabs per trap")}

TABLES = [
    *survey.TABLES,
    Table("biomass", "The chosen estimator's totals", "year category polygon", _TOTAL | {"source": Unit.TEXT}),
    Table("biomass_estimators", "Every estimator's totals", "year category polygon estimator", _TOTAL),
    Table(
        "variogram_lags",
        "Each survey's empirical variograms",
        "year category direction lag",
        _LAG | {"direction": Unit.TEXT, "semivariance variance": _SQUARED, "lag_width_km": "km"},
    ),
    Table("variograms", "The variograms as fitted", "year category lag", _LAG | {"annual averaged fitted": _SQUARED}),
    Table(
        "variogram_models",
        "The parameters of the fitted variograms",
        "year category",
        _SERIES
        | {"shape": Unit.TEXT, "nugget partial_sill": _SQUARED, "range_km": "km"}
        | {"slope_per_km": Phrase("(t/km²)² or (crabs/km²)², by category, per km")}
        | {"nugget_of_totals": _SQUARED, "drift": Unit.TEXT},
    ),
    Table("cross_validation", "Each tow left out", "year category estimator tow", _LEFT_OUT | {"tow": Unit.TEXT}),
    Table("trap_cross_validation", "Each set left out", "year category estimator set", _LEFT_OUT | {"set": Unit.TEXT}),
    Table(
        "ogmap_widths",
        "The kernels of Ogmap and OgTrap, and their errors in cross-validation",
        "year category estimator",
        _SERIES
        | {"estimator": Unit.TEXT, "horizontal_km": "km", "vertical_root_m": "√m", "shape": Unit.NONE}
        | {"tows": Unit.COUNT, "mean_error root_mean_square_error": Unit.DENSITY},
    ),
    Table(
        "strap_strata",
        "STRAP's total in the whole of each stratum",
        "year category stratum",
        _SERIES
        | {"stratum unit flag": Unit.TEXT, "area_km2": "km²", "tows": Unit.COUNT}
        | {"mean": Unit.DENSITY, "estimate se": Unit.OF_ROW},
    ),
    Table(
        "strap_coverage",
        "How well the sampled strata cover each polygon",
        "year polygon",
        _YEAR
        | {"polygon": Unit.TEXT, "unsampled_share single_tow_share": Unit.FRACTION, "tows_in_no_stratum": Unit.COUNT},
    ),
    Table(
        "trap_catch_rates",
        "The trap survey's catch per trap",
        "year polygon mesh category shell",
        _TRAPPED | _ESTIMATE | {"shell": Unit.TEXT, "sets traps": Unit.COUNT},
    ),
    Table(
        "trap_sizes",
        "Males per trap, by the lower edge of their width class",
        "year polygon mesh group width_mm",
        _TRAPPED | {"group": Unit.TEXT, "width_mm": "mm"},
    ),
    Table(
        "trap_bitter_crab",
        "Bitter crab disease in the trap survey",
        "year polygon mesh sex",
        _TRAPS | {"sex": Unit.TEXT, "infected examined sets": Unit.COUNT, "prevalence se": Unit.FRACTION},
    ),
]

SURVEY_CHECKS = survey.CHECKS

_KEEP_TOWS = Phrase("See in quality.csv whether survey.keep_tows leaves out tows that should count.")
_CHECK_TOW = Phrase("Check that tow's swept area and catch. If they are right, the total is less sure than it looks.")
_REFIT = Phrase("Look for a wild tow in cross_validation.csv, and reconsider biomass.variogram or the kernel's widths.")
_NO_DRIFT = Phrase("Check the bathymetry, or krige without depth: set biomass.kriging.estimator to ok.")
_SUIT_LAGS = Phrase("Set biomass.variogram.lag_width_km to auto, or raise biomass.variogram.lags.")
_JOIN_STRATA = Phrase("Check that region.strata covers the polygon, and join the strata that have few tows.")

# With fewer, the other checks cannot tell a good map from a bad one.
TOWS = Check("tows", Phrase("Tows in the survey"), _KEEP_TOWS, 30, passes=ge)
UNSURVEYED_SHARE = Check(
    "unsurveyed_share",
    Phrase("Share of the grid far from any tow"),
    Phrase("Limit region.polygons to the ground that is surveyed."),
    0.1,
)
AREA_NOT_COVERED = Check(
    "area_not_covered",
    Phrase("Share of the area that this year's stations do not cover"),
    Phrase(
        "The survey covered less than the region, so mapped totals are extrapolated there. Compare this year with "
        "others only in a polygon that it covers, or list it in survey.missing_years."
    ),
    0.1,
)
# With most of the catch in one tow, the total is little more than that tow, and its interval a guess.
LARGEST_TOW_SHARE = Check("largest_tow_share", Phrase("Share of the catch in the largest tow"), _CHECK_TOW, 0.5)
ODD_TOW_INFLUENCE = Check(
    "odd_tow_influence", Phrase("Change in a total without an odd tow, in standard errors"), _CHECK_TOW, 1
)
# Two lags for each of nugget, sill and range.
VARIOGRAM_LAGS = Check("variogram_lags", Phrase("Lags in the variogram"), _SUIT_LAGS, 6, passes=ge)
# A square grid has only five distances within three steps, too few for those six lags.
VARIOGRAM_REACH = Check(
    "variogram_reach", Phrase("Reach of the variogram's lags, in station spacings"), _SUIT_LAGS, 3, passes=ge
)
# A wider first lag pools a station's neighbours with theirs.
LAG_WIDTH = Check(
    "lag_width",
    Phrase("Width of a lag, in station spacings"),
    Phrase("Set biomass.variogram.lag_width_km to auto."),
    1.5,
)
# Even normal catches give the semivariance of ten pairs a CV of 45%.
NUGGET_IDENTIFIED = Check(
    "nugget_identified",
    Phrase("Pairs of tows under half a station spacing apart, which identify the nugget"),
    Phrase(
        "Few tows were close together, so the survey's error is itself uncertain. By default the interval is widened "
        "to allow for that. The estimate is unchanged, and so is a quota set from it."
    ),
    10,
    passes=ge,
)
# Chance passes 4 less than once in 10,000.
LEFT_OUT_BIAS = Check("cross_validation_bias", Phrase("Cross-validation bias, in standard errors"), _REFIT, 4)
# Guessing another tow at random scores 2.
LEFT_OUT_ERROR = Check(
    "cross_validation_error", Phrase("Cross-validation error over the variance of the tows"), _REFIT, 2
)
# Standardised errors should have a spread of 1. Allow a factor of two each way.
SPREAD_LIMITS = [
    Check("variance_not_understated", Phrase("Spread of standardised errors, upper limit"), _REFIT, 2),
    Check("variance_not_overstated", Phrase("Spread of standardised errors, lower limit"), _REFIT, 0.5, passes=ge),
]
# Kriging smooths, so a node far above every tow is the depth drift running away.
LARGEST_NODE = Check(
    "largest_node_over_largest_tow", Phrase("Largest mapped density over the largest tow's"), _NO_DRIFT, 2
)
# Beyond 2, it outweighs the whole interval.
NEGATIVES_ZEROED = Check(
    "negatives_zeroed", Phrase("Effect of zeroing negative densities, in standard errors"), _NO_DRIFT, 2
)
# As for a whole survey. In the self-test, kriging's 95% interval covers 87% in a rich zone with about 25 tows.
TOWS_FOR_KRIGED_INTERVAL = Check(
    "tows_for_kriged_interval",
    Phrase("Fewest tows in the polygon; under the limit, kriging's interval is too narrow"),
    Phrase("Set biomass.zone_estimator, or biomass.estimator for the whole area, to conditional_simulation."),
    30,
    passes=ge,
)
TOWS_IN_STOCK = Check(
    "tows_in_stock",
    Phrase("Tows or sets in the stock"),
    Phrase("Its total borrows from the other stocks. Give it little weight, or take it out of the estimator's stocks."),
    passes=ge,
)
# With this share of the variance missing, a 95% interval is a 90% one: 1 − (1.645 ÷ 1.96)².
REDRAWN_VARIANCE_LOST = Check(
    "redrawn_variance_lost",
    Phrase("Share of the variance that Ogmap's redrawn bounds miss"),
    Phrase("Set bounds to corrected in biomass.ogmap or biomass.trap_survey.ogtrap."),
    0.3,
)
TOWS_IN_STRATA = Check("tows_in_strata", Phrase("Tows inside the strata"), _JOIN_STRATA, 2, passes=ge)
UNSAMPLED_STRATA = Check(
    "strata_unsampled_share",
    Phrase("Share of the area in no sampled stratum"),
    Phrase(
        "STRAP's total covers less than the polygon, so do not compare it with a full survey's. Check the strata's "
        "areas and their unit, and join the strata that have few tows."
    ),
)
# Outlines and official areas differ by a few percent.
STRATA_OVER_POLYGON = Check(
    "strata_area_over_polygon",
    Phrase("Area of the strata counted for the polygon, over its own"),
    Phrase("Check the strata's areas and their unit, or give their shapes in region.strata."),
    1.1,
)
SINGLE_TOW_STRATA = Check("strata_single_tow_share", Phrase("Share of the area in strata with one tow"), _JOIN_STRATA)
EFFECTIVE_DRAWS = Check(
    "effective_draws",
    Phrase("Effective number of draws"),
    Phrase("Raise biomass.conditional_simulation.longer_draws."),
    50,
    passes=ge,
)
LARGE_MESH_STATIONS = Check(
    "large_mesh_stations",
    Phrase("Stations with large-mesh traps"),
    Phrase("OgTrap gives no total for that year. Check biomass.trap_survey.mesh_codes."),
    3,
    passes=ge,
)
# About one standard error of a yearly total, and several times what the same method gives on the same tows.
PUBLISHED_OFFSET = Check(
    "published_offset",
    Phrase("Relative gap between the published series and ours, in the years that have both"),
    Phrase("Check that biomass.published is for the same crabs and area, or set biomass.fill_missing_years to false."),
    0.1,
)
