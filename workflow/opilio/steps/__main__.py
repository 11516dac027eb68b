"""`python -m opilio.steps NAME JOB_JSON LOG`: run one step, and show a fault of the input without a traceback."""

import json
import sys
import traceback
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module

from opilio.errors import InputError
from opilio.steps.job import Job


def main(name: str, job_json: str, log_path: str) -> int:
    terminal = sys.stderr
    with open(log_path, "w", encoding="utf-8") as log, redirect_stdout(log), redirect_stderr(log):
        print(f"{name} {job_json}")
        try:
            import_module(f"opilio.steps.{name}").run(Job(**json.loads(job_json)))
        except InputError as error:
            message = str(error)
        except Exception as error:
            traceback.print_exc()
            message = f"The step {name} failed: {error!r}. The details are in {log_path}"
        else:
            return 0
        print(message)
        print(f"\n{message}\n", file=terminal)
        return 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
