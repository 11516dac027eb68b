"""Priors of positive parameters, each as a density of the parameter's logarithm, up to a constant."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr, logsumexp

from opilio.stages.production.stock import Stock

PARAMETERS = ("r", "K", "q", "b0", "sigma_process", "sigma_observation")


@dataclass(frozen=True)
class Hyperprior:
    """The paper's lognormal, with its uniform median and uniform SD integrated out."""

    guess: float
    spread: float = 0.5
    sd_lower: float = 0.01
    sd_upper: float = 0.25

    def log_density(self, log_value: np.ndarray) -> np.ndarray:
        nodes, weights = np.polynomial.legendre.leggauss(48)
        sd = self.sd_lower + (self.sd_upper - self.sd_lower) * (nodes + 1) / 2
        relative = log_value[:, None] - np.log(self.guess)
        low, high = ((np.log1p(side * self.spread) - relative - sd**2) / sd for side in (-1, 1))
        # Mirrored into the lower tail, where the normal CDF keeps its digits.
        low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)
        log_mass = log_ndtr(high) + np.log1p(-np.exp(log_ndtr(low) - log_ndtr(high)))
        return logsumexp(relative + sd**2 / 2 + log_mass, b=weights, axis=1)


@dataclass(frozen=True)
class Lognormal:
    median: float
    sd_log: float

    def log_density(self, log_value: np.ndarray) -> np.ndarray:
        return -(((log_value - np.log(self.median)) / self.sd_log) ** 2) / 2


@dataclass(frozen=True)
class Uniform:
    lower: float
    upper: float

    def log_density(self, log_value: np.ndarray) -> np.ndarray:
        return log_value


@dataclass(frozen=True)
class LogUniform:
    lower: float
    upper: float

    def log_density(self, log_value: np.ndarray) -> np.ndarray:
        return np.zeros_like(log_value)


@dataclass(frozen=True)
class InverseGamma:
    """Of the parameter to this power: 2 puts the prior on an SD's variance."""

    shape: float
    scale: float
    power: int = 1

    def log_density(self, log_value: np.ndarray) -> np.ndarray:
        return -self.shape * self.power * log_value - self.scale * np.exp(-self.power * log_value)


@dataclass(frozen=True)
class Fixed:
    value: float


type Prior = Hyperprior | Lognormal | Uniform | LogUniform | InverseGamma | Fixed
type Priors = dict[str, Prior]


def guesses(stock: Stock) -> dict[str, float]:
    """For an error, the middle of the paper's range."""
    index = stock.index[stock.surveyed]
    errors = dict.fromkeys(("sigma_process", "sigma_observation"), 0.13)
    return {"r": 1, "K": index.max(), "q": 1, "b0": index[0] / index.max()} | errors


def default_priors(stock: Stock) -> Priors:
    """The form of Appendix 2, with the guesses for K and the first state taken from the index."""
    guess = guesses(stock)
    return {
        "r": Hyperprior(guess["r"]),
        "K": Hyperprior(guess["K"]),
        "q": Hyperprior(guess["q"]),
        "b0": Uniform(0.5 * guess["b0"], 1.5 * guess["b0"]),
        "sigma_process": Uniform(0.01, 0.25),
        "sigma_observation": Uniform(0.01, 0.25),
    }


def chosen_priors(stock: Stock, chosen: Mapping[str, tuple[str, Mapping[str, Any]]]) -> Priors:
    """The defaults, but for the parameters that are given a family and its numbers."""
    priors = default_priors(stock)
    for name, (family, numbers) in chosen.items():
        if family == "hyperprior":
            priors[name] = Hyperprior(**{"guess": guesses(stock)[name], **numbers})
        elif family == "inverse_gamma":
            priors[name] = InverseGamma(**numbers, power=2 if name.startswith("sigma") else 1)
        else:
            plain = {"lognormal": Lognormal, "uniform": Uniform, "log_uniform": LogUniform, "fixed": Fixed}
            priors[name] = plain[family](**numbers)
    return priors
