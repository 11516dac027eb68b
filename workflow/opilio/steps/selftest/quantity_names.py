"""The reader's words for the self-test's quantities, whose names join what is estimated and how."""

import re

from opilio.language import say
from opilio.selftest.coverage import BROKEN_BY


def quantity_label(name: str) -> str:
    """A name of another form stays as it is."""
    quantity, _, broken = name.partition(BROKEN_BY)
    if broken:
        return f"{quantity_label(quantity)} ({assumption_label(broken)})"
    if found := re.fullmatch(r"total_(.+)_(kriging|ogmap|conditional_simulation)", name):
        polygon, how = found.groups()
        what = say("Total in a small zone") if polygon == "small_zone" else say("Total in {polygon}", polygon=polygon)
        return f"{what}, {_methods()[how]}"
    if found := re.fullmatch(r"r1_forecast_year_(\d+)", name):
        return say("Recruitment, forecast year {number}", number=found[1])
    for start, what in _estimated().items():
        if name.startswith(f"{start}_"):
            how = name.removeprefix(f"{start}_")
            return f"{what}, {_methods().get(how, how.removeprefix('schaefer_'))}"
    return name


def assumption_label(name: str) -> str:
    """What the truth does that the model does not allow for."""
    labels = {
        "dense_aggregations": say("dense aggregations between the tows"),
        "hyperstability": say("catch rates that fall more slowly than assumed"),
        "survey_catchability_varies": say("a trawl whose catchability varies by 15% between years"),
        "pulsed_recruitment": say("recruitment in waves"),
    }
    return labels.get(name, name)


def _estimated() -> dict[str, str]:
    return {
        "initial_biomass": say("Biomass on 1 January"),
        "preseason_biomass": say("Biomass at the start of the season"),
        "exploitation_rate": say("Exploitation rate index"),
        "first_year_index": say("First year"),
        "last_year_index": say("Last year"),
        "vessel_effect": say("Vessel effect"),
        "carrying_capacity": say("Carrying capacity"),
        "final_biomass": say("Last year's biomass"),
    }


def _methods() -> dict[str, str]:
    return {
        "kriging": say("kriging"),
        "ogmap": "Ogmap",
        "corrected": say("corrected bounds"),
        "conditional_simulation": say("conditional simulation"),
        "gaussian": say("Gaussian error"),
        "tweedie": say("Tweedie error"),
        "gaussian_bias_corrected": say("Gaussian error, bias corrected"),
        "tweedie_bias_corrected": say("Tweedie error, bias corrected"),
        "maximum_likelihood": say("maximum likelihood"),
        "adjusted_dispersion": say("adjusted dispersion"),
        "fixed_exponent": say("DeLury, exponent assumed"),
        "estimated_exponent": say("DeLury, exponent estimated"),
        "schaefer": "Schaefer",
    }
