"""Compute each group of indicators, and join them into the stage's tables."""

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.files.table import as_codes
from opilio.files.write import read_own_table, write_table
from opilio.stages.indicators import composition
from opilio.stages.indicators.climate import crab_series, exploitation_rates, nao_model, ordinate, yearly_nao
from opilio.stages.indicators.composition import classing_of_females, total_mortality, without_unclassed
from opilio.stages.indicators.distribution import (
    area_occupied,
    areas_of_influence,
    centre_of_gravity,
    crab_depth,
    movements,
    sex_ratio_map,
    species_map,
    temperatures,
)
from opilio.stages.indicators.read import (
    load_biomass,
    load_crabs,
    load_densities,
    load_survey,
    load_tables,
    no_rows,
    note_tables,
    save_findings,
    unpublished,
)
from opilio.stages.indicators.sampling import PLACE, Check, Findings, Reason, nothing
from opilio.stages.indicators.settings import BitterCrab, OldShell, Ordination
from opilio.stages.indicators.species import (
    changes_of_code,
    occurrence_and_richness,
    ordinate_species,
    predation_index,
    presence_by_tow,
    relate_to_crab,
    stomach_contents,
)
from opilio.stages.indicators.terminal_moult import MoultModel, size_at_maturity

_GRAMS_PER_TONNE = 1e6
_QUALITY = ["file", "outcome", "reason", "rows", "lines"]


def describe_composition(job: Job) -> None:
    survey, crabs, settings = load_survey(job), load_crabs(job), job.settings
    bounds = {sex: composition.InstarBounds(**line) for sex, line in settings["instars"].items()}
    old, bin_mm = OldShell.model_validate(settings["old_shell"]), settings["width_bin_mm"]
    disease = BitterCrab.model_validate(settings["bitter_crab"])
    findings = (
        composition.size_frequencies(survey, crabs, bin_mm)
        + composition.instars(survey, crabs, bounds)
        + composition.sex_ratio(survey, crabs)
        + sex_ratio_map(survey, crabs, settings["map_cell_km"])
        + composition.shell_condition(survey, crabs)
        + composition.old_shell(survey, crabs, old.shell_conditions, old.size_classes_mm)
        + composition.old_shell_by_size(survey, crabs, old.shell_conditions, bin_mm, old.period_years)
        + composition.bitter_crab(survey, crabs)
        + composition.bitter_crab_index(survey, crabs, disease.new_shell_conditions, disease.size_classes_mm)
        + composition.mature_females(survey, crabs)
        + composition.clutch_fullness(survey, crabs, settings["full_clutch_codes"])
        + Findings({"all_crab_biomass": survey.total(crabs, crabs.weight_g / _GRAMS_PER_TONNE)})
    )
    if curve := settings["fecundity"]:
        findings += composition.egg_production(survey, crabs, curve["coefficient"], curve["exponent"])
    save_findings(findings, job.output("folder"))


def estimate_maturity(job: Job) -> None:
    survey, crabs, settings = load_survey(job), load_crabs(job), dict(job.settings["size_at_maturity"])
    widths_mm = {sex: settings.pop(f"{sex}_widths_mm") for sex in ("male", "female")}
    findings = classing_of_females(crabs, settings["new_shell_conditions"])
    for sex in widths_mm:
        job.progress(f"size at maturity of {sex}s")
        findings += size_at_maturity(survey, crabs, sex, widths_mm[sex], MoultModel(**settings))
    save_findings(findings, job.output("folder"))


def estimate_mortality(job: Job) -> None:
    save_findings(_mortality_findings(job), job.output("folder"))


def _mortality_findings(job: Job) -> Findings:
    survey, densities = load_survey(job), load_densities(job)
    new, old = job.settings["mortality"]["new_category"], job.settings["mortality"]["old_category"]
    if not {new, old} <= set(densities.category):
        return nothing("total_mortality", Reason.NO_BIOMASS, detail=f"survey.categories needs {new} and {old}")
    if job.inputs("biomass"):
        totals = load_biomass(job)
    else:
        catches = survey.tows.merge(densities, on="tow")
        amounts = catches.assign(amount=catches.density * catches.polygon.map(survey.areas_km2))
        totals = amounts.groupby([*PLACE, "category"], as_index=False).amount.agg(estimate="mean", se="sem")
    return total_mortality(survey, densities, totals, new, old)


