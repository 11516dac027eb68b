"""Posterior samples as ArviZ NetCDF."""

from pathlib import Path

from xarray import DataTree

# Clock readings would make two runs of one seed differ.
_CLOCK_ATTRIBUTES = ("created_at", "sampling_time")


def write_fit(fit: DataTree, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    fit = fit.copy()
    for group in fit.subtree:
        group.attrs = {
            name: value if type(value) in (str, int, float) else str(value)
            for name, value in group.attrs.items()
            if name not in _CLOCK_ATTRIBUTES
        }
    fit.to_netcdf(path, engine="netcdf4")
