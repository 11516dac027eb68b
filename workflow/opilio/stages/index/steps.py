"""Fit the index with its vessels free and constrained, without its last years, and to simulated tows."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.settings import SelftestSettings
from opilio.files.write import read_own_table, write_table
from opilio.numerics.smooth.reml import NotEstimable
from opilio.stages.index import estimates
from opilio.stages.index.design import Design, busiest_vessel, lay_out, newest_succession
from opilio.stages.index.estimates import (
    check_drift,
    check_fit,
    check_odd_tows,
    check_tows_used,
    check_years,
    log_normal_interval,
    vessel_effects,
    yearly_index,
)
from opilio.stages.index.fit import Fit, Method, fit_index
from opilio.stages.index.settings import IndexSettings
from opilio.stages.index.simulation import draw_counts

_ESTIMATE = ["estimate", "cv", "lower", "upper"]
_MODEL = ["model", "reference_vessel", "equal_vessels", "tows", "sites", "pairs", "parameters", "nll", "aic"]
_COLUMNS = ["stage", "quantity", "replicate", "truth", "estimate", "lower_50", "upper_50", "lower_95", "upper_95"]


@dataclass(frozen=True)
class Plan:
    reference: str
    equal_vessels: dict[str, list[list[str]]]
    """By model: `base` has its vessels free, and `constrained` does not."""
    designs: dict[str, Design]
    """Those that can be estimated. The first is the one reported."""
    refusals: dict[str, str]


def plan_models(tows: pd.DataFrame, settings: IndexSettings) -> Plan:
    _require_known_vessels(sorted(set(tows.vessel)), settings)
    reference = settings.reference_vessel or busiest_vessel(tows[tows.survey == next(iter(settings.indexed_surveys))])
    equal_vessels: dict[str, list[list[str]]] = {"base": []}
    if settings.equal_vessels:
        equal_vessels["constrained"] = settings.equal_vessels
    elif settings.equal_vessels is None and (succession := newest_succession(tows)):
        equal_vessels["constrained"] = [succession]
    designs, refusals = {}, {}
    for model, groups in equal_vessels.items():
        try:
            designs[model] = lay_out(tows, reference, groups)
        except NotEstimable as cause:
            # An index may rest on equal vessels only if the user said that they are.
            if model == "constrained" or not settings.equal_vessels:
                raise InputError(f"index, {tows.year.min()}–{tows.year.max()}: {cause}") from None
            refusals[model] = str(cause)
    return Plan(reference, equal_vessels, designs, refusals)


def _require_known_vessels(vessels: list[str], settings: IndexSettings) -> None:
    named = {
        "reference_vessel": [settings.reference_vessel] if settings.reference_vessel else [],
        "chain": [*settings.chain, *settings.chain.values()],
        "equal_vessels": [vessel for group in settings.equal_vessels or [] for vessel in group],
        "shared_vessels": settings.shared_vessels,
    }
    for key, names in named.items():
        if unknown := sorted(set(names) - set(vessels)):
            raise InputError(
                f'index.{key}: no tow in these years is by "{unknown[0]}". There are: {", ".join(vessels)}.'
            )


def fit_models(job: Job) -> None:
    settings = IndexSettings.model_validate(job.settings["index"])
    tows, areas_km2 = pd.read_parquet(job.input("tows")), pd.read_parquet(job.input("areas")).area_km2
    plan, method = plan_models(tows, settings), Method(settings.exact_single_tows, settings.adjust_dispersion)
    fits = {model: _fit(model, design, method) for model, design in plan.designs.items()}
    unit = "crabs/km2" if tows.per_km2[tows.vessel == plan.reference].all() else "crabs/tow"
    index = _by_model({model: estimates.yearly_index(fit, areas_km2) for model, fit in fits.items()})
    index.insert(index.columns.get_loc("upper") + 1, "unit", unit)
    strata = {model: estimates.stratum_densities(fit, areas_km2) for model, fit in fits.items()}
    tables = {
        "index": index,
        "index_strata": _by_model(strata),
        "index_vessels": _by_model({model: _vessels(fit, plan, settings) for model, fit in fits.items()}),
        "index_parameters": _by_model({model: estimates.other_parameters(fit) for model, fit in fits.items()}),
        "index_models": _models(fits, plan),
        "index_residuals": _by_model({model: estimates.residuals(fit) for model, fit in fits.items()}).drop(
            columns=["per_km2", "odd"]
        ),
        "index_retrospective": _retrospective(job, next(iter(fits)), fits, plan, settings.retrospective_years),
        "checks": _checks(fits, next(iter(strata.values())), read_own_table(job.input("quality")), plan, areas_km2),
    }
    folder = job.output("folder") / "tables"
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")
    shutil.copyfile(job.input("quality"), folder / "index_quality.csv")
    shutil.copyfile(job.input("shares"), folder / "index_large_males.csv")


def _fit(model: str, design: Design, method: Method) -> Fit:
    try:
        return fit_index(design, method)
    except NotEstimable as cause:
        raise InputError(f"index, {model} model: {cause}") from None


def _by_model(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["model"]).reset_index("model").reset_index(drop=True)


def _vessels(fit: Fit, plan: Plan, settings: IndexSettings) -> pd.DataFrame:
    """Each link of the chain, and then its product down to the reference."""
    to_reference = dict.fromkeys(fit.design.vessels.index.drop(plan.reference), plan.reference)
    links = estimates.vessel_effects(fit, to_reference | settings.chain)
    products = estimates.vessel_effects(fit, to_reference).set_index("vessel")[_ESTIMATE].add_suffix("_to_reference")
    service = fit.design.tows.groupby("vessel").year.agg(first_year="min", last_year="max", tows="size")
    return links.join(products, on="vessel").join(service, on="vessel")


def _models(fits: dict[str, Fit], plan: Plan) -> pd.DataFrame:
    """The likelihood-ratio test compares maxima, so it is made without the adjustment of the dispersion."""
    rows, maxima = {}, {}
    for model, fit in fits.items():
        design, method = fit.design, fit.method
        best = maxima[model] = (
            _fit(model, design, Method(method.exact_single_tows)) if method.adjust_dispersion else fit
        )
        equal = "; ".join(" = ".join(group) for group in plan.equal_vessels[model])
        sizes = (len(design.tows), len(design.singles) + len(design.pairs), len(design.pairs), fit.parameters)
        values = (model, plan.reference, equal, *sizes, best.nll, 2 * (best.nll + best.parameters))
        rows[model] = dict(zip(_MODEL, values, strict=True))
    if len(fits) == 2 and maxima["base"].parameters > maxima["constrained"].parameters:
        rows["constrained"] |= estimates.likelihood_ratio_test(maxima["base"], maxima["constrained"])
    refused = [{"model": model, "not_fitted": cause} for model, cause in plan.refusals.items()]
    return pd.DataFrame([*rows.values(), *refused], columns=[*_MODEL, "statistic", "df", "p_value", "not_fitted"])


def _retrospective(job: Job, model: str, fits: dict[str, Fit], plan: Plan, peels: int) -> pd.DataFrame:
    """Every vessel's catchability against the reference, from the tows up to each of the last years."""
    full = fits[model]
    tows = full.design.tows
    to_reference = dict.fromkeys(full.design.vessels.index.drop(plan.reference), plan.reference)
    columns = ["last_year", "vessel", "relative_to", *_ESTIMATE, "not_fitted"]
    parts = [pd.DataFrame(columns=columns)]
    for year in sorted(set(tows.year))[-peels - 1 :] if peels else []:
        earlier = tows[tows.year <= year]
        if earlier.vessel.nunique() < 2:
            continue
        job.progress(f"retrospective to {year}")
        try:
            design = lay_out(earlier, plan.reference, plan.equal_vessels[model])
            fit = full if len(earlier) == len(tows) else fit_index(design, full.method)
            parts.append(estimates.vessel_effects(fit, to_reference).assign(last_year=year))
        except NotEstimable as cause:
            parts.append(pd.DataFrame([{"last_year": year, "not_fitted": str(cause)}]))
    return pd.DataFrame([row for part in parts for row in part.to_dict("records")], columns=columns)


