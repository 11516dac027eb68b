"""Logistic growth, on biomass as a fraction of K."""

import numpy as np

# The paper's floor, which keeps the logarithm of a fished-out stock finite.
FLOOR = 1e-4


def grow(fraction: np.ndarray, r: np.ndarray, removed: np.ndarray | float) -> np.ndarray:
    return np.maximum(fraction * (1 + r * (1 - fraction)) - removed, FLOOR)


def fishing_mortality(biomass: np.ndarray, landings: np.ndarray, catch_before_survey: bool) -> np.ndarray:
    """A survey after the fishery sees what the catch left; one before it sees what the catch came from."""
    fished = biomass + landings if catch_before_survey else biomass
    return -np.log(np.maximum(1 - landings / fished, FLOOR))


def equilibrium_mortality(harvest_rate: np.ndarray, catch_before_survey: bool) -> np.ndarray:
    """The F of a steady stock whose catch is this share of its surveyed biomass: r/2 at MSY, and r at a crash."""
    return fishing_mortality(np.ones_like(harvest_rate), harvest_rate, catch_before_survey)


def surplus_production(biomass: np.ndarray, landings: np.ndarray, removals: np.ndarray) -> np.ndarray:
    """The centred change in biomass plus the catch (Appendix 2).

    The first and last year span one interval between surveys, and so take the catch removed within it.
    """
    return np.gradient(biomass, axis=-1) + np.concatenate([removals[:1], landings[1:-1], removals[-1:]])
