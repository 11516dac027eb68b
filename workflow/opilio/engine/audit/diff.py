"""`opilio diff`: which results moved between two folders, and what differs in what they were made from."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from opilio.base.errors import InputError
from opilio.engine.audit.tables import Change, changes, read_cells
from opilio.engine.manifest import MANIFEST, Manifest

_HEADLINES = {"advice.csv": ["status", "tac_t", "exploitation_rate", "biomass_t"], "biomass.csv": ["estimate"]}
_HEADLINE_LINES, _OTHER_LINES = 20, 2


def changed_files(before: Mapping[str, str], after: Mapping[str, str]) -> list[str]:
    states = dict.fromkeys(after, "is new") | dict.fromkeys(before, "is missing")
    states |= dict.fromkeys(before.keys() & after.keys(), "changed")
    return [f"{name} {state}" for name, state in sorted(states.items()) if before.get(name) != after.get(name)]


def changed_values(before: Any, after: Any, key: str = "") -> Iterator[str]:
    if isinstance(before, Mapping) and isinstance(after, Mapping):
        for name in {**before, **after}:
            yield from changed_values(before.get(name), after.get(name), f"{key}.{name}".lstrip("."))
    elif before != after:
        yield f"{key}: {_short(before)} -> {_short(after)}"


def _short(value: Any) -> str:
    if isinstance(value, Mapping):
        return "set"
    return "not set" if value is None else str(value)[:12] if len(str(value)) == 64 else str(value)


def describe_difference(first: Path, second: Path) -> str:
    for folder in (first, second):
        if not (folder / "tables").is_dir():
            raise InputError(f"{folder}: not a results folder, since it has no tables/.")
    moved = list(_moved_tables(first, second)) or ["No estimate or advice moved."]
    return "\n".join([f"From {first} to {second}", "", *moved, "", *_causes(first, second)])


def _moved_tables(first: Path, second: Path) -> Iterator[str]:
    names = {file.name for folder in (first, second) for file in (folder / "tables").glob("*.csv")}
    for name in sorted(names, key=lambda name: (name not in _HEADLINES, name)):
        before, after = first / "tables" / name, second / "tables" / name
        if not (before.exists() and after.exists()):
            yield f"{name}: only in {first if before.exists() else second}"
        elif before.read_bytes() != after.read_bytes() and (
            found := changes(before.stem, _cells(before), _cells(after))
        ):
            yield f"{name}: {len(found)} differences, among them" if found[1:] else f"{name}: 1 difference"
            yield from (f"  {change}" for change in _largest(name, found))


def _cells(table: Path) -> pd.DataFrame:
    try:
        return read_cells(table)
    except ValueError as error:
        raise InputError(f"{table} is not a UTF-8 table with commas ({error}). Run again to restore it.") from None


def _largest(table: str, found: list[Change]) -> list[Change]:
    headline = [change for change in found if change.column in [*_HEADLINES.get(table, []), "row"]]
    ranked = sorted(headline or found, key=lambda change: (change.column == "row", -abs(change.relative)))
    return ranked[: _HEADLINE_LINES if table in _HEADLINES else _OTHER_LINES]


def _causes(first: Path, second: Path) -> Iterator[str]:
    before, after = Manifest.read(first), Manifest.read(second)
    if not (before and after):
        yield f"{second if before else first} has no {MANIFEST}, so inputs and settings cannot be compared."
        return
    parts = {
        "Inputs": changed_files(before.all_inputs, after.all_inputs),
        "Settings": list(changed_values(before.provenance.config, after.provenance.config)),
        "Code": list(changed_values(before.provenance.code, after.provenance.code)),
        "Packages": list(changed_values(before.all_packages, after.all_packages)),
    }
    for part, lines in parts.items():
        yield f"{part}: {'differ' if lines else 'the same'}"
        yield from (f"  {line}" for line in lines)
    for folder, manifest in [(first, before), (second, after)]:
        if manifest.outdated_stages:
            yield f"In {folder}, these stages are from an earlier run: {', '.join(manifest.outdated_stages)}"
