"""Catches drawn from the model."""

import numpy as np
import pandas as pd


def draw_counts(
    expected: np.ndarray, site: pd.Series, k: float, k_p: float, rng: np.random.Generator, exact_single_tows: bool
) -> np.ndarray:
    """Poisson about the product of a site's and a tow's gamma effects; an infinite kₚ leaves out the second.

    Unless `exact_single_tows`, a lone tow has the negative binomial distribution that the paper's likelihood gives it.
    """
    site_number, sites = pd.factorize(site)
    effect = _gamma(k, len(sites), rng)[site_number] * _gamma(k_p, len(site), rng)
    if not exact_single_tows:
        k_c = 1 / (1 / k + 1 / k_p + 1 / (k * k_p))
        effect = np.where(site.duplicated(keep=False), effect, _gamma(k_c, len(site), rng))
    return rng.poisson(expected * effect)


def _gamma(k: float, size: int, rng: np.random.Generator) -> np.ndarray:
    return rng.gamma(k, 1 / k, size) if np.isfinite(k) else np.ones(size)
