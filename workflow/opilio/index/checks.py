"""Named checks of a fitted index."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from opilio.index.estimates import residuals, yearly_index
from opilio.index.fit import Fit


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
