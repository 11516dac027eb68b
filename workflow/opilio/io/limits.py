"""The largest inputs that are accepted. Each is far above real use, and is checked before the memory is spent."""

from opilio.errors import InputError

MOST_BYTES = 500_000_000
MOST_ROWS = 5_000_000
MOST_TABLE_CELLS = 50_000_000
MOST_SOUNDINGS = 25_000_000
MOST_TOWS_A_YEAR = 10_000
MOST_NODES = 500_000
MOST_CELLS = 50_000
MOST_MAP_CELLS = 5_000_000


def refuse_over(limit: int, count: float, what: str, subject: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{subject}: over the limit of {limit:,} {what}. {remedy}")


def refuse_large_file(file: str, size_bytes: int) -> None:
    refuse_over(MOST_BYTES, size_bytes, "bytes, once unpacked", file, "Remove what the run does not use.")


def refuse_large_table(file: str, rows: int, columns: int) -> None:
    refuse_over(MOST_ROWS, rows, "rows", file, "Remove the rows that the run does not use.")
    refuse_over(MOST_TABLE_CELLS, rows * columns, "cells", file, "Remove the columns that the run does not use.")
