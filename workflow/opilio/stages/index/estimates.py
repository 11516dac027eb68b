"""What a fit says: the index, the densities, the effects, the residuals and the checks."""

from collections.abc import Collection, Mapping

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


def check_fit(fit: Fit) -> pd.DataFrame:
    effect_cvs = np.sqrt(np.diag(fit.information.shared_covariance)[:-2])
    occupied = (fit.design.cells.crabs > 0).to_numpy()[fit.design.cell]
    squared_residual = (residuals(fit).residual[occupied] ** 2).sum() / max(1, occupied.sum() - fit.parameters)
    limits = {
        "max_gradient": (fit.max_gradient, 1e-4),
        # Beyond this, an effect is not known to within a factor of seven.
        "largest_effect_cv": (effect_cvs.max(initial=0), 1.0),
        # It is 1 when catches vary as the model says.
        "mean_squared_residual": (squared_residual, 2.0),
    }
    return _at_most(pd.DataFrame([(name, *pair) for name, pair in limits.items()], columns=["check", "value", "limit"]))


def check_drift(fit: Fit) -> pd.DataFrame:
    """The score test of a trend in each vessel's catchability, in standard errors.

    A survey that drifts passes its drift to every vessel that it links. Only tows beside another vessel can show it.
    """
    tows, cell = residuals(fit), fit.design.cell
    weight = (tows.expected / tows.sd) ** 2

    def within_cells(columns: pd.DataFrame) -> np.ndarray:
        means = columns.mul(weight, axis=0).groupby(cell).sum().div(weight.groupby(cell).sum(), axis=0)
        return (columns.to_numpy() - means.to_numpy()[cell]) * np.sqrt(weight.to_numpy())[:, None]

    years = pd.get_dummies(tows.vessel).mul(tows.year - tows.year.min(), axis=0).astype(float)
    trends, effects = within_cells(years), within_cells(pd.DataFrame(fit.design.effects))
    trends -= effects @ np.linalg.lstsq(effects, trends)[0]
    scores = trends * tows.residual.to_numpy()[:, None]
    checks = pd.DataFrame({"vessel": years.columns, "score": scores.sum(axis=0), "se": np.linalg.norm(scores, axis=0)})
    checks = checks[checks.se > 1e-6]
    # Chance passes 4 less than once in 10,000.
    return _at_most(checks.assign(check="catchability_drift", value=checks.score.abs() / checks.se, limit=4.0))


def check_years(strata: pd.DataFrame) -> pd.DataFrame:
    """Fixing a density at exp(−10) is harmless only where there would have been few crab."""
    by_year = strata.pivot(index="year", columns="stratum", values="estimate")
    sampled = strata.pivot(index="year", columns="stratum", values="tows") > 0
    area_km2 = strata.groupby("stratum").area_km2.first()
    # A stratum that was never sampled is taken to hold no crab, as nothing says otherwise.
    usual_crabs = (by_year[sampled].mean() * area_km2).fillna(0)
    missed = (~sampled @ usual_crabs / usual_crabs.sum()).rename("value").reset_index()
    crabs = strata.groupby("year").crabs.sum().rename("value").reset_index()
    return pd.concat(
        [
            _at_most(missed.assign(check="usual_share_of_crab_in_unsampled_strata", limit=0.05)),
            crabs.assign(check="crabs_caught", limit=1, passed=crabs.value >= 1),
        ]
    )


def check_odd_tows(fit: Fit, without: Fit | None, years: Collection[int], areas_km2: pd.Series) -> pd.DataFrame:
    """How far the index of these years moves `without` their odd tows, in its standard errors.

    The shift is infinite if there is no fit without them.
    """
    unbounded = pd.DataFrame({"year": sorted(years), "value": np.inf})
    shifts = unbounded if without is None else _shifts(fit, without, years, areas_km2)
    return _at_most(shifts.assign(check="index_shift_by_odd_tows", limit=1.0))


def _shifts(fit: Fit, without: Fit, years: Collection[int], areas_km2: pd.Series) -> pd.DataFrame:
    index, other = (yearly_index(each, areas_km2).set_index("year") for each in (fit, without))
    index = index[index.index.isin(list(years)) & (index.cv > 0)]
    # The tows can inflate the error that they are judged by, so the smaller one counts.
    se = np.fmin(index.estimate * index.cv, (other.estimate * other.cv)[other.cv > 0].reindex(index.index))
    shift = (index.estimate - other.estimate.reindex(index.index, fill_value=0)).abs() / se
    return shift.rename("value").reset_index()


def check_tows_used(quality: pd.DataFrame) -> pd.DataFrame:
    """For each survey, from the account of its rows. Tows of other years do not count."""
    rows = quality[(quality.outcome != "warning") & (quality.reason != "outside the years")]
    share = (
        rows.rows.where(rows.outcome == "left out", 0).groupby(rows.survey).sum() / rows.groupby("survey").rows.sum()
    )
    return _at_most(share.rename("value").reset_index().assign(check="share_of_tows_left_out", limit=0.25))


def _at_most(checks: pd.DataFrame) -> pd.DataFrame:
    return checks.assign(passed=checks.value <= checks.limit)
