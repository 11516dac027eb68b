"""Compute each group of indicators, and join them into the stage's tables."""

from typing import Any

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.outputs import checks_table
from opilio.files.positions import continuous_longitudes, signed_longitudes
from opilio.files.table import as_codes
from opilio.files.write import read_own_table, write_table
from opilio.stages.indicators import climate, composition, distribution, settings, species
from opilio.stages.indicators.findings import Findings, LeftOut, Reason, nothing
from opilio.stages.indicators.ordination import crab_series, ordinate
from opilio.stages.indicators.read import load_tables, save_tables
from opilio.stages.indicators.sampling import PLACE, Survey
from opilio.stages.indicators.terminal_moult import MoultModel, size_at_maturity

_GRAMS_PER_TONNE = 1e6
_OF_MEASURED_CRABS = ["size_frequencies", "instars", "sex_ratio", "shell_condition", "old_shell", "bitter_crab"]
_OF_MEASURED_CRABS += ["mature_females", "clutch_fullness", "size_at_maturity_male", "size_at_maturity_female"]
_QUALITY = ["file", "outcome", "reason", "rows", "lines"]


def describe_composition(job: Job[settings.DescribingComposition]) -> None:
    survey, crabs, chosen = load_survey(job), load_crabs(job), job.settings
    bounds = {sex: composition.InstarBounds(**dict(line)) for sex, line in chosen.instars}
    old, disease, bin_mm = chosen.old_shell, chosen.bitter_crab, chosen.width_bin_mm
    findings = (
        composition.size_frequencies(survey, crabs, bin_mm)
        + composition.instars(survey, crabs, bounds)
        + composition.sex_ratio(survey, crabs)
        + distribution.sex_ratio_map(survey, crabs, chosen.map_cell_km)
        + composition.shell_condition(survey, crabs)
        + composition.old_shell(survey, crabs, old.shell_conditions, old.size_classes_mm)
        + composition.old_shell_by_size(survey, crabs, old.shell_conditions, bin_mm, old.period_years)
        + composition.bitter_crab(survey, crabs)
        + composition.bitter_crab_index(survey, crabs, disease.new_shell_conditions, disease.size_classes_mm)
        + composition.mature_females(survey, crabs)
        + composition.clutch_fullness(survey, crabs, chosen.full_clutch_codes)
        + Findings({"all_crab_biomass": survey.total(crabs, crabs.weight_g / _GRAMS_PER_TONNE)})
    )
    if curve := chosen.fecundity:
        findings += composition.egg_production(survey, crabs, curve.coefficient, curve.exponent)
    _save(findings, job)


def estimate_maturity(job: Job[settings.EstimatingMaturity]) -> None:
    survey, crabs, options = load_survey(job), load_crabs(job), dict(job.settings.size_at_maturity)
    widths_mm = {sex: options.pop(f"{sex}_widths_mm") for sex in ("male", "female")}
    model = MoultModel(**options)
    findings = composition.classing_of_females(crabs, model.new_shell_conditions)
    for sex in widths_mm:
        job.progress(f"size at maturity of {sex}s")
        findings += size_at_maturity(survey, crabs, sex, widths_mm[sex], model)
    _save(findings, job)


def estimate_mortality(job: Job[settings.EstimatingMortality]) -> None:
    _save(_mortality_findings(job), job)


def _mortality_findings(job: Job[settings.EstimatingMortality]) -> Findings:
    survey, densities = load_survey(job), _load_densities(job)
    new, old = job.settings.mortality.new_category, job.settings.mortality.old_category
    if not {new, old} <= set(densities.category):
        return nothing("total_mortality", Reason.NO_BIOMASS, detail=f"survey.categories needs {new} and {old}")
    if job.inputs("biomass"):
        totals = load_biomass(job)
    else:
        catches = survey.tows.merge(densities, on="tow")
        amounts = catches.assign(amount=catches.density * catches.polygon.map(survey.areas_km2))
        totals = amounts.groupby([*PLACE, "category"], as_index=False).amount.agg(estimate="mean", se="sem")
    return composition.total_mortality(survey, densities, totals, new, old)


