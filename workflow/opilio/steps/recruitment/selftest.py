"""Forecast recruitment from simulated surveys, and set each forecast beside its truth."""

import numpy as np
import pandas as pd

from opilio.config.selftest import SelftestSettings
from opilio.io.fits import read_fit
from opilio.io.write import read_own_table, write_table
from opilio.recruitment.chain import ChainSampler
from opilio.recruitment.series import HORIZON_YEARS, StageSeries
from opilio.recruitment.simulation import simulate_stages
from opilio.sampling.draws import SELFTEST_COLUMNS, against_truth, pooled
from opilio.steps.job import Job


def run(job: Job) -> None:
    selftest = SelftestSettings.model_validate(job.settings["selftest"])
    series = StageSeries.from_table(read_own_table(job.input("table")), job.settings["stage_scale"])
    fitted = read_fit(job.input("stage") / "fits/recruitment_stages.nc")
    sampler = ChainSampler(series)
    rows = []
    for replicate in range(job.settings["batch"], selftest.model_replicates, selftest.batches):
        job.progress(f"replicate {replicate + 1} of {selftest.model_replicates}")
        rng = np.random.default_rng([job.settings["seed"], replicate])
        surveys, true_r1_kt = simulate_stages(series, fitted, rng)
        # The residual model is cut from the chain, so has no part in this forecast.
        refit = sampler.fit(surveys, rng, threads=job.threads, **job.settings["sampler"])
        r1_kt = pooled(refit, "abundance")[:, -HORIZON_YEARS:, 0]
        rows += [
            {"stage": "recruitment", "quantity": f"r1_forecast_year_{ahead + 1}", "replicate": replicate}
            | against_truth(truth, r1_kt[:, ahead])
            for ahead, truth in enumerate(true_r1_kt)
        ]
    write_table(pd.DataFrame(rows, columns=SELFTEST_COLUMNS), job.output("replicates"))
