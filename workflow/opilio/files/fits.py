"""Posterior samples as ArviZ NetCDF."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from xarray import DataTree, load_datatree

# Clock readings would make two runs of one seed differ.
_CLOCK_ATTRIBUTES = ("created_at", "sampling_time")
_COMPRESSION = {"compression": "zlib", "complevel": 1, "shuffle": True}


def write_fit(fit: DataTree, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    fit = fit.copy()
    for group in fit.subtree:
        group.attrs = {
            name: value if type(value) in (str, int, float) else str(value)
            for name, value in group.attrs.items()
            if name not in _CLOCK_ATTRIBUTES
        }
    encoding = {group.path: dict.fromkeys(group.data_vars, _COMPRESSION) for group in fit.subtree}
    fit.to_netcdf(path, engine="netcdf4", encoding=encoding)


def thinned(fit: DataTree, most_draws: int | None) -> DataTree:
    """Evenly spaced draws of each chain, which keep their numbers."""
    if most_draws is None:
        return fit
    step = math.ceil(fit["posterior"].sizes["draw"] / most_draws)
    return fit.map_over_datasets(lambda group: group.isel(draw=slice(None, None, step), missing_dims="ignore"))


def read_fit(path: Path) -> DataTree:
    return load_datatree(path, engine="netcdf4")


def file_labels(names: Sequence[str]) -> dict[str, str]:
    """For each stock's name, a part of a file name that no other stock has, whatever the file system."""
    labels = [re.sub(r"[^A-Za-z0-9-]+", "-", name) for name in names]
    if len({label.casefold() for label in labels}) < len(labels):
        labels = [f"{number}-{label}" for number, label in enumerate(labels, 1)]
    return dict(zip(names, labels, strict=True))
