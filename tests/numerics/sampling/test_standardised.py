import numpy as np
import pymc as pm
import pytest
from scipy.stats import norm

from opilio.numerics.sampling.standardised import Effort, StandardisedSampler


def test_a_funnel_is_sampled_as_quadrature_gives_it():
    """Effects of unknown SD, each seen once with an error of 1, so that they can be integrated out by hand."""
    seen = np.random.default_rng(1).normal(0, 1.3, 30)
    with pm.Model(coords={"group": range(len(seen))}) as model:
        effect = pm.Normal("effect", 0, pm.LogNormal("sd", -0.5, 1), dims="group")
        pm.Normal("estimate", effect, 1, observed=pm.Data("seen", np.zeros_like(seen), shape=seen.shape))
    sampler = StandardisedSampler(model, ["sd"], ["effect"], ["sd", "effect"])
    fit, _ = sampler.sample({"seen": seen}, {}, Effort(1, 200, 2000, 0.9, 0, 5), np.random.default_rng(1))

    log_sd = np.linspace(-6, 3, 2000)
    variance = np.exp(2 * log_sd)
    density = norm.pdf(log_sd, -0.5, 1) * norm.pdf(seen[:, None], 0, np.sqrt(1 + variance)).prod(axis=0)
    median_log_sd = np.interp(0.5, density.cumsum() / density.sum(), log_sd)
    shrinkage = np.average(variance / (1 + variance), weights=density)
    posterior = fit["posterior"]
    assert np.log(posterior["sd"].median()) == pytest.approx(median_log_sd, abs=0.1)
    assert posterior["effect"].mean(("chain", "draw")).to_numpy() == pytest.approx(shrinkage * seen, abs=0.12)
