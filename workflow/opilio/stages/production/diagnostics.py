"""Whether to believe a fit: its chains, its priors, the surveys that it predicts, and other models."""

import warnings
from collections.abc import Iterator, Mapping, Sequence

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
from opilio.stages.production.stock import PARAMETERS, Stock, grow


def sampler_checks(fit: DataTree) -> list[Verdict]:
    return convergence(fit, [*varying(fit, PARAMETERS), "biomass"])


def model_checks(stock: Stock, priors: Priors, fit: DataTree) -> Iterator[Verdict]:
    for name in varying(fit, PARAMETERS):
        below = tabulate(priors[name]).probability_below(float(np.median(pooled(fit, name))))
        # An index whose own errors are enough rightly drives the added error to its lower bound.
        only_upper = name == "sigma_observation" and stock.log_index_variance.any()
        yield PRIOR_TAILS[name].judge(1 - below if only_upper else min(below, 1 - below))
    p_value = predictive_p_value(stock, fit)
    yield PREDICTIVE_TAIL.judge(min(p_value, 1 - p_value))
    # Catches in another unit than the index, and a wrong last catch, which no survey follows, both fit well.
    fished = np.median(pooled(fit, "biomass"), axis=0) + stock.landings * stock.catch_before_survey
    for check in (CATCH_INFORMS_SCALE, LANDINGS_OVER_BIOMASS):
        yield check.judge(float((stock.landings / fished).max()))


def predictive_p_value(stock: Stock, fit: DataTree) -> float:
    """How often a replicated index strays further from its one-year forecasts than the real one does."""
    variance = pooled(fit, "sigma_process") ** 2 + pooled(fit, "sigma_observation") ** 2
    error = np.log(stock.index / (pooled(fit, "q")[:, None] * pooled(fit, "expected_biomass")))
    discrepancy = np.nansum(error**2 / (variance[:, None] + stock.log_index_variance), axis=1)
    return float(chi2.sf(discrepancy, stock.surveyed.sum()).mean())


def pointwise_log_likelihood(stock: Stock, fit: DataTree) -> np.ndarray:
    """The density of each index value given the neighbouring years' states, shaped (chain, draw, survey).

    Its own state is integrated out: that follows the index so closely that importance sampling would fail.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    r, capacity, q, process_sd, observation_sd = (
        fit["posterior"][name].to_numpy()[..., None] for name in ("r", "K", "q", "sigma_process", "sigma_observation")
    )
    state, expected = (np.log(fit["posterior"][name].to_numpy() / capacity) for name in ("biomass", "expected_biomass"))

    def log_density_of_next(t: int, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        grown = grow(np.exp(mean + sd * nodes), r, stock.removals[t] / capacity)
        return logsumexp(-(((state[..., [t + 1]] - np.log(grown)) / process_sd) ** 2) / 2, b=weights, axis=-1)

    columns = []
    for t in np.flatnonzero(stock.surveyed):
        mean = expected[..., [t]]
        surprise = np.log(stock.index[t] / (q * capacity)) - mean
        variance = process_sd**2 + observation_sd**2 + stock.log_index_variance[t]
        gain = process_sd**2 / variance
        column = norm.logpdf(surprise, scale=np.sqrt(variance))[..., 0]
        if t + 1 < len(stock.years):
            column += log_density_of_next(int(t), mean + gain * surprise, process_sd * np.sqrt(1 - gain))
            column -= log_density_of_next(int(t), mean, process_sd)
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
