"""The production stage's tables and checks."""

from operator import gt, lt

from opilio.base.checks import HINDCAST_SKILL, SAMPLER_CHECKS
from opilio.base.language import Phrase
from opilio.base.outputs import Check, Table, Unit

TITLES = {"production": Phrase("Production model")}

_SPREAD = "mean sd lower median upper"
_YEARLY = {"stock unit": Unit.TEXT, "year": Unit.YEAR}
_MARKS = {"source landings_assumed": Unit.TEXT}
_QUANTITIES = _YEARLY | {"quantity": Unit.TEXT, _SPREAD: Phrase("that of the quantity")}
_RISKS = {"p_below_bmsy p_above_fmsy p_collapse": Unit.FRACTION, "f_over_fmsy": Unit.RATIO}
_PARAMETERS = {"stock parameter unit": Unit.TEXT, _SPREAD: Unit.OF_PARAMETER, "rhat": Unit.RATIO, "ess": Unit.COUNT}
_STATUS = {"biomass": Unit.OF_ROW, "F": Unit.PER_YEAR, "posterior_predictive_p": Unit.FRACTION}
_SCENARIOS = {"scenario": Unit.TEXT, "level": Phrase("a fraction for a rate, else see the column unit")}
_OF_INDEX = Phrase("that of the index")
_HINDCASTS = {"stock index_name": Unit.TEXT, "last_survey year": Unit.YEAR, "years_ahead": Unit.COUNT}

TABLES = [
    Table("production_parameters", "Estimates and reference points", "stock parameter", _PARAMETERS),
    Table("production_years", "Biomass, F and production", "stock year quantity", _QUANTITIES | _MARKS),
    Table("production_status", "The stock in its last year", "stock year", _YEARLY | _STATUS | _RISKS | _MARKS),
    Table(
        "production_projections",
        "Biomass and risks under constant harvest rates and catches",
        "stock scenario level year",
        _YEARLY | _SCENARIOS | _RISKS | {f"{_SPREAD} catch": Unit.OF_ROW},
    ),
    Table(
        "production_advice",
        "Next year's catch by a percentile of the catch at FMSY, and its risks",
        "stock year",
        _YEARLY
        | {"catch unreduced_catch fmsy_catch fmsy_catch_lower fmsy_catch_upper last_catch": Unit.OF_ROW}
        | {"percentile": "%", "reduction_factor b_over_bmsy trigger": Unit.RATIO}
        | {"p_above_fmsy p_below_bmsy p_collapse": Unit.FRACTION},
    ),
    Table(
        "production_landings",
        "The catches that the model removed",
        "stock year",
        _YEARLY | {"landings": Unit.OF_ROW, "landings_assumed": Unit.TEXT},
    ),
    Table(
        "production_residuals",
        "Each index beside its fit",
        "stock index_name year",
        {"stock index_name": Unit.TEXT, "year": Unit.YEAR, "log_residual log_sd": Unit.NONE}
        | {"observed fitted fitted_lower fitted_upper": _OF_INDEX},
    ),
    Table(
        "production_indices",
        "The size and the runs of each index's residuals",
        "stock index_name",
        {"stock index_name": Unit.TEXT, "first_year last_year": Unit.YEAR, "years": Unit.COUNT}
        | {"rmse log_sd": Unit.NONE, "runs_p": Unit.FRACTION},
    ),
    Table(
        "production_index_pairs",
        "The trend in the log ratio of two indices, over the years that they share",
        "stock index_name other_index",
        {"stock index_name other_index": Unit.TEXT, "years": Unit.COUNT}
        | {"drift drift_se": Unit.PER_YEAR, "drift_p": Unit.FRACTION},
    ),
    Table(
        "production_retrospective",
        "Yearly estimates without the last years",
        "stock last_year year quantity",
        _QUANTITIES | {"last_year": Unit.YEAR},
    ),
    Table(
        "production_mohn",
        "Mohn's rho of the retrospectives",
        "stock quantity",
        {"stock quantity": Unit.TEXT, "rho": Unit.RATIO, "peels": Unit.COUNT},
    ),
    Table(
        "production_hindcasts",
        "The retrospectives' forecasts of each index",
        "stock last_survey year index_name",
        _HINDCASTS | _MARKS | {f"{_SPREAD} observed no_change": _OF_INDEX},
    ),
    Table(
        "production_sampling",
        "Each fit's divergences, and the chains that were run again",
        "stock subject",
        {"stock subject": Unit.TEXT, "chains chains_run_again divergences_discarded divergences": Unit.COUNT},
    ),
    Table(
        "production_models",
        "Separate and shared parameters, compared by leave-one-out density",
        "model",
        {"model": Unit.TEXT, "elpd_loo se p_loo max_pareto_k elpd_diff diff_se": Unit.NONE},
    ),
    Table(
        "production_shared_parameters",
        "Estimates of the models that share parameters",
        "model stock parameter",
        _PARAMETERS | {"model": Unit.TEXT},
    ),
    Table(
        "production_maximum_likelihood",
        "Estimates with observation error only",
        "stock parameter",
        {"stock parameter": Unit.TEXT, "estimate se": Unit.OF_PARAMETER},
    ),
    Table("production_maximum_likelihood_biomass", "That fit's path", "stock year", _YEARLY | {"biomass": Unit.OF_ROW}),
]

