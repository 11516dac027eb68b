"""Take down what a run is made from."""

from collections.abc import Mapping
from pathlib import Path

import opilio
from opilio.base.errors import InputError
from opilio.engine.config.load import Assessment
from opilio.engine.jobs.identity import package_versions, project_sha256
from opilio.engine.manifest import Provenance
from opilio.files.checksums import file_sha256


def source_checksums(assessment: Assessment) -> dict[Path, str]:
    """Of the files that the user brings. The workflow has yet to make or fetch the others."""
    supplied = set(assessment.supplied_files())
    try:
        return {path: file_sha256(path) for path in assessment.input_files() if path not in supplied}
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}.") from None


def provenance_of(assessment: Assessment, checksums: Mapping[Path, str]) -> Provenance:
    return Provenance(
        config=assessment.config.model_dump(mode="json", exclude={"data_dir", "results_dir", "cache_dir"}),
        inputs=dict(sorted((assessment.name_of(path), sha256) for path, sha256 in checksums.items())),
        code={"version": opilio.__version__, "sha256": project_sha256()},
        packages=package_versions(),
    )
