"""What each named check measures."""

from opilio.base.language import say


def check_label(name: str) -> str:
    """A check without a label goes by its name; tests/language looks for those."""
    if name.startswith("prior_tail_"):
        parameter = name.removeprefix("prior_tail_")
        spreads = {"sigma_process": say("Process SD"), "sigma_observation": say("Observation SD")}
        return say("Prior probability beyond the estimate: {name}", name=spreads.get(parameter, parameter))
    if name.endswith("_converged"):
        parts = {"presence": say("Presence"), "density": say("Density where present")}
        part = (parts | {"temperature": say("Bottom temperature")}).get(name.removesuffix("_converged"), name)
        return say("{part}: the fit converged", part=part)
    return (_survey() | _fits() | _records()).get(name, name)


def _survey() -> dict[str, str]:
    return {
        "tows": say("Tows in the survey"),
        "largest_tow_share": say("Share of the catch in the largest tow"),
        "variogram_lags": say("Lags in the variogram"),
        "cross_validation_bias": say("Cross-validation bias, in standard errors"),
        "cross_validation_error": say("Cross-validation error over the variance of the tows"),
        "variance_not_understated": say("Spread of standardised errors, upper limit"),
        "variance_not_overstated": say("Spread of standardised errors, lower limit"),
        "negatives_zeroed": say("Effect of zeroing negative densities, in standard errors"),
        "unsurveyed_share": say("Share of the grid far from any tow"),
        "largest_node_over_largest_tow": say("Largest mapped density over the largest tow's"),
        "large_mesh_stations": say("Stations with large-mesh traps"),
        "tows_in_stock": say("Tows or sets in the stock"),
        "redrawn_variance_lost": say("Share of the variance that Ogmap's redrawn bounds miss"),
        "tows_in_polygon": say("Tows in the polygon; with none, its total is an extrapolation"),
        "tows_in_strata": say("Tows inside the strata"),
        "strata_unsampled_share": say("Share of the area in no sampled stratum"),
        "strata_single_tow_share": say("Share of the area in strata with one tow"),
        "effective_draws": say("Effective number of draws"),
        "tows_with_crab": say("Tows with crab"),
        "females_classed": say("Females were classed as mature or not; otherwise the category's total is too low"),
        "odd_tow_influence": say("Change in a total without an odd tow, in standard errors"),
        "tows_for_kriged_interval": say(
            "Fewest tows in the polygon; under the limit, kriging's interval is too narrow"
        ),
        "published_offset": say("Relative gap between the published series and ours, in the years that have both"),
        "new_adults_without_eggs": say("Share of new-shelled adult females without an egg record"),
        "index_shift_by_odd_tows": say("Change in the index without its odd tows, in standard errors"),
        "crabs_caught": say("Crabs caught"),
        "nodes_beyond_sampled_range": say("Share of the grid beyond the conditions sampled"),
        "usual_share_of_crab_in_unsampled_strata": say("Usual share of the crab in unsampled strata"),
        "catchability_drift": say("Trend in a vessel's catchability, in standard errors"),
    }


def _fits() -> dict[str, str]:
    return {
        "converged": say("The fit converged"),
        "fitted": say("The model could be fitted"),
        "max_gradient": say("Largest gradient at the optimum"),
        "hessian_min_eigenvalue": say("Smallest eigenvalue of the Hessian"),
        "parameters_at_bound": say("Parameters at a bound"),
        "optimiser_failures": say("Failures of the optimiser"),
        "deviance_to_gain": say("Deviance still to be gained"),
        "dispersion": say("Dispersion of the residuals"),
        "mean_squared_residual": say("Mean squared residual"),
        "largest_cv": say("Largest CV of a parameter"),
        "largest_effect_cv": say("Largest CV of an effect"),
        "cv_of_largest_total": say("CV of the largest total"),
        "models_not_estimable": say("Models that could not be estimated"),
        "presence_bias": say("Bias of the probability of presence, in standard errors"),
        "presence_share_of_basis_used": say("Share of its flexibility that the surface of presence uses"),
        "density_share_of_basis_used": say("Share of its flexibility that the surface of density uses"),
        "mohns_rho": say("Retrospective bias, Mohn's ρ"),
        "cost_of_no_intercept": say("Error of the stages' lines over that of lines with an intercept"),
        "future_survival": say("Yearly survival in the forecast"),
        "rhat": say("Disagreement between chains, R-hat"),
        "rhat_over_time": say("Drift of the chains, R-hat"),
        "ess_bulk": say("Effective sample size, centre"),
        "ess_tail": say("Effective sample size, tails"),
        "divergences": say("Divergent transitions"),
        "pareto_k": say("Largest influence of an observation, Pareto k"),
        "posterior_predictive_tail": say("Posterior predictive tail probability"),
        "negative_eigenvalue_share": say("Share of negative eigenvalues"),
        "pairs_without_correlation": say("Share of pairs of indicators without a correlation"),
        "maturity_misfit": say("Gap between the curve of maturity and the year's own crabs, in standard errors"),
        "slope_ratio": say("Ratio of the depletion slopes"),
        "coverage_95": say("Coverage of the 95% intervals"),
        "hindcast_skill": say("Error of past forecasts over that of no change"),
        "quota_while_critical": say("The rule's quota for a stock that is critical, in t"),
        "estimates_agree": say("Chance of such gaps between two methods"),
        "residual_estimates_agree": say("Chance of such gaps in the biomass left at the survey"),
        "cpue_exponent": say("Gap between the assumed exponent of CPUE and the surveys', in standard errors"),
        "exponent_estimated": say("The surveys give the exponent of CPUE; otherwise it is taken as 1"),
        "poor_seasons_steeper": say("Steeper depletion in poor seasons, a sign of hyperstability, in standard errors"),
        "yearly_means_of_f": say("Difference between the yearly means of fishing mortality"),
        "metrics_known": say("Metrics known, of three"),
        "extrapolation": say("Distance of a predictor beyond its fitted range, as a share of that range"),
        "failed_refits": say("Share of refits that failed"),
    }


def _records() -> dict[str, str]:
    return {
        "share_of_tows_left_out": say("Share of tows left out"),
        "species_codes_that_lapse": say("Common species whose code is missing from a whole year"),
        "catch_left_out_share": say("Share of the catch left out"),
        "catch_spread_share": say("Share of the catch spread from incomplete records"),
        "unknown_catch_share": say("Share of records with an unknown catch"),
        "years_without_a_fishery": say("Years without a fishery"),
        "area_cut_off_from_the_survey": say("Share of the area cut off from the survey"),
        "catch_informs_scale": say("Largest catch over biomass, if too small to give the stock's scale"),
        "landings_over_biomass": say("Landings over biomass"),
        "fewest_vessels": say("Fewest vessels behind a yearly total that is shown"),
        "pooling_bias": say("Bias of discards without fishery.at_sea.weight_by_logbooks, in standard errors"),
        "logged_share": say("Logged catch over landings"),
        "observed_share": say("Observed catch over landings"),
    }
