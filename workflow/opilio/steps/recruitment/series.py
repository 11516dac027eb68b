"""Read and check the recruitment stages, before anything is compiled."""

from opilio.errors import InputError
from opilio.io.series import read_kriged
from opilio.io.stages import complete_stages, kriged_stages, read_stages
from opilio.io.write import read_own_table, write_table
from opilio.recruitment.series import HORIZON_YEARS, T_PER_KT
from opilio.steps.job import Job


def run(job: Job) -> None:
    stock, first_year, last_year = (job.settings[key] for key in ("stock", "first_year", "last_year"))
    if job.inputs("series"):
        stages = read_stages(job.input("series"), stock, first_year, last_year)
        landings_kt = stages.landings_kt
    else:
        biomass = read_kriged(job.input("biomass"), job.settings["polygon"])
        stages = kriged_stages(biomass, job.settings["categories"], stock).loc[first_year:last_year]
        landings_kt = read_own_table(job.input("landings")).set_index("year").landings_t / T_PER_KT
    table = complete_stages(stages, landings_kt, stock)

    # A quota of an earlier year is history, which lets one config serve every last_year.
    final_year = table.year.iloc[-1] + HORIZON_YEARS
    if late := [str(year) for year in job.settings["quota_years"] if year > final_year and last_year is None]:
        raise InputError(
            f"{stock}, {', '.join(late)}: recruitment.quotas_t goes past the forecast's end, {final_year}."
        )
    write_table(table, job.output("table"))
