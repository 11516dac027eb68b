"""Simulate the user's own tows from the fitted index, and refit them with and without the adjusted dispersion."""

from dataclasses import replace

import numpy as np
import pandas as pd

from opilio.config.index import IndexSettings
from opilio.config.selftest import SelftestSettings
from opilio.index.design import lay_out
from opilio.index.estimates import log_normal_interval, vessel_effects, yearly_index
from opilio.index.fit import Fit, Method, fit_index
from opilio.index.simulate import draw_counts
from opilio.io.write import write_table
from opilio.smooth.problem import NotEstimable
from opilio.steps.index.models import plan_models
from opilio.steps.job import Job

_COLUMNS = ["stage", "quantity", "replicate", "truth", "estimate", "lower_50", "upper_50", "lower_95", "upper_95"]


def run(job: Job) -> None:
    settings = IndexSettings.model_validate(job.settings["index"])
    selftest = SelftestSettings.model_validate(job.settings["selftest"])
    tows, areas_km2 = pd.read_parquet(job.input("tows")), pd.read_parquet(job.input("areas")).area_km2
    plan = plan_models(tows, settings)
    model, design = next(iter(plan.designs.items()))
    method = Method(settings.exact_single_tows, settings.adjust_dispersion)
    fitted = fit_index(design, method)
    truth = _quantities(fitted, areas_km2, plan.reference).estimate
    k, k_p = np.exp(fitted.log_k)

    rows = []
    for replicate in range(job.settings["batch"], selftest.model_replicates, selftest.batches):
        job.progress(f"replicate {replicate + 1} of {selftest.model_replicates}")
        rng = np.random.default_rng([job.settings["seed"], replicate])
        simulated = tows.assign(count=draw_counts(fitted.expected, tows.site, k, k_p, rng, method.exact_single_tows))
        for label, adjusted in {"maximum_likelihood": False, "adjusted_dispersion": True}.items():
            try:
                design = lay_out(simulated, plan.reference, plan.equal_vessels[model])
                refit = fit_index(design, replace(method, adjust_dispersion=adjusted))
                found = _quantities(refit, areas_km2, plan.reference).reindex(truth.index)
            except NotEstimable:
                found = pd.DataFrame(np.nan, truth.index, ["estimate", "cv"])
            for quantity, (estimate, cv) in found.iterrows():
                bounds = (*log_normal_interval(estimate, cv, 0.5), *log_normal_interval(estimate, cv, 0.95))
                rows.append(("index", f"{quantity}_{label}", replicate, truth[quantity], estimate, *bounds))
    write_table(pd.DataFrame(rows, columns=_COLUMNS), job.output("replicates"))


def _quantities(fit: Fit, areas_km2: pd.Series, reference: str) -> pd.DataFrame:
    index = yearly_index(fit, areas_km2)
    quantities = {"first_year_index": index.iloc[0], "last_year_index": index.iloc[-1]}
    estimated = fit.design.vessels.index[fit.design.vessels.any(axis=1)]
    if len(estimated):
        newest = str(fit.design.tows.groupby("vessel").year.min()[estimated].idxmax())
        quantities["vessel_effect"] = vessel_effects(fit, {newest: reference}).iloc[0]
    return pd.DataFrame(quantities).T[["estimate", "cv"]].astype(float)
