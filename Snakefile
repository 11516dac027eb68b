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


include: "workflow/rules/common.smk"
include: "workflow/rules/inputs.smk"


if CONFIG.biomass:

    include: "workflow/rules/survey.smk"
    include: "workflow/rules/biomass.smk"


if CONFIG.advice:

    include: "workflow/rules/advice.smk"


include: "workflow/rules/models.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/targets.smk"


rule all:
    default_target: True
    input:
        published("all"),


onsuccess:
    if "OPILIO_PRINTS_SUMMARY" not in os.environ and requested_targets() != ["check"]:
        print(summarise(ASSESSMENT, requested_targets()))
