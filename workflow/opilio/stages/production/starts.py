"""Where chains start. One that starts with the stock all but fished out may never leave."""

import numpy as np

from opilio.base.errors import InputError
from opilio.stages.production.priors import Priors, Uniform, tabulate
from opilio.stages.production.stock import Stock, before_catch, called, wander

_CANDIDATES = 400
_USUAL_OBSERVATION_SD = (0.1, 0.3)


def candidates(stock: Stock, priors: Priors, rng: np.random.Generator) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Draws of the priors, as u (see PriorTable) by parameter and draw, and as values."""
    tables = {name: tabulate(priors[name]) for name in stock.parameters}
    u = np.array([table.quantile_u(rng.uniform(0.01, 0.99, _CANDIDATES)) for table in tables.values()])
    draws = {name: table.value(row) for (name, table), row in zip(tables.items(), u, strict=True)}
    fractions = np.geomspace(0.01, 100, 200)[:, None]
    greatest_yield = (draws["K"] * before_catch(fractions, draws["r"], stock.shape)).max()
    if stock.removals.max() > greatest_yield:
        raise InputError(
            f"{called(stock.name)}, {stock.years[stock.landings.argmax()]}: the catch, {stock.landings.max():g}, is "
            f"more than a stock could yield under the prior for K, whose median is {np.median(draws['K']):.3g}. Give "
            "the index in the unit of the landings, or set production.priors.K and production.priors.q."
        )
    return u, draws


def fitted_start(stock: Stock, priors: Priors, rng: np.random.Generator) -> dict[str, float]:
    """The prior draw whose path without process error is most like the indices.

    The priors of an index's q and error may be too vague to draw from, so those come from that path and from custom.
    """
    _, draws = candidates(stock, priors, rng)
    no_error = np.zeros(len(stock.removals))
    path = wander(draws["K"] * draws["b0"], draws["r"], draws["K"], stock.shape, no_error, stock.removals, rng)
    misfit = np.zeros(_CANDIDATES)
    for index in stock.indices:
        log_ratio = np.log(index.values / path)[:, index.seen]
        draws[index.q] = _within(priors, index.q, np.exp(log_ratio.mean(axis=1)))
        draws[index.sigma] = _within(priors, index.sigma, rng.uniform(*_USUAL_OBSERVATION_SD, _CANDIDATES))
        misfit += ((log_ratio - np.log(draws[index.q])[:, None]) ** 2).sum(axis=1)
    return {name: float(values[misfit.argmin()]) for name, values in draws.items()}


def _within(priors: Priors, name: str, values: np.ndarray) -> np.ndarray:
    prior = priors[name]
    if isinstance(prior, Uniform):
        return np.clip(values, prior.lower * (1 + 1e-3), prior.upper * (1 - 1e-3))
    return np.clip(values, tabulate(prior).quantile(0.01), tabulate(prior).quantile(0.99))
