"""A file's bytes, unpacked."""

import gzip
import zlib
from pathlib import Path

from opilio.errors import InputError
from opilio.io import limits

_GZIP = b"\x1f\x8b"


def read_content(path: Path) -> bytes:
    try:
        limits.refuse_large_file(path.name, path.stat().st_size)
        with path.open("rb") as file:
            if file.peek(2)[:2] != _GZIP:
                return file.read()
            content = gzip.GzipFile(fileobj=file).read(limits.limit("file_bytes") + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path.name}: the compressed file is cut off or damaged. Copy it again.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    limits.refuse_large_file(path.name, len(content))
    return content