def _odd_tows(model: str, fit: Fit, plan: Plan, areas_km2: pd.Series) -> Iterator[pd.DataFrame]:
    tows = fit.design.tows
    if not tows.odd.any():
        return
    try:
        without = fit_index(lay_out(tows[~tows.odd], plan.reference, plan.equal_vessels[model]), fit.method)
    except NotEstimable:
        without = None
    yield check_odd_tows(fit, without, set(tows.year[tows.odd]), areas_km2).rename(columns={"year": "subject"})


def _checks(
    fits: dict[str, Fit], strata: pd.DataFrame, quality: pd.DataFrame, plan: Plan, areas_km2: pd.Series
) -> pd.DataFrame:
    refused = pd.DataFrame([("base", "models_not_estimable", len(plan.refusals), 0, not plan.refusals)])
    columns = ["subject", "check", "value", "limit", "passed"]
    checks = [
        *(check_fit(fit).assign(subject=model) for model, fit in fits.items()),
        refused.set_axis(columns, axis=1),
        check_drift(next(iter(fits.values()))).rename(columns={"vessel": "subject"}),
        check_years(strata).rename(columns={"year": "subject"}),
        *_odd_tows(*next(iter(fits.items())), plan, areas_km2),
        check_tows_used(quality).rename(columns={"survey": "subject"}),
    ]
    return pd.concat(checks).astype({"value": float}).assign(stage="index")[["stage", *columns]]


