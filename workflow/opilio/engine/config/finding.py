"""Which config a call means. The demo stands in only where there is no other, and never without a word."""

import sys
from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any

from opilio.base.errors import InputError
from opilio.engine.config.layers import merged
from opilio.engine.config.load import DEMO_CONFIG, Assessment, assessment_of, load_assessment

_USUAL_PLACES = ("config.yaml", "config/config.yaml")


def config_files(named: Sequence[Path | str], folder: Path) -> list[Path]:
    """Those named, or else the one in this folder, or else the demo."""
    if files := [Path(file).absolute() for file in named] or found_in(folder):
        return files
    print(f"There is no config.yaml in {folder}, so this is the demo, on simulated data.", file=sys.stderr)
    return [DEMO_CONFIG]


def found_in(folder: Path) -> list[Path]:
    return [folder / name for name in _USUAL_PLACES if (folder / name).exists()][:1]


def imported_assessment(
    given: Mapping[str, Any], files: Sequence[Path], overrides: Mapping[str, Any], folder: Path
) -> Assessment:
    """Of a workflow that imports opilio and gives it these settings.

    Where they are its whole config, `files` and `overrides` are what Snakemake made that from. The files are then read
    as `opilio run` reads them, so that the names in them are relative to them.
    """
    from snakemake.common.configfile import load_configfile

    if files:
        contents = [load_configfile(file) for file in files]
        as_read: dict[str, Any] = reduce(merged, [*contents, overrides], {})
        # Snakemake lays --configfile over the workflow's own, which is the demo in a fresh deployment.
        whole = [place for place, content in enumerate(contents) if {"name", "extends"} & content.keys()]
        changes = merged(dict(overrides), _changes(as_read, given) if given else {})
        return load_assessment(files[max(whole, default=0) :], changes, folder)
    given = dict(given or overrides)
    if "extends" in given:
        return load_assessment([Path(given.pop("extends"))], given, folder)
    if "name" in given:
        return assessment_of(given, folder)
    if found := found_in(folder):
        return load_assessment(found, given, folder)
    raise InputError('The module has no config. Give it one, as in `config: {"extends": "config/north.yaml"}`.')


def _changes(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, Any]:
    """What a Snakefile's own code has set or removed."""
    changes = dict.fromkeys(before.keys() - after.keys())
    for key, value in after.items():
        if isinstance(value, Mapping) and isinstance(before.get(key), Mapping):
            changes |= {key: inner} if (inner := _changes(before[key], value)) else {}
        elif key not in before or value != before[key]:
            changes[key] = value
    return changes
