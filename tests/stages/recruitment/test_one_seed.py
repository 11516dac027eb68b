"""One seed gives one set of draws, whatever the cache holds and the machine offers."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

STAGES = Path(__file__).resolve().parents[3] / "resources/gulf_stages.csv"
DRAW = """
import sys
from pathlib import Path

import numpy as np

from opilio.stages.recruitment.read import complete_stages, read_stages
from opilio.stages.recruitment.sampling import COPIES, ChainSampler, ResidualSampler
from opilio.stages.recruitment.series import StageSeries

stages = read_stages(Path(sys.argv[1]), "gulf", None, 2005)
series, rng = StageSeries.from_table(complete_stages(stages, stages.landings_kt, "gulf")), np.random.default_rng(1)
chain = ChainSampler(series).fit(series, rng, draws=COPIES, target_accept=0.9)["posterior"]
r1_kt = chain["abundance"].sel(chain=0, year=series.years, stage="r1").to_numpy()
residual, _ = ResidualSampler(series).fit(series, r1_kt, target_accept=0.5, rng=rng)
print(chain["sigma"][:, -1].to_numpy().tolist(), residual["survival_sd"][0].tolist())
"""


@pytest.mark.slow
def test_fresh_code_draws_as_cached_code_does_on_more_threads_and_with_no_compiler(tmp_path):
    def draws(**machine):
        caches = {
            "PYTENSOR_FLAGS": f'base_compiledir="{tmp_path}"',
            "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        }
        command = [sys.executable, "-c", DRAW, STAGES]
        return subprocess.check_output(command, env=os.environ | caches | machine, text=True)

    fresh = draws(PJRT_NPROC="1")
    assert list(tmp_path.glob("numba/*.nbc")) and list(tmp_path.glob("jax/*")) and not list(tmp_path.rglob("*.cpp"))
    assert draws(PJRT_NPROC="2", PATH="") == fresh
