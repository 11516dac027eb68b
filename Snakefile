import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(workflow.basedir) / "workflow"))

from opilio.summary import summarise
from opilio.wiring import RUN_STEP, start, step

ASSESSMENT = start(workflow)
CONFIG = ASSESSMENT.config
RESULTS = ASSESSMENT.results_dir
WORK = RESULTS / ".work"
LOGS = RESULTS / "logs"
ENVS = Path(workflow.basedir) / "envs"


wildcard_constraints:
    year=r"\d+",
    batch=r"\d+",


include: "workflow/rules/common.smk"
include: "workflow/rules/inputs.smk"


for section in ("simulation", "region", "survey", "logbooks", *CONFIG.stages, "selftest"):
    if getattr(CONFIG, section):

        include: f"workflow/rules/{section}.smk"


include: "workflow/rules/report.smk"
include: "workflow/rules/targets.smk"


rule all:
    default_target: True
    input:
        published("all"),


onsuccess:
    if "OPILIO_PRINTS_SUMMARY" not in os.environ and requested_targets() != ["check"]:
        print(summarise(ASSESSMENT, requested_targets()))
