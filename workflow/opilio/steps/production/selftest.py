"""Refit the Schaefer model to simulated stocks, and set K and the last biomass beside their truth."""

from contextlib import suppress

import numpy as np
import pandas as pd

from opilio.config.production import ProductionSettings
from opilio.config.selftest import SelftestSettings
from opilio.errors import InputError
from opilio.io.fits import file_labels, read_fit
from opilio.io.write import write_table
from opilio.production.model import Sampler, fit_stock
from opilio.production.priors import chosen_priors
from opilio.production.simulation import SimulatedStock, simulate_stock
from opilio.sampling.draws import SELFTEST_COLUMNS, against_truth, pooled
from opilio.steps.job import Job
from opilio.steps.production.stocks import read_stocks


def run(job: Job) -> None:
    selftest = SelftestSettings.model_validate(job.settings["selftest"])
    settings = ProductionSettings.model_validate(job.settings["production"])
    stocks = read_stocks(job.input("table"))
    files, length = file_labels([stock.name for stock in stocks]), max(len(stock.years) for stock in stocks)
    rows = []
    for stock in stocks:
        fitted = read_fit(job.input("stage") / f"fits/production_{files[stock.name]}.nc")
        method = "schaefer" if len(stocks) == 1 else f"schaefer_{stock.name}"
        for replicate in range(job.settings["batch"], selftest.model_replicates, selftest.batches):
            job.progress(f"{stock.name}, replicate {replicate + 1} of {selftest.model_replicates}")
            rng = np.random.default_rng([job.settings["seed"], replicate])
            for broken in ("", "pulsed_recruitment"):
                simulated = simulate_stock(stock, fitted, rng, pulsed=bool(broken))
                sampler = Sampler(int(rng.integers(1, 2**31)), threads=job.threads, length=length, **settings.sampler)
                labels = {"stage": "production", "replicate": replicate, "broken_assumption": broken}
                rows += [
                    labels | {"quantity": f"{name}_{method}"} | compared
                    for name, compared in _refit(simulated, settings, sampler).items()
                ]
    write_table(pd.DataFrame(rows, columns=[*SELFTEST_COLUMNS, "broken_assumption"]), job.output("replicates"))


def _refit(simulated: SimulatedStock, settings: ProductionSettings, sampler: Sampler) -> dict[str, dict[str, float]]:
    stock, capacity, biomass = simulated.stock, None, None
    with suppress(InputError):
        fit = fit_stock(stock, chosen_priors(stock, settings.priors_of(stock.name)), sampler)
        capacity, biomass = pooled(fit, "K"), pooled(fit, "biomass")[:, -1]
    return {
        "carrying_capacity": against_truth(simulated.capacity, capacity),
        "final_biomass": against_truth(simulated.biomass[-1], biomass),
    }
