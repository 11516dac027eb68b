"""The families of priors, each a PyMC distribution of a positive parameter; their quantiles; the paper's defaults."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from functools import lru_cache
from itertools import count
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from scipy.integrate import cumulative_trapezoid
from scipy.special import expit, log_expit, log_ndtr, logit, logsumexp

from opilio.stages.production.stock import SCHAEFER, Stock, without_index

KNOTS = np.linspace(-20, 20, 2001)
_UNKNOWN_FIRST_STATE = (0.1, 1.2)
_CATCHES_IN_K, _K_SD_LOG = 8, 1.0
_Q_RANGE = 1e4
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


@dataclass(frozen=True)
class Prior(ABC):
    def variable(self, name: str) -> Any:
        """Add the parameter to the PyMC model that is being built."""
        return variables({name: self}, f"{name}_numbers")[name]

    @abstractmethod
    def distribution(self, name: str, numbers: Sequence[Any]) -> Any:
        """The PyMC variable, given this prior's fields as tensors."""

    def log_density(self, log_value: np.ndarray) -> np.ndarray:
        """Of the parameter's logarithm, up to a constant, for `tabulate`."""
        raise NotImplementedError

    def unconstrained(self, value: float) -> float:
        """PyMC's coordinate for this value."""
        return float(np.log(value))


@dataclass(frozen=True)
class Hyperprior(Prior):
    """The paper's lognormal, whose median is uniform within `spread` of the guess and whose SD is uniform.

    Those two are integrated out: sampled, they would make a funnel at a small SD.
    """

    guess: float
    spread: float = 0.5
    sd_lower: float = 0.01
    sd_upper: float = 0.25

    def distribution(self, name: str, numbers: Sequence[Any]) -> Any:
        return pm.CustomDist(
            name,
            *numbers,
            logp=_hyperprior_logp,
            random=_hyperprior_random,
            support_point=lambda rv, size, guess, *_: guess,
            default_transform=transforms.log,
        )

    def log_density(self, log_value: np.ndarray) -> np.ndarray:
        nodes, weights = np.polynomial.legendre.leggauss(48)
        sd = self.sd_lower + (self.sd_upper - self.sd_lower) * (nodes + 1) / 2
        relative = log_value[:, None] - np.log(self.guess)
        low, high = ((np.log1p(side * self.spread) - relative - sd**2) / sd for side in (-1, 1))
        # Mirrored into the lower tail, where the normal CDF keeps its digits.
        low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)
        log_mass = log_ndtr(high) + np.log1p(-np.exp(log_ndtr(low) - log_ndtr(high)))
        return logsumexp(relative + sd**2 / 2 + log_mass, b=weights, axis=1)


def _hyperprior_random(guess: Any, spread: Any, sd_lower: Any, sd_upper: Any, rng: Any, size: Any) -> Any:
    median = guess * rng.uniform(1 - spread, 1 + spread, size)
    return rng.lognormal(np.log(median), rng.uniform(sd_lower, sd_upper, size))


def _hyperprior_logp(value: Any, guess: Any, spread: Any, sd_lower: Any, sd_upper: Any) -> Any:
    """The integral over the median is a difference of normal tails. That over the SD is by quadrature in ln SD."""
    span = pt.log(sd_upper / sd_lower)
    sd = sd_lower * pt.exp(span * (_NODES + 1) / 2)
    low, high = pt.log1p(-spread), pt.log1p(spread)
    # Mirrored into the upper tail, where erfc keeps its digits.
    distance = pt.abs(pt.log(value / guess)[..., None] + sd**2 - (low + high) / 2)
    near, far = (pt.erfc((distance + side * (high - low) / 2) / (sd * np.sqrt(2))) / 2 for side in (-1, 1))
    integral = (_WEIGHTS / 2 * sd * pt.exp(sd**2 / 2) * (near - far)).sum(axis=-1) * span
    return pt.log(integral / (2 * spread * guess * (sd_upper - sd_lower)))


