"""SHA-256 of files, folders and settings."""

import hashlib
import json
from pathlib import Path
from typing import Any


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def value_sha256(value: Any) -> str:
    """The order of keys counts: it is the order of rows and panels in the results."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def files_under(folder: Path) -> dict[str, Path]:
    """By their names relative to the folder, without Snakemake's own marker."""
    files = sorted(file for file in folder.rglob("*") if file.is_file() and file.name != ".snakemake_timestamp")
    return {file.relative_to(folder).as_posix(): file for file in files}


def content_sha256(path: Path) -> str:
    if path.is_dir():
        return value_sha256({name: file_sha256(file) for name, file in files_under(path).items()})
    return file_sha256(path)
