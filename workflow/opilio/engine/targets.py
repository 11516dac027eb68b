"""Published files as targets: how they are named, which stages make them, and which Snakemake is told of."""

import os
import re
from collections.abc import Collection
from pathlib import Path

from opilio.engine.config.schema import Config
from opilio.engine.manifest import CHECKS, MANIFEST, Manifest

PUBLISHED_FILE = r"(?:tables|figures|maps|fits)/.+|[^/]+\.(?:html|docx|xlsx)|manifest\.json"


def within_results(target: str, started_in: Path, results_dir: Path) -> str:
    """A file's name from the results folder. Any other target stays as it is."""
    path, results_dir = Path(os.path.realpath(started_in / target)), results_dir.resolve()
    return path.relative_to(results_dir).as_posix() if results_dir in path.parents else target


def is_published_file(name: str) -> bool:
    return bool(re.fullmatch(PUBLISHED_FILE, name))


def targets_for(name: str, config: Config, manifest: Manifest | None) -> list[str]:
    """Those that make a published file: as the manifest records, or else as the file's declaration or name tells."""
    path, recorded = Path(name), manifest.stages if manifest else {}
    stages = [stage for stage in config.targets if name in recorded.get(stage, {}).get("files", [])]
    if not stages and path.parts[0] == "tables" and name != CHECKS:
        from opilio.stages.declared import outputs_by_target

        declaring = [stage for stage, outputs in outputs_by_target().items() if path.stem in outputs.tables]
        stages = [stage for stage in config.targets if stage in declaring]
    stages = stages or [stage for stage in config.targets if re.match(rf"{stage}[_.]", path.name)]
    if path.parts[0] == "figures" or len(path.parts) == 1:
        return [*stages[:1], "all"]
    return stages[:1] or ["biomass" if path.match("maps/*.nc") and config.biomass else "all"]


def recorded_files(manifest: Manifest, results: Path, stages: Collection[str]) -> list[str]:
    """Those of these stages. One with someone's edits is not among them, or --delete-all-output would take it."""
    names = [name for stage in stages for name in manifest.stages.get(stage, {}).get("files", [])]
    edited = {name for name in manifest.altered_outputs(results) if (results / name).exists()}
    # These two also speak for any file that stays.
    names += [CHECKS, MANIFEST] if manifest.stages.keys() <= set(stages) and not edited else []
    return [name for name in dict.fromkeys(names) if name not in edited]
