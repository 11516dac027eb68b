"""Print the rules' conda file: the lock's pins for what the steps import, and all that those need."""

import re
import tomllib
from pathlib import Path

PYTHON = "3.12.1"
ENVS = Path(__file__).parent


def main() -> None:
    project = tomllib.loads((ENVS.parent / "pyproject.toml").read_text())["project"]
    needed = {re.split(r"[<>=]", name)[0].lower() for name in project["dependencies"]} - {"snakemake"}
    pins, needed_by = {}, {}
    for entry in re.split(r"\n(?=\w)", (ENVS / "requirements.lock").read_text()):
        name = entry.partition("==")[0]
        pins[name] = entry.partition(" \\")[0]
        needed_by[name] = set(re.findall(r"#\s+(?:via )?([\w.-]+)$", entry, re.MULTILINE))
    while more := {name for name, users in needed_by.items() if users & needed} - needed:
        needed |= more
    print("# Written from requirements.lock by `make lock`.\nchannels:\n  - conda-forge\n  - nodefaults")
    print(f"dependencies:\n  - python={PYTHON}\n  - pip\n  - pip:")
    print("\n".join(f"      - {pins[name]}" for name in sorted(needed)))


if __name__ == "__main__":
    main()