@dataclass(frozen=True)
class Lognormal(Prior):
    median: float
    sd_log: float

    def distribution(self, name: str, numbers: Sequence[Any]) -> Any:
        median, sd_log = numbers
        return pm.LogNormal(name, pt.log(median), sd_log)

    def log_density(self, log_value: np.ndarray) -> np.ndarray:
        return -(((log_value - np.log(self.median)) / self.sd_log) ** 2) / 2


@dataclass(frozen=True)
class Uniform(Prior):
    lower: float
    upper: float

    def distribution(self, name: str, numbers: Sequence[Any]) -> Any:
        return pm.Uniform(name, *numbers)

    def log_density(self, log_value: np.ndarray) -> np.ndarray:
        return log_value

    def unconstrained(self, value: float) -> float:
        return float(logit((value - self.lower) / (self.upper - self.lower)))


class LogUniform(Uniform):
    def distribution(self, name: str, numbers: Sequence[Any]) -> Any:
        def dist(lower: Any, upper: Any, size: Any) -> Any:
            return pt.exp(pm.Uniform.dist(pt.log(lower), pt.log(upper), size=size))

        within = transforms.Interval(bounds_fn=lambda *_: numbers)
        return pm.CustomDist(name, *numbers, dist=dist, default_transform=within)

    def log_density(self, log_value: np.ndarray) -> np.ndarray:
        return np.zeros_like(log_value)


@dataclass(frozen=True)
class InverseGamma(Prior):
    shape: float
    scale: float
    power: ClassVar[int] = 1

    def distribution(self, name: str, numbers: Sequence[Any]) -> Any:
        return pm.InverseGamma(name, *numbers)

    def log_density(self, log_value: np.ndarray) -> np.ndarray:
        return -self.shape * self.power * log_value - self.scale * np.exp(-self.power * log_value)


class InverseGammaVariance(InverseGamma):
    """Of an SD whose square is inverse gamma."""

    power = 2

    def distribution(self, name: str, numbers: Sequence[Any]) -> Any:
        def dist(shape: Any, scale: Any, size: Any) -> Any:
            return pt.sqrt(pm.InverseGamma.dist(shape, scale, size=size))

        return pm.CustomDist(name, *numbers, dist=dist, default_transform=transforms.log)


@dataclass(frozen=True)
class Fixed(Prior):
    value: float

    def distribution(self, name: str, numbers: Sequence[Any]) -> Any:
        return pm.Deterministic(name, *numbers)


type Priors = dict[str, Prior]


def variables(priors: Priors, data_name: str = "prior_numbers") -> dict[str, Any]:
    """The priors' numbers are data, so that they can change without compiling again.

    They are one vector, because the time that nutpie takes to compile grows steeply with the count of data.
    """
    data = pm.Data(data_name, np.array([number for prior in priors.values() for number in astuple(prior)], float))
    place = count()
    return {
        name: prior.distribution(name, [data[next(place)] for _ in astuple(prior)]) for name, prior in priors.items()
    }


@dataclass(frozen=True)
class PriorTable:
    """A prior on a grid of an unbounded u, where ln(parameter) = offset + slope × u + width × logistic(u)."""

    offset: float
    slope: float
    width: float
    log_density: np.ndarray
    """Of u, at KNOTS."""

    def value(self, u: np.ndarray) -> np.ndarray:
        return np.exp(self.offset + self.slope * u + self.width * expit(u))

    def quantile_u(self, probability: np.ndarray) -> np.ndarray:
        return np.interp(probability, self._cumulative(), KNOTS)

    def quantile(self, probability: Any) -> np.ndarray:
        return self.value(self.quantile_u(probability))

    def probability_below(self, value: float) -> float:
        return float(np.interp(value, self.value(KNOTS), self._cumulative()))

    def _cumulative(self) -> np.ndarray:
        mass = cumulative_trapezoid(np.exp(self.log_density), initial=0)
        return mass / mass[-1]


