"""Any prior as a table of numbers, so that one compiled model serves all families."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.special import expit, log_expit

from opilio.production.priors import Fixed, Hyperprior, InverseGamma, Lognormal, LogUniform, Prior, Uniform

KNOTS = np.linspace(-20, 20, 2001)


@dataclass(frozen=True)
class PriorTable:
    """The sampler moves an unbounded u, and ln(parameter) = offset + slope × u + width × logistic(u)."""

    offset: float
    slope: float
    width: float
    log_density: np.ndarray
    """Of u, at KNOTS."""

    def value(self, u: np.ndarray) -> np.ndarray:
        return np.exp(self.offset + self.slope * u + self.width * expit(u))

    def cubics(self) -> np.ndarray:
        """Coefficients from each knot on, highest power first. The two outer pieces fall away as parabolas."""
        pieces = CubicSpline(KNOTS, self.log_density).c.T.copy()
        pieces[[0, -1], :2] = 0, -1
        return pieces

    def quantile_u(self, probability: np.ndarray) -> np.ndarray:
        return np.interp(probability, self._cumulative(), KNOTS)

    def probability_below(self, value: float) -> float:
        return float(np.interp(value, self.value(KNOTS), self._cumulative()))

    def _cumulative(self) -> np.ndarray:
        mass = cumulative_trapezoid(np.exp(self.log_density), initial=0)
        return mass / mass[-1]


def tabulate(prior: Prior) -> PriorTable:
    slope = width = 0.0
    match prior:
        case Fixed(value):
            return PriorTable(np.log(value), 0, 0, -(KNOTS**2) / 2)
        case Uniform(lower, upper) | LogUniform(lower, upper):
            # A uniform prior from 0 loses a millionth of its mass.
            lower = lower or upper * 1e-6
            offset, width = np.log(lower), np.log(upper / lower)
        case Hyperprior(guess, spread, _, sd_upper):
            offset, slope = np.log(guess), (spread + sd_upper) / 2
        case Lognormal(median, sd_log):
            offset, slope = np.log(median), sd_log
        case InverseGamma(shape, scale, power):
            offset, slope = np.log(scale / max(shape, 1)) / power, 1 / (power * np.sqrt(shape + 1))
    log_density = prior.log_density(offset + slope * KNOTS + width * expit(KNOTS))
    if width:
        log_density = log_density + log_expit(KNOTS) + log_expit(-KNOTS)
    return PriorTable(offset, slope, width, log_density - log_density.max())
