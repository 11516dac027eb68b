"""Fetch the public files that the config reads, by commit and SHA-256."""

import logging
from collections.abc import Sequence
from pathlib import Path

import pooch
import requests

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.engine.settings import Downloading
from opilio.files.table import read_table


def download(files: Sequence[Path], sources: Path, url_pattern: str) -> None:
    """Fetch those that are absent or altered. None takes its name before its checksum is right."""
    pooch.get_logger().setLevel(logging.WARNING)
    listed = {row["file"]: row for row in read_table(sources).cells.to_dict("records")}
    if unlisted := [file.name for file in files if file.name not in listed]:
        raise InputError(f"{sources.name} has no source for {', '.join(unlisted)}. Set data_dir to your own files.")
    urls = {file: url_pattern.format(**listed[file.name]) for file in files}
    wanted = [file for file in files if not file.exists() or pooch.file_hash(str(file)) != listed[file.name]["sha256"]]
    for done, file in enumerate(wanted):
        try:
            pooch.retrieve(urls[file], f"sha256:{listed[file.name]['sha256']}", file.name, file.parent)
        except requests.RequestException as error:
            listing = "".join(f"\n  {left.name}  {urls[left]}" for left in wanted[done:])
            raise InputError(
                f"Could not download {file.name} ({type(error).__name__}). Fetch these files into {file.parent}, "
                f"or put all the data in one folder and pass --config data_dir=FOLDER:{listing}"
            ) from None
        except ValueError:
            raise InputError(f"{urls[file]}: its SHA-256 is not that in {sources.name}, so it was not kept.") from None


def run(job: Job[Downloading]) -> None:
    download(job.outputs("files"), job.input("sources"), job.settings.url)
