"""Fit the index with its vessels free and constrained, without its last years, and to simulated tows."""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from opilio.base.errors import InputError, NotEstimable
from opilio.base.job import Job
from opilio.base.language import record
from opilio.base.outputs import Verdict, checks_table
from opilio.files.write import read_own_table, write_table
from opilio.stages.index import checks, estimates
from opilio.stages.index.design import Design
from opilio.stages.index.fit import Fit, Method, fit_index
from opilio.stages.index.outputs import MODELS_NOT_ESTIMABLE
from opilio.stages.index.plan import Plan, plan_models
from opilio.stages.index.settings import FittingIndex, IndexSettings, SelftestingIndex
from opilio.stages.index.simulation import draw_counts

_ESTIMATE = ["estimate", "cv", "lower", "upper"]
_MODEL = ["model", "reference_vessel", "equal_vessels", "tows", "sites", "pairs", "parameters", "nll", "aic"]
_REPLICATE = ["stage", "quantity", "replicate", "truth", "estimate", "lower_50", "upper_50", "lower_95", "upper_95"]


def fit_models(job: Job[FittingIndex]) -> None:
    settings = job.settings.index
    tows, areas_km2 = pd.read_parquet(job.input("tows")), pd.read_parquet(job.input("areas")).area_km2
    plan, method = plan_models(tows, settings), Method(settings.exact_single_tows, settings.adjust_dispersion)
    fits = {model: _fit(model, design, method) for model, design in plan.designs.items()}

    def by_model(tabulate: Callable[[Fit], pd.DataFrame]) -> pd.DataFrame:
        return pd.concat({model: tabulate(fit) for model, fit in fits.items()}, names=["model"]).reset_index("model")

    unit = "crabs/km2" if tows.per_km2[tows.vessel == plan.reference].all() else "crabs/tow"
    index = by_model(lambda fit: estimates.yearly_index(fit, areas_km2))
    index.insert(index.columns.get_loc("upper") + 1, "unit", unit)
    tables = {
        "index": index,
        "index_strata": by_model(lambda fit: estimates.stratum_densities(fit, areas_km2)),
        "index_vessels": by_model(lambda fit: _vessels(fit, plan, settings)),
        "index_parameters": by_model(estimates.other_parameters),
        "index_models": _models(fits, plan),
        "index_residuals": by_model(estimates.residuals).drop(columns=["per_km2", "odd"]),
        "index_retrospective": _retrospective(job, fits[plan.reported], plan),
        "checks": checks_table("index", _verdicts(fits, plan, read_own_table(job.input("quality")), areas_km2)),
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


def _retrospective(job: Job[FittingIndex], full: Fit, plan: Plan) -> pd.DataFrame:
    """Every vessel's catchability against the reference, from the tows up to each of the last years."""
    tows, peels = full.design.tows, job.settings.index.retrospective_years
    to_reference = dict.fromkeys(full.design.vessels.index.drop(plan.reference), plan.reference)
    columns = ["last_year", "vessel", "relative_to", *_ESTIMATE, "not_fitted"]
    rows = []
    for year in sorted(set(tows.year))[-peels - 1 :] if peels else []:
        earlier = tows[tows.year <= year]
        if earlier.vessel.nunique() < 2:
            continue
        job.progress(f"retrospective to {year}")
        try:
            fit = full if len(earlier) == len(tows) else fit_index(plan.lay_out(earlier), full.method)
            rows += estimates.vessel_effects(fit, to_reference).assign(last_year=year).to_dict("records")
        except NotEstimable as cause:
            rows.append({"last_year": year, "not_fitted": str(cause)})
    return pd.DataFrame(rows, columns=columns)


def _verdicts(fits: dict[str, Fit], plan: Plan, quality: pd.DataFrame, areas_km2: pd.Series) -> Iterator[Verdict]:
    subjects, reported = {"base": record("base"), "constrained": record("constrained")}, fits[plan.reported]
    for model, fit in fits.items():
        yield from checks.check_fit(fit, subjects[model])
    yield MODELS_NOT_ESTIMABLE.judge(len(plan.refusals), subjects["base"])
    yield from checks.check_drift(reported)
    yield from checks.check_years(estimates.stratum_densities(reported, areas_km2))
    if (odd := reported.design.tows.odd).any():
        try:
            without = fit_index(plan.lay_out(reported.design.tows[~odd]), reported.method)
        except NotEstimable:
            without = None
        yield from checks.check_odd_tows(reported, without, areas_km2)
    yield from checks.check_tows_used(quality)


def run_selftest(job: Job[SelftestingIndex]) -> None:
    settings, selftest = job.settings.index, job.settings.selftest
    tows, areas_km2 = pd.read_parquet(job.input("tows")), pd.read_parquet(job.input("areas")).area_km2
    plan, method = plan_models(tows, settings), Method(settings.exact_single_tows, settings.adjust_dispersion)
    fitted = fit_index(plan.designs[plan.reported], method)
    truth = _quantities(fitted, areas_km2, plan.reference).estimate
    k, k_p = np.exp(fitted.log_k)

    rows = []
    for replicate in range(job.batch, selftest.model_replicates, selftest.batches):
        job.progress(f"replicate {replicate + 1} of {selftest.model_replicates}")
        rng = np.random.default_rng([job.settings.seed, replicate])
        simulated = tows.assign(count=draw_counts(fitted.expected, tows.site, k, k_p, rng, method.exact_single_tows))
        for label, adjusted in {"maximum_likelihood": False, "adjusted_dispersion": True}.items():
            try:
                refit = fit_index(plan.lay_out(simulated), replace(method, adjust_dispersion=adjusted))
                found = _quantities(refit, areas_km2, plan.reference).reindex(truth.index)
            except NotEstimable:
                found = pd.DataFrame(np.nan, truth.index, ["estimate", "cv"])
            for quantity, (estimate, cv) in found.iterrows():
                bounds = [end for level in (0.5, 0.95) for end in estimates.log_normal_interval(estimate, cv, level)]
                rows.append(("index", f"{quantity}_{label}", replicate, truth[quantity], estimate, *bounds))
    write_table(pd.DataFrame(rows, columns=_REPLICATE), job.output("replicates"))


def _quantities(fit: Fit, areas_km2: pd.Series, reference: str) -> pd.DataFrame:
    index = estimates.yearly_index(fit, areas_km2)
    quantities = {"first_year_index": index.iloc[0], "last_year_index": index.iloc[-1]}
    estimated = fit.design.vessels.index[fit.design.vessels.any(axis=1)]
    if len(estimated):
        newest = str(fit.design.tows.groupby("vessel").year.min()[estimated].idxmax())
        quantities["vessel_effect"] = estimates.vessel_effects(fit, {newest: reference}).iloc[0]
    return pd.DataFrame(quantities).T[["estimate", "cv"]].astype(float)
