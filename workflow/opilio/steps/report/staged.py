"""The tables of a run, as they will be published."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from opilio.io.write import read_own_table


def table_files(stages: Sequence[Path]) -> dict[str, Path]:
    """All but the checks. A later stage's table replaces an earlier one's, as a sensitivity run extends its model's."""
    files = {path.stem: path for stage in stages for path in sorted(stage.glob("tables/[!.]*.csv"))}
    return {name: path for name, path in files.items() if name != "checks"}


def all_checks(stages: Sequence[Path]) -> pd.DataFrame:
    tables = [read_own_table(path) for stage in stages for path in stage.glob("tables/checks.csv")]
    rows = [row for table in tables for row in table.to_dict("records")]
    checks = pd.DataFrame(rows, columns=["stage", "subject", "check", "value", "limit", "passed"])
    return checks.assign(passed=checks.passed.astype(str).eq("True").astype(bool))
