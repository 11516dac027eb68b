"""Read and check the recruitment stages, before anything is compiled."""

from dataclasses import fields
from typing import Any

from opilio.advice.status import ReferencePoints
from opilio.config.recruitment import RecruitmentSettings
from opilio.errors import InputError
from opilio.io.series import read_kriged
from opilio.io.stages import complete_stages, kriged_stages, read_stages
from opilio.io.write import read_own_table, write_table
from opilio.recruitment.series import HORIZON_YEARS, T_PER_KT
from opilio.steps.job import Job


def run(job: Job) -> None:
    settings = RecruitmentSettings.model_validate(job.settings["recruitment"])
    stock, first_year, last_year = (job.settings[key] for key in ("stock", "first_year", "last_year"))
    if job.inputs("series"):
        stages = read_stages(job.input("series"), stock, first_year, last_year)
        landings_kt = stages.landings_kt
    elif job.inputs("landings"):
        biomass = read_kriged(job.input("biomass"), job.settings["polygon"])
        stages = kriged_stages(biomass, settings.categories.model_dump(), stock).loc[first_year:last_year]
        landings_kt = read_own_table(job.input("landings")).set_index("year").landings_t / T_PER_KT
    else:
        raise InputError(
            f"{stock}: the recruitment forecast needs landings. Set advice.landings or recruitment.series."
        )
    table = complete_stages(stages, landings_kt, stock)

    reference_points(job.settings)
    # A quota of an earlier year is history, which lets one config serve every last_year.
    final_year = table.year.iloc[-1] + HORIZON_YEARS
    if late := [str(year) for year in settings.quotas_t if year > final_year and last_year is None]:
        raise InputError(
            f"{stock}, {', '.join(late)}: recruitment.quotas_t goes past the forecast's end, {final_year}."
        )
    write_table(table, job.output("table"))


def reference_points(settings: dict[str, Any]) -> ReferencePoints | None:
    """The section's own, then those of the advice."""
    names = [field.name for field in fields(ReferencePoints)]
    inherited = settings["reference_points"] or {}
    points: dict[str, Any] = {name: settings["recruitment"].get(name) or inherited.get(name) for name in names}
    missing = [name for name in names if points[name] is None]
    if missing == names:
        return None
    if missing:
        raise InputError(f"{settings['stock']}: quota risk also needs recruitment.{' and recruitment.'.join(missing)}.")
    return ReferencePoints(**points)
