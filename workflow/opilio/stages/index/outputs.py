"""The tables and checks of the abundance index."""

from operator import ge

from opilio.base.language import Phrase
from opilio.base.outputs import ACCOUNT_COLUMNS, Check, Table, Unit

TITLES = {"index": Phrase("Abundance index")}

_EFFECT = {"vessel relative_to": Unit.TEXT, "estimate cv lower upper": Unit.RATIO}
_MODEL_YEAR = {"model": Unit.TEXT, "year": Unit.YEAR}
TABLES = [
    Table(
        "index",
        "The area-weighted mean density",
        "model year",
        _MODEL_YEAR
        | {"estimate lower upper stratified_mean": Unit.OF_ROW, "cv": Unit.RATIO, "unit": Unit.TEXT}
        | {"tows unsampled_strata": Unit.COUNT, "unsampled_area_share": Unit.FRACTION},
    ),
    Table(
        "index_strata",
        "The density in each stratum",
        "model year stratum",
        _MODEL_YEAR
        | {"stratum status": Unit.TEXT, "tows crabs": Unit.COUNT, "cv": Unit.RATIO, "area_km2": "km²"}
        | {"estimate mean_of_tows": Phrase("that of the index")},
    ),
    Table(
        "index_vessels",
        "Each vessel's catchability against the next in its chain, and against the reference",
        "model vessel",
        _EFFECT
        | {
            "model": Unit.TEXT,
            "{measure}_to_reference": Unit.RATIO,
            "first_year last_year": Unit.YEAR,
            "tows": Unit.COUNT,
        },
    ),
    Table(
        "index_retrospective",
        "The catchabilities from the tows up to each year",
        "last_year vessel",
        _EFFECT | {"last_year": Unit.YEAR, "not_fitted": Unit.TEXT},
    ),
    Table(
        "index_parameters",
        "Night effects and dispersions",
        "model parameter survey",
        {"model parameter survey": Unit.TEXT, "estimate lower upper": Unit.OF_PARAMETER, "cv": Unit.RATIO},
    ),
    Table(
        "index_models",
        "Each model's fit, and the likelihood-ratio test",
        "model",
        {"model reference_vessel equal_vessels not_fitted": Unit.TEXT, "tows sites pairs parameters df": Unit.COUNT}
        | {"nll aic statistic": Unit.NONE, "p_value": Unit.FRACTION},
    ),
    Table(
        "index_residuals",
        "Each tow beside its expected catch",
        "model survey year site vessel",
        _MODEL_YEAR
        | {"survey stratum experiment vessel night": Unit.TEXT, "site": Unit.LABEL, "share": Unit.FRACTION}
        | {"count expected sd": Unit.CRABS, "offset residual": Unit.NONE},
    ),
    Table(
        "index_large_males",
        "The measured catches, and the share of large males fitted to them",
        "survey",
        {
            "survey form": Unit.TEXT,
            "mean_weight_kg": "kg",
            "number large_males": Unit.COUNT,
            "share lower upper": Unit.FRACTION,
        },
    ),
    Table(
        "index_quality",
        "What became of each row of the surveys",
        "survey file outcome reason",
        {"survey file": Unit.TEXT} | ACCOUNT_COLUMNS,
    ),
]

MAX_GRADIENT = Check(
    "max_gradient",
    Phrase("Largest gradient at the optimum"),
    Phrase("Look for a vessel or a period of the day with very few catches."),
    1e-4,
)
# Beyond this, an effect is not known to within a factor of seven.
LARGEST_EFFECT_CV = Check(
    "largest_effect_cv",
    Phrase("Largest CV of an effect"),
    Phrase("Add tows in which the vessels overlap, or list them in index.equal_vessels."),
    1.0,
)
# It is 1 when catches vary as the model says.
MEAN_SQUARED_RESIDUAL = Check(
    "mean_squared_residual",
    Phrase("Mean squared residual"),
    Phrase("Look for wild catches in index_residuals.csv."),
    2.0,
)
MODELS_NOT_ESTIMABLE = Check(
    "models_not_estimable",
    Phrase("Models that could not be estimated"),
    Phrase("Add a survey that spans the change of vessel to index.surveys."),
    0,
)
# Chance passes 4 less than once in 10,000.
CATCHABILITY_DRIFT = Check(
    "catchability_drift",
    Phrase("Trend in a vessel's catchability, in standard errors"),
    Phrase("Split the vessel's years where its gear changed, in the survey's key vessels."),
    4.0,
)
CRAB_IN_UNSAMPLED_STRATA = Check(
    "usual_share_of_crab_in_unsampled_strata",
    Phrase("Usual share of the crab in unsampled strata"),
    Phrase("Read that year's index as too low, or join strata in index.strata."),
    0.05,
)
CRABS_CAUGHT = Check(
    "crabs_caught", Phrase("Crabs caught"), Phrase("See that the year's catches were recorded."), 1, passes=ge
)
SHIFT_BY_ODD_TOWS = Check(
    "index_shift_by_odd_tows",
    Phrase("Change in the index without its odd tows, in standard errors"),
    Phrase("Verify the tows that index_quality.csv warns of."),
    1.0,
)
TOWS_LEFT_OUT = Check(
    "share_of_tows_left_out", Phrase("Share of tows left out"), Phrase("Read the reasons in index_quality.csv."), 0.25
)
