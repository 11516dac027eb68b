"""The yearly North Atlantic Oscillation, and the model of biomass on it and on exploitation."""

import pandas as pd

from opilio.indicators.climate import exploitation_rates, nao_model, yearly_nao
from opilio.indicators.findings import Findings, Reason, nothing
from opilio.indicators.sampling import PLACE
from opilio.io.write import read_own_table
from opilio.steps.indicators.files import load_biomass, load_tables, no_rows, save_findings, unpublished
from opilio.steps.job import Job


def run(job: Job) -> None:
    save_findings(_findings(job), job.output("folder"))


def _findings(job: Job) -> Findings:
    settings, given = job.settings["nao"], load_tables(job.inputs("tables"))
    nao = yearly_nao(given["nao"], settings["lag_years"])
    if nao.empty:
        return nothing("nao_model", Reason.NO_RECORDS, detail="no year of the NAO has all twelve months")
    biomass = given["exploitable_biomass"] if "exploitable_biomass" in given else _surveyed_biomass(job)
    if biomass.empty:
        return Findings({"nao": nao}) + nothing("nao_model", Reason.NO_BIOMASS)
    if job.inputs("fishery"):
        rates = _exploitation_index(job)
    else:
        advised = read_own_table(job.input("landings")).assign(polygon=job.settings["landings_polygon"])
        advised = advised[advised.assumed.ne(True)] if "assumed" in advised else advised
        landings = given.get("landings", advised if len(advised) else no_rows("landings_t"))
        rates = exploitation_rates(landings, biomass, settings["survey_lag_years"])
    options = settings["min_years"], settings["longest_lag_years"]
    return Findings({"nao": nao}) + nao_model(biomass, rates, nao, *options, smoothed=settings["two_year_mean"])


def _surveyed_biomass(job: Job) -> pd.DataFrame:
    if not job.inputs("biomass"):
        return no_rows("biomass_t")
    totals = load_biomass(job)
    totals = totals[(totals.category == job.settings["category"]) & (totals.unit == "t")]
    return totals[PLACE].assign(biomass_t=totals.estimate).dropna()


def _exploitation_index(job: Job) -> pd.DataFrame:
    """That of the trawl survey, since the biomass is."""
    path = job.input("fishery") / "tables/exploitation_index.csv"
    if not path.exists():
        return no_rows("exploitation_rate")
    index = unpublished(read_own_table(path)).query("survey == 'trawl'")
    return pd.DataFrame(
        {"year": index.year, "polygon": index.division.astype(str), "exploitation_rate": index.estimate}
    )
