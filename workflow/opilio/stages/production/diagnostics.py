"""Whether to believe a fit: its chains, its priors, the surveys that it predicts, and other models."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import arviz_stats
import numpy as np
import pandas as pd
from scipy.special import logsumexp
from scipy.stats import chi2, norm
from xarray import Dataset, DataTree

from opilio.base.outputs import Verdict
from opilio.numerics.sampling.convergence import convergence
from opilio.numerics.sampling.draws import pooled, varying
from opilio.stages.production.outputs import CATCH_INFORMS_SCALE, LANDINGS_OVER_BIOMASS, PREDICTIVE_TAIL, PRIOR_TAILS
from opilio.stages.production.priors import Priors, tabulate
from opilio.stages.production.stock import Stock, grow, parameters_among, without_index


def sampler_checks(fit: DataTree) -> list[Verdict]:
    return convergence(fit, [*varying(fit, parameters_among(fit["posterior"])), "biomass"])


def model_checks(stock: Stock, priors: Priors, fit: DataTree) -> Iterator[Verdict]:
    """A verdict on one index has its name as the subject."""
    index_of = {name: index for index in stock.indices for name in (index.q, index.sigma)}
    for name in varying(fit, stock.parameters):
        below, index = tabulate(priors[name]).probability_below(float(np.median(pooled(fit, name)))), index_of.get(name)
        # An index whose own errors are enough rightly drives the added error to its lower bound.
        only_upper = index and name == index.sigma and index.known_variance.any()
        tail = 1 - below if only_upper else min(below, 1 - below)
        yield PRIOR_TAILS[without_index(name)].judge(tail, index.name if index else "")
    p_value = predictive_p_value(stock, fit)
    yield PREDICTIVE_TAIL.judge(min(p_value, 1 - p_value))
    # Catches in another unit than the index, and a wrong last catch, which no survey follows, both fit well.
    fished = np.median(pooled(fit, "biomass"), axis=0) + stock.landings * stock.catch_before_survey
    for check in (CATCH_INFORMS_SCALE, LANDINGS_OVER_BIOMASS):
        yield check.judge(float((stock.landings / fished).max()))


def predictive_p_value(stock: Stock, fit: DataTree) -> float:
    """How often replicated indices stray further from their one-year forecasts than the real ones do."""
    discrepancy = sum(
        surprise**2 / variance for _, updates in _updates(stock, fit) for surprise, variance, *_ in updates
    )
    return float(np.mean(chi2.sf(discrepancy, sum(index.seen.sum() for index in stock.indices))))


class _Update(NamedTuple):
    surprise: np.ndarray
    variance: np.ndarray
    """Of the surprise."""
    state_mean: np.ndarray
    state_variance: np.ndarray


def _updates(stock: Stock, fit: DataTree) -> Iterator[tuple[int, list[_Update]]]:
    """For each surveyed year, ln B as forecast from the year before and then corrected by each index in turn."""
    draws = {name: fit["posterior"][name].to_numpy() for name in [*stock.parameters, "expected_biomass"]}
    process_sd = stock.process_sd(draws["sigma_process"])
    for t in np.flatnonzero(stock.surveyed):
        mean, state_variance, updates = np.log(draws["expected_biomass"][..., t]), process_sd[..., t] ** 2, []
        for index in (index for index in stock.indices if index.seen[t]):
            surprise = np.log(index.values[t] / draws[index.q]) - mean
            variance = state_variance + draws[index.sigma] ** 2 + index.known_variance[t]
            gain = state_variance / variance
            mean, state_variance = mean + gain * surprise, state_variance * (1 - gain)
            updates.append(_Update(surprise, variance, mean, state_variance))
        yield int(t), updates


def pointwise_log_likelihood(stock: Stock, fit: DataTree) -> np.ndarray:
    """The density of each year's indices given the neighbouring years' states, shaped (chain, draw, survey).

    Its own state is integrated out: that follows the index so closely that importance sampling would fail.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    r, capacity, sd = (fit["posterior"][name].to_numpy()[..., None] for name in ("r", "K", "sigma_process"))
    biomass, expected = (fit["posterior"][name].to_numpy() for name in ("biomass", "expected_biomass"))

    def log_density_of_next(t: int, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        fraction = np.exp(mean[..., None] + np.sqrt(variance)[..., None] * nodes) / capacity
        grown = capacity * grow(fraction, r, stock.removals[t] / capacity, stock.shape)
        return logsumexp(-((np.log(biomass[..., [t + 1]] / grown) / sd) ** 2) / 2, b=weights, axis=-1)

    columns = []
    for t, updates in _updates(stock, fit):
        column = sum(norm.logpdf(update.surprise, scale=np.sqrt(update.variance)) for update in updates)
        if t + 1 < len(stock.years):
            column += log_density_of_next(t, updates[-1].state_mean, updates[-1].state_variance)
            column -= log_density_of_next(t, np.log(expected[..., t]), sd[..., 0] ** 2)
        columns.append(column)
    return np.stack(columns, axis=-1)


def compare_models(stocks: Sequence[Stock], models: Mapping[str, Sequence[DataTree]]) -> pd.DataFrame:
    """ArviZ's PSIS-LOO of the log index over all these stocks, best model first."""
    rows, pointwise = [], {}
    for name, fits in models.items():
        values = np.concatenate([pointwise_log_likelihood(*pair) for pair in zip(stocks, fits, strict=True)], axis=-1)
        tree = DataTree.from_dict(
            {
                "posterior": fits[0]["posterior"].to_dataset()[["biomass"]],
                "log_likelihood": Dataset({"index": (("chain", "draw", "survey"), values)}),
            }
        )
        with warnings.catch_warnings():
            # The table carries the Pareto k that ArviZ would warn of.
            warnings.simplefilter("ignore", UserWarning)
            loo = arviz_stats.loo(tree, pointwise=True)
        pointwise[name] = loo.elpd_i.to_numpy()
        rows.append((name, loo.elpd, loo.se, loo.p, float(loo.pareto_k.max()), loo.good_k))
    table = pd.DataFrame(rows, columns=["model", "elpd_loo", "se", "p_loo", "max_pareto_k", "pareto_k_limit"])
    table = table.sort_values("elpd_loo", ascending=False, ignore_index=True)
    differences = np.array([pointwise[name] - pointwise[table.model[0]] for name in table.model])
    return table.assign(elpd_diff=differences.sum(1), diff_se=np.sqrt(differences.shape[1] * differences.var(1)))
