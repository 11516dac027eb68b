"""Fetch the public files that the config reads."""

from opilio.io.download import download
from opilio.steps.job import Job


def run(job: Job) -> None:
    download(job.outputs("files"), job.input("sources"), job.settings["url"])
