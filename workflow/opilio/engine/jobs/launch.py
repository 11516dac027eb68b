"""What a rule runs. It exposes this one package, and none of those beside it, to the rule's environment.

Its arguments are the folder of the environment that it must be in, or "any", and then those of `runner.main`.
"""

import importlib.util
import os
import sys
from pathlib import Path

if __name__ == "__main__":
    environment, *arguments = sys.argv[1:]
    if environment != "any" and Path(sys.prefix).resolve() != Path(environment).resolve():
        refusal = (
            f"This job must run in the environment {environment}, but {sys.executable} is the Python of {sys.prefix}. "
            "If conda made that folder, delete it and run again."
        )
        Path(arguments[4]).write_text(f"{refusal}\n", encoding="utf-8")
        sys.exit(refusal)

    spec = importlib.util.spec_from_file_location("opilio", Path(__file__).resolve().parents[2] / "__init__.py")
    assert spec and spec.loader
    sys.modules["opilio"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["opilio"])

    from opilio.engine.jobs.run import ONE_THREAD
    from opilio.engine.jobs.warm import run_warm, serve

    os.environ.update(ONE_THREAD)  # before anything imports NumPy

    if arguments[0] == "--serve":
        serve(int(arguments[1]))
    elif (status := run_warm(arguments)) is not None:
        sys.exit(status)
    else:
        from opilio.engine.jobs.runner import main

        sys.exit(main(*arguments))
