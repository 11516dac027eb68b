"""The recruitment stage's tables and checks."""

from operator import lt

from opilio.base.checks import HINDCAST_SKILL, RHAT, SAMPLER_CHECKS
from opilio.base.language import Phrase
from opilio.base.outputs import Check, Table, Unit

TITLES = {"recruitment": Phrase("Recruitment forecast")}

_SPREAD = "mean sd lower median upper"
_FORECAST = {"year": Unit.YEAR, _SPREAD: "kt", "unit": Unit.TEXT}
RISK_COLUMNS = {"fishing_year": Unit.YEAR, "p_above_flim p_below_blim p_below_busr": Unit.FRACTION}
TABLES = [
    Table("recruitment_forecast", "Recruitment, R1, in the surveys to come", "year", _FORECAST),
    Table("biomass_forecast", "Commercial biomass after each year's quota", "year", _FORECAST | {"quota_t": "t"}),
    Table(
        "recruitment_stages",
        "Each stage and biomass, as surveyed, fitted and forecast",
        "quantity year",
        {"quantity unit forecast source": Unit.TEXT, "year": Unit.YEAR}
        | {f"{_SPREAD} observed observed_se": Unit.OF_ROW},
    ),
    Table(
        "recruitment_parameters",
        "The two models' parameters, and yearly survival",
        "parameter",
        {"parameter": Unit.TEXT, _SPREAD: Unit.OF_PARAMETER},
    ),
    Table(
        "recruitment_hindcasts",
        "Past forecasts against the surveys that followed",
        "quantity last_survey year",
        {"quantity within_50 within_95 unit": Unit.TEXT, "last_survey year years_ahead": Unit.YEAR}
        | {"observed no_change median lower upper": "kt"},
    ),
    Table(
        "recruitment_skill",
        "The hindcasts' error and coverage",
        "quantity years_ahead",
        {"quantity": Unit.TEXT, "years_ahead": Unit.YEAR, "forecasts": Unit.COUNT, "mae_kt no_change_mae_kt": "kt"}
        | {"mase": Unit.RATIO, "coverage_50 coverage_95": Unit.FRACTION},
    ),
    Table("risk", "The risks of each quota", "fishing_year quota_t", RISK_COLUMNS | {"quota_t": "t"}),
    Table(
        "risk_chosen",
        "The quotas that the forecast supposes",
        "fishing_year",
        RISK_COLUMNS | {"quota_t reported_biomass_t": "t"},
    ),
    Table(
        "risk_quotas",
        "The largest quota at each risk",
        "fishing_year reference_point risk",
        {"fishing_year": Unit.YEAR, "reference_point attainable": Unit.TEXT, "risk": Unit.FRACTION, "quota_t": "t"},
    ),
    Table(
        "recruitment_draws",
        "Joint draws of the coming season, as fitted and for each scenario with a survey bias",
        "scenario draw",
        {"scenario": Unit.TEXT, "draw": Unit.LABEL, "fishing_year": Unit.YEAR, "mean_survival": Unit.FRACTION}
        | {"opening_t unfished_t recruitment_t": "t"},
    ),
]

SHARED = [*SAMPLER_CHECKS, HINDCAST_SKILL]
RHAT_OVER_TIME = Check(
    "rhat_over_time",
    Phrase("Drift of the chains, R-hat"),
    Phrase("Raise recruitment.residual_batches, and look for an odd year in residual biomass or the landings."),
    RHAT.limit,
    passes=lt,
)
FUTURE_SURVIVAL = Check(
    "future_survival",
    Phrase("Yearly survival in the forecast"),
    Phrase("Look at the units of the landings, and at how much of the stock the survey sees."),
    1,
    passes=lt,
)
COST_OF_NO_INTERCEPT = Check(
    "cost_of_no_intercept",
    Phrase("Error of the stages' lines over that of lines with an intercept"),
    Phrase("Set recruitment.stage_scale so as to bring R1 to some tens of kt."),
    2,
    passes=lt,
)
