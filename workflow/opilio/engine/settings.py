"""What the rules tell the steps that belong to no stage."""

from opilio.base.settings import StepSettings
from opilio.engine.manifest import Provenance


class Downloading(StepSettings):
    url: str
    folder: str
    """In the cache."""


class Publishing(StepSettings):
    provenance: Provenance
    targets: list[str]
    data_dir: str
    config_dir: str
