"""The stock's next years under a constant harvest rate or a constant catch."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from xarray import DataTree

from opilio.production.dynamics import equilibrium_mortality, fishing_mortality, grow
from opilio.production.stock import Stock
from opilio.sampling.draws import pooled, spread


@dataclass(frozen=True)
class Scenario:
    kind: Literal["harvest_rate", "catch"]
    level: float

    def catch(self, surveyed_biomass: np.ndarray) -> np.ndarray:
        """From the biomass of the last survey before the fishery."""
        if self.kind == "harvest_rate":
            return self.level * surveyed_biomass
        return np.full_like(surveyed_biomass, self.level)


def project(
    stock: Stock, fit: DataTree, scenario: Scenario, years: int, collapse_fraction: float, seed: int
) -> pd.DataFrame:
    """One seed gives every scenario the same process errors, so that they differ by the fishery alone."""
    rng = np.random.default_rng(seed)
    r, capacity, sd = (pooled(fit, name) for name in ("r", "K", "sigma_process"))
    fraction = pooled(fit, "biomass")[:, -1] / capacity
    catch = np.full_like(capacity, stock.landings[-1])
    fmsy, rows = equilibrium_mortality(r / 2, stock.catch_before_survey), []
    for year in stock.years[-1] + 1 + np.arange(years):
        if stock.catch_before_survey:
            catch = np.minimum(scenario.catch(fraction * capacity), grow(fraction, r, 0) * capacity)
        fraction = grow(fraction, r, catch / capacity) * rng.lognormal(0, sd)
        if not stock.catch_before_survey:
            catch = np.minimum(scenario.catch(fraction * capacity), grow(fraction, r, 0) * capacity)
        mortality = fishing_mortality(fraction * capacity, catch, stock.catch_before_survey)
        rows.append(
            {
                "scenario": scenario.kind,
                "level": scenario.level,
                "year": year,
                **spread(fraction * capacity),
                "catch": np.median(catch),
                "p_below_bmsy": np.mean(fraction < 0.5),
                "p_collapse": np.mean(fraction < collapse_fraction),
                "f_over_fmsy": np.median(mortality / fmsy),
                "p_above_fmsy": np.mean(mortality > fmsy),
            }
        )
    return pd.DataFrame(rows)
