"""The `opilio` command. Each subcommand imports what it needs, so that help comes at once."""

import argparse
import atexit
import gc
import re
import sys
from collections.abc import Sequence
from pathlib import Path

import opilio
from opilio.base.errors import InputError
from opilio.base.project import PROJECT_ROOT
from opilio.engine.platforms import refuse_windows

_TEMPLATES = {path.stem: path for path in sorted((PROJECT_ROOT / "config").glob("*.yaml"))}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    call, passed_through = parser.parse_known_args(arguments)
    refuse_windows()
    try:
        if call.command in ("run", "check"):
            # Collections during the imports and at the exit would take a tenth of a run that has nothing to do.
            gc.set_threshold(200_000)
            atexit.register(gc.freeze)
            _warm_up(call, passed_through)
            from opilio.engine.terminal.run import run_workflow

            return run_workflow(call, passed_through)
        if passed_through:
            parser.error(f"unrecognised arguments: {' '.join(passed_through)}")
        return {"init": _init, "audit": _audit, "diff": _diff, "cache": _cache}[call.command](call)
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 1


def _warm_up(call: argparse.Namespace, passed_through: list[str]) -> None:
    """The jobs' imports go on beside Snakemake's. With its flags or a profile, no job may run on this machine."""
    from opilio.engine.jobs.warm import MODELLING_LIBRARIES, READING_LIBRARIES, start_warm_process

    if not (call.profile or any(word.startswith("-") for word in passed_through)):
        start_warm_process(READING_LIBRARIES if call.command == "check" else MODELLING_LIBRARIES)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="opilio", description="From a snow crab survey to biomass and quota advice.")
    parser.add_argument("--version", action="version", version=opilio.__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    init = commands.add_parser("init", help="write a commented config to start from")
    init.add_argument("folder", type=Path, metavar="DIR")
    templates = f"{', '.join(_TEMPLATES)}; by default config, the demo"
    init.add_argument("--from", dest="template", default="config", metavar="NAME", help=templates)

    check = commands.add_parser("check", help="read every input and report its problems, running no model")
    run = commands.add_parser(
        "run",
        help="run the assessment",
        usage="opilio run [TARGET...] [--configfile F] [--config KEY=VALUE...] [--cores N]",
        description="A target is a stage of the config, sensitivity, selftest, report or a published file. By "
        "default all but sensitivity and selftest. Snakemake's flags pass through.",
        allow_abbrev=False,
    )
    for command in (check, run):
        command.add_argument("--configfile", type=Path, metavar="F", help="by default ./config.yaml, else the demo")
        command.add_argument("--config", "-C", nargs="+", action="extend", default=[], metavar="KEY=VALUE")
        command.add_argument("--cores", "-c", type=_cores, metavar="N", help="by default all")
        command.add_argument("--verbose", action="store_true", help="show Snakemake's account of every job")
        command.add_argument("--no-cache", action="store_true", help="neither use nor fill the cache")
        command.add_argument("--profile", metavar="DIR", help="a Snakemake profile; profiles/slurm comes with opilio")

    audit = commands.add_parser("audit", help="recompute one year from its raw files, and compare")
    audit.add_argument("results_dir", type=Path, metavar="RESULTS_DIR")
    audit.add_argument("--year", type=int, required=True, help="the survey year")
    audit.add_argument("--data-dir", type=Path, metavar="DIR", help="where the data is, if it has moved")
    audit.add_argument("--models", action="store_true", help="recompute all years, and refit the models too")
    audit.add_argument("--output", type=Path, metavar="FILE", help="by default ./audit-NAME-YEAR.txt")

    diff = commands.add_parser("diff", help="say which results moved between two folders, and why")
    diff.add_argument("folders", type=Path, nargs=2, metavar="RESULTS_DIR")

    cache = commands.add_parser("cache", help="show or prune the cache").add_subparsers(dest="action", required=True)
    show = cache.add_parser("show", help="say where the cache is and what it holds")
    prune = cache.add_parser("prune", help="remove what has gone unused the longest; safe beside a run")
    prune.add_argument("--older-than", type=_days, metavar="DAYS", help="all that has gone unused for longer")
    prune.add_argument("--max-size", type=_bytes, metavar="SIZE", help="until it is no larger, such as 500MB or 2GB")
    prune.add_argument("--dry-run", "-n", action="store_true", help="only say what would go")
    for command in (show, prune):
        where = command.add_mutually_exclusive_group()
        where.add_argument("--configfile", type=Path, metavar="F", help="whose cache; by default ./config.yaml's")
        where.add_argument("--cache-dir", type=Path, metavar="DIR")
    return parser


def _days(given: str) -> float:
    if not (found := re.fullmatch(r"(\d+(?:\.\d+)?) ?(?:d|days?)?", given)):
        raise argparse.ArgumentTypeError("give a number of days, such as 30")
    return float(found[1])


def _bytes(given: str) -> int:
    """A bare number is refused, but for 0: whoever means 500 MB must not get 500 bytes."""
    if not (found := re.fullmatch(r"0|(\d+(?:\.\d+)?) ?([KMGT])B?", given.upper())):
        raise argparse.ArgumentTypeError("give a size with its unit, such as 500MB or 2GB")
    return round(float(found[1]) * 1000 ** ("KMGT".index(found[2]) + 1)) if found[1] else 0


def _cores(given: str) -> str:
    if given != "all" and not (given.isdecimal() and int(given) > 0):
        raise argparse.ArgumentTypeError('give a number from 1 up, or "all"')
    return given


def _init(call: argparse.Namespace) -> int:
    from opilio.engine.config.template import standing_alone

    source, target = _TEMPLATES.get(call.template.removesuffix(".yaml")), call.folder / "config.yaml"
    if source is None:
        raise InputError(f'--from: no config is called "{call.template}". There are: {", ".join(_TEMPLATES)}.')
    if target.exists():
        raise InputError(f"{target} exists already. Move it, or choose another folder.")
    try:
        call.folder.mkdir(parents=True, exist_ok=True)
        target.write_text(standing_alone(source), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{target}: {error.strerror}. Choose another folder.") from None
    print(f"Wrote {target}. Edit it, then: opilio run --configfile {target}")
    return 0


def _audit(call: argparse.Namespace) -> int:
    from opilio.engine.audit.year import audit_year

    results_dir = call.results_dir.resolve()
    if call.output and call.output.resolve().is_relative_to(results_dir):
        raise InputError("--output: an audit changes nothing in the results. Choose a file outside them.")
    audit = audit_year(results_dir, call.year, call.data_dir, call.models)
    print(audit)
    folder = results_dir.parent if Path.cwd().is_relative_to(results_dir) else Path.cwd()
    report = call.output or folder / f"audit-{results_dir.name}-{call.year}.txt"
    try:
        report.write_text(f"{audit}\n", encoding="utf-8")
        print(f"\nSaved as {report}")
    except OSError as error:
        print(f"\nNot saved as {report}: {error.strerror}.", file=sys.stderr)
    return 0 if audit.passed else 1


def _diff(call: argparse.Namespace) -> int:
    from opilio.engine.audit.diff import describe_difference

    print(describe_difference(*call.folders))
    return 0


def _cache(call: argparse.Namespace) -> int:
    from opilio.engine import cache
    from opilio.engine.config.finding import found_in
    from opilio.engine.config.load import load_assessment

    files = [call.configfile] if call.configfile else found_in(Path.cwd())
    folder = call.cache_dir or load_assessment(files, {}).cache_dir
    if call.action == "show":
        print(cache.show(folder))
    elif call.older_than is None and call.max_size is None:
        raise InputError("Say what to prune: give --older-than DAYS, --max-size SIZE, or both.")
    else:
        print(cache.prune(folder, call.older_than, call.max_size, call.dry_run))
    return 0