def describe_distribution(job: Job[settings.DescribingDistribution]) -> None:
    survey, chosen = load_survey(job), job.settings.distribution
    densities = _load_densities(job).merge(survey.tows[["tow", "year"]].drop_duplicates())
    if job.inputs("crabs"):
        densities, findings = composition.without_unclassed(densities, load_crabs(job), job.settings.by_female_maturity)
    else:
        findings = sum((nothing(part, Reason.NO_CRABS) for part in _OF_MEASURED_CRABS), Findings())
    densities = densities.drop(columns="year")
    nodes = read_own_table(job.input("members")).merge(read_own_table(job.input("nodes")), on="node")
    catches = distribution.areas_of_influence(survey, nodes, chosen.reach_km).merge(densities, on="tow")
    centres = distribution.centre_of_gravity(
        catches.assign(longitude=continuous_longitudes(catches.longitude)), survey.polygons
    )
    for table in centres.tables.values():
        table["longitude"] = signed_longitudes(table.longitude)
    findings += (
        centres
        + distribution.area_occupied(catches, chosen.core_share)
        + distribution.crab_depth(catches, survey.polygons)
        + distribution.temperatures(survey, densities, nodes, chosen.cold_below_c, chosen.reach_km)
    )
    _save(findings, job)


def describe_species(job: Job[settings.DescribingSpecies]) -> None:
    _save(_species_findings(job), job)


def _species_findings(job: Job[settings.DescribingSpecies]) -> Findings:
    survey, densities, given = load_survey(job), _load_densities(job), load_tables(job.inputs("records"))
    tows = survey.tows
    records = given["records"][given["records"].tow.isin(tows.tow)]
    if records.species.isna().all():
        return nothing("species_occurrence", Reason.NO_RECORDS)
    present = species.presence_by_tow(records)
    common = present.loc[:, present.mean() >= job.settings.min_occurrence]
    density = densities[densities.category == job.settings.category].set_index("tow").density
    findings = species.occurrence_and_richness(tows, present) + species.ordinate_species(tows, common)
    findings += species.relate_to_crab(tows, common, density)
    findings += species.changes_of_code(tows, present, common.columns)
    roles = {role: list(as_codes(pd.Series(names, dtype=str))) for role, names in job.settings.maps}
    findings += distribution.species_map(survey, records, roles, job.settings.map_cell_km)
    if "names" in given:
        findings += Findings({"species_names": given["names"][given["names"].species.isin(present.columns)]})
    return findings


def describe_predators_and_tags(job: Job[settings.DescribingPredators]) -> None:
    given, findings = load_tables(job.inputs("tables")), Findings()
    if "stomachs" in given:
        findings += species.stomach_contents(given["stomachs"])
    if predation := job.settings.predation:
        rates, biomass = (predation.daily_rations, predation.rate_columns), _all_crab_biomass(job, given)
        findings += species.predation_index(given["predators"], given["stomachs"], biomass, *rates)
    if "tags" in given:
        findings += distribution.movements(given["tags"])
    _save(findings, job)


def _all_crab_biomass(job: Job[settings.DescribingPredators], given: dict[str, pd.DataFrame]) -> pd.DataFrame:
    if "crab_biomass" in given:
        return given["crab_biomass"]
    if job.inputs("composition"):
        return load_tables(job.inputs("composition"))["all_crab_biomass"].rename(columns={"estimate": "biomass_t"})
    return _no_rows("biomass_t")


def model_climate(job: Job[settings.ModellingClimate]) -> None:
    _save(_climate_findings(job), job)


def _climate_findings(job: Job[settings.ModellingClimate]) -> Findings:
    chosen, given = job.settings.nao, load_tables(job.inputs("tables"))
    nao = climate.yearly_nao(given["nao"], chosen.lag_years)
    if nao.empty:
        return nothing("nao_model", Reason.NO_RECORDS, detail="no year of the NAO has all twelve months")
    biomass = given["exploitable_biomass"] if "exploitable_biomass" in given else _surveyed_biomass(job)
    if biomass.empty:
        return Findings({"nao": nao}) + nothing("nao_model", Reason.NO_BIOMASS)
    if job.inputs("fishery"):
        rates = _exploitation_index(job)
    else:
        advised = read_own_table(job.input("landings")).assign(polygon=job.settings.landings_polygon)
        advised = advised[advised.assumed.ne(True)] if "assumed" in advised else advised
        landings = given.get("landings", advised if len(advised) else _no_rows("landings_t"))
        rates = climate.exploitation_rates(landings, biomass, chosen.survey_lag_years)
    fit = climate.nao_model(
        biomass, rates, nao, chosen.min_years, chosen.longest_lag_years, smoothed=chosen.two_year_mean
    )
    return Findings({"nao": nao}) + fit


def _surveyed_biomass(job: Job[settings.ModellingClimate]) -> pd.DataFrame:
    if not job.inputs("biomass"):
        return _no_rows("biomass_t")
    totals = load_biomass(job)
    totals = totals[(totals.category == job.settings.category) & (totals.unit == "t")]
    return totals[PLACE].assign(biomass_t=totals.estimate).dropna()


