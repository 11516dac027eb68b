"""From a config file and command-line overrides to a checked config that knows where its files are."""

import csv
import glob
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from platformdirs import user_cache_path
from pydantic import ValidationError

from opilio.base.errors import InputError
from opilio.base.project import PROJECT_ROOT
from opilio.base.settings import NAME_PATTERN, comes_with_the_survey, data_files, keyed_data_files
from opilio.engine.config.layers import ConfigFile, KeyPath, merged, read_chain, setter_of
from opilio.engine.config.pasted import number_remedy, respell_numbers
from opilio.engine.config.schema import Config
from opilio.files.decoding import decode

DEMO_CONFIG = PROJECT_ROOT / "config" / "config.yaml"
_RESOURCE = "resource:"
_NEEDED_BESIDE = {".shp": (".shx", ".dbf")}
_READ_BESIDE = {
    ".shp": (".prj", ".cpg"),
    ".tif": (".tfw", ".tifw", ".wld", ".tif.aux.xml"),
    ".tiff": (".tfw", ".tiffw", ".wld", ".tiff.aux.xml"),
    ".tab": (".dat", ".map", ".id"),
    ".mif": (".mid",),
    ".gpkg": (".gpkg-wal",),
}


@dataclass(frozen=True)
class Assessment:
    config: Config
    config_dir: Path
    results_dir: Path

    @property
    def simulates(self) -> bool:
        return self.config.simulation is not None and self.config.data_dir is None

    @property
    def downloads(self) -> bool:
        return self.config.download is not None and self.config.data_dir is None and not self.simulates

    @property
    def cache_dir(self) -> Path:
        return self.config.cache_dir or user_cache_path("opilio")

    @property
    def data_dir(self) -> Path:
        if self.simulates:
            return self.results_dir / "simulated_data"
        if self.downloads:
            return self.cache_dir / "downloads" / self.config.name
        return self.config.data_dir or self.config_dir

    def file(self, name: str, year: int | None = None) -> Path:
        if name.startswith(_RESOURCE):
            return PROJECT_ROOT / "resources" / name.removeprefix(_RESOURCE)
        if name in self.config.advice_document.files:
            return self.config_dir / Path(name).expanduser()
        path = Path(name.replace("{year}", str(year))).expanduser()
        own_file = self.downloads and path.name not in self.download_sha256
        return (self.config_dir if own_file else self.data_dir) / path

    def name_of(self, path: Path) -> str:
        """The name that `file` turns into this path."""
        if path in self._resources:
            return _RESOURCE + path.relative_to(PROJECT_ROOT / "resources").as_posix()
        for folder in (self.data_dir, self.config_dir):
            if path.is_relative_to(folder) and self.file(name := path.relative_to(folder).as_posix()) == path:
                return name
        return str(path)

    @cached_property
    def _resources(self) -> set[Path]:
        return {path for name in data_files(self.config) if name.startswith(_RESOURCE) for path in self.files(name)}

    def setting_file(self, name: str) -> Path:
        """A file that belongs with the config, wherever the data is."""
        return self.file(name) if name.startswith(_RESOURCE) else self.config_dir / name

    @cached_property
    def survey_years(self) -> list[int]:
        """The years to read: those estimated, and the earlier surveys that exist and that their variograms reach."""
        config = self.config
        if not (config.biomass and config.survey):
            return config.surveyed_years if config.has_survey else []
        first_year = config.first_year or config.years[0]
        reached = range(first_year - config.biomass.variogram.average_years + 1, first_year)
        # Only a name with {year} shows that a survey exists. A year that one file of all years lacks reads as empty.
        names = [name for name in config.survey.files if "{year}" in name] or [config.survey.tow_file]
        earlier = [year for year in reached if any(self._exists(self.file(name, year)) for name in names)]
        return [year for year in earlier if year not in config.survey.missing_years] + config.surveyed_years

    def variogram_window(self, year: int) -> list[int]:
        length = self.config.biomass.variogram.average_years if self.config.biomass else 0
        return [earlier for earlier in self.survey_years if year - length < earlier <= year]

    @cached_property
    def download_sha256(self) -> dict[str, str]:
        assert self.config.download
        sources = self.setting_file(self.config.download.sources)
        try:
            rows = csv.DictReader(decode(sources.read_bytes(), sources.name).splitlines())
            return {row["file"]: row["sha256"] for row in rows}
        except (OSError, KeyError):
            raise InputError(f'{sources}: download.sources needs the columns "file" and "sha256".') from None

    def downloads_any(self, name: str) -> bool:
        return any(
            Path(name.replace("{year}", str(year))).name in self.download_sha256 for year in self.config.years or [0]
        )

    def _exists(self, path: Path) -> bool:
        return (self.downloads and path.name in self.download_sha256) or (not self.simulates and path.exists())

    def files(self, name: str) -> list[Path]:
        """All the files behind a name: one a year for {year}, and the parts that GDAL reads beside it."""
        if "{year}" in name:
            years = self.config.surveyed_years if comes_with_the_survey(name) else self.config.years
            traps = self.config.biomass and self.config.biomass.trap_survey
            if traps and name in (traps.sets, traps.crabs):
                idle = [year for year in self.config.missing_years if not self._exists(self.file(traps.sets, year))]
                years = [year for year in years if year not in (*idle, *traps.missing_years)]
            return [self.file(name, year) for year in years]
        path = self.file(name)
        suffix, stem = path.suffix.lower(), path.name.removesuffix(path.suffix)
        beside = {part.name[len(stem) :].lower(): part for part in path.parent.glob(f"{glob.escape(stem)}.*")}
        if suffix == ".tab" and ".map" not in beside:  # a table, not MapInfo's
            return [path]
        needed = [beside.get(end, path.with_suffix(end)) for end in _NEEDED_BESIDE.get(suffix, ())]
        return [path, *needed, *(beside[end] for end in _READ_BESIDE.get(suffix, ()) if end in beside)]

    def _survey_files(self) -> list[Path]:
        survey = self.config.survey
        names = [*survey.files, *data_files(survey)] if survey else []
        return [self.file(name, year) for year in self.survey_years for name in names]

    def input_files(self) -> list[Path]:
        config = self.config
        sections = [config.region, config.logbooks, *map(config.stage, config.stages), config.advice_document]
        others = [path for name in data_files(sections) for path in self.files(name)]
        return list(dict.fromkeys([*self._survey_files(), *others]))

    def supplied_files(self) -> list[Path]:
        """The inputs that the workflow itself simulates or downloads."""
        if not (self.simulates or self.downloads):
            return []
        return [path for path in self.input_files() if path.parent == self.data_dir]

    def without_missing_years(self) -> Self:
        """Lets `opilio check` go on to the years that have their files. Any other missing file stops it."""
        config = self.config
        names = config.survey.files if config.survey and config.has_survey else []
        names += data_files([config.logbooks, *map(config.stage, config.stages)])
        yearly, supplied = [name for name in names if "{year}" in name], self.supplied_files()
        absent = {path for path in self.input_files() if path not in supplied and not path.exists()}
        missing = {year for year in config.years for name in yearly if self.file(name, year) in absent}
        if not missing or missing >= set(config.surveyed_years):
            return self
        return replace(self, config=config.without_years(missing))

    def require_files(self) -> None:
        supplied = self.supplied_files()
        missing = [path for path in self.input_files() if path not in supplied and not path.exists()]
        if missing:
            listing = "".join(f"{path}: no such file.\n" for path in missing)
            remedy = "Check data_dir, first_year, last_year and the file names in the config."
            if set(missing) & set(self._survey_files()):
                remedy += " List a year without a survey in survey.missing_years."
            raise InputError(listing + remedy)


