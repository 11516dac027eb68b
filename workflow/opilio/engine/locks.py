"""Having a folder to oneself."""

import errno
import fcntl
import os
import sys
from pathlib import Path
from typing import BinaryIO

from opilio.base.errors import InputError


def lock(folder: Path, holding: str, remedy: str) -> BinaryIO:
    """Waits for it. It lasts until the file is closed, so unlike Snakemake's it does not outlive a killed run."""
    folder = folder.absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / ".lock").open("ab")
        if not os.access(folder, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    except OSError as error:
        raise InputError(f"{folder}: cannot write the {holding} here ({error.strerror}). {remedy}") from None
    try:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            print(f"Another run is using {folder}. Waiting for it to end.", file=sys.stderr, flush=True)
            fcntl.flock(file, fcntl.LOCK_EX)
    except OSError as error:
        cause = f"this file system has no locks ({error.strerror}), so two runs could mix their {holding}"
        raise InputError(f"{folder}: {cause}. {remedy}") from None
    return file
