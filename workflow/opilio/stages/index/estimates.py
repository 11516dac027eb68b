"""What a fit says: the index, the densities, the effects and the residuals."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse, stats

from opilio.stages.index.fit import LOG_EMPTY_DENSITY, Fit


def log_normal_interval(estimate: ArrayLike, cv: ArrayLike, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
    """As in the paper's tables, the CV is the standard error of the logarithm."""
    factor = np.exp(stats.norm.ppf(0.5 + level / 2) * np.asarray(cv))
    return np.asarray(estimate) / factor, np.asarray(estimate) * factor


def stratum_densities(fit: Fit, areas_km2: pd.Series) -> pd.DataFrame:
    """Every stratum in every surveyed year. One without a tow or without a crab is fixed at exp(−10)."""
    cells = fit.design.cells.assign(estimate=np.exp(fit.log_density), cv=0.0)
    each = sparse.eye_array(len(fit.information.densities), format="csr")
    cells.loc[cells.crabs > 0, "cv"] = np.sqrt(fit.information.variance_of_densities(each))
    cells["mean_of_tows"] = (fit.design.tows["count"] / fit.catch_per_density).groupby(fit.design.cell).mean()
    cells = cells[cells.experiment == ""].drop(columns="experiment").set_index(["year", "stratum"])
    grid = pd.MultiIndex.from_product([cells.index.unique("year"), areas_km2.index], names=["year", "stratum"])
    strata = cells.reindex(grid, fill_value=0).reset_index()
    return strata.assign(
        estimate=strata.estimate.where(strata.tows > 0, np.exp(LOG_EMPTY_DENSITY)),
        area_km2=strata.stratum.map(areas_km2),
        status=np.select([strata.tows == 0, strata.crabs == 0], ["unsampled", "no crab"], "estimated"),
    )


def yearly_index(fit: Fit, areas_km2: pd.Series) -> pd.DataFrame:
    """The area-weighted mean density, with the delta method's CV, beside the stratified mean of the same tows."""
    weight = areas_km2 / areas_km2.sum()
    strata = stratum_densities(fit, areas_km2)
    unsampled = strata.status == "unsampled"
    parts = strata[["estimate", "mean_of_tows"]].assign(unsampled=unsampled).mul(strata.stratum.map(weight), axis=0)
    totals = parts.assign(tows=strata.tows, strata=unsampled).groupby(strata.year).sum()

    free = fit.design.cells.assign(density=np.exp(fit.log_density)).query("crabs > 0").reset_index()
    used = free[free.experiment == ""]
    share = used.density * used.stratum.map(weight) / used.year.map(totals.estimate)
    slopes = sparse.csr_array((share, (totals.index.get_indexer(used.year), used.index)), (len(totals), len(free)))
    index = _estimates(totals.estimate.to_numpy(), fit.information.variance_of_densities(slopes)).set_axis(totals.index)
    return index.assign(
        tows=totals.tows,
        unsampled_strata=totals.strata,
        unsampled_area_share=totals.unsampled,
        stratified_mean=totals.mean_of_tows,
    ).reset_index()


def vessel_effects(fit: Fit, relative_to: Mapping[str, str]) -> pd.DataFrame:
    """The catchability of each of these vessels against the one named for it: a link of the chain, or its product."""
    vessels = fit.design.vessels
    links = pd.DataFrame(
        [link for link in sorted(relative_to.items()) if set(link) <= set(vessels.index)],
        columns=["vessel", "relative_to"],
    )
    return links.join(_contrasts(fit, vessels.loc[links.vessel].to_numpy() - vessels.loc[links.relative_to].to_numpy()))


def other_parameters(fit: Fit) -> pd.DataFrame:
    """Each survey's night effect, then k and k_p where there are pairs, and k_c."""
    nights = _contrasts(fit, fit.design.nights.to_numpy()).assign(parameter="night", survey=fit.design.nights.index)
    site_variance, tow_variance = np.exp(-fit.log_k)
    k_c_slopes = fit.k_c * np.array([site_variance * (1 + tow_variance), tow_variance * (1 + site_variance)])
    slopes = np.column_stack([np.zeros((3, len(fit.log_effects))), np.vstack([np.eye(2), k_c_slopes])])
    dispersions = _estimates(np.append(np.exp(fit.log_k), fit.k_c), fit.information.variance_of_shared(slopes))
    dispersions = dispersions.assign(parameter=["k", "k_p", "k_c"], survey="")
    rows = pd.concat([nights, dispersions if tow_variance else dispersions.tail(1)], ignore_index=True)
    return rows[["parameter", "survey", "estimate", "cv", "lower", "upper"]]


def residuals(fit: Fit) -> pd.DataFrame:
    """The tows with their expected catch, its standard deviation and the Pearson (chi-square) residual."""
    tows, expected = fit.design.tows, fit.expected
    sd = np.sqrt(expected + expected**2 / fit.k_c)
    return tows.assign(expected=expected, sd=sd, residual=(tows["count"] - expected) / sd)


def likelihood_ratio_test(free: Fit, constrained: Fit) -> dict[str, float]:
    statistic, df = max(0.0, 2 * (constrained.nll - free.nll)), free.parameters - constrained.parameters
    return {"statistic": statistic, "df": df, "p_value": stats.chi2.sf(statistic, df)}


def _contrasts(fit: Fit, weights: np.ndarray) -> pd.DataFrame:
    weights = weights.astype(float)
    variance = fit.information.variance_of_shared(np.pad(weights, [(0, 0), (0, 2)]))
    return _estimates(np.exp(weights @ fit.log_effects), variance)


def _estimates(estimate: np.ndarray, log_variance: np.ndarray) -> pd.DataFrame:
    cv = np.sqrt(log_variance)
    lower, upper = log_normal_interval(estimate, cv)
    return pd.DataFrame({"estimate": estimate, "cv": cv, "lower": lower, "upper": upper})
