"""Running the workflow's own readers and steps on a caller's frames, in a temporary folder.

So a frame meets every guard that a file does, and gives the same numbers. A step's module is imported when it runs.
"""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from pydantic import ValidationError

from opilio.base.arguments import require_kind
from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.settings import Section, StepSettings
from opilio.files.limits import InputLimits, limits_in_force
from opilio.files.write import write_table

type Files = Mapping[str, Path | Sequence[Path]]
"""A step's inputs or outputs, by the names that its rule gives them."""

FIRST_LINE = 2
"""What the readers call a table's first row."""
_SHAPES_SUFFIX = ".gpkg"


class _LoggedJob(Job[Any]):
    def progress(self, message: str) -> None:
        logging.getLogger("opilio").info(message)


@dataclass(frozen=True)
class Workspace:
    folder: Path

    def __truediv__(self, name: str) -> Path:
        return self.folder / name

    def put(self, name: str, frame: pd.DataFrame) -> Path:
        """A caller's table, under its argument's name. An index counts as a column only if it has a name."""
        require_kind(frame, pd.DataFrame, name)
        levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
        frame = pd.DataFrame(frame.reset_index(levels) if levels else frame).rename(columns=str)
        if frame.empty:
            raise InputError(f"{name} is empty. Give at least one row.")
        if frame.columns.nlevels > 1 or frame.columns.has_duplicates:
            raise InputError(f"{name} has two columns of one name, or two rows of names. Give each column one name.")
        pd.DataFrame({header: _storable(column) for header, column in frame.reset_index(drop=True).items()}).to_parquet(
            self / name, index=False
        )
        return self / name

    def put_shapes(self, name: str, shapes: Any, name_column: str) -> Path:
        path = self / f"{name}{_SHAPES_SUFFIX}"
        shapes.filter([name_column, "area_km2", shapes.geometry.name]).to_file(path, index=False)
        return path

    def put_own(self, name: str, table: pd.DataFrame) -> Path:
        """A table that one step would have written for another."""
        write_table(table, self / name)
        return self / name

    def run(
        self,
        step: str,
        settings: StepSettings,
        inputs: Files,
        outputs: Files,
        *,
        year: int | None = None,
        threads: int = 1,
        **arguments: Any,
    ) -> None:
        paths = [{name: _as_names(given) for name, given in files.items()} for files in (inputs, outputs)]
        for path in (Path(path) for named in paths[1].values() for path in named):
            path.parent.mkdir(parents=True, exist_ok=True)
        job = _LoggedJob(paths[0], paths[1], settings, threads, wildcards={"year": str(year)} if year else {})
        resolve_name(f"opilio.stages.{step}")(job, **arguments)


def _as_names(given: Path | Sequence[Path]) -> list[str]:
    return [str(given)] if isinstance(given, Path) else list(map(str, given))


def _storable(column: pd.Series) -> pd.Series:
    """Parquet takes one type a column. The readers parse text, so any other mixture can go as that."""
    column = column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column
    column = column.infer_objects()
    return column if column.dtype.kind in "biuf" else column.astype("str")


@contextmanager
def workspace() -> Iterator[Workspace]:
    """A fault then names a frame's row, counted from zero, in place of a file's line."""
    with TemporaryDirectory(prefix="opilio-", ignore_cleanup_errors=True) as folder:
        try:
            yield Workspace(Path(folder))
        except InputError as error:
            message = re.sub(r"\bline (\d+)", lambda line: f"row {int(line[1]) - FIRST_LINE}", str(error))
            raise InputError(message.replace("such lines", "such rows").replace(_SHAPES_SUFFIX, "")) from None


def validated[S: Section](section: type[S], given: Mapping[str, Any]) -> S:
    """Keyword arguments as the config would take them."""
    try:
        return section.model_validate(_plain(given))
    except ValidationError as error:
        raise InputError("\n".join(map(_described, error.errors()))) from None


def refuse_keys(given: Mapping[str, Any], *keys: str) -> None:
    for key in given.keys() & keys:
        raise InputError(f"{key} is a key of the config that does not apply to data frames. Leave it out.")


def _plain(given: Any, key: object = None) -> Any:
    if isinstance(given, Mapping) or (isinstance(given, pd.Series) and key == "quotas_t"):
        return {_plain(name): _plain(value, name) for name, value in given.items()}
    if isinstance(given, pd.DataFrame):
        return given.to_numpy().tolist()
    if isinstance(given, list | tuple | range):
        return [_plain(value) for value in given]
    return given.tolist() if hasattr(given, "tolist") else given


def _described(fault: Mapping[str, Any]) -> str:
    key = ".".join(map(str, fault["loc"]))
    cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    hint = " Give a fraction, not a percentage." if fault.get("ctx") in ({"le": 1}, {"lt": 1}) else ""
    if not key:
        return f"{cause}."
    value = "" if isinstance(fault["input"], dict) else f" is {fault['input']!r}"
    return f"{key}{value}: {cause}.{hint}"


@contextmanager
def input_limits(**limits: Any) -> Iterator[None]:
    """Move the limits at which input is refused, where an error offers that as a remedy.

    Parameters
    ----------
    **limits
        Keys of the config's `limits` section. The others take their defaults.

    Returns
    -------
    context manager
        The limits hold for the calls inside it.

    Examples
    --------
    >>> import pandas as pd
    >>> from opilio.api import input_limits, strap
    >>> boom = pd.DataFrame({"year": [2023, 2024] * 2, "tow": [1, 1, 2, 2], "density": [1, 400, 3, 1200]})
    >>> boom = boom.assign(category="r4", stratum="bank")
    >>> strata = pd.DataFrame({"stratum": ["bank"], "area_km2": [10]})
    >>> with input_limits(unit_change_factor=1000):
    ...     strap(boom, strata, units={"r4": "crabs"})["biomass"].estimate.tolist()
    [20, 8000]
    """
    with limits_in_force(**dict(validated(InputLimits, limits))):
        yield
