"""The unit of each numeric column of the published tables."""

import re

import pandas as pd

from opilio.base.language import say
from opilio.display.words import unit_label

# The columns that are on the scale of a table's main quantity.
_MEASURES = {"estimate", "se", "lower", "upper", "mean", "sd", "median", "observed", "predicted", "smoothed"}
_MEASURES |= {"observed_se", "no_change", "stratified_mean", "biomass", "catch", "truth", "fitted", "effect"}


def column_units(name: str, table: pd.DataFrame) -> dict[str, str]:
    """Columns of text have none. Nor has a column that no rule knows."""
    numeric = table.select_dtypes("number").columns
    units = {column: _unit(name, column, table) for column in numeric}
    return {column: unit for column, unit in units.items() if unit}


def _unit(name: str, column: str, table: pd.DataFrame) -> str | None:
    for tables, columns, unit in _of_one_table():
        if re.fullmatch(tables, name) and re.fullmatch(columns, column):
            return unit
    if re.fullmatch(r"(lower|upper)_\d+", column) or column in _MEASURES:
        if "unit" not in table:
            return next((unit for tables, unit in _main_quantities() if re.fullmatch(tables, name)), None)
        stated = table.unit.unique()
        return unit_label(stated[0]) if len(stated) == 1 and pd.notna(stated[0]) else say("see the column unit")
    return next((unit for columns, unit in _by_column_name() if re.fullmatch(columns, column)), None)


def _of_one_table() -> list[tuple[str, str, str]]:
    """Patterns of a table's name and of a column's, and their unit."""
    density, squared = _density(), say("(t/km²)² or (crabs/km²)², by category")
    return [
        ("checks", "value|limit", say("that of the check")),
        ("advice_.*", "limit|upper_reference|residual_sd", say("see the column unit")),
        ("advice_.*", "extrapolation", say("fraction")),
        ("advice", "metrics_.*", say("count")),
        ("variogram.*", "semivariance|variance|annual|averaged|fitted|nugget|partial_sill", squared),
        ("variogram_models", "slope_per_km", say("{unit}, per km", unit=squared)),
        (".*cross_validation", "variance", squared),
        ("tow_densities|strap_strata", "density|mean", density),
        ("habitat_errors|ogmap_widths", "bias|mae|rmse|mean_error|root_mean_square_error", density),
        ("habitat_effects", "value", say("that of the term")),
        ("habitat_models", "residual_variance", say("that of the model's response, squared")),
        ("ordination_anomalies", "value", say("that of the indicator")),
        ("selftest.*", "bias", say("fraction")),
        ("depletion_kriged", "estimate|lower|upper", say("t, or a fraction for a rate")),
        ("depletion_leslie_delury", "q|q_lower|q_upper", say("per trap haul")),
        ("index_strata", "estimate|mean_of_tows", say("that of the index")),
        ("index_residuals", "expected|sd", say("crabs")),
        ("delury_periods", "cumulative_traps", say("count")),
        ("total_mortality", "old|exploitable_before", "t"),
        ("production_projections", "level", say("a fraction for a rate, else see the column unit")),
        ("decision_scenarios", "survival|survival_sd", say("fraction")),
        ("species_map", "per_km2", say("number per km²")),
        ("estimates_footing", "survival", say("ratio")),
        ("delury_exponent", ".*", say("no unit")),
        ("delury_biomass", "exponent", say("no unit")),
        ("delury_conversion", "se|lower|upper", say("ratio")),
        ("production_status", "F", say("per year")),
        ("production_models", ".*", say("no unit")),
        ("nao_model", "estimate|se|lower|upper|se_autocorrelated", say("t for each unit of the term")),
        ("all_crab_biomass", "per_km2", "t/km²"),
        ("egg_production", "per_km2", say("eggs per km²")),
        ("species_richness", "species_per_tow", say("species per tow")),
    ]