def describe_distribution(job: Job) -> None:
    survey, settings = load_survey(job), job.settings["distribution"]
    densities = load_densities(job).merge(survey.tows[["tow", "year"]].drop_duplicates())
    densities, findings = without_unclassed(densities, load_crabs(job), job.settings["by_female_maturity"])
    densities = densities.drop(columns="year")
    nodes = read_own_table(job.input("members")).merge(read_own_table(job.input("nodes")), on="node")
    catches = areas_of_influence(survey, nodes, settings["reach_km"]).merge(densities, on="tow")
    findings += (
        centre_of_gravity(catches, survey.polygons)
        + area_occupied(catches, settings["core_share"])
        + crab_depth(catches, survey.polygons)
        + temperatures(survey, densities, nodes, settings["cold_below_c"], settings["reach_km"])
    )
    save_findings(findings, job.output("folder"))


def describe_species(job: Job) -> None:
    save_findings(_species_findings(job), job.output("folder"))


def _species_findings(job: Job) -> Findings:
    survey, densities, given = load_survey(job), load_densities(job), load_tables(job.inputs("records"))
    tows = survey.tows
    records = given["records"][given["records"].tow.isin(tows.tow)]
    if records.species.isna().all():
        return nothing("species_occurrence", Reason.NO_RECORDS)
    present = presence_by_tow(records)
    common = present.loc[:, present.mean() >= job.settings["min_occurrence"]]
    density = densities[densities.category == job.settings["category"]].set_index("tow").density
    findings = (
        occurrence_and_richness(tows, present) + ordinate_species(tows, common) + relate_to_crab(tows, common, density)
    )
    findings += changes_of_code(tows, present, common.columns)
    roles = {role: list(as_codes(pd.Series(names, dtype=str))) for role, names in job.settings["maps"].items()}
    findings += species_map(survey, records, roles, job.settings["map_cell_km"])
    if "names" in given:
        findings += Findings({"species_names": given["names"][given["names"].species.isin(present.columns)]})
    return findings


def describe_predators_and_tags(job: Job) -> None:
    given, findings = load_tables(job.inputs("tables")), Findings()
    if "stomachs" in given:
        findings += stomach_contents(given["stomachs"])
    if "predators" in given:
        rates = {key: job.settings["predation"][key] for key in ("daily_rations", "rate_columns")}
        findings += predation_index(given["predators"], given["stomachs"], _all_crab_biomass(job, given), **rates)
    if "tags" in given:
        findings += movements(given["tags"])
    save_findings(findings, job.output("folder"))


def _all_crab_biomass(job: Job, given: dict[str, pd.DataFrame]) -> pd.DataFrame:
    if "crab_biomass" in given:
        return given["crab_biomass"]
    if job.inputs("composition"):
        return load_tables(job.inputs("composition"))["all_crab_biomass"].rename(columns={"estimate": "biomass_t"})
    return no_rows("biomass_t")


def model_climate(job: Job) -> None:
    save_findings(_climate_findings(job), job.output("folder"))


def _climate_findings(job: Job) -> Findings:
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


def gather(job: Job) -> None:
    tables = load_tables(job.inputs("parts"))
    ordination = _ordination(job, tables)
    notes = {
        name: pd.concat([tables[name], table]) if name in tables else table
        for name, table in note_tables(ordination).items()
    }
    quality = tables.get("quality", pd.DataFrame(columns=_QUALITY))[_QUALITY]
    results = {name: table for name, table in tables.items() if name not in (*notes, "quality")} | ordination.tables
    results |= {
        "indicators_left_out": notes["left_out"],
        "indicators_quality": quality,
        "checks": notes["checks"].assign(stage="indicators")[["stage", *Check._fields]],
    }
    for name, table in results.items():
        write_table(table, job.output("folder") / f"tables/{name}.csv")


def _ordination(job: Job, tables: dict[str, pd.DataFrame]) -> Findings:
    settings = Ordination.model_validate(job.settings["ordination"])
    series = []
    if (own := load_tables(job.inputs("tables")).get("indicators")) is not None:
        series.append(own.pivot(index="year", columns="indicator", values="value"))
    if settings.crab_series and "area_occupied" in tables:
        if job.inputs("biomass"):
            tables = tables | {"biomass": load_biomass(job)}
        series.append(crab_series(tables, job.settings["polygon"], job.settings["category"]))
    if not series:
        return Findings()
    values = pd.concat(series, axis=1)
    for name in values.columns[values.columns.duplicated()]:
        raise InputError(f'indicators.ordination.file: "{name}" is also a series from the survey. Rename it.')
    for name in settings.log_transform:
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
    return ordinate(values, settings.axes, settings.min_years, settings.min_coverage)
