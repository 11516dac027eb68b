"""Status and quota from the kriged biomass or the user's own series."""

import pandas as pd

from opilio.base.job import Job
from opilio.base.language import record
from opilio.base.outputs import checks_table
from opilio.files.write import read_own_table, write_table
from opilio.files.yearly import read_kriged
from opilio.stages.advice.outputs import QUOTA_WHILE_CRITICAL
from opilio.stages.advice.points import ReferencePoints
from opilio.stages.advice.rule import Allocation, HarvestRule, advise, zone_quotas
from opilio.stages.advice.settings import AdvisingQuota, points_in_tonnes
from opilio.stages.advice.steps.agreement import agreement_checks, refuse_catches_above_survey, zone_checks


def run(job: Job[AdvisingQuota]) -> None:
    settings = job.settings
    surveys = _own_series(job) if settings.has_series else _kriged_series(job)
    landings = read_own_table(job.input("landings")).set_index("year")
    tacs = read_own_table(job.input("tables") / "tacs.csv").set_index("year") if settings.has_tacs else None
    if not settings.has_series:
        refuse_catches_above_survey(surveys, landings, tacs)
    points_t = points_in_tonnes("advice", settings.blim_t, settings.busr_t, settings.harvest_rule)
    verdicts = list(agreement_checks(surveys, landings, tacs, points_t))
    advice = advise(
        surveys,
        landings.landings_t[~landings.assumed.astype(bool)],
        ReferencePoints(settings.blim_t, settings.busr_t, settings.flim),
        HarvestRule(settings.harvest_rule),
    )
    advice.insert(0, "stock", settings.stock)
    tables = {"advice": advice.assign(source=surveys.source.to_numpy())}
    if len(landings) or settings.has_tacs:
        tables["landings_and_quotas"] = _landings_and_quotas(landings, tacs, advice)
    if settings.zones:
        allocation = Allocation(**settings.zones.model_dump())
        surveyed_t = _surveyed_by_polygon(job)
        tables["zone_quotas"] = zone_quotas(advice, surveyed_t, allocation)
        if settings.polygon in surveyed_t:
            verdicts += zone_checks(surveyed_t[settings.zones.polygons], surveyed_t[settings.polygon])
    tables["checks"] = pd.concat([quota_checks(advice), checks_table("advice", verdicts)])
    for name, table in tables.items():
        write_table(table, job.output("folder") / f"tables/{name}.csv")


def quota_checks(advice: pd.DataFrame) -> pd.DataFrame:
    """The rule reads commercial biomass alone, so it can leave the fishery open on a critical stock."""
    known = advice[~advice.status.str.endswith("unknown")]
    subjects = [record("{year} survey", year=year - 1) for year in known.fishing_year]
    quotas_t = known.tac_t.where(known.status == "critical", 0.0)
    return checks_table("advice", map(QUOTA_WHILE_CRITICAL.judge, quotas_t, subjects))


def _own_series(job: Job[AdvisingQuota]) -> pd.DataFrame:
    return read_own_table(job.input("series")).set_index("year").assign(source="series")


def _kriged_series(job: Job[AdvisingQuota]) -> pd.DataFrame:
    """A row for each year with a commercial biomass."""
    assert job.settings.polygon
    biomass = read_kriged(job.input("biomass"), job.settings.polygon)
    commercial = biomass[biomass.category == job.settings.commercial_category].dropna(subset="estimate")
    residual = biomass[biomass.category == job.settings.residual_category].reindex(commercial.index)
    series = {"source": commercial.source}
    for name, rows in {"commercial": commercial, "residual": residual}.items():
        series |= {f"{name}_t": rows.estimate, f"{name}_se_t": rows.se}
        if job.settings.survey_error == "interval":
            own = rows[rows.source == "survey"].reindex(columns=["lower", "upper"])
            series |= {f"{name}_lower_t": own.lower, f"{name}_upper_t": own.upper}
    return pd.DataFrame(series, commercial.index)


def _surveyed_by_polygon(job: Job[AdvisingQuota]) -> pd.DataFrame:
    biomass = read_own_table(job.input("biomass") / "tables/biomass.csv")
    rows = biomass[(biomass.category == job.settings.commercial_category) & (biomass.source == "survey")]
    return rows.pivot(index="year", columns="polygon", values="estimate")


def _landings_and_quotas(landings: pd.DataFrame, tacs: pd.DataFrame | None, advice: pd.DataFrame) -> pd.DataFrame:
    """A row for every fishing year that has any of the three, whether or not a survey came before it."""
    tacs_t = None if tacs is None else tacs.tac_t
    columns = {"landings_t": landings.landings_t, "landings_assumed": landings.assumed, "tac_set_t": tacs_t}
    table = pd.DataFrame(columns | {"rule_quota_t": advice.set_index("fishing_year").tac_t}).sort_index()
    return table.assign(landings_assumed=table.landings_assumed.eq(True)).rename_axis("fishing_year").reset_index()
