"""The `opilio` command."""

import argparse
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from opilio.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    call, passed_through = parser.parse_known_args(arguments)
    try:
        if call.command != "init":
            return _run(call, passed_through)
        if passed_through:
            parser.error(f"unrecognised arguments: {' '.join(passed_through)}")
        return _init(call.folder, call.template)
    except InputError as error:
        print(error, file=sys.stderr)
        return 2


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="opilio", description="From a snow crab survey to biomass and quota advice.")
    commands = parser.add_subparsers(dest="command", required=True)
    init = commands.add_parser("init", help="write a commented config to start from")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.add_argument(
        "--from", dest="template", default="config", metavar="NAME", help="config (the demo), sgsl or published"
    )
    check = commands.add_parser("check", help="read every input and report its problems, running no model")
    check.set_defaults(targets=["check"])
    run = commands.add_parser(
        "run",
        help="run the assessment",
        usage="opilio run [TARGET...] [--configfile F] [--config KEY=VALUE...] [--cores N]",
        description="A target is a stage of the config, or report; by default all. Snakemake's flags pass through.",
        allow_abbrev=False,
    )
    run.set_defaults(targets=[])
    for command in (check, run):
        command.add_argument("--configfile", type=Path, metavar="F", help="by default ./config.yaml, else the demo")
        command.add_argument("--config", nargs="+", action="extend", default=[], metavar="KEY=VALUE")
        command.add_argument("--cores", "-c", default="all", metavar="N")
    return parser


def _init(folder: Path, template: str) -> int:
    from opilio.config.load import DEMO_CONFIG

    templates = {path.stem: path for path in sorted(DEMO_CONFIG.parent.glob("*.yaml"))}
    source, target = templates.get(template.removesuffix(".yaml")), folder / "config.yaml"
    if source is None:
        raise InputError(f'--from: no config is called "{template}". There are: {", ".join(templates)}.')
    if target.exists():
        raise InputError(f"{target} exists already. Move it, or choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)
    print(f"Wrote {target}. Edit it, then: opilio run --configfile {target}")
    return 0


def _run(call: argparse.Namespace, passed_through: list[str]) -> int:
    from snakemake.cli import parse_config

    from opilio.config.load import DEMO_CONFIG, PROJECT_ROOT, load_assessment
    from opilio.summary import summarise

    # Taken by hand, since argparse would take the values of Snakemake's flags for targets too.
    while passed_through and not passed_through[0].startswith("-"):
        call.targets.append(passed_through.pop(0))
    configfile = call.configfile or (Path("config.yaml") if Path("config.yaml").exists() else DEMO_CONFIG)
    try:
        overrides = parse_config(call.config)
    except ValueError as error:
        raise InputError(f"--config: {error}") from None
    assessment = load_assessment([configfile], overrides)
    known = [*assessment.config.targets, "check", "all"]
    if unknown := [target for target in call.targets if target not in known]:
        raise InputError(f'{configfile.name} has no target "{unknown[0]}". It has: {", ".join(known)}.')

    command = [sys.executable, "-m", "snakemake", *call.targets, "--snakefile", str(PROJECT_ROOT / "Snakefile")]
    command += ["--cores", call.cores, "--configfile", str(configfile)]
    command += ["--config", *call.config] if call.config else []
    command += ["--keep-going", "--quiet", "all"] if call.command == "check" else []
    status = subprocess.call(command + passed_through, env=os.environ | {"OPILIO_PRINTS_SUMMARY": "1"})
    if status == 0 and not {"-n", "--dry-run", "--dryrun", "--unlock"} & set(passed_through):
        print("The inputs are readable." if call.targets == ["check"] else summarise(assessment, call.targets))
    return status
