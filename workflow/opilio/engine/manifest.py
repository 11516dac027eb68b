"""`manifest.json`: what a results folder holds, and all that it was made from."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from opilio.base.errors import InputError
from opilio.files.checksums import file_sha256, value_sha256

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
# All stages share this table, so it is among the files of none.
CHECKS = "tables/checks.csv"


@dataclass(frozen=True)
class Provenance:
    """Where the files lay is no part of this."""

    config: dict[str, Any]
    inputs: dict[str, str]
    """SHA-256 of the files that the user brought, by the names that the config gives them."""
    code: dict[str, str]
    packages: dict[str, str]

    def parts_sha256(self) -> dict[str, str]:
        return {part: value_sha256(value) for part, value in asdict(self).items()}


@dataclass(frozen=True)
class Manifest:
    provenance: Provenance
    supplied_inputs: dict[str, str]
    """The same for the files that the workflow simulated or downloaded."""
    seed: int
    data_dir: str
    """Relative to the results folder when the data is inside it."""
    config_dir: str
    stages: dict[str, dict[str, Any]]
    """Per stage: `made_from`, the checksums of the provenance's parts then, `files`, and its `jobs` by environment."""
    outputs: dict[str, str]
    environments: dict[str, dict[str, str]] = field(default_factory=dict)
    """The packages that jobs ran with. The provenance has those of the installation that started the run."""

    @classmethod
    def read(cls, results_dir: Path) -> Self | None:
        path = results_dir / MANIFEST
        if not path.exists():
            return None
        try:
            stored = json.loads(path.read_bytes())
            if (version := stored["format_version"]) > FORMAT_VERSION:
                raise InputError(f"{path}: format {version} is from a later opilio. Upgrade to read it.")
            stored.setdefault("environments", {})  # Version 0.2 recorded none.
            provenance = Provenance(**{key: stored[key] for key in Provenance.__dataclass_fields__})
            return cls(provenance, **{key: stored[key] for key in cls.__dataclass_fields__ if key != "provenance"})
        except InputError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error!r}). Restore it, or delete it and run again.") from None

    def write(self, path: Path) -> None:
        stored = asdict(self)
        stored = {"format_version": FORMAT_VERSION, **stored.pop("provenance"), **stored}
        path.write_text(json.dumps(stored, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")

    @property
    def all_inputs(self) -> dict[str, str]:
        return self.provenance.inputs | self.supplied_inputs

    @property
    def all_packages(self) -> dict[str, str]:
        """With an entry such as "numpy in core" where jobs had another version than the run that started them."""
        others: dict[str, set[str]] = {}
        for environment, packages in self.environments.items():
            for name, version in packages.items():
                if version != self.provenance.packages.get(name):
                    others.setdefault(f"{name} in {environment.partition('.')[0]}", set()).add(version)
        return self.provenance.packages | {name: " and ".join(sorted(found)) for name, found in others.items()}

    def packages_now(self, installed: dict[str, str]) -> dict[str, str]:
        """What one installation has in the place of each of `all_packages`."""
        plain = {name: name.partition(" in ")[0] for name in self.all_packages}
        return installed | {name: installed[own] for name, own in plain.items() if own in installed}

    def stages_made_from(self, provenance: Provenance) -> list[str]:
        parts = provenance.parts_sha256()
        return [stage for stage, record in self.stages.items() if record["made_from"] == parts]

    @property
    def outdated_stages(self) -> list[str]:
        """Those published before the last change of inputs, settings, code or packages."""
        return [stage for stage in self.stages if stage not in self.stages_made_from(self.provenance)]

    def altered_outputs(self, results_dir: Path) -> list[str]:
        files = {name: results_dir / name for name in self.outputs}
        return [name for name, file in files.items() if not file.is_file() or file_sha256(file) != self.outputs[name]]

    def unrecorded_tables(self, results_dir: Path) -> list[str]:
        """The user's own, or those of a run whose manifest is gone."""
        names = (f"tables/{file.name}" for file in sorted(results_dir.glob("tables/*.csv")))
        return [name for name in names if name not in self.outputs]
