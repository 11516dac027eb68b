"""`opilio run` and `opilio check`: one call of Snakemake."""

import argparse
import io
import re
from contextlib import redirect_stderr
from pathlib import Path

from opilio.base.errors import InputError
from opilio.base.project import PROJECT_ROOT
from opilio.engine.config.load import DEMO_CONFIG, Assessment, load_assessment
from opilio.engine.jobs.planning import leave_the_config_unread
from opilio.engine.jobs.run import PUBLISHED, Run
from opilio.engine.terminal.progress import CALL, Call
from opilio.engine.terminal.summary import odd_tow_warnings, summarise

# With these, Snakemake runs no job, and what it prints is the answer.
_QUESTION = re.compile(
    r"-[Sl]$|--(unlock|report$|report=|d3|dag|\w+graph|(detailed-)?summary|list|lint|delete|cleanup)"
)


def run_workflow(call: argparse.Namespace, passed_through: list[str]) -> int:
    leave_the_config_unread()
    from snakemake.cli import args_to_api
    from snakemake.settings.enums import Quietness

    checks = call.command == "check"
    parser, parsed = _parse([*_arguments(call), *(["--keep-going", "check"] if checks else []), *passed_through])
    targets, assessment = list(parsed.targets), _assessment(parsed)
    if checks and targets != ["check"]:
        raise InputError("opilio check takes no target: it reads the inputs of all.")
    _require_targets(targets, assessment, Path(parsed.configfile[-1]))

    is_question = parsed.dryrun or any(map(_QUESTION.match, passed_through))
    shows_progress = not (call.verbose or is_question)
    if shows_progress:
        parsed.quiet = {Quietness.ALL}
    CALL.set(Call(assessment.without_missing_years() if checks else assessment, not call.no_cache, shows_progress))
    succeeded = args_to_api(parsed, parser)
    if checks:
        assessment.require_files()  # The check went on without the years that lack a file.
    if not succeeded:
        # Before any job, Snakemake can fail only on what it was asked.
        return 1 if is_question or Run.is_announced() else 2
    if not is_question:
        if targets == ["check"]:
            print(*odd_tow_warnings(assessment), "The inputs are readable.", sep="\n")
        elif (assessment.results_dir / PUBLISHED).exists():
            print(summarise(assessment, targets))
    return 0


def _arguments(call: argparse.Namespace) -> list[str]:
    """They end in a flag with one value, so that a target may follow."""
    configfile = call.configfile or (Path("config.yaml") if Path("config.yaml").exists() else DEMO_CONFIG)
    arguments = ["--configfile", str(configfile), *(["--config", *call.config] if call.config else [])]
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


def _assessment(parsed: argparse.Namespace) -> Assessment:
    from snakemake.cli import parse_config

    try:
        overrides = parse_config(parsed.config)
    except ValueError as error:
        raise InputError(f"--config: {error} Name targets before --config.") from None
    files = [Path(file).absolute() for file in parsed.configfile]
    return load_assessment(files, overrides, Path(parsed.directory or ".").resolve())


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
