"""From the sampler's draws to biomass, reference points and replicated surveys, in ArviZ's layout."""

import numpy as np
from xarray import Dataset, DataTree

from opilio.production.coordinates import anchor_gain, anchors, eased, viable_range
from opilio.production.dynamics import equilibrium_mortality, fishing_mortality, grow, surplus_production
from opilio.production.prior_table import PriorTable
from opilio.production.stock import Stock

REFERENCE_POINTS = ("MSY", "BMSY", "FMSY", "Fcrash", "UMSY")


def states(stock: Stock, draws: dict[str, np.ndarray], innovations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ln(B ÷ K) by year, and its expectation from the year before, from the sampler's coordinates."""
    r, process, log_qk = draws["r"], draws["sigma_process"] ** 2, np.log(draws["q"] * draws["K"])
    log_index, known = anchors(stock)
    last_survey = np.flatnonzero(stock.surveyed)[-1]
    state, expected = np.empty((2, *process.shape, len(stock.years)))
    mean = np.log(draws["b0"])
    for t, catch in enumerate([*stock.removals, 0]):
        surprise, removed = log_index[t] - log_qk - mean, catch / draws["K"]
        gain = (t <= last_survey) * anchor_gain(surprise, process, draws["sigma_observation"] ** 2 + known[t])[0]
        sd = np.sqrt(process * (1 - gain))
        free = mean + gain * surprise + sd * innovations[..., t]
        state[..., t] = eased(free, sd, *viable_range(r, removed)[:2])[0] if t < last_survey else free
        expected[..., t], mean = mean, np.log(grow(np.exp(state[..., t]), r, removed))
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
        "FMSY": equilibrium_mortality(r / 2, stock.catch_before_survey),
        "Fcrash": equilibrium_mortality(r, stock.catch_before_survey),
        "UMSY": r / 2,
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
