import sys
from pathlib import Path

sys.path.insert(0, workflow.current_basedir.join("workflow").get_path_or_uri(secret_free=True))

from opilio.engine.platforms import refuse_windows

refuse_windows()

from opilio.base.project import PROJECT_ROOT
from opilio.engine.jobs import run as job_paths
from opilio.engine.jobs.environments import ENVS
from opilio.engine.jobs.step import RUN_STEP, step, uncached_step
from opilio.engine.settings import Downloading, Publishing
from opilio.engine.targets import PUBLISHED_FILE
from opilio.engine.wiring import start

WIRING = start(workflow)
ASSESSMENT = WIRING.assessment
CONFIG = ASSESSMENT.config
WORK = WIRING.results / job_paths.WORK
PUBLISHED = WIRING.results / job_paths.PUBLISHED
LOGS = WIRING.results / "logs"
RULES = PROJECT_ROOT / "workflow/rules"


wildcard_constraints:
    year=r"\d+",
    batch=r"\d+",


include: RULES / "common.smk"
include: RULES / "inputs.smk"


for section in ("simulation", "region", "survey", "logbooks", *CONFIG.stages, "selftest"):
    if getattr(CONFIG, section):

        include: RULES / f"{section}.smk"


if "comparison" in CONFIG.targets:

    include: RULES / "comparison.smk"


include: RULES / "report.smk"
include: RULES / "targets.smk"


rule all:
    default_target: True
    input:
        PUBLISHED,
        WIRING.published_files,


WIRING.bind_steps()


onsuccess:
    WIRING.end()
