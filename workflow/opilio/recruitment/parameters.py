"""The two models' parameters, by name."""

import numpy as np
from xarray import DataTree

from opilio.recruitment.series import STAGES

RESIDUAL_PARAMETERS = ("survival_mean", "survival_sd", "process_sd_kt")


def parameter_draws(chain: DataTree, residual: DataTree) -> dict[str, np.ndarray]:
    """Each is shaped (chain, draw)."""
    stages = chain["posterior"]
    draws = {f"{name}_{stage}": stages[name].sel(stage=stage) for name in ("slope", "sigma") for stage in STAGES}
    draws["intercept_r4"] = stages["intercept"]
    draws |= {name: residual["posterior"][name] for name in (*RESIDUAL_PARAMETERS, "future_survival")}
    return {name: values.to_numpy() for name, values in draws.items()}
