"""The tables and checks of the test of harvest rules."""

from opilio.base.language import Phrase
from opilio.base.outputs import Check, Table, Unit

TITLES = {"mse": Phrase("Test of harvest rules")}

_CASE = {"scenario rule": Unit.TEXT}
_MILLIONS = Phrase("millions of crabs")
TABLES = [
    Table(
        "mse",
        "Each rule's catch and risks over all simulated years, with Monte Carlo standard errors",
        "scenario rule",
        _CASE
        | {"mean_catch_t se_mean_catch_t mean_biomass_t se_mean_biomass_t": "t"}
        | {"catch_variation p_below_blim p_below_busr p_closed p_ever_below_blim p_quota_not_taken": Unit.FRACTION}
        | {"se_catch_variation se_p_{risk}": Unit.FRACTION},
    ),
    Table(
        "mse_years",
        "The simulated risks, catch and true biomass after each fishery",
        "scenario rule fishing_year",
        _CASE
        | {"fishing_year": Unit.YEAR, "p_below_blim p_below_busr p_closed": Unit.FRACTION}
        | {"catch_{bound}_t commercial_{bound}_t residual_{bound}_t": "t"},
    ),
    Table(
        "mse_paths",
        "The first three simulated futures",
        "scenario rule replicate fishing_year",
        _CASE | {"replicate": Unit.LABEL, "fishing_year": Unit.YEAR, "quota_t catch_t commercial_t residual_t": "t"},
    ),
    Table(
        "mse_scenarios",
        "Each scenario's starting biomass, long-run mortality of commercial crab, and long-run number entering",
        "scenario",
        {"scenario": Unit.TEXT, "starting_biomass_t": "t", "natural_mortality": Unit.PER_YEAR}
        | {"entering_million": _MILLIONS},
    ),
    Table(
        "mse_recruitment",
        "The level, spread and autocorrelation of recruitment, as fitted and as simulated",
        "source",
        {"source": Unit.TEXT, "geometric_mean_million": _MILLIONS, "log_sd autocorrelation_{lag}": Unit.NONE},
    ),
]

MONTE_CARLO_ERROR = Check(
    "risk_monte_carlo_error", Phrase("Largest Monte Carlo error of a risk"), Phrase("Raise mse.replicates."), 0.02
)
RECRUITMENT_PULSES = Check(
    "recruitment_pulses",
    Phrase("Largest gap between the autocorrelations of past and simulated recruitment"),
    Phrase(
        "The futures do not rise and fall as the past did, so the lengths of poor runs are in doubt. If "
        "mse.variation is ar1, choose pulses."
    ),
    0.25,
)
RECRUITMENT_LEVEL = Check(
    "recruitment_level",
    Phrase("Relative gap between the levels of past and simulated recruitment"),
    Phrase("The simulated stock is not as productive as the past one. Use the test only to rank the rules."),
    0.15,
)
