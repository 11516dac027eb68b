"""The index on SIMULATED surveys of the paper's size: seconds, memory, and Table 4 against its estimates."""

import argparse
import resource
import sys
import time

import numpy as np
import pandas as pd

from opilio.stages.index import estimates, simulation
from opilio.stages.index.design import lay_out
from opilio.stages.index.fit import Method, fit_index


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--exact-single-tows", action="store_true", help="in the simulation and in the fit")
    parser.add_argument("--adjust-dispersion", action="store_true")
    options = parser.parse_args()
    surveys = simulation.simulate_paper_surveys(np.random.default_rng(options.seed), options.exact_single_tows)

    start, start_cpu = time.perf_counter(), time.process_time()
    design = lay_out(surveys.tows, simulation.REFERENCE)
    fit = fit_index(design, Method(options.exact_single_tows, options.adjust_dispersion))
    index = estimates.yearly_index(fit, surveys.areas_km2).set_index("year")
    vessels = estimates.vessel_effects(fit, {vessel: other for vessel, other, _ in simulation.LINKS})
    others = estimates.other_parameters(fit)
    seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - start_cpu
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)

    truth = {vessel: ratio for vessel, _, ratio in simulation.LINKS}
    truth |= {"night": simulation.NIGHT, "k": simulation.K, "k_p": simulation.K_P}
    found = pd.concat([vessels.set_index("vessel"), others.set_index("parameter")]).loc[list(truth), ["estimate", "cv"]]
    found.insert(0, "table_4", pd.Series(truth))
    found["standard_errors_off"] = np.log(found.estimate / found.table_4) / found.cv
    print(found.round(3).to_string())
    covered = surveys.true_index.between(index.lower, index.upper).sum()
    print(f"The 95% interval holds the true index in {covered} of {len(index)} years.")
    print(
        f"{surveys.tows.site.nunique():,} sites, {len(design.pairs)} pairs, {fit.parameters} parameters: "
        f"{seconds:.1f} s ({cpu_seconds:.1f} s of CPU) with compilation and standard errors; peak {peak_gb:.2f} GB."
    )


if __name__ == "__main__":
    main()