def run_selftest(job: Job) -> None:
    settings = IndexSettings.model_validate(job.settings["index"])
    selftest = SelftestSettings.model_validate(job.settings["selftest"])
    tows, areas_km2 = pd.read_parquet(job.input("tows")), pd.read_parquet(job.input("areas")).area_km2
    plan = plan_models(tows, settings)
    model, design = next(iter(plan.designs.items()))
    method = Method(settings.exact_single_tows, settings.adjust_dispersion)
    fitted = fit_index(design, method)
    truth = _quantities(fitted, areas_km2, plan.reference).estimate
    k, k_p = np.exp(fitted.log_k)

    rows = []
    for replicate in range(job.settings["batch"], selftest.model_replicates, selftest.batches):
        job.progress(f"replicate {replicate + 1} of {selftest.model_replicates}")
        rng = np.random.default_rng([job.settings["seed"], replicate])
        simulated = tows.assign(count=draw_counts(fitted.expected, tows.site, k, k_p, rng, method.exact_single_tows))
        for label, adjusted in {"maximum_likelihood": False, "adjusted_dispersion": True}.items():
            try:
                design = lay_out(simulated, plan.reference, plan.equal_vessels[model])
                refit = fit_index(design, replace(method, adjust_dispersion=adjusted))
                found = _quantities(refit, areas_km2, plan.reference).reindex(truth.index)
            except NotEstimable:
                found = pd.DataFrame(np.nan, truth.index, ["estimate", "cv"])
            for quantity, (estimate, cv) in found.iterrows():
                bounds = (*log_normal_interval(estimate, cv, 0.5), *log_normal_interval(estimate, cv, 0.95))
                rows.append(("index", f"{quantity}_{label}", replicate, truth[quantity], estimate, *bounds))
    write_table(pd.DataFrame(rows, columns=_COLUMNS), job.output("replicates"))


def _quantities(fit: Fit, areas_km2: pd.Series, reference: str) -> pd.DataFrame:
    index = yearly_index(fit, areas_km2)
    quantities = {"first_year_index": index.iloc[0], "last_year_index": index.iloc[-1]}
    estimated = fit.design.vessels.index[fit.design.vessels.any(axis=1)]
    if len(estimated):
        newest = str(fit.design.tows.groupby("vessel").year.min()[estimated].idxmax())
        quantities["vessel_effect"] = vessel_effects(fit, {newest: reference}).iloc[0]
    return pd.DataFrame(quantities).T[["estimate", "cv"]].astype(float)
