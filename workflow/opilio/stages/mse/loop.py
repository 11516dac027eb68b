"""The closed loop: a survey sets the quota, the fishery takes it, the stock moves on and is surveyed again."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opilio.stages.advice.rule import HarvestRule
from opilio.stages.mse.futures import Chances, World


@dataclass(frozen=True)
class Procedure:
    """A harvest rule, with or without a cap on the quota's yearly change."""

    rule: HarvestRule
    max_change: float | None = None

    def quota_t(self, surveyed_t: np.ndarray, last_quota_t: np.ndarray) -> np.ndarray:
        """A closure is never delayed. Nor is a reopening capped, since any share of no quota is none."""
        wanted_t = self.rule.catch_t(surveyed_t)
        if self.max_change is None:
            return wanted_t
        capped_t = np.clip(wanted_t, (1 - self.max_change) * last_quota_t, (1 + self.max_change) * last_quota_t)
        return np.where((wanted_t > 0) & (last_quota_t > 0), capped_t, wanted_t)


class Paths(NamedTuple):
    """The last two axes are replicate × fishing year."""

    quota_t: np.ndarray
    catch_t: np.ndarray
    commercial_t: np.ndarray
    """The truth at the survey after the fishery, on the scale of the reference points. So is `residual_t`."""
    residual_t: np.ndarray


def run_procedures(world: World, procedures: Sequence[Procedure], chances: Chances) -> Paths:
    """As procedure × replicate × fishing year. All meet the same stocks, rates and survey errors."""
    world = world.draws(chances.draw)
    series = world.series_to_come(chances)
    return Paths(*np.stack([_run(world, procedure, series, chances) for procedure in procedures], axis=1))


def _run(world: World, procedure: Procedure, series: np.ndarray, chances: Chances) -> np.ndarray:
    stock, years = world.stock, []
    surveyed_t, quota_t = (np.full(len(series), last_t) for last_t in (world.last_survey_t, world.last_landings_t))
    for ahead in range(series.shape[1]):
        quota_t = procedure.quota_t(surveyed_t, quota_t)
        stock, catch_t = stock.a_year_on(series[:, ahead], quota_t)
        estimates_t = stock.surveyed_t(chances.survey_year[:, ahead], chances.survey_stages[:, ahead])
        surveyed_t = estimates_t["commercial_t"] * world.reading(stock.year)
        true_t = {name: stock.catchability * absolute_t for name, absolute_t in stock.biomass_t().items()}
        years.append(Paths(quota_t, catch_t, true_t["commercial_t"], true_t["residual_t"]))
    return np.stack(years, axis=-1)