def load_assessment(files: Sequence[Path], overrides: Mapping[str, Any], folder: Path | None = None) -> Assessment:
    """Folders named in a file are relative to it; those given as overrides, to `folder` or the working folder."""
    folder = folder or Path.cwd()
    files = [(folder / file).resolve() for file in files] or [DEMO_CONFIG]
    chain = [link for file in files for link in read_chain(file)]
    given: dict[str, Any] = {}
    for link in chain:
        given = merged(given, _anchored(link.content, link.path.parent))
    given = merged(given, _anchored(overrides, folder))
    chain.append(ConfigFile(files[-1], dict(overrides)))
    config = _validated(given, chain)
    assessment = Assessment(config, files[0].parent, config.results_dir or folder / "results" / config.name)
    if renamed := list(_names_from_other_folders(assessment, chain, files)):
        for keys, name in renamed:
            section: Any = given
            for key in keys[:-1]:
                section = section[key]
            section[keys[-1]] = name
        return replace(assessment, config=_validated(given, chain))
    return assessment


def assessment_of(given: Mapping[str, Any], folder: Path) -> Assessment:
    """Of settings that come from no file, such as a Snakemake module's. Their files are looked for in `folder`."""
    content = merged({}, _anchored(given, folder))
    config = _validated(content, [ConfigFile(Path("the module's config"), content)])
    return Assessment(config, folder, config.results_dir or folder / "results" / config.name)


def _validated(given: dict[str, Any], chain: Sequence[ConfigFile]) -> Config:
    try:
        return Config.model_validate(given)
    except ValidationError as error:
        if respell_numbers(given, error.errors()):
            return _validated(given, chain)
        faults = [_describe(setter_of(_keys_at_fault(fault), chain).path, fault) for fault in error.errors()]
        raise InputError("\n".join(faults)) from None


def _keys_at_fault(fault: Mapping[str, Any]) -> KeyPath:
    return [*fault["loc"], *re.findall(r'unknown key "(.*?)"', fault["msg"])]


def _names_from_other_folders(
    assessment: Assessment, chain: Sequence[ConfigFile], given_files: Sequence[Path]
) -> Iterator[tuple[KeyPath, str]]:
    """A file that an extended config names lies beside that config, so its name is given again from this one's."""
    config = assessment.config
    named: list[tuple[KeyPath, str]] = [(("download", "sources"), config.download.sources)] if config.download else []
    named += keyed_data_files(config.advice_document, ("advice_document",))
    if not (config.data_dir or assessment.simulates):
        named += keyed_data_files(config)
        files = {key: getattr(config.survey, key, None) for key in ("tows", "crabs", "densities")}
        named += [(("survey", key), name) for key, name in files.items() if name]
    for keys, name in named:
        setter = setter_of(keys, chain).path
        if setter in given_files or setter.parent == assessment.config_dir or name.startswith((_RESOURCE, "~", "/")):
            continue
        downloaded = replace(assessment, config_dir=setter_of(("download", "sources"), chain).path.parent)
        if keys[0] == "download" or not (assessment.downloads and downloaded.downloads_any(name)):
            yield keys, Path(os.path.relpath(setter.parent / name, assessment.config_dir)).as_posix()


def _anchored(given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    keys = [key for key in ("data_dir", "results_dir", "cache_dir") if given.get(key) is not None]
    return {**given, **{key: (folder / Path(str(given[key])).expanduser()).resolve() for key in keys}}


def _describe(file: Path, fault: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in fault["loc"])
    cause = number_remedy(fault) or fault["msg"].removeprefix("Value error, ")
    if fault.get("ctx", {}).get("pattern") == NAME_PATTERN:
        cause = "a name becomes a file name. Start it with a letter or digit, and use only those and _ . - in it."
    return f"{file.name}{', ' + key if key else ''}: {cause}"
