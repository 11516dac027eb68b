rule check:
    """Read every input. Models wait for this, so bad input stops a run before any of them."""
    input:
        rules.download.output.verified if ASSESSMENT.downloads else [],
        READ_FIRST,
    output:
        touch(INPUTS_READ),
    log:
        LOGS / "check.log",
    localrule: True


def published(target):
    stages = CONFIG.stages_of([target])
    return [
        *map(staged, stages),
        *(presented(stage) for stage in stages if stage not in ("biomass", "advice", "report")),
    ]


for target in CONFIG.targets:

    rule:
        name:
            target
        input:
            published(target),
