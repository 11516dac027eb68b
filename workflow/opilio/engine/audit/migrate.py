"""The settings under which today's code does what the version that wrote a manifest did."""

from copy import deepcopy
from functools import reduce
from typing import Any

_OUTLINES = ["region.polygons", "region.strata", "region.coastline", "index.strata", "biomass.trap_survey.footprint"]
# Versions up to 0.3 refused none of these. An audit asks whether a number follows from its data, so it must get there.
_LATER_LIMITS = ["projection_area_share", "projection_distance_share", "outline_repair_share", "strata_overlap_share"]
_NO_LIMIT = 1e9


def migrated(recorded: dict[str, Any]) -> dict[str, Any]:
    """A manifest holds every setting, defaults too, so one that it lacks came later."""
    config = deepcopy(recorded)
    sections = [reduce(lambda parent, key: parent.get(key) or {}, keys.split("."), config) for keys in _OUTLINES]
    if older := [section for section in sections if section and "edges" not in section]:
        for section in older:
            section["edges"] = "projected"
        config["limits"] = config.get("limits", {}) | dict.fromkeys(_LATER_LIMITS, _NO_LIMIT)
    if kriging := (config.get("biomass") or {}).get("kriging"):
        kriging.setdefault("unidentified_nugget", "fitted")
    if advice := config.get("advice"):
        advice.setdefault("survey_error", "se")
    return config
