"""What a rule runs. It exposes this one package, and none of those beside it, to the rule's environment."""

import importlib.util
import os
import sys
from pathlib import Path

if __name__ == "__main__":
    spec = importlib.util.spec_from_file_location("opilio", Path(__file__).resolve().parents[2] / "__init__.py")
    assert spec and spec.loader
    sys.modules["opilio"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["opilio"])

    from opilio.engine.jobs.run import ONE_THREAD
    from opilio.engine.jobs.warm import run_warm, serve

    os.environ.update(ONE_THREAD)  # before anything imports NumPy

    if sys.argv[1] == "--serve":
        serve(int(sys.argv[2]))
    elif (status := run_warm(sys.argv[1:])) is not None:
        sys.exit(status)
    else:
        from opilio.engine.jobs.runner import main

        sys.exit(main(*sys.argv[1:]))
