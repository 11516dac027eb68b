"""Whether the biomass, landings, quotas and reference points can all be right."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from opilio.base.job import Job
from opilio.base.outputs import Check, Verdict
from opilio.files.contradictions import (
    Stated,
    refuse_above,
    refuse_landings_above,
    refuse_other_scale,
    refuse_points_in_another_unit,
    times_off_scale,
)
from opilio.files.limits import limit
from opilio.files.table import Faults
from opilio.files.write import read_own_table
from opilio.stages.advice import outputs
from opilio.stages.advice.settings import ComparingAdviceTables

_FEWEST_FISHED_YEARS = 3
_SCENARIO_AMOUNTS = ["previous_commercial_t", "recruitment_t"]


def compare_tables(job: Job[ComparingAdviceTables]) -> None:
    """All that shows before any survey is kriged."""
    settings, faults = job.settings, Faults()
    series, landings = (read_own_table(job.input(name)).set_index("year") for name in ("series", "landings"))
    tables = [path for folder in job.inputs("tables") for path in sorted(folder.rglob("*.csv"))]
    others = [read_own_table(path).set_index("year") for path in tables]
    catches = [Stated.in_rows(landings, "landings_t")]
    catches += [Stated.in_rows(table, "tac_t") for table in others if "tac_t" in table]
    if len(series):
        biomass = Stated.in_rows(series, "commercial_t", "commercial_se_t")
        faults.attempt(refuse_points_in_another_unit, settings.points_t, biomass)
        faults.stop()  # If it is the series that is wrong, every catch would be named too.
        for catch in catches:
            faults.attempt(refuse_landings_above, catch, biomass.a_year_on())
    for catch in [*([] if faults else catches), _configured(settings.catches_t)]:
        busr = Stated.in_config("advice.busr_t", settings.busr_t, catch.values.index)
        what = "any catch from a stock with this reference point"
        faults.attempt(refuse_above, catch, busr, what, "reference_point_factor", "Give both in tonnes.")
    if len(catches) > 1 and not faults:
        faults.attempt(_refuse_landings_above_quotas, *catches)
    for table in others:
        for column in table.columns.intersection(_SCENARIO_AMOUNTS):
            faults.attempt(
                refuse_points_in_another_unit, {"advice.busr_t": settings.busr_t}, Stated.in_rows(table, column)
            )
    faults.stop()
    job.output("compared").touch()


def _configured(catches_t: Mapping[str, float]) -> Stated:
    values = pd.Series(catches_t, dtype=float)
    return Stated(values, values.index.to_series())


def _beyond_test_fishing(landings_t: pd.Series) -> pd.Series:
    return landings_t.where(landings_t > limit("test_fishing_t"))


def _refuse_landings_above_quotas(landings: Stated, tacs: Stated) -> None:
    fished = replace(landings, values=_beyond_test_fishing(landings.values))
    remedy = "Give both in tonnes, and for the same area."
    refuse_above(fished, tacs, "the quota that was set", "landings_over_tac", remedy)
    refuse_other_scale(landings.of(tacs.values.index).without_test_fishing(), tacs.without_test_fishing())


def refuse_catches_above_survey(surveys: pd.DataFrame, landings: pd.DataFrame, tacs: pd.DataFrame | None) -> None:
    """Each table is indexed by year."""
    biomass = Stated.computed("the commercial biomass", surveys.commercial_t, surveys.commercial_se_t).a_year_on()
    faults = Faults()
    for table, column in [(landings, "landings_t"), *([] if tacs is None else [(tacs, "tac_t")])]:
        faults.attempt(refuse_landings_above, Stated.in_rows(table, column), biomass, is_index=True)
    faults.stop()


def agreement_checks(
    surveys: pd.DataFrame, landings: pd.DataFrame, tacs: pd.DataFrame | None, points_t: Mapping[str, float]
) -> Iterator[Verdict]:
    """What is unusual, but within the errors of a survey."""
    files = landings.reindex(columns=["file"]).file.dropna()
    file = files.mode().iloc[0] if len(files) else "advice.landings"
    landed_t, fished_t = landings.landings_t.astype(float), surveys.commercial_t.rename(lambda year: year + 1)
    yield from _worst(outputs.LANDINGS_BEYOND_BIOMASS, (landed_t - fished_t).clip(lower=0), file, 0)
    rates = (landed_t / fished_t)[lambda rates: rates > 0]
    if len(rates) >= _FEWEST_FISHED_YEARS:
        yield outputs.LARGEST_HARVEST_RATE.judge(rates.max(), file, limit=limit("smallest_harvest_rate"))
    if tacs is not None:
        taken = _beyond_test_fishing(landed_t) / tacs.tac_t.where(tacs.tac_t > 0)
        yield from _worst(outputs.LANDINGS_OVER_TAC, taken, file, limit("part_over_whole"))
    shares = surveys.residual_t / surveys.commercial_t.where(surveys.commercial_t > 0)
    yield from _worst(outputs.RESIDUAL_OVER_COMMERCIAL, shares, "residual_t", 1)
    if len(times := times_off_scale(points_t, surveys.commercial_t)):
        yield outputs.POINT_OFF_SCALE.judge(times.max(), str(times.idxmax()), limit=limit("reference_point_factor"))


def zone_checks(zones_t: pd.DataFrame, whole_t: pd.Series) -> Iterator[Verdict]:
    """`zones_t` is year × zone."""
    shares = zones_t.sum(axis=1) / whole_t.where(whole_t > 0)
    return _worst(outputs.ZONES_OVER_WHOLE, shares, "advice.zones", limit("part_over_whole"))


def _worst(check: Check, by_year: pd.Series, subject: str, most: float) -> Iterator[Verdict]:
    """One verdict for all years, which lists those that fail."""
    if len(by_year := by_year.dropna()):
        years = ", ".join(str(int(year)) for year in by_year.index[by_year > most])
        yield check.judge(by_year.max(), f"{subject} ({years})" if years else subject, limit=most)
