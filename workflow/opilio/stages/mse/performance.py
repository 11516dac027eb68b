"""How each rule did, and whether the simulated recruitment was like the past's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from opilio.stages.mse import pulses
from opilio.stages.mse.futures import Chances, World
from opilio.stages.mse.loop import Paths
from opilio.stages.population.dynamics import COMMERCIAL_MORTALITY, SERIES, STAGES, natural_mortality

RISKS = ("p_below_blim", "p_below_busr", "p_closed")
PAST = "past"
RECRUITS = STAGES.index("N1")
SETTLING_YEARS = 10
"""Left out where the future is compared with the past, since they still remember today's stock."""
_SAMPLE_PATHS = 3
_ROUNDING = 1e-6
_BOUNDS = {"lower": 0.025, "median": 0.5, "upper": 0.975}


def _events(paths: Paths, blim_t: float, busr_t: float) -> dict[str, np.ndarray]:
    return dict(zip(RISKS, (paths.residual_t < blim_t, paths.commercial_t < busr_t, paths.quota_t == 0), strict=True))


def scores(paths: Paths, blim_t: float, busr_t: float) -> dict[str, float]:
    """Of one rule in one scenario. A replicate's years are not independent, so errors come from replicates' means."""
    events, total_t = _events(paths, blim_t, busr_t), paths.catch_t.mean(axis=1)
    change_t = np.abs(np.diff(paths.catch_t, axis=1)).mean(axis=1)
    by_replicate = {
        "mean_catch_t": total_t,
        "catch_variation": np.divide(change_t, total_t, out=np.zeros_like(total_t), where=total_t > 0),
        **{name: happened.mean(axis=1) for name, happened in events.items()},
        "p_ever_below_blim": events["p_below_blim"].any(axis=1),
        "p_quota_not_taken": (paths.catch_t < (1 - _ROUNDING) * paths.quota_t).mean(axis=1),
        "mean_biomass_t": paths.commercial_t.mean(axis=1),
    }
    means = {name: values.mean() for name, values in by_replicate.items()}
    return means | {f"se_{name}": each.std(ddof=1) / np.sqrt(len(each)) for name, each in by_replicate.items()}


def by_year(paths: Paths, first_year: int, blim_t: float, busr_t: float) -> pd.DataFrame:
    columns: dict[str, np.ndarray] = {"fishing_year": first_year + np.arange(paths.catch_t.shape[1])}
    columns |= {name: happened.mean(axis=0) for name, happened in _events(paths, blim_t, busr_t).items()}
    for quantity in ("catch", "commercial", "residual"):
        bounds = np.quantile(getattr(paths, f"{quantity}_t"), list(_BOUNDS.values()), axis=0)
        columns |= {f"{quantity}_{bound}_t": values for bound, values in zip(_BOUNDS, bounds, strict=True)}
    return pd.DataFrame(columns)


def sample_paths(paths: Paths, first_year: int) -> pd.DataFrame:
    """The first replicates, which are as random as any."""
    first = {name: values[:_SAMPLE_PATHS] for name, values in paths._asdict().items()}
    replicate, ahead = np.indices(first["catch_t"].shape)
    columns = {"replicate": replicate + 1, "fishing_year": first_year + ahead} | first
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def described(world: World) -> dict[str, float]:
    """Medians over the draws, which show how far a scenario is from `base`."""
    stock = world.stock
    draws = {
        "starting_biomass_t": stock.biomass_t()["commercial_t"] * stock.catchability,
        "natural_mortality": natural_mortality(stock.long_run[:, COMMERCIAL_MORTALITY]),
        "entering_million": np.exp(stock.long_run[:, SERIES.index("entering_I4")]),
    }
    return {name: float(np.median(values)) for name, values in draws.items()}


def recruitment_compared(world: World, past_million: np.ndarray, chances: Chances) -> pd.DataFrame:
    """Log recruitment to the commercial stock, which no fishery touches: as fitted, and by each way to simulate it.

    `past_million` is draw × year, and the chances last SETTLING_YEARS longer. Each figure is a median over replicates.
    """
    logs = {PAST: np.log(past_million[chances.draw])}
    for source, keeps_pulses in {"pulses": True, "ar1": False}.items():
        drawn = replace(world.draws(chances.draw), keeps_pulses=keeps_pulses)
        stock, recruits_million = drawn.stock, []
        for series in drawn.series_to_come(chances).swapaxes(0, 1):
            stock, _ = stock.a_year_on(series, 0)
            recruits_million.append(stock.numbers_million[:, RECRUITS])
        logs[source] = np.log(np.column_stack(recruits_million[SETTLING_YEARS:]))
    rows = []
    for source, values in logs.items():
        correlations = np.median(pulses.autocorrelation(values), axis=0)
        level, log_sd = np.exp(np.median(values.mean(axis=1))), np.median(values.std(axis=1))
        by_lag = {f"autocorrelation_{lag}": value for lag, value in enumerate(correlations, 1)}
        rows.append({"source": source, "geometric_mean_million": level, "log_sd": log_sd} | by_lag)
    return pd.DataFrame(rows)