def _main_quantities() -> list[tuple[str, str]]:
    """For the tables that have no column `unit`."""
    fractions = (
        "bitter_crab.*|clutch_fullness|old_shell.*|sex_ratio.*|shell_condition|species_occurrence|stomach_contents|"
        "thermal_habitat|total_mortality|terminal_moult|exploitation_index|discards_standardised|"
        "index_large_males|trap_bitter_crab"
    )
    return [
        (fractions, say("fraction")),
        (".*cross_validation", _density()),
        ("all_crab_biomass|depletion_leslie_delury|nao_model_fit", "t"),
        ("area_occupied", "km²"),
        ("crab_temperature", "°C"),
        ("crab_depth", "m"),
        ("production_hindcasts", say("that of the index")),
        ("size_at_maturity", "mm"),
        ("mature_females", say("crabs")),
        ("egg_production", say("eggs")),
        ("instars|size_frequencies", say("crabs per km²")),
        ("species_richness", say("species per tow")),
        ("index_vessels|index_retrospective", say("ratio")),
        ("habitat_effects", say("log odds or log density, by model")),
        ("selftest.*", say("that of the quantity")),
        (
            ".*parameters|species_crab_model|terminal_moult_terms|production_maximum_likelihood",
            say("that of the parameter"),
        ),
    ]


def _by_column_name() -> list[tuple[str, str]]:
    counts = (
        "tows|tows_.*|crabs|soft_crabs|females|rows|records|samples|sets|traps|.*_traps|pots|.*_pots|pairs|sites|count|"
        "number|large_males|parameters|coefficients|peels|years|weeks.*|periods|cells_.*|unsampled_strata|replicates|"
        "failed|forecasts|stomachs|with_crab|released|tags|infected|examined|terminal|df|ess|vessels|"
        "with_eggs|presumed_immature|new_adults.*|chains.*|divergences.*"
    )
    fractions = (
        ".*share.*|p_.*|.*_p|probability|.*_rate|coverage.*|prevalence|threshold|occurrence|mortality.*|risk|"
        r"deviance_explained|r_squared|shell_\d|exploitation_index.*|discards_standardised.*|lowest_index|highest_index"
    )
    ratios = (
        "cv|.*_cv|.*_to_reference|relative_catchability|conversion_factor|lowest|highest|mase|rhat|rho|"
        "exploitable_to_pre_recruit|f_over_fmsy|ratio"
    )
    plain = (
        "nll|aic|delta_aic|max_gradient|statistic|edf|reml|smoothing|softened|shape|offset|residual|standardised_error|"
        "nao.*|.*correlation.*|chance_limit|eigenvalue|inertia|loading|score|axis_.*|density_dependence|"
        "combined_biomass_index"
    )
    labels = "level|lag|cell|node|period|instar|axis|rank|shell_condition|replicate|set|experiment"
    return [
        (ratios, say("ratio")),
        (".*cpue.*", say("kg per trap haul")),
        ("q_year_km2", say("km² per trap haul")),
        ("(.*_)?kg_km2", "kg/km²"),
        ("per_km2", say("crabs per km²")),
        ("crabs_per_trap", say("crabs per trap")),
        ("catchability_per_trap", say("per trap haul")),
        ("km_per_month", say("km per month")),
        ("natural_mortality", say("per year")),
        ("vertical_root_m", "√m"),
        *((f".*_{suffix}", suffix) for suffix in ("t", "kt", "kg", "km", "m", "mm", "h")),
        (".*_km2", "km²"),
        (".*_m2", "m²"),
        (".*_c", "°C"),
        ("longitude|latitude|west|east|south|north", say("degrees")),
        ("(.*_)?year|last_survey|lag_years|years_ahead", say("year")),
        ("(.*_)?week", say("week of the year")),
        ("median_fishing_day", say("day of the year")),
        ("(.*_)?days", say("days")),
        ("anomaly", say("standard deviations")),
        (counts, say("count")),
        (fractions, say("fraction")),
        (plain, say("no unit")),
        (labels, say("label")),
    ]


def _density() -> str:
    return say("t/km² or crabs/km², by category")
