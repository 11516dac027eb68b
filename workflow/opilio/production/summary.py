"""Posterior draws as tidy tables."""

import numpy as np
import pandas as pd
from xarray import DataTree

from opilio.production.posterior import REFERENCE_POINTS
from opilio.production.priors import PARAMETERS
from opilio.sampling.convergence import mixing
from opilio.sampling.draws import pooled, spread, varying


def parameter_table(fit: DataTree) -> pd.DataFrame:
    names = varying(fit, [*PARAMETERS, *REFERENCE_POINTS])
    mixed = mixing(np.stack([fit["posterior"][name].to_numpy() for name in names], axis=-1))
    draws = np.column_stack([pooled(fit, name) for name in names])
    return pd.DataFrame({"parameter": names, **spread(draws), "rhat": mixed.rhat, "ess": mixed.ess_bulk})


def yearly_table(fit: DataTree) -> pd.DataFrame:
    quantities = {name: pooled(fit, name) for name in ("biomass", "F", "production")}
    quantities["B/BMSY"] = quantities["biomass"] / pooled(fit, "BMSY")[:, None]
    quantities["F/FMSY"] = quantities["F"] / pooled(fit, "FMSY")[:, None]
    years = fit["posterior"]["year"].to_numpy()
    return pd.concat(
        pd.DataFrame({"year": years, "quantity": name, **spread(draws)}) for name, draws in quantities.items()
    )


def sampling_table(fit: DataTree) -> pd.DataFrame:
    """The divergences of the runs that were replaced are in no check, so they are counted here."""
    statistics = fit["sample_stats"]
    row = {
        "chains": statistics.sizes["chain"],
        "chains_run_again": int((statistics["reruns"] > 0).sum()),
        "divergences_discarded": int(statistics["divergences_discarded"].sum()),
        "divergences": int(statistics["diverging"].sum()),
    }
    return pd.DataFrame([row])


def status_table(fit: DataTree, collapse_fraction: float) -> pd.DataFrame:
    biomass, mortality = pooled(fit, "biomass")[:, -1], pooled(fit, "F")[:, -1]
    row = {
        "year": int(fit["posterior"]["year"].to_numpy()[-1]),
        "biomass": np.median(biomass),
        "F": np.median(mortality),
        "p_below_bmsy": np.mean(biomass < pooled(fit, "BMSY")),
        "p_above_fmsy": np.mean(mortality > pooled(fit, "FMSY")),
        "p_collapse": np.mean(biomass < collapse_fraction * pooled(fit, "K")),
        "f_over_fmsy": np.median(mortality / pooled(fit, "FMSY")),
    }
    return pd.DataFrame([row])
