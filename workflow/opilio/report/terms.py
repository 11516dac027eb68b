"""The reader's words for the names that tables use."""

from collections.abc import Iterable
from itertools import groupby

from opilio.language import say


def status_label(status: str) -> str:
    labels = {"critical": say("Critical"), "cautious": say("Cautious"), "healthy": say("Healthy")}
    labels["above_busr_blim_unknown"] = say("Above Busr; not known against Blim")
    labels["below_busr_blim_unknown"] = say("Under Busr; not known against Blim")
    return labels.get(status, say("Not known"))


def list_of_years(years: Iterable[int]) -> str:
    """Runs are shortened, as in 2019–2021, 2025."""
    runs = [
        [year for _, year in run] for _, run in groupby(enumerate(sorted(set(years))), lambda pair: pair[1] - pair[0])
    ]
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def unit_label(unit: str) -> str:
    """Symbols, and units that the user has named, are the same in every language."""
    words = {
        "crabs": say("crabs"),
        "crabs/km2": say("crabs per km²"),
        "crabs/tow": say("crabs per standard tow"),
        "kg/trap": say("kg per trap haul"),
        "km2": "km²",
        "fraction": say("fraction"),
    }
    return words.get(unit, unit)


def bound_headers() -> dict[str, str]:
    return {"lower": say("Lower 95% bound"), "upper": say("Upper 95% bound")}


def stage_labels() -> dict[str, str]:
    return {
        "biomass": say("Survey biomass"),
        "advice": say("Advice"),
        "recruitment": say("Recruitment forecast"),
        "production": say("Production model"),
        "depletion": say("Spatial depletion model"),
        "index": say("Abundance index"),
        "habitat": say("Habitat model"),
        "indicators": say("Indicators"),
        "fishery": say("Fishery"),
        "comparison": say("Estimates compared"),
        "sensitivity": say("Sensitivity of the depletion model"),
        "selftest": say("Self-test"),
    }
