"""Read and check the recruitment stages, before anything is compiled."""

import numpy as np
import pandas as pd

from opilio.errors import InputError
from opilio.io.series import read_kriged
from opilio.io.stages import kriged_stages, read_stages
from opilio.io.write import read_own_table, write_table
from opilio.recruitment.series import FEWEST_YEARS, HORIZON_YEARS, STAGES, T_PER_KT
from opilio.steps.job import Job


def run(job: Job) -> None:
    stock, first_year, last_year = (job.settings[key] for key in ("stock", "first_year", "last_year"))
    if job.inputs("series"):
        stages = read_stages(job.input("series"), stock, first_year, last_year)
        landings_kt, assumed = stages.landings_kt, []
    else:
        biomass = read_kriged(job.input("biomass"), job.settings["polygon"])
        stages = kriged_stages(biomass, job.settings["categories"], stock).loc[first_year:last_year]
        landings = read_own_table(job.input("landings")).set_index("year")
        landings_kt, assumed = landings.landings_t / T_PER_KT, landings.index[landings.assumed.astype(bool)]
    table = complete_stages(stages, landings_kt, stock)
    table["landings_assumed"] = table.year.isin(assumed)

    # A quota of an earlier year is history, which lets one config serve every last_year.
    final_year = table.year.iloc[-1] + HORIZON_YEARS
    if late := [str(year) for year in job.settings["quota_years"] if year > final_year and last_year is None]:
        raise InputError(
            f"{stock}, {', '.join(late)}: recruitment.quotas_t goes past the forecast's end, {final_year}."
        )
    write_table(table, job.output("table"))


def complete_stages(stages: pd.DataFrame, landings_kt: pd.Series, stock: str) -> pd.DataFrame:
    """A row for every year, with its catch and its commercial biomass."""
    surveyed = stages[[*STAGES, "residual"]].dropna().index
    if len(surveyed) < FEWEST_YEARS:
        raise InputError(
            f"{stock}: the recruitment forecast needs {FEWEST_YEARS} years with every stage and the residual biomass, "
            f"and has {len(surveyed)} ({', '.join(map(str, surveyed)) or 'none'}). "
            "Add years, widen first_year and last_year, or remove the recruitment section."
        )
    stages = stages.reindex(pd.RangeIndex(stages.index[0], stages.index[-1] + 1, name="year"))
    if np.isnan(stages.residual.iloc[0]):
        raise InputError(
            f"{stock}, {stages.index[0]}: the first year needs a residual biomass. Give it, or set a later first_year."
        )
    stages["landings_kt"] = landings_kt
    if missing := [str(year) for year in stages.index[1:][stages.landings_kt.iloc[1:].isna()]]:
        raise InputError(
            f"{stock}, {', '.join(missing)}: the landings are missing. Give every year a catch, 0 for a closed "
            "fishery. With the kriged series, one that is not known yet can go in advice.assumed_landings_t."
        )
    summed = {"commercial": stages.r1 + stages.residual, "commercial_se": np.hypot(stages.r1_se, stages.residual_se)}
    for name, values in summed.items():
        stages[name] = stages[name].fillna(values) if name in stages else values
    return stages.reset_index()
