"""The `limits` section as the readers see it. Sizes are checked before the memory is spent."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from opilio.config.limits import InputLimits
from opilio.errors import InputError

_DEFAULTS = InputLimits()
_IN_FORCE = ContextVar("limits", default=_DEFAULTS)


@contextmanager
def limits_in_force(**changed: Any) -> Iterator[None]:
    """Every job runs inside this, so that no reader needs the limits as an argument."""
    token = _IN_FORCE.set(InputLimits(**changed))
    try:
        yield
    finally:
        _IN_FORCE.reset(token)


def limit(key: str) -> Any:
    return getattr(_IN_FORCE.get(), key)


def refuse_over(key: str, count: float, what: str, subject: str, remedy: str) -> None:
    if count > limit(key):
        raise InputError(f"{subject}: over the limit of {limit(key):,} {what}. {remedy} Or raise limits.{key}.")


def refuse_large_file(file: str, size_bytes: int) -> None:
    refuse_over("file_bytes", size_bytes, "bytes, once unpacked", file, "Remove what the run does not use.")


def refuse_large_table(file: str, rows: int, columns: int) -> None:
    refuse_over("table_rows", rows, "rows", file, "Remove the rows that the run does not use.")
    refuse_over("table_cells", rows * columns, "cells", file, "Remove the columns that the run does not use.")
