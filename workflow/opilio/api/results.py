"""What every entry returns, and what a results folder holds: tables, checks, fits and maps."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from io import StringIO
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from opilio.base.errors import InputError
from opilio.base.outputs import checks_table
from opilio.engine.manifest import Manifest
from opilio.files.checksums import file_sha256
from opilio.files.formulas import unguarded
from opilio.files.write import read_own_table
from opilio.stages.declared import outputs_by_target

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

_CHECKS_NAMED = 5


class CheckWarning(UserWarning):
    """A check failed, or the input is unusual. The results are whole, and may mislead.

    Examples
    --------
    To stop at the first one:

    >>> import warnings
    >>> from opilio.api import CheckWarning
    >>> warnings.simplefilter("error", CheckWarning)
    """


@dataclass(frozen=True, eq=False, repr=False)
class Results(Mapping[str, pd.DataFrame]):
    """Data frames, by the names and with the columns and units that they have in a results folder.

    Parameters
    ----------
    tables : mapping of str to pandas.DataFrame
        `results["biomass"]` is short for `results.tables["biomass"]`.
    fits : mapping of str to xarray.DataTree
        Posterior draws, for ArviZ, by the names of the files in `fits/`.
    models : mapping of str to pymc.Model
        The model of each fit, with its data and priors. A folder stores none.
    maps : mapping of str to xarray.Dataset
        By the names of the files in `maps/`, such as `"2024"`.
    config : mapping
        The settings, by the config's sections and with their defaults.

    Examples
    --------
    >>> import pandas as pd
    >>> from opilio.api import Results
    >>> checks = pd.DataFrame({"stage": ["production"], "check": "rhat", "value": 1.2, "limit": 1.01, "passed": False})
    >>> Results({"checks": checks}).failed_checks.remedy[0]
    "Raise the stage's draws, or reconsider its priors."
    """

    tables: Mapping[str, pd.DataFrame]
    fits: "Mapping[str, xr.DataTree]" = field(default_factory=dict)
    models: "Mapping[str, pm.Model]" = field(default_factory=dict)
    maps: "Mapping[str, xr.Dataset]" = field(default_factory=dict)
    config: Mapping[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self:
            raise KeyError(f"no table {name!r}. There are: {', '.join(self)}")
        return self.tables[name]

    def __contains__(self, name: object) -> bool:
        return name in self.tables

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)

    def __repr__(self) -> str:
        parts = {name: getattr(self, name) for name in ("tables", "fits", "models", "maps")}
        listed = [f"  {name}: {', '.join(part)}" for name, part in parts.items() if part]
        return "\n".join([f"Results, with {len(self.failed_checks)} of {len(self.checks)} checks failed", *listed])

    @property
    def checks(self) -> pd.DataFrame:
        """Every check: `stage`, `subject`, `check`, `value`, `limit` and `passed`."""
        none = checks_table("", [])
        checks = self.get("checks", none).reindex(columns=none.columns)
        return checks.astype({"subject": "str", "passed": bool}).fillna({"subject": ""})

    @property
    def failed_checks(self) -> pd.DataFrame:
        """Those that failed, with what each is `about` and its `remedy`."""
        failed, stages = self.checks.query("not passed").reset_index(drop=True), outputs_by_target()
        declared = [
            stages[row.stage].checks.get(row.check) if row.stage in stages else None for row in failed.itertuples()
        ]
        return failed.assign(
            **{text: [str(getattr(check, text, "")) for check in declared] for text in ("about", "remedy")}
        )


def warn(message: str) -> None:
    warnings.warn(message, CheckWarning, skip_file_prefixes=(str(Path(__file__).parent),))


def announced(results: Results, listed_in: str = "failed_checks") -> Results:
    """Warns once, with the first failure of each kind."""
    if len(failed := results.failed_checks):
        lines = [
            f"  {row.check}, {row.subject or row.stage}: {row.value:.4g} against {row.limit:.4g}. {row.remedy}"
            for row in failed.drop_duplicates("check").head(_CHECKS_NAMED).itertuples()
        ]
        warn("\n".join([f"{len(failed)} of {len(results.checks)} checks failed; .{listed_in} has them all.", *lines]))
    return results


def results_of_stage(
    folder: Path, config: Mapping[str, Any], models: "Mapping[str, pm.Model] | None" = None
) -> Results:
    """Read whole, since the folder is temporary."""
    tables = dict(_Files(folder, "tables/*.csv", read_own_table))
    fits, maps = dict(_Files(folder, "fits/*.nc", _read_fit)), dict(_Files(folder, "maps/*.nc", _read_map))
    return announced(Results(tables, fits, models or {}, maps, config))


def open_results(folder: str | PathLike[str]) -> Results:
    """Open the results folder of any released version. Nothing is written, and a file is read when it is asked for.

    Names come back as the stages wrote them, without the apostrophe that keeps a spreadsheet from taking one for a
    formula. A `CheckWarning` tells of failed checks, of stages older than the last run's settings, and of a file that
    was changed after the run.

    Parameters
    ----------
    folder : path
        The one that holds `tables/`, such as `results/demo`.

    Returns
    -------
    Results
        Its `config` is the manifest's, and is empty without one.

    Examples
    --------
    >>> from pathlib import Path
    >>> from opilio.api import open_results
    >>> Path("results/made_up/tables").mkdir(parents=True)
    >>> _ = Path("results/made_up/tables/advice.csv").write_text("stock,fishing_year,tac_t\\n'=A,2025,9100\\n")
    >>> open_results("results/made_up")["advice"]
      stock  fishing_year  tac_t
    0    =A          2025   9100
    """
    if not isinstance(folder, str | PathLike) or not (root := Path(folder).expanduser().resolve()).is_dir():
        raise InputError(f"folder is {folder!r}, which is no folder. Give one such as results/demo.")
    if not (root / "tables").is_dir():
        inside = ", ".join(str(tables.parent) for tables in sorted(root.glob("*/tables")))
        raise InputError(f"folder: {root} has no tables/. " + (f"Give one of {inside}." if inside else "Run it first."))
    manifest = Manifest.read(root)
    if manifest and manifest.outdated_stages:
        warn(f"{root}: {', '.join(manifest.outdated_stages)} ran before the last change of inputs, settings or code.")

    def verified[T](read: Callable[[Path], T]) -> Callable[[Path], T]:
        def read_file(path: Path) -> T:
            if manifest and manifest.outputs.get(path.relative_to(root).as_posix()) != file_sha256(path):
                warn(f"{path} is not as the run wrote it.")
            return read(path)

        return read_file

    results = Results(
        _Files(root, "tables/*.csv", verified(_read_published)),
        fits=_Files(root, "fits/*.nc", verified(_read_fit)),
        maps=_Files(root, "maps/*.nc", verified(_read_map)),
        config=manifest.provenance.config if manifest else {},
    )
    return announced(results)


class _Files[T](Mapping[str, T]):
    def __init__(self, folder: Path, pattern: str, read: Callable[[Path], T]) -> None:
        self._paths = {path.stem: path for path in sorted(folder.glob(pattern)) if path.name[0] != "."}
        self._read = read

    def __getitem__(self, name: str) -> T:
        return self._read(self._paths[name])

    def __contains__(self, name: object) -> bool:
        return name in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)


def _read_published(path: Path) -> pd.DataFrame:
    text: Any = StringIO(unguarded(path.read_bytes().decode("utf-8-sig")))
    return read_own_table(text)


def _read_fit(path: Path) -> "xr.DataTree":
    from opilio.files.fits import read_fit

    return read_fit(path)


def _read_map(path: Path) -> "xr.Dataset":
    from xarray import load_dataset

    return load_dataset(path, engine="netcdf4")
