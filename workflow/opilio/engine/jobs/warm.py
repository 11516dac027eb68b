"""One process that imports the libraries once and forks for each local job. Imports took two thirds of a yearly job."""

import atexit
import gc
import json
import os
import shutil
import socket
import socketserver
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache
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


@cache
def start_warm_process() -> None:
    # Elsewhere, system libraries do not survive a fork.
    if sys.platform != "linux":
        return
    folder = tempfile.mkdtemp(prefix="opilio-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        listener.bind(f"{folder}/socket")
        listener.listen(1024)
        command = [sys.executable, "-P", str(LAUNCH), "any", "--serve", str(listener.fileno()), str(os.getpid())]
        process = subprocess.Popen(command, pass_fds=[listener.fileno()], env=_KEEPING_MEMORY | dict(os.environ))
        atexit.register(process.terminate)
        os.environ[WARM_ADDRESS] = f"{folder}/socket"


def serve(listener: int, leader: int) -> None:
    """`leader` is the run's process, which may have ended before this one has started."""
    with suppress(KeyboardInterrupt):
        _Server(listener, leader).serve_forever()


class _Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    max_children = 1024

    def __init__(self, listener: int, leader: int) -> None:
        super().__init__("", socketserver.BaseRequestHandler, bind_and_activate=False)
        self.socket, self._leader = socket.socket(fileno=listener), leader
        self._run_job = import_module("opilio.engine.jobs.runner").main
        for name in _IMPORTED_LATE:
            import_module(name)

    def process_request(self, request: Any, client_address: Any) -> None:
        with request.makefile() as message:
            self._arguments = json.loads(message.readline())
        # The job meets the same fault, and reports it.
        with suppress(Exception):
            import_module("opilio." + json.loads(Path(self._arguments[JOB]).read_bytes())["step"].rpartition(".")[0])
        gc.freeze()
        super().process_request(request, client_address)

    def finish_request(self, request: Any, client_address: Any) -> None:
        self.socket.close()
        request.sendall(str(self._run_job(*self._arguments)).encode())

    def service_actions(self) -> None:
        super().service_actions()
        if os.getppid() != self._leader:
            sys.exit()
