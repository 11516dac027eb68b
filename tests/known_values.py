"""A run's estimates against the values that its data were simulated from."""

import numpy as np
import pandas as pd
from scipy.special import logit
from scipy.stats import binom, norm

DIVISIONS = ["Alpha", "Beta", "Delta", "Gamma"]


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


def assert_within_three(errors, at_least=76):
    """In a long series, chance alone puts a value or two further out."""
    assert errors.count() == len(errors) >= at_least
    assert (errors.abs() > 3).sum() <= binom.ppf(0.99, len(errors), 2 * norm.cdf(-3))
    # Standard errors that were far too large would pass that for nothing.
    assert np.sqrt((errors**2).mean()) > 0.5
