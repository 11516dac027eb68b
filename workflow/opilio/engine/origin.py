"""Who is reading the Snakefile, and so with which config: the user, a workflow that imports it, or a cluster's job."""

import base64
import json
import uuid
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from opilio.base.errors import InputError
from opilio.base.project import PACKAGE, PROJECT_ROOT
from opilio.engine.config.finding import config_files, imported_assessment
from opilio.engine.config.load import Assessment, load_assessment
from opilio.engine.terminal.progress import CALL

_KEY = "opilio_origin"
_RUN_ID = uuid.uuid4().hex


@dataclass(frozen=True)
class Origin:
    """What a cluster's job needs to find its run. It goes as `--config`, which every executor passes on."""

    run_id: str
    started_in: str
    config_files: list[str]

    def encoded(self) -> str:
        """In letters that no shell or parser changes."""
        return base64.urlsafe_b64encode(json.dumps(asdict(self)).encode()).decode()

    @classmethod
    def decoded(cls, text: str) -> Self:
        return cls(**json.loads(base64.urlsafe_b64decode(text)))


def is_imported(workflow: Any) -> bool:
    """By `module` or by `include`."""
    own = {(PROJECT_ROOT / name).resolve() for name in ("Snakefile", "workflow/Snakefile")}
    return Path(workflow.main_snakefile).resolve() not in own


def origin_of(workflow: Any) -> tuple[Origin, Assessment]:
    settings, call, imported = workflow.config_settings, CALL.get(), is_imported(workflow)
    overrides = dict(settings.config or {})
    if workflow.is_main_process:
        files = [] if imported else call.config_files if call else config_files(settings.configfiles, Path.cwd())
        origin = Origin(_RUN_ID, str(Path.cwd()), list(map(str, files)))
        settings.config_args = [*(settings.config_args or []), f"{_KEY}={origin.encoded()}"]
    else:
        origin = Origin.decoded(overrides.pop(_KEY))
    if call:
        return origin, call.assessment
    if not imported:
        return origin, load_assessment(list(map(Path, origin.config_files)), overrides, Path(origin.started_in))
    given = {key: value for key, value in workflow.config.items() if key != _KEY}
    if given and workflow.config != workflow.modifier_stack[0].globals["config"]:
        return origin, imported_assessment(given, [], {}, Path.cwd())
    # Snakemake lists the command line's files first, and lays them on last.
    stated = [Path(file).absolute() for file in workflow.configfiles[len(settings.configfiles) :]]
    return origin, imported_assessment(given, [*stated, *settings.configfiles], overrides, Path.cwd())


def require_installed_sources(workflow: Any) -> None:
    """From a git host, Snakemake fetches no package. The one that is installed runs, with its own rules."""
    source = workflow.current_basedir
    if Path(source.get_path_or_uri(secret_free=True)).resolve() == PROJECT_ROOT:
        return
    installed = {"workflow/opilio/__init__.py": PACKAGE / "__init__.py", "Snakefile": PROJECT_ROOT / "Snakefile"}
    installed |= {f"workflow/rules/{file.name}": file for file in PROJECT_ROOT.glob("workflow/rules/*.smk")}
    for name, file in installed.items():
        theirs = source.join(name)
        if hasattr(theirs, "repo_path"):  # At a repository's top, `gitfile` gives a path that git cannot read.
            theirs.path = theirs.path.lstrip("/")
        if workflow.sourcecache.exists(theirs):
            with workflow.sourcecache.open(theirs) as text:
                if text.read().strip() == file.read_text(encoding="utf-8").strip():
                    continue
        raise InputError(f"The module's {name} is not that of the opilio in {PACKAGE}. Install the module's version.")
