"""From the sampler's draws to biomass, reference points and replicated surveys, in ArviZ's layout."""

import numpy as np
from xarray import Dataset, DataTree

from opilio.production.dynamics import fishing_mortality, grow, surplus_production
from opilio.production.likelihood import ANCHOR_SHARE, anchors
from opilio.production.prior_table import PriorTable
from opilio.production.stock import Stock

REFERENCE_POINTS = ("MSY", "BMSY", "FMSY", "Fcrash")


def states(stock: Stock, draws: dict[str, np.ndarray], innovations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ln(B ÷ K) by year, and its expectation from the year before, under the likelihood's change of variables."""
    process, log_qk = draws["sigma_process"] ** 2, np.log(draws["q"] * draws["K"])
    anchored, log_index, known = anchors(stock)
    state, expected = np.empty((2, *process.shape, len(stock.years)))
    for t in range(len(stock.years)):
        mean = np.log(
            grow(np.exp(state[..., t - 1]), draws["r"], stock.removals[t - 1] / draws["K"]) if t else draws["b0"]
        )
        gain = anchored[t] * process / (process + ANCHOR_SHARE * (draws["sigma_observation"] ** 2 + known[t]))
        surprise = log_index[t] - log_qk - mean
        state[..., t] = mean + gain * surprise + np.sqrt(process * (1 - gain)) * innovations[..., t]
        expected[..., t] = mean
    return state, expected


def describe(
    stock: Stock,
    draws: dict[str, np.ndarray],
    innovations: np.ndarray,
    priors: dict[str, PriorTable],
    rng: np.random.Generator,
) -> DataTree:
    state, expected = states(stock, draws, innovations)
    r, capacity = draws["r"], draws["K"]
    biomass = np.exp(state) * capacity[..., None]
    mortality = fishing_mortality(biomass, stock.landings, stock.catch_before_survey)
    index_sd = np.sqrt(draws["sigma_observation"][..., None] ** 2 + stock.log_index_variance)
    replicated = draws["q"][..., None] * biomass * rng.lognormal(0, index_sd)

    def group(variables: dict[str, np.ndarray]) -> Dataset:
        return Dataset(
            {name: (("chain", "draw", "year")[: value.ndim], value) for name, value in variables.items()},
            coords={"chain": range(r.shape[0]), "draw": range(r.shape[1]), "year": stock.years},
        )

    derived = {
        "MSY": r * capacity / 4,
        "BMSY": capacity / 2,
        "FMSY": r / 2,
        "Fcrash": r,
        "biomass": biomass,
        "expected_biomass": np.exp(expected) * capacity[..., None],
        "F": mortality,
        "production": surplus_production(biomass, stock.landings, stock.removals),
    }
    prior = {name: table.value(table.quantile_u(rng.uniform(size=r.shape))) for name, table in priors.items()}
    by_year = {"year": stock.years}
    return DataTree.from_dict(
        {
            "posterior": group(draws | derived),
            "prior": group(prior),
            "posterior_predictive": group({"index": replicated}).isel(year=stock.surveyed),
            "observed_data": Dataset({"index": ("year", stock.index)}, by_year).isel(year=stock.surveyed),
            "constant_data": Dataset(
                {"landings": ("year", stock.landings), "index_sd": ("year", stock.index_sd)}, by_year
            ),
        }
    )


def pooled(fit: DataTree, name: str, group: str = "posterior") -> np.ndarray:
    """All chains' draws along the first axis."""
    draws = fit[group][name].to_numpy()
    return draws.reshape(-1, *draws.shape[2:])
