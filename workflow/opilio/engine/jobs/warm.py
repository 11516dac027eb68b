"""Starting the process that imports the libraries once for all local jobs. Imports took two thirds of a yearly job."""

import atexit
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from opilio.engine.jobs.launch import WARM_ADDRESS

LAUNCH = Path(__file__).with_name("launch.py")
# Freed arrays stay with the process. Handing each back to the system was a third of an estimator's time.
_KEEPING_MEMORY = {
    "MALLOC_TRIM_THRESHOLD_": str(2**28),
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "ARROW_DEFAULT_MEMORY_POOL": "system",
}
READING_LIBRARIES = ("scipy.spatial", "geopandas", "xarray")
MODELLING_LIBRARIES = (*READING_LIBRARIES, "skgstat")
_started: list[str] = []


def start_warm_process(libraries: Sequence[str] = ()) -> None:
    """It imports `libraries`, in turn, for as long as no job is waiting. A second call does nothing."""
    # Elsewhere, system libraries do not survive a fork.
    if _started or sys.platform != "linux":
        return
    folder = tempfile.mkdtemp(prefix="opilio-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address := f"{folder}/socket")
        listener.listen(1024)
        command = [sys.executable, "-P", str(LAUNCH), "any", "--serve", str(listener.fileno()), str(os.getpid())]
        variables = _KEEPING_MEMORY | dict(os.environ)
        # Not in the user's folder, where a matplotlibrc would restyle the figures of local runs alone.
        process = subprocess.Popen([*command, *libraries], pass_fds=[listener.fileno()], env=variables, cwd=folder)
        atexit.register(process.terminate)
        _started.append(address)


def send_jobs_to_warm_process() -> None:
    start_warm_process()
    for address in _started:
        os.environ[WARM_ADDRESS] = address
