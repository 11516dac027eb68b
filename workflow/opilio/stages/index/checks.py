"""Whether the fit, the vessels' links and the surveys' coverage can be trusted."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from opilio.base.outputs import Verdict
from opilio.stages.index import outputs
from opilio.stages.index.estimates import residuals, yearly_index
from opilio.stages.index.fit import Fit


def check_fit(fit: Fit, subject: str) -> Iterator[Verdict]:
    effect_cvs = np.sqrt(np.diag(fit.information.shared_covariance)[:-2])
    occupied = (fit.design.cells.crabs > 0).to_numpy()[fit.design.cell]
    squared_residual = (residuals(fit).residual[occupied] ** 2).sum() / max(1, occupied.sum() - fit.parameters)
    yield outputs.MAX_GRADIENT.judge(fit.max_gradient, subject)
    yield outputs.LARGEST_EFFECT_CV.judge(effect_cvs.max(initial=0), subject)
    yield outputs.MEAN_SQUARED_RESIDUAL.judge(squared_residual, subject)


def check_drift(fit: Fit) -> Iterator[Verdict]:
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
    for vessel, score, se in zip(years.columns, scores.sum(axis=0), np.linalg.norm(scores, axis=0), strict=True):
        if se > 1e-6:
            yield outputs.CATCHABILITY_DRIFT.judge(abs(score) / se, vessel)


def check_years(strata: pd.DataFrame) -> Iterator[Verdict]:
    """Fixing a density at exp(−10) is harmless only where there would have been few crab."""
    by_year = strata.pivot(index="year", columns="stratum", values="estimate")
    sampled = strata.pivot(index="year", columns="stratum", values="tows") > 0
    area_km2 = strata.groupby("stratum").area_km2.first()
    # A stratum that was never sampled is taken to hold no crab, as nothing says otherwise.
    usual_crabs = (by_year[sampled].mean() * area_km2).fillna(0)
    for year, missed in (~sampled @ usual_crabs / usual_crabs.sum()).items():
        yield outputs.CRAB_IN_UNSAMPLED_STRATA.judge(missed, str(year))
    for year, crabs in strata.groupby("year").crabs.sum().items():
        yield outputs.CRABS_CAUGHT.judge(crabs, str(year))


def check_odd_tows(fit: Fit, without: Fit | None, areas_km2: pd.Series) -> list[Verdict]:
    """How far each year's index moves `without` its odd tows, in standard errors: infinitely, if that has no fit."""
    years = sorted(set(fit.design.tows.year[fit.design.tows.odd]))
    shifts = pd.Series(np.inf, years) if without is None else _shifts(fit, without, years, areas_km2)
    return [outputs.SHIFT_BY_ODD_TOWS.judge(shift, str(year)) for year, shift in shifts.items()]


def _shifts(fit: Fit, without: Fit, years: Collection[int], areas_km2: pd.Series) -> pd.Series:
    index, other = (yearly_index(each, areas_km2).set_index("year") for each in (fit, without))
    index = index[index.index.isin(years) & (index.cv > 0)]
    # The tows can inflate the error that they are judged by, so the smaller one counts.
    se = np.fmin(index.estimate * index.cv, (other.estimate * other.cv)[other.cv > 0].reindex(index.index))
    return (index.estimate - other.estimate.reindex(index.index, fill_value=0)).abs() / se


def check_tows_used(quality: pd.DataFrame) -> Iterator[Verdict]:
    """For each survey, from the account of its rows. Tows of other years do not count."""
    counted = quality[(quality.outcome != "warning") & (quality.reason != "outside the years")]
    for survey, account in counted.groupby("survey"):
        share = account.rows[account.outcome == "left out"].sum() / account.rows.sum()
        yield outputs.TOWS_LEFT_OUT.judge(share, str(survey))
