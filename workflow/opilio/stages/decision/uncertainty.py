"""How far each thing that is not known moves the rule's quota, and the risks of one catch."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from opilio.stages.advice.points import ReferencePoints
from opilio.stages.advice.rule import HarvestRule
from opilio.stages.recruitment.outlook import Season
from opilio.stages.recruitment.risk import risks_of

LOW_AND_HIGH = (0.1, 0.9)
_RISKS = ("p_below_blim", "p_below_busr")


@dataclass(frozen=True)
class Source:
    name: str
    kind: str
    seasons: Sequence[Season]
    """As they would be were the matter settled, one way or another."""
    true_biomass_t: Sequence[float] = ()
    """What the rule should then have read, if not the survey as reported."""


def random_sources(season: Season) -> Iterable[Source]:
    """Each is held in turn at a low and a high value, while the others vary as before."""
    survival = season.unfished_t / season.opening_t

    def held(draws: np.ndarray) -> list[np.ndarray]:
        return [np.full_like(draws, value) for value in np.quantile(draws, LOW_AND_HIGH)]

    by_survey = [replace(season, opening_t=true_t, unfished_t=survival * true_t) for true_t in held(season.opening_t)]
    yield Source("survey", "random", by_survey, np.quantile(season.opening_t, LOW_AND_HIGH).tolist())
    yield Source("survival", "random", [replace(season, unfished_t=each * season.opening_t) for each in held(survival)])
    yield Source("recruitment", "random", [replace(season, recruitment_t=each) for each in held(season.recruitment_t)])


def ranked(
    sources: Iterable[Source], catch_t: float, rule: HarvestRule | None, reported_t: float, points: ReferencePoints
) -> pd.DataFrame:
    """By the wider of the ranges of the two risks."""
    rows = []
    for source in sources:
        read_t = np.array(source.true_biomass_t or [reported_t])
        risks = pd.DataFrame(risks_of(season, catch_t, points) for season in source.seasons)
        quotas_t = np.asarray(rule.catch_t(read_t)) if rule else np.array([np.nan])
        row: Mapping[str, object] = (
            {"source": source.name, "kind": source.kind, "catch_t": catch_t}
            | {"quota_low_t": quotas_t.min(), "quota_high_t": quotas_t.max()}
            | {f"{risk}_{end}": risks[risk].agg(of) for risk in _RISKS for end, of in (("low", "min"), ("high", "max"))}
            | {"risk_range": max(np.ptp(risks[risk]) for risk in _RISKS)}
        )
        rows.append(row)
    return pd.DataFrame(rows).sort_values("risk_range", ascending=False, kind="stable")
