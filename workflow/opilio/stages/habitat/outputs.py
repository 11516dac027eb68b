"""The tables and checks of the habitat model."""

from operator import ge

from opilio.base.language import Phrase
from opilio.base.outputs import ACCOUNT_COLUMNS, Check, Table, Unit

TITLES = {"habitat": Phrase("Habitat model")}

_TOWS = {"year": Unit.YEAR, "tows": Unit.COUNT}
_TOTALS = _TOWS | {"category polygon estimator unit": Unit.TEXT, "area_km2": "km²"}
_TOTALS |= {"estimate se lower upper median": Unit.OF_ROW}
TABLES = [
    Table("habitat_biomass", "Totals over each polygon", "year category polygon estimator", _TOTALS),
    Table("habitat_area", "The area of habitat in each polygon", "year category polygon estimator", _TOTALS),
    Table(
        "habitat_cross_validation",
        "Each tow, predicted from the others",
        "year category estimator tow",
        {"year": Unit.YEAR, "category estimator tow": Unit.TEXT, "x_km y_km": "km"}
        | {"observed predicted": Unit.DENSITY, "probability": Unit.FRACTION},
    ),
    Table(
        "habitat_errors",
        "Cross-validation errors, beside kriging's",
        "year category estimator",
        _TOWS | {"category estimator": Unit.TEXT, "bias mae rmse": Unit.DENSITY},
    ),
    Table(
        "habitat_effects",
        "The partial effect of each term",
        "category model term level",
        {"category model term level": Unit.TEXT, "value": Phrase("that of the term")}
        | {"effect se lower upper": Phrase("log odds or log density, by model")},
    ),
    Table(
        "habitat_models",
        "The fit of each additive model",
        "category model",
        {"category model softened": Unit.TEXT, "rows": Unit.COUNT, "edf reml": Unit.NONE, "reference_week": Unit.WEEK}
        | {"deviance_explained": Unit.FRACTION, "residual_variance": Phrase("that of the model's response, squared")},
    ),
    Table(
        "habitat_terms",
        "The size of each term",
        "category model term",
        {"category model term": Unit.TEXT, "coefficients": Unit.COUNT, "edf": Unit.NONE},
    ),
    Table(
        "habitat_records",
        "The records of presence, by survey or logbooks",
        "year category source",
        {"year": Unit.YEAR, "category source fitted": Unit.TEXT, "records with_crab": Unit.COUNT},
    ),
    Table(
        "habitat_temperature",
        "Modelled bottom temperature, averaged over each polygon",
        "year polygon",
        {"year": Unit.YEAR, "polygon": Unit.TEXT, "temperature_c amplitude_c": "°C", "coldest_week": Unit.WEEK}
        | {"records weeks_sampled": Unit.COUNT},
    ),
    Table(
        "habitat_species",
        "The common species, and their place in the ordination",
        "species",
        {"species taken_for_snow_crab code_lapses": Unit.TEXT, "occurrence": Unit.FRACTION, "axis_1 axis_2": Unit.NONE},
    ),
    Table("habitat_species_tows", "The tows that have a score in the ordination", "year", _TOWS),
    Table(
        "habitat_quality", "What became of each row read", "file outcome reason", {"file": Unit.TEXT} | ACCOUNT_COLUMNS
    ),
]

_FEWER_TERMS = Phrase("Shorten habitat.terms, or lower habitat.position_basis.")
_LARGER_BASIS = Phrase("Raise habitat.position_basis.")
_PREFER_KRIGING = Phrase("Prefer the kriged total, or shorten habitat.terms.")
CONVERGED = {
    part: Check(f"{part}_converged", about, remedy, 1, passes=ge)
    for part, about, remedy in [
        ("presence", Phrase("Presence: the fit converged"), _FEWER_TERMS),
        ("density", Phrase("Density where present: the fit converged"), _FEWER_TERMS),
        (
            "temperature",
            Phrase("Bottom temperature: the fit converged"),
            Phrase("Lower the bases in habitat.temperature."),
        ),
    ]
}
SPECIES_CONVERGED = Check(
    "converged", Phrase("The fit converged"), Phrase("Lower the bases in habitat.species."), 1, passes=ge
)
# A surface that uses nearly all its functions wanted more of them.
BASIS_USED = {
    part: Check(f"{part}_share_of_basis_used", about, _LARGER_BASIS, 0.9)
    for part, about in [
        ("presence", Phrase("Share of its flexibility that the surface of presence uses")),
        ("density", Phrase("Share of its flexibility that the surface of density uses")),
    ]
}
BEYOND_SAMPLED_RANGE = Check(
    "nodes_beyond_sampled_range", Phrase("Share of the grid beyond the conditions sampled"), _PREFER_KRIGING, 0.1
)
# Chance passes four standard errors less than once in 10,000.
CROSS_VALIDATION_BIAS = Check(
    "cross_validation_bias",
    Phrase("Cross-validation bias, in standard errors"),
    Phrase("Densities may be far from lognormal. Prefer the kriged total."),
    4.0,
)
PRESENCE_BIAS = Check(
    "presence_bias",
    Phrase("Bias of the probability of presence, in standard errors"),
    Phrase("Set own_intercept: true in habitat.logbooks and habitat.surveys."),
    4.0,
)
TOWS_WITH_CRAB = Check(
    "tows_with_crab", Phrase("Tows with crab"), Phrase("Do not take that year's zero for certain."), 1, passes=ge
)
LARGEST_NODE = Check(
    "largest_node_over_largest_tow", Phrase("Largest mapped density over the largest tow's"), _PREFER_KRIGING, 2.0
)
CV_OF_LARGEST_TOTAL = Check("cv_of_largest_total", Phrase("CV of the largest total"), _PREFER_KRIGING, 1.0)
TOWS_IN_POLYGON = Check(
    "tows_in_polygon",
    Phrase("Tows in the polygon; with none, its total is an extrapolation"),
    Phrase("Give that total little weight: it rests on other years and places."),
    1,
    passes=ge,
)
