"""The reader's words for the names that tables use."""

from opilio.language import say


def status_label(status: str) -> str:
    labels = {"critical": say("Critical"), "cautious": say("Cautious"), "healthy": say("Healthy")}
    return labels.get(status, say("Not known"))


def unit_label(unit: str) -> str:
    """Symbols, and units that the user has named, are the same in every language."""
    words = {
        "crabs": say("crabs"),
        "crabs/km2": say("crabs per km²"),
        "crabs/tow": say("crabs per standard tow"),
        "kg/trap": say("kg per trap haul"),
        "km2": "km²",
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
        "sensitivity": say("Sensitivity of the depletion model"),
        "selftest": say("Self-test"),
    }
