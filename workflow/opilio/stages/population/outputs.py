"""The population stage's tables and checks."""

from operator import gt

from opilio.base.checks import HINDCAST_SKILL, SAMPLER_CHECKS
from opilio.base.language import Phrase
from opilio.base.outputs import Check, Table, Unit

TITLES = {"population": Phrase("Population model")}

_SPREAD = "mean sd lower median upper"
_MILLIONS = Phrase("millions of crabs")
TABLES = [
    Table(
        "population_years",
        "Biomass on the survey's scale and absolute, and the mortality of commercial crab",
        "quantity year",
        {"year": Unit.YEAR, "quantity unit source": Unit.TEXT, f"{_SPREAD} observed": Unit.OF_ROW},
    ),
    Table(
        "population_stages",
        "The 16 stages of males, as surveyed and fitted",
        "year stage",
        {"year": Unit.YEAR, "stage": Unit.TEXT, f"{_SPREAD} observed observed_se": _MILLIONS},
    ),
    Table(
        "population_kriged_stages",
        "The kriged stages beside those of the user's table",
        "year stage",
        {"year": Unit.YEAR, "stage": Unit.TEXT, "ratio": Unit.RATIO}
        | {"kriged_million kriged_se_million table_million table_se_million": _MILLIONS},
    ),
    Table(
        "population_parameters",
        "Catchability, selectivity, vessel effects, average rates and their spreads",
        "parameter",
        {"parameter": Unit.TEXT, _SPREAD: Unit.OF_PARAMETER},
    ),
    Table(
        "population_forecast",
        "What the coming surveys will estimate, by each method",
        "method year quantity",
        {"method quantity": Unit.TEXT, "year": Unit.YEAR, f"{_SPREAD} catch_t true_sd": "t"},
    ),
    Table(
        "population_hindcasts",
        "Each method's past forecasts against the surveys that followed",
        "method last_survey year quantity",
        {"method quantity observed_source": Unit.TEXT, "last_survey year": Unit.YEAR}
        | {"forecast lower upper observed": "t"},
    ),
    Table(
        "population_skill",
        "The hindcasts' errors and misses, with every method scored on the same surveys",
        "comparison quantity years_ahead method",
        {"comparison quantity method": Unit.TEXT, "years_ahead first_year last_year": Unit.YEAR}
        | {"forecasts misses": Unit.COUNT, "mean_absolute_log_error mean_log_error": Unit.NONE},
    ),
]

SHARED = [*SAMPLER_CHECKS, HINDCAST_SKILL]
SCALE_FROM_PRIORS = Check(
    "scale_from_priors",
    Phrase("Share of what is known of the stock's scale that comes from the priors"),
    Phrase(
        "Do not rely on catchability, mortality or absolute biomass unless you can defend population.catchability and "
        "population.natural_mortality. Forecasts and biomass on the survey's scale hardly depend on them."
    ),
    0.5,
)
BEATS_RATIO = Check(
    "beats_ratio",
    Phrase("Error of past forecasts over that of the plain ratio"),
    Phrase("The plain ratio has forecast recruitment better than this model: prefer it for the coming year."),
    1,
)
INTERVAL_MISSES = Check(
    "interval_misses",
    Phrase("Surveys outside the 95% interval of their forecast"),
    Phrase(
        "The forecasts are surer than they should be. Look for a change of vessel or of method in the years missed."
    ),
)
_LONGER_HINDCASTS = Phrase("Raise population.hindcast_draws.")
HINDCAST_ESS = Check("hindcast_ess", Phrase("Effective sample size of a hindcast"), _LONGER_HINDCASTS, 50, passes=gt)
HINDCAST_DIVERGENCES = Check(
    "hindcast_divergences",
    Phrase("Share of a hindcast's transitions that diverged"),
    Phrase("Raise the stage's target_accept."),
    0.02,
)
SHORT_CHAIN_AGREES = Check(
    "short_chain_agrees",
    Phrase("Relative gap between the forecasts of the hindcasts' short chain and of the full fit"),
    _LONGER_HINDCASTS,
    0.05,
)
KRIGED_STAGE_GAP = Check(
    "kriged_stage_gap",
    Phrase("Typical gap between the kriged stage and the table's, in standard errors"),
    Phrase("See that population.stages and biomass.polygon define the stage and the area as the table does."),
    1,
)
