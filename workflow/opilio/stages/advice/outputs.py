"""The advice stage's tables and checks, by the harvest rule or by the three metrics."""

from operator import ge

from opilio.base.checks import HINDCAST_SKILL
from opilio.base.language import Phrase
from opilio.base.outputs import Check, Table, Unit

TITLES = {"advice": Phrase("Advice")}

_YEAR = {"fishing_year": Unit.YEAR}
_ESTIMATE = {"division metric unit": Unit.TEXT, "estimate se lower upper": Unit.OF_ROW}
_PAST = _ESTIMATE | {"year": Unit.YEAR, "observed": Unit.OF_ROW}
_JUDGED = _YEAR | _ESTIMATE | {"limit upper_reference": Unit.OF_ROW, "side zone": Unit.TEXT}
_JUDGED |= {"p_beyond_limit extrapolation": Unit.FRACTION}

TABLES = [
    Table(
        "advice",
        "Status, and the harvest rule's quota",
        "stock fishing_year",
        _YEAR
        | {"stock status source": Unit.TEXT, "metrics_known metrics_beyond_limit": Unit.COUNT}
        | {"biomass_t biomass_lower_t biomass_upper_t residual_t tac_t landings_t": "t"}
        | {"exploitation_rate realised_rate": Unit.FRACTION}
        | {"p_above_flim p_realised_above_flim p_below_blim p_below_busr": Unit.FRACTION},
    ),
    Table(
        "landings_and_quotas",
        "The landings, the quota that was set and the rule's",
        "fishing_year",
        _YEAR | {"landings_t tac_set_t rule_quota_t": "t", "landings_assumed": Unit.TEXT},
    ),
    Table(
        "zone_quotas",
        "The rule's quota, shared among zones",
        "fishing_year polygon",
        {"fishing_year share_survey_year": Unit.YEAR, "polygon": Unit.TEXT, "quota_t": "t"}
        | {"biomass_share exploitation_rate": Unit.FRACTION},
    ),
    Table("advice_metrics", "The metrics that give the status", "division fishing_year metric", _JUDGED),
    Table(
        "advice_projections",
        "Catch rates and discards under each scenario",
        "division fishing_year metric scenario exploitation_index",
        _JUDGED | {"scenario": Unit.TEXT, "exploitation_index": Unit.FRACTION, "landings_t": "t"},
    ),
    Table("advice_series", "Observed and fitted metrics", "year division metric", _PAST | {"observed_se": Unit.OF_ROW}),
    Table("advice_hindcasts", "Projections of past years", "year division metric", _PAST | {"no_change": Unit.OF_ROW}),
    Table(
        "advice_models",
        "The terms of the models of catch rates and discards",
        "metric term",
        {"metric term unit": Unit.TEXT, "edf": Unit.NONE, "sd residual_sd": Unit.OF_ROW}
        | {"rows": Unit.COUNT, "deviance_explained": Unit.FRACTION},
    ),
    Table(
        "advice_left_out",
        "What could not be fitted or projected, and why",
        "metric division year reason column",
        {"metric division reason column": Unit.TEXT, "year": Unit.YEAR},
    ),
]

_SUPPLY = Phrase("See advice_left_out.csv for what is missing. Supply it, or drop that predictor from advice.metrics.")
_SIMPLIFY = Phrase("Lower advice.metrics.basis_size, or drop a predictor.")

QUOTA_WHILE_CRITICAL = Check(
    "quota_while_critical",
    Phrase("The rule's quota for a stock that is critical, in t"),
    Phrase("The rule does not read residual biomass. Weigh a closure, or revise advice.harvest_rule."),
    0,
)
LANDINGS_BEYOND_BIOMASS = Check(
    "landings_beyond_biomass",
    Phrase("Landings beyond the biomass that was fished, in t"),
    Phrase("Check that the landings and the biomass have one unit and cover the same area."),
)
LARGEST_HARVEST_RATE = Check(
    "largest_harvest_rate",
    Phrase("Largest share of the biomass that was landed in a year"),
    Phrase("Check that both are in tonnes, or lower limits.smallest_harvest_rate."),
    passes=ge,
)
LANDINGS_OVER_TAC = Check(
    "landings_over_tac",
    Phrase("Landings over the quota that was set"),
    Phrase("Check the years and areas of both tables, or raise limits.part_over_whole."),
)
RESIDUAL_OVER_COMMERCIAL = Check(
    "residual_over_commercial",
    Phrase("Residual biomass over the commercial biomass that it is part of"),
    Phrase("Look for swapped columns or categories. Parts that are estimated apart can pass their whole by chance."),
)
POINT_OFF_SCALE = Check(
    "reference_point_off_scale",
    Phrase("Times by which a reference point is off the largest biomass"),
    Phrase("Give this stock's own points, in tonnes, or raise limits.reference_point_factor."),
)
ZONES_OVER_WHOLE = Check(
    "zones_over_whole",
    Phrase("The zones' biomass over that of the whole stock"),
    Phrase("Check that the zones lie in biomass.polygon and do not overlap, or raise limits.part_over_whole."),
)
FITTED = Check("fitted", Phrase("The model could be fitted"), _SUPPLY, 1, passes=ge)
CONVERGED = Check("converged", Phrase("The fit converged"), _SIMPLIFY, 1, passes=ge)
COVERAGE_95 = Check("coverage_95", Phrase("Coverage of the 95% intervals"), _SIMPLIFY, passes=ge)
METRICS_KNOWN = Check("metrics_known", Phrase("Metrics known, of three"), _SUPPLY, 3, passes=ge)
EXTRAPOLATION = Check(
    "extrapolation",
    Phrase("Distance of a predictor beyond its fitted range, as a share of that range"),
    Phrase("The model has seen no such year. Read the status beside the latest observed value."),
)
SHARED = [HINDCAST_SKILL]
