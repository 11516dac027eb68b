"""The tables and checks of the depletion model and of its sensitivity runs."""

from operator import ge

from opilio.base.language import Phrase
from opilio.base.outputs import Check, Table, Unit
from opilio.stages.logbooks.outputs import LOGBOOK_QUALITY

TITLES = {"depletion": Phrase("Spatial depletion model"), "sensitivity": Phrase("Sensitivity of the depletion model")}

_YEAR = {"year": Unit.YEAR}
_ESTIMATES = _YEAR | {"initial_t post_season_t": "t", "harvest_rate": Unit.FRACTION, "{name}_cv": Unit.RATIO}
_BIOMASS = _ESTIMATES | {"model has_fishery has_survey": Unit.TEXT, "area_fished_m2": "m²"}
_BIOMASS |= {"initial_lower_t initial_upper_t initial_bias_corrected_t initial_yearly_mean_f_t": "t"}
_BIOMASS |= {"q_year_km2": Phrase("km² per trap haul")}
_MODELS = {"model saturation density_dependence survey_error mean_f patchy_tows checks_passed": Unit.TEXT}
_MODELS |= {"natural_mortality": Unit.PER_YEAR, "nll aic delta_aic max_gradient": Unit.NONE, "parameters": Unit.COUNT}
_PARAMETERS = {"model parameter at_bound": Unit.TEXT, "estimate se": Unit.OF_PARAMETER}
_CELLS = {"cell": Unit.LABEL, "area_km2": "km²", "x_km y_km": "km", "shown": Unit.TEXT, "mean_catch_t": "t"}
_CELLS |= {"relative_catchability relative_catchability_cv": Unit.RATIO, "max_effort_pots mean_pots": Unit.COUNT}
_DENSITY = _YEAR | {"cell": Unit.LABEL, "initial_kg_km2": "kg/km²", "initial_cv": Unit.RATIO}
_CATCHES = _YEAR | {"kind": Unit.TEXT, "records traps": Unit.COUNT, "reported_kg modelled_kg left_out_kg": "kg"}
_TOWS = _YEAR | {"outcome": Unit.TEXT, "tows": Unit.COUNT}
_FISHERY = _YEAR | {"catch_t": "t", "pots": Unit.COUNT, "cpue_kg_per_pot": Unit.CPUE, "soak_h": "h"}
_SEASONS = _YEAR | {"area method status": Unit.TEXT, "weeks": Unit.COUNT, "initial_t lower upper": "t"}
_SEASONS |= {"q q_lower q_upper": Phrase("per trap haul")}
_KRIGED = _YEAR | {"quantity source": Unit.TEXT, "estimate lower upper": Phrase("t, or a fraction for a rate")}
_RHO = {"quantity": Unit.TEXT, "rho": Unit.RATIO, "peels": Unit.COUNT}

TABLES = [
    Table("depletion_biomass", "Biomass, harvest rate and catchability", "model year", _BIOMASS),
    Table("depletion_models", "Each formulation and how well it fits", "model", _MODELS),
    Table("depletion_parameters", "The estimated parameters", "model parameter", _PARAMETERS),
    Table("depletion_cells", "The cells, with the fishing of those that may be shown", "cell", _CELLS),
    Table("depletion_density", "Each cell's density on 1 January", "year cell", _DENSITY),
    Table("depletion_catch_account", "What became of the logbooks' catch", "year kind", _CATCHES),
    Table("depletion_tow_account", "What became of the survey's tows", "year outcome", _TOWS),
    Table("depletion_fishery", "The catch and effort in the grid", "year", _FISHERY),
    Table("depletion_leslie_delury", "Leslie's and DeLury's estimates", "year area method", _SEASONS),
    Table("depletion_kriged", "The kriged survey's view of the model's series", "quantity year", _KRIGED),
    Table("depletion_retrospective", "Fits of fewer years", "last_year year", _ESTIMATES | {"last_year": Unit.YEAR}),
    Table("depletion_mohns_rho", "The retrospective bias of each series", "quantity", _RHO),
    Table("depletion_not_fitted", "The fits that could not be made, and why", "model", {"model reason": Unit.TEXT}),
    LOGBOOK_QUALITY,
]

_SIMPLER = Phrase("Do not rely on this fit. Check the units of the data, or simplify depletion.model.")
MAX_GRADIENT = Check("max_gradient", Phrase("Largest gradient at the optimum"), _SIMPLER, 0.01)
LEAST_EIGENVALUE = Check(
    "hessian_min_eigenvalue", Phrase("Smallest eigenvalue of the Hessian"), _SIMPLER, 1e-6, passes=ge
)
AT_BOUND = Check(
    "parameters_at_bound",
    Phrase("Parameters at a bound"),
    Phrase("Find them in depletion_parameters.csv. The data may be too few for this depletion.model."),
    0,
)
YEARLY_MEANS_OF_F = Check(
    "yearly_means_of_f",
    Phrase("Difference between the yearly means of fishing mortality"),
    Phrase("Set depletion.model.mean_f: yearly."),
)
YEARS_UNFISHED = Check(
    "years_without_a_fishery",
    Phrase("Years without a fishery"),
    Phrase("Unless the fishery was closed, supply those years' logbooks: the model takes their catch as zero."),
    0,
)
# At this limit, the initial biomass is short by about its own CV.
AREA_CUT_OFF = Check(
    "area_cut_off_from_the_survey",
    Phrase("Share of the area cut off from the survey"),
    Phrase("Biomass leaves out those waters. Choose a depletion.grid.polygon that the survey covers."),
    0.02,
)
_COMPLETE_THEM = Phrase("Complete that year's logbooks, or review depletion.incomplete_records.")
CATCH_LEFT_OUT = Check("catch_left_out_share", Phrase("Share of the catch left out"), _COMPLETE_THEM)
CATCH_SPREAD = Check("catch_spread_share", Phrase("Share of the catch spread from incomplete records"), _COMPLETE_THEM)
CATCH_UNKNOWN = Check("unknown_catch_share", Phrase("Share of records with an unknown catch"), _COMPLETE_THEM)
FITTED = Check(
    "fitted",
    Phrase("The model could be fitted"),
    Phrase("See why in depletion_not_fitted.csv, and narrow depletion.sensitivity."),
    1,
    passes=ge,
)
MOHNS_RHO = Check(
    "mohns_rho",
    Phrase("Retrospective bias, Mohn's ρ"),
    Phrase("Expect the last year's estimate to be revised, and try other settings of depletion.model."),
    passes=lambda rho, limit: abs(rho) <= limit,
)
