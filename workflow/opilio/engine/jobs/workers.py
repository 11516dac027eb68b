"""The warm process, which forks a worker for each job that a launcher sends it.

A worker that has done one year of a step stays for another, since a fresh one spends a fifth of its time on first uses.
"""

import gc
import json
import multiprocessing
import os
import socket
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from importlib import import_module
from multiprocessing.connection import Connection, wait
from pathlib import Path

from opilio.engine.jobs import runner

# pandas and xarray import these at their first use, which would be once in every worker.
_IMPORTED_LATE = ("netCDF4", "pyarrow.dataset", "pyarrow.parquet")
_LONGEST_IDLE_S = 2


def serve(listener_number: int, leader: int, libraries: Sequence[str]) -> None:
    """`leader` is the run's process, which may have ended before this one has started."""
    # Imports and figures make many objects that last, which Python would search for garbage over and over.
    gc.set_threshold(200_000)
    workers = _Workers(socket.socket(fileno=listener_number))
    for name in (*_IMPORTED_LATE, *libraries):
        if name in _IMPORTED_LATE or not wait([workers.listener], timeout=0):
            with suppress(Exception):  # The job that needs it meets the same fault, and reports it.
                import_module(name)
    with closing(workers):
        while os.getppid() == leader:
            workers.attend()


@dataclass
class _Worker:
    pipe: Connection
    yearly_step: str | None
    launcher: socket.socket | None = None
    """That of its job; None while it is idle."""
    idle_since_s: float = 0.0


@dataclass
class _Workers:
    listener: socket.socket
    living: list[_Worker] = field(default_factory=list)

    def attend(self) -> None:
        ready = wait([self.listener, *(worker.pipe for worker in self.living)], timeout=0.5)
        for worker in list(self.living):
            has_waited_enough = not worker.launcher and time.monotonic() - worker.idle_since_s > _LONGEST_IDLE_S
            if has_waited_enough or (worker.pipe in ready and not self._report(worker)):
                worker.pipe.close()
                self.living.remove(worker)
        multiprocessing.active_children()  # This reaps those that have ended.
        if self.listener in ready:
            self._assign(self.listener.accept()[0])

    def _report(self, worker: _Worker) -> bool:
        """Gives the launcher its job's status, or none if the worker was killed. True if that can take another job."""
        status, launcher = None, worker.launcher
        worker.launcher, worker.idle_since_s = None, time.monotonic()
        if launcher:
            with launcher, suppress(EOFError, OSError):
                launcher.sendall(str(status := worker.pipe.recv()).encode())
        return status == 0 and bool(worker.yearly_step)

    def _assign(self, launcher: socket.socket) -> None:
        with launcher.makefile("rb") as message:
            folder, *arguments = os.fsdecode(message.read()).split("\0")
        yearly_step = None
        with suppress(Exception):  # The job meets the same fault, and reports it.
            _results, _run_id, job_file, *_ = arguments
            runner.prepare(described := json.loads(Path(folder, job_file).read_bytes()))
            yearly_step = described["step"] if "year" in described["wildcards"] else None
        idle = (each for each in self.living if yearly_step and each.yearly_step == yearly_step and not each.launcher)
        worker = next(idle, None) or self._fork(yearly_step, launcher)
        worker.launcher = launcher
        with suppress(OSError):  # The worker's end is noticed, and reported, in the next round.
            worker.pipe.send((folder, arguments))

    def _fork(self, yearly_step: str | None, launcher: socket.socket) -> _Worker:
        near_end, far_end = multiprocessing.Pipe()
        self.living.append(worker := _Worker(near_end, yearly_step, launcher))
        gc.freeze()
        with far_end:
            multiprocessing.get_context("fork").Process(target=self._work, args=[far_end]).start()
        return worker

    def _work(self, pipe: Connection) -> None:
        self.close()  # While a worker held these open, nobody would notice that their owner had closed them.
        with suppress(EOFError, ConnectionError, KeyboardInterrupt):
            while True:
                folder, arguments = pipe.recv()
                os.chdir(folder)
                pipe.send(runner.main(*arguments))

    def close(self) -> None:
        """A worker ends once its pipe is closed and its job is done."""
        for end in (self.listener, *(end for each in self.living for end in (each.pipe, each.launcher) if end)):
            end.close()
