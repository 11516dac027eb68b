"""What the depletion steps hand each other: folders of tables. They hold cell-week catches, and are never published."""

import json
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from opilio.stages.depletion.records import DepletionFit, GriddedData

# In tables by management area, the name of all the cells together.
WHOLE_GRID = "whole grid"


def save(members: Mapping[str, Any], folder: Path) -> None:
    """Each table in a file of its own, and the other values together."""
    folder.mkdir(parents=True, exist_ok=True)
    tables = {name: value for name, value in members.items() if isinstance(value, pd.DataFrame)}
    for name, table in tables.items():
        table.to_parquet(folder / f"{name}.parquet", index=False)
    values = {name: value for name, value in members.items() if name not in tables}
    (folder / "values.json").write_text(json.dumps(values, default=float), encoding="utf-8")


def load(folder: Path) -> dict[str, Any]:
    tables = {file.stem: pd.read_parquet(file) for file in sorted(folder.glob("*.parquet"))}
    return tables | json.loads((folder / "values.json").read_text(encoding="utf-8"))


def load_data(folder: Path) -> GriddedData:
    return GriddedData(**load(folder))


def load_fit(folder: Path) -> DepletionFit:
    members = load(folder)
    return DepletionFit(**{field.name: members[field.name] for field in fields(DepletionFit)})