@lru_cache
def tabulate(prior: Prior) -> PriorTable:
    slope = width = 0.0
    match prior:
        case Fixed(value):
            return PriorTable(np.log(value), 0, 0, -(KNOTS**2) / 2)
        case Uniform(lower, upper):
            # A uniform prior from 0 loses a millionth of its mass.
            lower = lower or upper * 1e-6
            offset, width = np.log(lower), np.log(upper / lower)
        case Hyperprior(guess, spread, _, sd_upper):
            offset, slope = np.log(guess), (spread + sd_upper) / 2
        case Lognormal(median, sd_log):
            offset, slope = np.log(median), sd_log
        case InverseGamma(shape, scale, power=power):
            offset, slope = np.log(scale / max(shape, 1)) / power, 1 / (power * np.sqrt(shape + 1))
    log_density = prior.log_density(offset + slope * KNOTS + width * expit(KNOTS))
    if width:
        log_density = log_density + log_expit(KNOTS) + log_expit(-KNOTS)
    return PriorTable(offset, slope, width, log_density - log_density.max())


def guesses(stock: Stock) -> dict[str, float]:
    """For r, what gives a harvest rate of a half at MSY. For an error, the middle of the paper's range."""
    largest = {index.name: np.nanmax(index.values) for index in stock.indices}
    biomasses = [largest[index.name] for index in stock.indices if index.kind.is_biomass]
    capacity = max(biomasses) if biomasses else _CATCHES_IN_K * stock.landings.max()
    first = stock.years_before_index
    depletions = [index.values[first] / largest[index.name] for index in stock.indices if index.seen[first]]
    b0 = np.mean(_UNKNOWN_FIRST_STATE if stock.starts_long_before_index else depletions)
    guess = {"r": stock.shape / SCHAEFER, "K": capacity, "b0": b0, "sigma_process": 0.13}
    for index in stock.indices:
        guess |= {index.q: 1 if index.kind.is_biomass else largest[index.name] / capacity, index.sigma: 0.13}
    return guess


def default_priors(stock: Stock) -> Priors:
    """The form of Appendix 2, with guesses from the indices; and vague where those cannot give one."""
    guess = guesses(stock)
    has_scale = any(index.kind.is_biomass for index in stock.indices)
    b0_range = _UNKNOWN_FIRST_STATE if stock.starts_long_before_index else (0.5 * guess["b0"], 1.5 * guess["b0"])
    priors: Priors = {
        "r": Hyperprior(guess["r"]),
        "K": Hyperprior(guess["K"]) if has_scale else Lognormal(guess["K"], _K_SD_LOG),
        "b0": Uniform(*b0_range),
        "sigma_process": Uniform(0.01, 0.25),
    }
    for index in stock.indices:
        q = guess[index.q]
        priors[index.q] = Hyperprior(q) if index.kind.is_biomass else LogUniform(q / _Q_RANGE, q * _Q_RANGE)
        priors[index.sigma] = Uniform(0.01, 0.25)
    return {name: priors[name] for name in stock.parameters}


def chosen_priors(stock: Stock, chosen: Mapping[str, tuple[str, Mapping[str, Any]]]) -> Priors:
    """The defaults, but for the parameters that are given a family and its numbers. `q` stands for every index's."""
    priors = default_priors(stock)
    for name in stock.parameters:
        if not (choice := chosen.get(name) or chosen.get(without_index(name))):
            continue
        family, numbers = choice
        if family == "hyperprior":
            priors[name] = Hyperprior(**{"guess": guesses(stock)[name], **numbers})
        elif family == "inverse_gamma":
            priors[name] = (InverseGammaVariance if name.startswith("sigma") else InverseGamma)(**numbers)
        else:
            plain = {"lognormal": Lognormal, "uniform": Uniform, "log_uniform": LogUniform, "fixed": Fixed}
            priors[name] = plain[family](**numbers)
    return priors
