import sys
from pathlib import Path

sys.path.insert(0, str(Path(workflow.basedir) / "workflow"))

from opilio.engine.jobs.run import PUBLISHED, WORK
from opilio.engine.jobs.step import RUN_STEP, step, uncached_step
from opilio.engine.settings import Downloading, Publishing
from opilio.engine.wiring import DOWNLOADS_VERIFIED, start

WIRING = start(workflow)
ASSESSMENT = WIRING.assessment
CONFIG = ASSESSMENT.config
LOGS = Path("logs")
ENVS = Path(workflow.basedir) / "envs"


wildcard_constraints:
    year=r"\d+",
    batch=r"\d+",


include: "workflow/rules/common.smk"
include: "workflow/rules/inputs.smk"


for section in ("simulation", "region", "survey", "logbooks", *CONFIG.stages, "selftest"):
    if getattr(CONFIG, section):

        include: f"workflow/rules/{section}.smk"


if "comparison" in CONFIG.targets:

    include: "workflow/rules/comparison.smk"


include: "workflow/rules/report.smk"
include: "workflow/rules/targets.smk"


rule all:
    default_target: True
    input:
        PUBLISHED,


WIRING.bind_steps()


onstart:
    WIRING.begin()


onsuccess:
    WIRING.end()
