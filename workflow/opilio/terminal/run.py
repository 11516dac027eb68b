"""`opilio run` and `opilio check`: one call of Snakemake."""

import argparse
import io
import os
import re
import sys
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

from snakemake.cli import args_to_api, parse_args, parse_config
from snakemake.common import configfile as snakemake_config

from opilio.config.load import DEMO_CONFIG, Assessment, load_assessment
from opilio.errors import InputError
from opilio.jobs.run import PUBLISHED
from opilio.project import PROJECT_ROOT
from opilio.terminal.summary import summarise

# With these, Snakemake runs no job, and what it prints is the answer.
_QUESTION = re.compile(r"-n\w*$|-[Sl]$|--(dry|unlock|report|dag|\w+graph|(detailed-)?summary|list|lint|delete|cleanup)")


def run_workflow(call: argparse.Namespace, passed_through: list[str]) -> int:
    targets = ["check"] if call.command == "check" else []
    # Taken by hand, since argparse would take the values of Snakemake's flags for targets too.
    while passed_through and not passed_through[0].startswith("-"):
        targets.append(passed_through.pop(0))
    configfile = call.configfile or (Path("config.yaml") if Path("config.yaml").exists() else DEMO_CONFIG)
    assessment = load_assessment([configfile], _overrides(call.config))
    _require_targets(targets, assessment, configfile)

    is_question = any(map(_QUESTION.match, passed_through))
    command = [*targets, "--snakefile", str(PROJECT_ROOT / "Snakefile")]
    command += ["--configfile", str(configfile), *(["--config", *call.config] if call.config else [])]
    command += ["--cores", call.cores] if call.cores else []
    command += ["--profile", _profile(call.profile)] if call.profile else []
    if call.command == "check":
        command += ["--keep-going"]
        os.environ["OPILIO_CHECKS"] = "1"
    os.environ.update({"OPILIO_PRINTS_SUMMARY": "1"} | ({"OPILIO_NO_CACHE": "1"} if call.no_cache else {}))
    if not (call.verbose or is_question):
        command += ["--quiet", "all"]
        os.environ["OPILIO_SHOWS_PROGRESS"] = "1"
    succeeded = _snakemake(command + passed_through)
    if call.command == "check":
        assessment.require_files()  # The check went on without the years that lack a file.
    if succeeded and not is_question:
        if targets == ["check"]:
            print("The inputs are readable.")
        elif (assessment.results_dir / PUBLISHED).exists():
            print(summarise(assessment, targets))
    return 0 if succeeded else 1


def _snakemake(arguments: list[str]) -> bool:
    # opilio reads the config itself, in any encoding. Snakemake would stop at one that is not UTF-8.
    snakemake_config._load_configfile = lambda *_, **__: {}
    remarks = io.StringIO()
    try:
        with redirect_stderr(remarks):
            parser, parsed = parse_args(arguments)
    finally:
        sys.stderr.writelines(line for line in remarks.getvalue().splitlines(True) if not line.startswith("Using "))
    return args_to_api(parsed, parser)


def _overrides(pairs: list[str]) -> dict[str, Any]:
    try:
        return parse_config(pairs)
    except ValueError as error:
        raise InputError(f"--config: {error}") from None


def _require_targets(targets: list[str], assessment: Assessment, configfile: Path) -> None:
    known = [*assessment.config.targets, "check", "all"]
    for target in targets:
        if reason := assessment.config.left_out.get("depletion" if target == "sensitivity" else target):
            raise InputError(f"{configfile.name} leaves out {target}. {reason}")
        if target not in known:
            raise InputError(f'{configfile.name} has no target "{target}". It has: {", ".join(known)}.')


def _profile(name: str) -> str:
    """One of opilio's own, unless the user has a folder of that name."""
    own = PROJECT_ROOT / "profiles" / name.removeprefix("profiles/")
    return str(own) if own.is_dir() and not Path(name).exists() else name