SHARED = [*SAMPLER_CHECKS, HINDCAST_SKILL]
PRIOR_TAILS = {
    name: Check(f"prior_tail_{name}", about, Phrase("Reconsider that prior, in production.priors."), 0.025, passes=gt)
    for name, about in {
        "r": Phrase("Prior probability beyond the estimate of r"),
        "K": Phrase("Prior probability beyond the estimate of K"),
        "q": Phrase("Prior probability beyond the estimate of q"),
        "b0": Phrase("Prior probability beyond the estimate of b0"),
        "sigma_process": Phrase("Prior probability beyond the estimate of the process SD"),
        "sigma_observation": Phrase("Prior probability beyond the estimate of the observation SD"),
    }.items()
}
PREDICTIVE_TAIL = Check(
    "posterior_predictive_tail",
    Phrase("Posterior predictive tail probability"),
    Phrase(
        "Look for an outlier in the index, or widen the errors' priors in production.priors. "
        "If p is near 1, narrow the errors."
    ),
    0.025,
    passes=gt,
)
CATCH_INFORMS_SCALE = Check(
    "catch_informs_scale",
    Phrase("Largest catch over biomass, if too small to give the stock's scale"),
    Phrase("See that the index and the landings share a unit, or set production.priors.K and production.priors.q."),
    0.01,
    passes=gt,
)
LANDINGS_OVER_BIOMASS = Check(
    "landings_over_biomass",
    Phrase("Landings over biomass"),
    Phrase("Look at the largest catch, and at production.catch_timing."),
    1,
    passes=lt,
)
FIRST_STATE_GUESSED = Check(
    "first_state_guessed",
    Phrase("Years of catches before any index, without a prior for the first state"),
    Phrase("No index shows the first year's biomass. Set production.priors.b0: near 1 if the fishery began then."),
    0,
)
RESIDUAL_RUNS = Check(
    "residual_runs",
    Phrase("Chance of so few runs in an index's residuals"),
    Phrase("The model misses a trend in this index. Split it where its catchability changed, or fit without it."),
    passes=gt,
)
INDEX_CONFLICT = Check(
    "index_conflict",
    Phrase("Chance of so steep a trend in the ratio of two indices"),
    Phrase("They cannot both follow the biomass. Fit without each in turn, in production.indices, and report both."),
    passes=gt,
)
UNLINKED_INDICES = Check(
    "unlinked_indices",
    Phrase("Groups of indices that share no year with the rest"),
    Phrase("A change of biomass between them passes for one of q. Add an index that spans both, or set their q."),
    0,
)
PARETO_K = Check(
    "pareto_k",
    Phrase("Largest influence of an observation, Pareto k"),
    Phrase("Do not rank the models of production.shared on a small difference."),
)
_USE_THE_POSTERIOR = Phrase("Prefer the Bayesian fit: the series alone does not settle the parameters.")
OPTIMISER_FAILURES = Check("optimiser_failures", Phrase("Failures of the optimiser"), _USE_THE_POSTERIOR, 0)
LARGEST_CV = Check("largest_cv", Phrase("Largest CV of a parameter"), _USE_THE_POSTERIOR, 1)
