"""Write the rules' conda files from the lock: the pins of what their steps import, and of all that those need."""

import argparse
import re
import sys
import tomllib
from pathlib import Path

PYTHON = "3.12.1"
ENVS = Path(__file__).parent
# Every other dependency of the project is in all of them.
OWN_PACKAGES = {"core": set(), "bayes": {"arviz", "arviz-stats", "jax", "nutpie", "pymc", "pytensor"}, "jax": {"jax"}}
NOT_FOR_STEPS = {"ruamel-yaml", "snakemake", "snakemake-executor-plugin-slurm"}


def conda_file(environment: str) -> str:
    project = tomllib.loads((ENVS.parent / "pyproject.toml").read_text())["project"]
    needed = {re.split(r"[<>=]", name)[0].lower() for name in project["dependencies"]}
    needed = needed.difference(NOT_FOR_STEPS, *OWN_PACKAGES.values()) | OWN_PACKAGES[environment]
    pins, needed_by = {}, {}
    for entry in re.split(r"\n(?=\w)", (ENVS / "requirements.lock").read_text()):
        name = entry.partition("==")[0]
        pins[name] = entry.partition(" \\")[0]
        needed_by[name] = set(re.findall(r"#\s+(?:via )?([\w.-]+)$", entry, re.MULTILINE))
    while more := {name for name, users in needed_by.items() if users & needed} - needed:
        needed |= more
    lines = ["# Written from requirements.lock by `make lock`.", "channels:", "  - conda-forge", "  - nodefaults"]
    lines += ["dependencies:", f"  - python={PYTHON}", f"  - {pins['pip'].replace('==', '=')}", "  - pip:"]
    return "\n".join([*lines, *(f"      - {pins[name]}" for name in sorted(needed)), ""])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if a file differs")
    check = parser.parse_args().check
    for environment in OWN_PACKAGES:
        path = ENVS / f"{environment}.yaml"
        if not check:
            path.write_text(conda_file(environment))
        elif path.read_text() != conda_file(environment):
            sys.exit(f"envs/{path.name} has drifted from requirements.lock. Run `make lock`.")


if __name__ == "__main__":
    main()
