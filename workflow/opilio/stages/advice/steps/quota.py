"""Status and quota from the kriged biomass or the user's own series."""

import pandas as pd

from opilio.base.job import Job
from opilio.files.write import read_own_table, write_table
from opilio.files.yearly import read_kriged
from opilio.stages.advice.rule import Allocation, HarvestRule, ReferencePoints, advise, quota_checks, zone_quotas
from opilio.stages.advice.settings import AdviceSettings


def run(job: Job) -> None:
    settings = AdviceSettings.model_validate(job.settings["advice"])
    assert settings.blim_t and settings.busr_t and settings.flim and settings.harvest_rule
    surveys = _own_series(job) if settings.series else _kriged_series(job, settings)
    landings = read_own_table(job.input("landings")).set_index("year")
    advice = advise(
        surveys,
        landings.landings_t[~landings.assumed.astype(bool)],
        ReferencePoints(settings.blim_t, settings.busr_t, settings.flim),
        HarvestRule(tuple(settings.harvest_rule)),
    )
    advice.insert(0, "stock", job.settings["stock"])
    tables = {"advice": advice.assign(source=surveys.source.to_numpy()), "checks": quota_checks(advice)}
    if len(landings) or settings.tacs:
        tables["landings_and_quotas"] = _landings_and_quotas(job, settings, landings, advice)
    if settings.zones:
        allocation = Allocation(**settings.zones.model_dump())
        tables["zone_quotas"] = zone_quotas(advice, _surveyed_by_polygon(job, settings), allocation)
    for name, table in tables.items():
        write_table(table, job.output("folder") / f"tables/{name}.csv")


def _own_series(job: Job) -> pd.DataFrame:
    return read_own_table(job.input("series")).set_index("year").assign(source="series")


def _kriged_series(job: Job, settings: AdviceSettings) -> pd.DataFrame:
    """A row for each year with a commercial biomass."""
    biomass = read_kriged(job.input("biomass"), job.settings["polygon"])
    commercial = biomass[biomass.category == settings.commercial_category].dropna(subset="estimate")
    residual = biomass[biomass.category == settings.residual_category].reindex(commercial.index)
    series = {"commercial_t": commercial.estimate, "commercial_se_t": commercial.se, "source": commercial.source}
    return pd.DataFrame(series | {"residual_t": residual.estimate, "residual_se_t": residual.se})


def _surveyed_by_polygon(job: Job, settings: AdviceSettings) -> pd.DataFrame:
    biomass = read_own_table(job.input("biomass") / "tables/biomass.csv")
    rows = biomass[(biomass.category == settings.commercial_category) & (biomass.source == "survey")]
    return rows.pivot(index="year", columns="polygon", values="estimate")


def _landings_and_quotas(
    job: Job, settings: AdviceSettings, landings: pd.DataFrame, advice: pd.DataFrame
) -> pd.DataFrame:
    """A row for every fishing year that has any of the three, whether or not a survey came before it."""
    tacs_t = read_own_table(job.input("tables") / "tacs.csv").set_index("year").tac_t if settings.tacs else None
    columns = {"landings_t": landings.landings_t, "landings_assumed": landings.assumed, "tac_set_t": tacs_t}
    table = pd.DataFrame(columns | {"rule_quota_t": advice.set_index("fishing_year").tac_t}).sort_index()
    return table.assign(landings_assumed=table.landings_assumed.eq(True)).rename_axis("fishing_year").reset_index()
