"""The models that the settings ask of these tows."""

from dataclasses import dataclass

import pandas as pd

from opilio.config.index import IndexSettings
from opilio.errors import InputError
from opilio.index.design import Design, lay_out
from opilio.index.vessels import busiest_vessel, newest_succession
from opilio.smooth.problem import NotEstimable


@dataclass(frozen=True)
class Plan:
    reference: str
    equal_vessels: dict[str, list[list[str]]]
    """By model: `base` has its vessels free, and `constrained` does not."""
    designs: dict[str, Design]
    """Those that can be estimated. The first is the one reported."""
    refusals: dict[str, str]


def plan_models(tows: pd.DataFrame, settings: IndexSettings) -> Plan:
    _require_known_vessels(sorted(set(tows.vessel)), settings)
    reference = settings.reference_vessel or busiest_vessel(tows[tows.survey == next(iter(settings.indexed_surveys))])
    equal_vessels: dict[str, list[list[str]]] = {"base": []}
    if settings.equal_vessels:
        equal_vessels["constrained"] = settings.equal_vessels
    elif settings.equal_vessels is None and (succession := newest_succession(tows)):
        equal_vessels["constrained"] = [succession]
    designs, refusals = {}, {}
    for model, groups in equal_vessels.items():
        try:
            designs[model] = lay_out(tows, reference, groups)
        except NotEstimable as cause:
            # An index may rest on equal vessels only if the user said that they are.
            if model == "constrained" or not settings.equal_vessels:
                raise InputError(f"index, {tows.year.min()}–{tows.year.max()}: {cause}") from None
            refusals[model] = str(cause)
    return Plan(reference, equal_vessels, designs, refusals)


def _require_known_vessels(vessels: list[str], settings: IndexSettings) -> None:
    named = {
        "reference_vessel": [settings.reference_vessel] if settings.reference_vessel else [],
        "chain": [*settings.chain, *settings.chain.values()],
        "equal_vessels": [vessel for group in settings.equal_vessels or [] for vessel in group],
        "shared_vessels": settings.shared_vessels,
    }
    for key, names in named.items():
        if unknown := sorted(set(names) - set(vessels)):
            raise InputError(
                f'index.{key}: no tow in these years is by "{unknown[0]}". There are: {", ".join(vessels)}.'
            )
