"""Status and quota from the kriged biomass or the user's own series."""

import pandas as pd

from opilio.advice.harvest import HarvestRule
from opilio.advice.status import ReferencePoints, advise
from opilio.config.advice import AdviceSettings
from opilio.io.series import read_kriged
from opilio.io.write import read_own_table, write_table
from opilio.steps.job import Job


def run(job: Job) -> None:
    settings = AdviceSettings.model_validate(job.settings["advice"])
    assert settings.blim_t and settings.busr_t and settings.flim and settings.harvest_rule
    advice = advise(
        read_own_table(job.input("series")).set_index("year") if settings.series else _kriged_series(job, settings),
        read_own_table(job.input("landings")).set_index("year").landings_t,
        ReferencePoints(settings.blim_t, settings.busr_t, settings.flim),
        HarvestRule(tuple(settings.harvest_rule)),
    )
    advice.insert(0, "stock", job.settings["stock"])
    write_table(advice, job.output("folder") / "tables/advice.csv")


def _kriged_series(job: Job, settings: AdviceSettings) -> pd.DataFrame:
    biomass = read_kriged(job.input("biomass"), job.settings["polygon"])
    series: dict[str, pd.Series] = {}
    for role, category in {"commercial": settings.commercial_category, "residual": settings.residual_category}.items():
        rows = biomass[biomass.category == category]
        series |= {f"{role}_t": rows.estimate, f"{role}_se_t": rows.se}
    return pd.DataFrame(series)
