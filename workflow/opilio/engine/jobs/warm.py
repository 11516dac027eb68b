"""One process that imports the libraries once and forks for each local job. Imports took two thirds of a yearly job."""

import atexit
import gc
import json
import os
import select
import shutil
import socket
import socketserver
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from opilio.engine.jobs.launch import JOB, WARM_ADDRESS

LAUNCH = Path(__file__).with_name("launch.py")
# Freed arrays stay with the process. Handing each back to the system was a third of an estimator's time.
_KEEPING_MEMORY = {
    "MALLOC_TRIM_THRESHOLD_": str(2**28),
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "ARROW_DEFAULT_MEMORY_POOL": "system",
}
# pandas and xarray import these at their first use, which would be once in every job.
_IMPORTED_LATE = ("netCDF4", "pyarrow.dataset", "pyarrow.parquet")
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
        process = subprocess.Popen([*command, *libraries], pass_fds=[listener.fileno()], env=variables)
        atexit.register(process.terminate)
        _started.append(address)


def send_jobs_to_warm_process() -> None:
    start_warm_process()
    for address in _started:
        os.environ[WARM_ADDRESS] = address


def serve(listener: int, leader: int, libraries: Sequence[str]) -> None:
    """`leader` is the run's process, which may have ended before this one has started."""
    # Imports and figures make many objects that last, which Python would search for garbage over and over.
    gc.set_threshold(200_000)
    with suppress(KeyboardInterrupt):
        server = _Server(listener, leader)
        for name in libraries:
            if not select.select([listener], [], [], 0)[0]:
                with suppress(Exception):  # The job that needs it meets the same fault, and reports it.
                    import_module(name)
        server.serve_forever()


class _Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    max_children = 1024

    def __init__(self, listener: int, leader: int) -> None:
        super().__init__("", socketserver.BaseRequestHandler, bind_and_activate=False)
        self.socket, self._leader = socket.socket(fileno=listener), leader
        self._runner = import_module("opilio.engine.jobs.runner")
        for name in _IMPORTED_LATE:
            import_module(name)

    def process_request(self, request: Any, client_address: Any) -> None:
        with request.makefile("rb") as message:
            self._folder, *self._arguments = os.fsdecode(message.read()).split("\0")
        with suppress(Exception):  # The job meets the same fault, and reports it.
            self._runner.prepare(json.loads(Path(self._folder, self._arguments[JOB]).read_bytes()))
        gc.freeze()
        super().process_request(request, client_address)

    def finish_request(self, request: Any, client_address: Any) -> None:
        self.socket.close()
        os.chdir(self._folder)
        request.sendall(str(self._runner.main(*self._arguments)).encode())

    def service_actions(self) -> None:
        super().service_actions()
        if os.getppid() != self._leader:
            sys.exit()
