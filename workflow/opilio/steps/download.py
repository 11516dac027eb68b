"""Fetch the public files that the config reads."""

from pathlib import Path

from opilio.io.download import download
from opilio.steps.job import Job


def run(job: Job) -> None:
    download([Path(file) for file in job.settings["files"]], job.input("sources"), job.settings["url"])
