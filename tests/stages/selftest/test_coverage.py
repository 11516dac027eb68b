import json

import numpy as np
import pandas as pd
import pytest
from running import run_step

from opilio.base.settings import NoSettings, Presenting
from opilio.files.write import write_table
from opilio.stages.selftest import section, steps
from opilio.stages.selftest.coverage import coverage_checks, summarise_replicates


def normal_refits(quantity, claimed_sd, count=2000):
    estimate = np.random.default_rng(1).normal(100, 10, count)
    bounds = {
        f"{side}_{level}": estimate + sign * z * claimed_sd
        for level, z in [(50, 0.6745), (95, 1.96)]
        for side, sign in [("lower", -1), ("upper", 1)]
    }
    return pd.DataFrame(
        {
            "stage": "index",
            "quantity": quantity,
            "replicate": range(count),
            "truth": 100,
            "estimate": estimate,
            **bounds,
        }
    )


def test_right_intervals_pass_and_intervals_half_as_wide_fail():
    summary = summarise_replicates(
        pd.concat([normal_refits("right", 10), normal_refits("narrow", 5)], ignore_index=True)
    )
    assert summary.coverage_95.tolist() == pytest.approx([0.95, 0.673], abs=0.03)
    assert summary.coverage_50[0] == pytest.approx(0.5, abs=0.035)
    assert summary.bias_se[0] == pytest.approx(0.1 / np.sqrt(2000), rel=0.05)
    assert coverage_checks(summary).query("check == 'coverage_95'").passed.tolist() == [True, False]


def test_failed_refits_are_counted_and_fail_a_check():
    rows = normal_refits("total", 10, count=10).assign(estimate=[110.0] * 8 + [np.nan] * 2)
    summary = summarise_replicates(rows)
    assert summary.loc[0, ["replicates", "failed", "bias"]].tolist() == pytest.approx([8, 2, 0.1])
    assert not coverage_checks(summary).query("check == 'failed_refits'").passed.item()


def test_the_tables_do_not_depend_on_the_batches_and_the_report_names_short_intervals(tmp_path):
    rows = normal_refits("narrow", 5, count=60)
    for batches in (1, 3):
        paths = [tmp_path / f"{batches}.{batch}.csv" for batch in range(batches)]
        for batch, path in enumerate(paths):
            write_table(rows[batch::batches], path)
        run_step(steps.run, NoSettings(), {"batches": paths}, {"folder": tmp_path / str(batches)})
    for name in ("selftest.csv", "selftest_replicates.csv"):
        assert (tmp_path / "1/tables" / name).read_bytes() == (tmp_path / "3/tables" / name).read_bytes()

    shown = Presenting(simulated=True, labels={})
    run_step(section.run, shown, {"stage": tmp_path / "1"}, {"folder": tmp_path / "shown"})
    assert (
        "Abundance index. narrow: the 95% interval held the truth in only"
        in json.loads((tmp_path / "shown/.section.en.json").read_text())["results"][0]
    )
