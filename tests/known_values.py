"""A run's estimates against the values that its data were simulated from."""

import numpy as np
import pandas as pd
from scipy.special import logit

DIVISIONS = ["Alpha", "Beta", "Delta", "Gamma"]
# Of each limit on the mean and the spread: some forty series are held to them.
FALSE_ALARM = 0.001
_DRAWS = 40_000


def table(run, name, folder="tables"):
    return pd.read_csv(run[0] / folder / f"{name}.csv").rename(columns={"polygon": "division"})


def known(run, quantity):
    values = table(run, "known_values", "simulated_data")
    return values[values.quantity == quantity].dropna(axis=1, how="all")


# An error is judged on the scale on which it is near normal.
def on_log_scale(estimate, se, truth):
    return np.log(estimate / truth) * estimate / se


def on_logit_scale(estimate, se, truth):
    return (logit(estimate) - logit(truth)) * estimate * (1 - estimate) / se


def as_log_survival(estimate, se, truth):
    return on_log_scale(1 - estimate, se, 1 - truth)


def sharing(loadings, groups=0):
    """The correlations of errors that have one part in common within a group. A loading is its SD over the error's."""
    loadings = np.asarray(loadings)
    groups = np.broadcast_to(groups, loadings.shape)
    correlation = np.outer(loadings, loadings) * np.equal.outer(groups, groups)
    np.fill_diagonal(correlation, 1)
    return correlation


def with_their_sum(rows):
    """The correlations of independent divisions and of the shelf, which is their sum in each year."""
    shelf, years = (rows.division == "shelf").to_numpy(), rows.year.to_numpy()
    parts = np.where(shelf[:, None], np.equal.outer(years, years) & ~shelf, np.eye(len(rows))) * rows.se.to_numpy()
    return correlations(parts)


def correlations(parts):
    """Of errors that are sums of independent parts. A row has one error's weight on each."""
    parts = parts / np.linalg.norm(parts, axis=1, keepdims=True)
    return parts @ parts.T


def chance_limits(correlation):
    """The least and the most that right standard errors give each statistic, from draws of such errors."""
    rng = np.random.default_rng(0)
    draws = _statistics(rng.multivariate_normal(np.zeros(len(correlation)), correlation, _DRAWS, method="eigh"))
    limits = draws.quantile([FALSE_ALARM / 2, 1 - FALSE_ALARM / 2]).set_axis(["least", "most"])
    return limits.assign(beyond_three=[0, draws.beyond_three.quantile(0.99, interpolation="higher")])


def beyond_chance(errors, limits):
    """For each series of errors, a row that says which of its statistics are outside the limits."""
    found = _statistics(np.atleast_2d(errors))
    return (found < limits.loc["least"]) | (found > limits.loc["most"])


def assert_within_three(errors, at_least=76, correlation=None, least_spread=None):
    """Errors in standard errors have the mean, the spread and the few values beyond three that chance would give.

    `least_spread` is for standard errors that the manual says are too large.
    """
    assert errors.count() == len(errors) >= at_least
    limits = chance_limits(np.eye(len(errors)) if correlation is None else correlation)
    if least_spread is not None:
        limits.loc["least", "spread"] = least_spread
    found = _statistics(np.atleast_2d(errors)).set_axis(["found"])
    assert not beyond_chance(errors, limits).any(axis=None), f"\n{pd.concat([found, limits]).round(2)}"


def _statistics(errors):
    return pd.DataFrame(
        {"mean": errors.mean(axis=1), "spread": errors.std(axis=1, ddof=1), "beyond_three": (abs(errors) > 3).sum(1)}
    )
