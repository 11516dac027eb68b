"""What a rule runs. It exposes this one package, and none of those beside it, to the rule's environment.

Its arguments are the folder of the environment that it must be in, or "any", or "warm" for the warm process if there is
one, and then those of `runner.main`. It starts once for every job, so it imports next to nothing until it knows that
the warm process will not take the job.
"""

import _socket  # `socket` would double the time to start.
import os
import sys

WARM_ADDRESS = "OPILIO_WARM_PROCESS"
# Among the arguments of `runner.main`.
_LOG = 4


def _require_environment(folder: str, log_path: str) -> None:
    if folder not in ("any", "warm") and os.path.realpath(sys.prefix) != os.path.realpath(folder):
        refusal = (
            f"This job must run in the environment {folder}, but {sys.executable} is the Python of {sys.prefix}. "
            "If conda made that folder, delete it and run again."
        )
        with open(log_path, "w", encoding="utf-8") as log:
            print(refusal, file=log)
        sys.exit(refusal)


def _run_warm(arguments: list[str]) -> int | None:
    """The job's exit status; None if it must run in a process of its own."""
    connection = _socket.socket(_socket.AF_UNIX)
    try:
        connection.connect(os.environ[WARM_ADDRESS])
        connection.sendall(os.fsencode("\0".join([os.getcwd(), *arguments])))
        connection.shutdown(_socket.SHUT_WR)
        status = connection.recv(1)
    except (KeyError, OSError):
        return None
    finally:
        connection.close()
    if not status:
        log = os.path.abspath(arguments[_LOG])
        print(f"The job was killed, perhaps for lack of memory. Log: {log}", file=sys.stderr)
    return int(status or 1)


def _import_opilio() -> None:
    import importlib.util
    from pathlib import Path

    spec = importlib.util.spec_from_file_location("opilio", Path(__file__).resolve().parents[2] / "__init__.py")
    assert spec and spec.loader
    sys.modules["opilio"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["opilio"])

    from opilio.engine.jobs.run import ONE_THREAD

    os.environ.update(ONE_THREAD)  # before anything imports NumPy


def _serve(listener: str, leader: str, *libraries: str) -> int:
    try:
        _import_opilio()
        from opilio.engine.jobs.workers import serve

        serve(int(listener), int(leader), libraries)
    except KeyboardInterrupt:
        return 1
    return 0


def _launch(environment: str, *arguments: str) -> int:
    if arguments[0] == "--serve":
        return _serve(*arguments[1:])
    _require_environment(environment, arguments[_LOG])
    if environment == "warm" and (status := _run_warm(list(arguments))) is not None:
        return status
    _import_opilio()
    from opilio.engine.jobs.runner import main

    return main(*arguments)


if __name__ == "__main__":
    sys.exit(_launch(*sys.argv[1:]))
