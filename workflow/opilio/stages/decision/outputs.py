"""The decision stage's tables and checks."""

from operator import ge

from opilio.base.checks import HINDCAST_SKILL
from opilio.base.language import Phrase
from opilio.base.outputs import Check, Table, Unit
from opilio.stages.recruitment.outputs import RISK_COLUMNS

TITLES = {"decision": Phrase("Decision table")}

TABLES = [
    Table(
        "decision_table",
        "The stock after the coming fishery, by scenario and catch",
        "scenario fishing_year catch_t",
        {"scenario is_rule": Unit.TEXT, "catch_t expected_biomass_t expected_residual_t": "t"}
        | {"biomass_lower_t biomass_upper_t": "t", "exploitation_rate": Unit.FRACTION, **RISK_COLUMNS},
    ),
    Table(
        "decision_scenarios",
        "What each scenario supposes of survival and recruitment",
        "scenario fishing_year",
        {"scenario recruitment_source": Unit.TEXT, "fishing_year survival_first_year survival_last_year": Unit.YEAR}
        | {"biomass_t recruitment_t recruitment_sd_t": "t", "survival survival_sd": Unit.FRACTION}
        | {"recruitment_lower_t recruitment_upper_t": "t"},
    ),
    Table(
        "decision_forecasts",
        "Each forecast of recruitment, with its hindcasts' score and the risk that it gives",
        "method",
        {"method chosen": Unit.TEXT, "year first_hindcast_year last_hindcast_year": Unit.YEAR}
        | {"recruitment_t recruitment_sd_t": "t", "hindcasts misses": Unit.COUNT}
        | {"mean_absolute_log_error standard_error_of_gap": Unit.NONE, "p_below_busr": Unit.FRACTION},
    ),
    Table(
        "decision_uncertainty",
        "How far each source of uncertainty moves the rule's quota and the risks of the catch",
        "kind source",
        {"source kind": Unit.TEXT, "catch_t quota_low_t quota_high_t": "t"}
        | {"p_below_blim_low p_below_blim_high p_below_busr_low p_below_busr_high risk_range": Unit.FRACTION},
    ),
]
SHARED = [HINDCAST_SKILL]
HINDCASTS_TO_CHOOSE = Check(
    "hindcasts_to_choose",
    Phrase("Surveys on which the forecasts were compared"),
    Phrase("So few may pick a forecast by luck. Raise recruitment.hindcasts and population.hindcasts."),
    8,
    passes=ge,
)
