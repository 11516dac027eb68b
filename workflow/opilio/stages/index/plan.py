"""Which models to fit: one with every vessel free, and one with some held equal."""

from dataclasses import dataclass

import pandas as pd

from opilio.base.errors import InputError, NotEstimable
from opilio.stages.index.design import Design, lay_out
from opilio.stages.index.settings import IndexSettings


@dataclass(frozen=True)
class Plan:
    reference: str
    equal_vessels: dict[str, list[list[str]]]
    """By model: `base` has its vessels free, and `constrained` does not."""
    designs: dict[str, Design]
    """Those that can be estimated."""
    refusals: dict[str, str]

    @property
    def reported(self) -> str:
        return next(iter(self.designs))

    def lay_out(self, tows: pd.DataFrame) -> Design:
        """The reported model, on other tows."""
        return lay_out(tows, self.reference, self.equal_vessels[self.reported])


def plan_models(tows: pd.DataFrame, settings: IndexSettings) -> Plan:
    _require_known_vessels(sorted(set(tows.vessel)), settings)
    first_survey = tows[tows.survey == next(iter(settings.indexed_surveys))]
    reference = settings.reference_vessel or str(first_survey.groupby("vessel").size().idxmax())
    equal_vessels: dict[str, list[list[str]]] = {"base": []}
    if settings.equal_vessels:
        equal_vessels["constrained"] = settings.equal_vessels
    elif settings.equal_vessels is None and (succession := _newest_succession(tows)):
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


def _newest_succession(tows: pd.DataFrame) -> list[str]:
    """The vessel that joined a survey last, after the one that it replaced; empty if no survey changed vessels."""
    service = tows.groupby(["survey", "vessel"]).year.agg(start="min", end="max").reset_index()
    changes = service.merge(service, on="survey", suffixes=("_old", "_new")).query("start_old < start_new")
    latest = changes.sort_values(["start_new", "end_old", "start_old"], kind="stable").tail(1)
    return [*latest.vessel_old, *latest.vessel_new]