def _exploitation_index(job: Job[settings.ModellingClimate]) -> pd.DataFrame:
    """That of the trawl survey, since the biomass is."""
    path = job.input("fishery") / "tables/exploitation_index.csv"
    if not path.exists():
        return _no_rows("exploitation_rate")
    index = _unpublished(read_own_table(path)).query("survey == 'trawl'")
    return pd.DataFrame(
        {"year": index.year, "polygon": index.division.astype(str), "exploitation_rate": index.estimate}
    )


def gather(job: Job[settings.GatheringIndicators]) -> None:
    tables = load_tables(job.inputs("parts"))
    for path in job.inputs("survey_checks"):
        tables["checks"] = pd.concat([read_own_table(path).assign(stage="indicators"), tables["checks"]])
    ordination = _ordination(job, tables)
    notes = {
        name: pd.concat([tables[name], table]) if name in tables else table
        for name, table in _note_tables(ordination).items()
    }
    quality = tables.get("quality", pd.DataFrame(columns=_QUALITY))[_QUALITY]
    results = {name: table for name, table in tables.items() if name not in (*notes, "quality")} | ordination.tables
    results |= {"indicators_left_out": notes["left_out"], "indicators_quality": quality, "checks": notes["checks"]}
    for name, table in results.items():
        write_table(table, job.output("folder") / f"tables/{name}.csv")


def _ordination(job: Job[settings.GatheringIndicators], tables: dict[str, pd.DataFrame]) -> Findings:
    chosen = job.settings.ordination
    series = []
    if (own := load_tables(job.inputs("tables")).get("indicators")) is not None:
        series.append(own.pivot(index="year", columns="indicator", values="value"))
    if chosen.crab_series and "area_occupied" in tables:
        if job.inputs("biomass"):
            tables = tables | {"biomass": load_biomass(job)}
        series.append(crab_series(tables, job.settings.polygon, job.settings.category))
    if not series:
        return Findings()
    values = pd.concat(series, axis=1)
    for name in values.columns[values.columns.duplicated()]:
        raise InputError(f'indicators.ordination.file: "{name}" is also a series from the survey. Rename it.')
    for name in chosen.log_transform:
        if name not in values:
            raise InputError(
                f'indicators.ordination.log_transform: no indicator "{name}". There are: {", ".join(values)}.'
            )
        if values[name].min() <= -1:
            raise InputError(
                f'indicators.ordination.log_transform: "{name}" is {values[name].min():g} in {values[name].idxmin()}, '
                "so has no log10(x + 1). Take it off the list."
            )
        values[name] = np.log10(values[name] + 1)
    return ordinate(values, chosen.axes, chosen.min_years, chosen.min_coverage)


def load_survey(job: Job[Any]) -> Survey:
    tows = _stacked(job, "tows").merge(_stacked(job, "tow_members"), on="tow")
    return Survey(tows, read_own_table(job.input("areas")).set_index("polygon").area_km2)


def load_crabs[Settings: settings.ClassingCrabs](job: Job[Settings]) -> pd.DataFrame:
    """With each crab's `year` and `maturity`."""
    crabs = pd.concat(map(pd.read_parquet, job.inputs("crabs")), ignore_index=True)
    crabs["year"] = crabs.tow.map(_stacked(job, "tows").set_index("tow").year)
    immature = job.settings.unclassed_females == "immature"
    return crabs.assign(maturity=composition.maturity_class(crabs, unclassed_females_immature=immature))


def _load_densities(job: Job[Any]) -> pd.DataFrame:
    return _stacked(job, "densities")[["tow", "category", "density"]]


def load_biomass(job: Job[Any]) -> pd.DataFrame:
    """The total of a polygon without a tow is an extrapolation, not a survey."""
    return _unpublished(read_own_table(job.input("biomass") / "tables/biomass.csv")).query("tows > 0")


def _unpublished(table: pd.DataFrame) -> pd.DataFrame:
    """The indicators rest on raw surveys alone: a published total need not be on their scale."""
    return table[table.source != "published"] if "source" in table else table


def _stacked(job: Job[Any], name: str) -> pd.DataFrame:
    return pd.concat(map(read_own_table, job.inputs(name)), ignore_index=True)


def _no_rows(amount: str) -> pd.DataFrame:
    return pd.DataFrame(columns=[*PLACE, amount]).astype({"year": int, "polygon": str, amount: float})


def _note_tables(findings: Findings) -> dict[str, pd.DataFrame]:
    return {
        "left_out": pd.DataFrame(findings.left_out, columns=LeftOut._fields).astype({"reason": str, "year": "Int64"}),
        "checks": checks_table("indicators", findings.checks).astype({"value": float, "limit": float, "passed": bool}),
    }


def _save(findings: Findings, job: Job[Any]) -> None:
    save_tables(findings.tables | _note_tables(findings), job.output("folder"))
