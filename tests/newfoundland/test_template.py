"""The Newfoundland template, from `opilio init` to a report."""

import pytest
from known_values import known, table

pytestmark = pytest.mark.installed


def test_the_run_ends_with_a_report_that_says_simulated(run):
    results, output = run
    assert "newfoundland (simulated data)" in output
    assert output.rstrip().endswith("report.en.html")
    for language, label in {"en": "simulated", "fr": "simulées"}.items():
        assert label in (results / f"report.{language}.html").read_text(encoding="utf-8").lower()
    assert "The three metrics against their reference points" in (results / "report.en.html").read_text(
        encoding="utf-8"
    )
    assert b"(SIMULATED DATA)" in (results / "figures/advice_metrics.png").read_bytes()


def test_every_stage_is_checked_and_only_the_projection_of_cpue_fails(run):
    """That model does no better on these divisions than last year's value, as the manual says."""
    checks = table(run, "checks")
    assert set(checks.stage) == {"biomass", "indicators", "fishery", "advice", "comparison"}
    assert checks.loc[~checks.passed, ["subject", "check"]].values.tolist() == [["cpue", "hindcast_skill"]]


def test_each_division_has_the_status_that_it_was_simulated_to_have(run):
    """Gamma is overfished, but its hyperstable catch rates and its discards stay within their limits."""
    cpue, discards = (
        known(run, quantity).query("division == 'Gamma' and year == 2024").value.item()
        for quantity in ("cpue_at_reference_kg_per_trap", "discard_share")
    )
    assert 5 < cpue < 9 and 0.12 < discards < 0.2
    expected = {"Alpha": "healthy", "Beta": "cautious", "Gamma": "cautious", "Delta": "critical"}
    assert table(run, "advice").set_index("stock").status.to_dict() == expected
    critical = table(run, "advice_metrics").query("zone == 'critical'")
    assert set(critical.division + " " + critical.metric) == {"Delta clutches"}
    assert all(f"Status 2025, {division}: {status}" in run[1] for division, status in expected.items())
