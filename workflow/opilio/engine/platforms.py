"""Where the workflow cannot run. Check before importing the rest of the engine, which needs POSIX."""

import sys


def refuse_windows() -> None:
    if sys.platform == "win32":
        print(
            "opilio does not run on Windows itself: it needs WSL, the Windows Subsystem for Linux.\n"
            "Run `wsl --install` in PowerShell, and install opilio inside it. The steps are in docs/cluster.md.",
            file=sys.stderr,
        )
        sys.exit(2)
