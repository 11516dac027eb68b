"""The share of males that are mature at each width and shell, for surveys that measure claws on a sub-sample.

logit share = f(CW) + b_old × CW + a_old + a_shell + a_year + f_year(CW)

All but the first term are random effects, so a year or a shell with few claws takes the others' curve.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from opilio.base.errors import NotEstimable
from opilio.numerics.ratios import Z_95
from opilio.numerics.smooth.gam import fit_gam
from opilio.numerics.smooth.terms import Interaction, Linear, RandomIntercept, Term, ThinPlate
from opilio.stages.survey.crabs import SHARE_CELL, measured, raised, whole_mm

_CLASS_MM = 5
_WIDTH_BASIS = 6
_YEARLY_WIDTH_BASIS = 4


def fit_mature_shares(males: pd.DataFrame, old_shell_conditions: Sequence[int]) -> pd.DataFrame:
    """A row for each year, shell condition and millimetre that has any of these males. `mature` may be missing."""
    males = males.assign(width_mm=whole_mm(males.carapace_width_mm), males=measured(males))
    classed = males[males.mature.notna()].astype({"mature": bool})
    if classed.mature.nunique() < 2:
        raise NotEstimable(f"{classed.males.sum():.0f} males are classed, and the fit needs both mature and immature")
    commonest = classed.males.groupby(classed.shell_condition.fillna(-1)).sum().idxmax()

    def with_shell(rows: pd.DataFrame) -> pd.DataFrame:
        shell = rows.shell_condition.fillna(commonest)
        return rows.assign(shell=shell, old=shell.isin(old_shell_conditions))

    classes = _width_classes(with_shell(classed))
    gam = fit_gam(classes, "mature", _terms(classes), family="binomial", trials="crabs")
    if not gam.converged:
        raise NotEstimable("the fit did not converge")
    counts = males.assign(classed=males.males * males.mature.notna(), mature=males.males * males.mature.fillna(False))
    cells = counts.groupby(SHARE_CELL, as_index=False, dropna=False)[["males", "classed", "mature"]].sum()
    fitted = gam.predict(with_shell(cells))
    return cells.assign(share=fitted["mean"], se=(fitted.upper - fitted.lower) / (2 * Z_95))


def _width_classes(classed: pd.DataFrame) -> pd.DataFrame:
    """A class's share is that of the crabs caught. Its sample size is Kish's, which is at most the crabs measured."""
    caught = raised(classed)
    sums = pd.DataFrame({"caught": caught, "square": caught**2 / measured(classed)})
    sums = sums.assign(mature=caught * classed.mature, width_mm=caught * classed.carapace_width_mm)
    by = [classed.year, classed.shell, classed.old, np.floor(classed.carapace_width_mm / _CLASS_MM)]
    sums = sums.groupby(by).sum()
    crabs, share = sums.caught**2 / sums.square, (sums.mature / sums.caught).clip(upper=1)
    return pd.DataFrame(
        {"width_mm": sums.width_mm / sums.caught, "crabs": crabs, "mature": crabs * share}
    ).reset_index()


def _terms(classes: pd.DataFrame) -> list[Term]:
    terms: list[Term] = [ThinPlate("width_mm", k=_WIDTH_BASIS)]
    if classes.old.nunique() > 1:
        terms += [RandomIntercept("old"), Interaction(_CentredWidth(), RandomIntercept("old"))]
    if classes.shell.nunique() > classes.old.nunique():
        terms.append(RandomIntercept("shell"))
    if classes.year.nunique() > 1:
        yearly = Interaction(ThinPlate("width_mm", k=_YEARLY_WIDTH_BASIS), RandomIntercept("year"))
        terms += [RandomIntercept("year"), yearly]
    return terms


class _CentredWidth(Linear):
    centred = True

    def __init__(self) -> None:
        super().__init__("width_mm")
