"""`opilio run` and `opilio check`: one call of Snakemake."""

import argparse
import io
import re
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

from opilio.base.errors import InputError
from opilio.base.project import PROJECT_ROOT
from opilio.engine.config.finding import config_files
from opilio.engine.config.load import Assessment, load_assessment
from opilio.engine.jobs.run import PUBLISHED, Run
from opilio.engine.manifest import Manifest
from opilio.engine.targets import is_published_file, targets_for, within_results
from opilio.engine.terminal.progress import CALL, Call
from opilio.engine.terminal.summary import summarise, summarise_check

# With these, Snakemake runs no job, and what it prints is the answer.
_QUESTION = re.compile(
    r"-[Sl]$|--(unlock|report$|report=|d3|dag|\w+graph|(detailed-)?summary|list|lint|delete|cleanup"
    r"|archive|container[-i]|conda-c(reate|leanup-envs)|generate|print-comp)"
)


def run_workflow(call: argparse.Namespace, passed_through: list[str]) -> int:
    from snakemake.cli import args_to_api

    checks = call.command == "check"
    parser, parsed = _parse([*_arguments(call), *(["--keep-going", "check"] if checks else []), *passed_through])
    started_in = Path(parsed.directory or ".").resolve()
    # Snakemake is not given the config, since it would stop at one that is not UTF-8.
    files, parsed.configfile = config_files(parsed.configfile or [], Path.cwd()), []
    assessment = load_assessment(files, _overrides(parsed), started_in)
    if checks and list(parsed.targets) != ["check"]:
        raise InputError("opilio check takes no target: it reads the inputs of all.")
    names = [within_results(target, started_in, assessment.results_dir) for target in parsed.targets]
    targets = _stage_targets(names, assessment, files[-1])

    is_question = parsed.dryrun or any(map(_QUESTION.match, passed_through))
    shows_progress = not (call.verbose or is_question)
    if shows_progress:
        # The progress has its own filter. Snakemake's would hide an early error, or the end of each job.
        parsed.quiet = set()
    to_run = assessment.without_missing_years() if checks else assessment
    CALL.set(Call(to_run, files, not call.no_cache, shows_progress))
    succeeded = args_to_api(parsed, parser)
    if checks:
        assessment.require_files()  # The check went on without the years that lack a file.
    if not succeeded:
        # Before any job, Snakemake can fail only on what it was asked.
        return 1 if is_question or Run.is_announced() else 2
    if not is_question:
        if targets == ["check"]:
            print(summarise_check(assessment))
        elif (assessment.results_dir / PUBLISHED).exists():
            print(summarise(assessment, targets))
    return 0


def _arguments(call: argparse.Namespace) -> list[str]:
    """They end in a flag with one value, so that a target may follow."""
    arguments = ["--configfile", str(call.configfile)] if call.configfile else []
    arguments += ["--config", *call.config] if call.config else []
    arguments += ["--cores", call.cores] if call.cores else []
    arguments += ["--profile", _profile(call.profile)] if call.profile else []
    return [*arguments, "--snakefile", str(PROJECT_ROOT / "Snakefile")]


def _parse(arguments: list[str]) -> tuple[argparse.ArgumentParser, argparse.Namespace]:
    """Without Snakemake's remarks on profiles, or its two screens of usage."""
    from snakemake.cli import parse_args
    from snakemake.exceptions import CliException

    try:
        with redirect_stderr(io.StringIO()) as remarks:
            return parse_args(arguments)
    except CliException as error:
        raise InputError(str(error)) from None
    except SystemExit as stop:
        if not stop.code:
            raise
        raise InputError(remarks.getvalue().rpartition(": error: ")[2].strip()) from None


def _overrides(parsed: argparse.Namespace) -> dict[str, Any]:
    from snakemake.cli import parse_config

    try:
        return parse_config(parsed.config)
    except ValueError as error:
        raise InputError(f"--config: {error} Name targets before --config.") from None


def _stage_targets(names: list[str], assessment: Assessment, configfile: Path) -> list[str]:
    """With the targets that make it in the place of each published file."""
    known, targets = [*assessment.config.targets, "check", "all"], []
    for target in names:
        if is_published_file(target):
            targets += targets_for(target, assessment.config, Manifest.read(assessment.results_dir))
            continue
        if reason := assessment.config.left_out.get("depletion" if target == "sensitivity" else target):
            raise InputError(f"{configfile.name} leaves out {target}. {reason}")
        if target not in known:
            raise InputError(f'{configfile.name} has no target "{target}". It has: {", ".join(known)}.')
        targets.append(target)
    return targets


def _profile(name: str) -> str:
    """One of opilio's own, unless the user has a folder of that name."""
    own = PROJECT_ROOT / "profiles" / name.removeprefix("profiles/")
    return str(own) if own.is_dir() and not Path(name).exists() else name
