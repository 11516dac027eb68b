"""The widths at which a third, half and two thirds of the crabs make their terminal moult (Baker et al. 2021).

logit M = α + f(CW) + f(year) + f(CW, year) + a_polygon
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import logit, ndtri, stdtr

from opilio.base.errors import NotEstimable
from opilio.base.language import record
from opilio.numerics.smooth.gam import Gam, fit_gam
from opilio.numerics.smooth.terms import RandomIntercept, Tensor, Term, ThinPlate
from opilio.stages.indicators.composition import classed_years, in_years, unclassed_years, years_of_unknown_immatures
from opilio.stages.indicators.findings import Findings, LeftOut, Reason, nothing
from opilio.stages.indicators.outputs import CONVERGED, MATURITY_MISFIT
from opilio.stages.indicators.sampling import PLACE, Z_95, Survey, with_interval
from opilio.stages.survey.crabs import measured, raised, whole_mm

_CELL = [*PLACE, "width_mm"]
_THIRDS = ["one_third_mm", "one_third_se_mm", "two_thirds_mm", "two_thirds_se_mm"]
_NEAR_HALF = ["near_half_from_mm", "near_half_to_mm"]
_STEP_MM = 0.25
# Neighbours' borders, drawn by hand, may share a tow or two.
_OVERLAP_SHARE = 0.05
# The crabs within this share of an estimated width bear on it.
_NEAR_SHARE = 0.1
# Of all the years and polygons of one fit together. A run has several fits.
_FALSE_ALARM_RATE = 0.01


@dataclass(frozen=True)
class MoultModel:
    new_shell_conditions: Sequence[int]
    min_years: int
    width_basis: int
    year_basis: int
    interaction_basis: int | None
    separate_polygons: bool = False

    @property
    def interaction_margins(self) -> tuple[int, int]:
        """Cohorts reshape the curve from one year to the next, so by default each year has a knot."""
        return self.interaction_basis or self.width_basis, self.interaction_basis or self.year_basis


@dataclass(frozen=True)
class _Curve:
    """The fitted chance of a terminal moult in one year and polygon."""

    widths_mm: np.ndarray
    design: np.ndarray
    coefficients: np.ndarray
    covariances: Sequence[np.ndarray]

    def rises_through(self, chance: float) -> list[tuple[float, float]]:
        """Each width at which it does, and the delta method's largest error of that width."""
        excess, found = self.design @ self.coefficients - logit(chance), []
        for below in np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0)):
            rise = excess[below + 1] - excess[below]
            fraction = -excess[below] / rise
            row = (1 - fraction) * self.design[below] + fraction * self.design[below + 1]
            logit_se = np.sqrt(max(row @ covariance @ row for covariance in self.covariances))
            found.append((self.widths_mm[below] + fraction * _STEP_MM, logit_se * _STEP_MM / rise))
        return found

    def thirds_around(self, half_way_mm: float) -> tuple[float, ...]:
        """Of the rise that passes one half. The curve of males can also touch one third among the small ones."""
        unreached = [(np.nan, np.nan)]
        below = [found for found in self.rises_through(1 / 3) if found[0] < half_way_mm] or unreached
        above = [found for found in self.rises_through(2 / 3) if found[0] > half_way_mm] or unreached
        return *below[-1], *above[0]

    def near_half(self, half_way_mm: float) -> tuple[float, float]:
        """The least and greatest width between the thirds at which the curve's 95% band holds one half.

        The delta method takes the curve for straight, and so cannot see a shelf beside the estimate.
        """
        low_mm, _, high_mm, _ = self.thirds_around(half_way_mm)
        between = ~((self.widths_mm < low_mm) | (self.widths_mm > high_mm))
        design = self.design[between]
        variance = np.max(
            [(design @ covariance * design).sum(axis=1) for covariance in self.covariances], axis=0, initial=0
        )
        near_mm = np.append(
            self.widths_mm[between][(design @ self.coefficients) ** 2 <= Z_95**2 * variance], half_way_mm
        )
        return near_mm.min(), near_mm.max()


def size_at_maturity(
    survey: Survey, crabs: pd.DataFrame, sex: str, widths_mm: tuple[float, float], model: MoultModel
) -> Findings:
    part = f"size_at_maturity_{sex}"
    findings = unclassed_years(part, survey, crabs, sex)
    if not classed_years(crabs, sex):
        return findings
    # A year of adults alone would bend its neighbours' curves too.
    one_sided = years_of_unknown_immatures(crabs) if sex == "female" else set()
    findings += in_years(part, Reason.UNCLASSED, survey, one_sided)
    crabs = crabs[(crabs.sex == sex) & ~crabs.year.isin(one_sided)]
    counts = moult_outcomes(survey, crabs, widths_mm, model.new_shell_conditions)
    if counts.empty:
        return findings if one_sided else nothing(part, Reason.NO_RECORDS)
    totals = counts.groupby(PLACE)[["terminal", "crabs"]].sum()
    years = ((totals.terminal > 0) & (totals.terminal < totals.crabs)).groupby("polygon").sum()
    enough = [name for name in survey.polygons if years.get(name, 0) >= model.min_years]
    findings += Findings(
        left_out=[LeftOut(part, Reason.TOO_FEW_YEARS, name) for name in survey.polygons if name not in enough]
    )
    for polygons in [[name] for name in enough] if model.separate_polygons else disjoint_sets(survey.tows, enough):
        try:
            findings += _estimate(counts[counts.polygon.isin(polygons)], sex, model)
        except NotEstimable as error:
            findings += Findings(
                left_out=[LeftOut(part, Reason.NOT_ESTIMABLE, name, detail=str(error)) for name in polygons]
            )
    return findings


def moult_outcomes(
    survey: Survey, crabs: pd.DataFrame, widths_mm: tuple[float, float], new_shell_conditions: Sequence[int]
) -> pd.DataFrame:
    """By tow and millimetre: the crabs that moulted or skipped this year, and those whose moult was terminal.

    Where catches were sub-sampled, the crabs measured at a millimetre in a year and polygon are shared out among the
    tows as the crabs caught were. A male that counts by the fitted mature share is no observation.
    """
    crabs = crabs[~crabs.by_share.astype(bool)] if "by_share" in crabs else crabs
    terminal = (crabs.maturity == "mature") & crabs.shell_condition.isin(new_shell_conditions)
    # Without a shell condition an adult could not count, so neither may an adolescent.
    other = (crabs.maturity == "immature") & crabs.shell_condition.notna()
    numbers = {"terminal": terminal * raised(crabs), "crabs": raised(crabs), "measured": measured(crabs)}
    outcomes = crabs[["tow"]].assign(width_mm=whole_mm(crabs.carapace_width_mm), **numbers)
    outcomes = outcomes[(terminal | other) & crabs.carapace_width_mm.between(*widths_mm)]
    counts = outcomes.groupby(["tow", "width_mm"], as_index=False).sum().merge(survey.tows[["tow", *PLACE]], on="tow")
    sums = counts.groupby(_CELL)[["measured", "crabs"]].transform("sum")
    scaled = counts[["terminal", "crabs"]].mul(sums.measured / sums.crabs, axis=0)
    return counts.assign(**scaled).drop(columns="measured")


def disjoint_sets(tows: pd.DataFrame, polygons: Sequence[str]) -> list[list[str]]:
    """A whole area and its zones are fitted apart, so that no model sees a crab twice."""
    tows_of = {name: set(tows.tow[tows.polygon == name]) for name in polygons}

    def overlap(one: str, other: str) -> bool:
        return len(tows_of[one] & tows_of[other]) > _OVERLAP_SHARE * min(len(tows_of[one]), len(tows_of[other]))

    sets: list[list[str]] = []
    for name in sorted(polygons, key=lambda name: (-len(tows_of[name]), name)):
        home = next((members for members in sets if not any(overlap(name, other) for other in members)), None)
        if home is None:
            sets.append([name])
        else:
            home.append(name)
    return sets


def fit_moults(counts: pd.DataFrame, model: MoultModel) -> tuple[Gam, pd.DataFrame]:
    cells = counts.groupby(_CELL, as_index=False)[["terminal", "crabs"]].sum()
    terms: list[Term] = [ThinPlate("width_mm", k=model.width_basis)]
    if cells.year.nunique() > 1:
        terms.append(ThinPlate("year", k=model.year_basis))
        terms.append(Tensor("width_mm", "year", k=model.interaction_margins, interaction_only=True))
    if cells.polygon.nunique() > 1:
        terms.append(RandomIntercept("polygon"))
    return fit_gam(cells, "terminal", terms, family="binomial", trials="crabs"), cells


def _estimate(counts: pd.DataFrame, sex: str, model: MoultModel) -> Findings:
    gam, cells = fit_moults(counts, model)
    # Few tows can agree by chance, but they never tell more than independent crabs would.
    covariances = _clustered_covariance(gam, cells, counts), gam.covariance
    sizes, shapes, left_out = [], [], []
    for (year, polygon), seen in cells.groupby(PLACE):
        widths_mm = np.arange(seen.width_mm.min(), seen.width_mm.max() + _STEP_MM, _STEP_MM)
        design = gam.design(pd.DataFrame({"width_mm": widths_mm, "year": year, "polygon": polygon}))
        curve = _Curve(widths_mm, design, gam.coefficients, covariances)
        if found := curve.rises_through(1 / 2)[:1]:
            sizes.append((year, polygon, sex, seen.crabs.sum(), *found[0]))
            shapes.append((*curve.thirds_around(found[0][0]), *curve.near_half(found[0][0])))
        else:
            left_out.append(LeftOut(f"size_at_maturity_{sex}", Reason.NO_HALF_WAY, polygon, year))
    label = " ".join(sorted(cells.polygon.unique()))
    cells = cells.assign(sex=sex, fitted=gam.fitted)
    estimates = with_interval(pd.DataFrame(sizes, columns=[*PLACE, "sex", "crabs", "width_mm", "se"]), "width_mm")
    checks = [CONVERGED.judge(int(gam.converged), _subject(sex, label))]
    if sizes:
        misfit = _misfit(counts.merge(cells[[*_CELL, "fitted"]]), estimates.set_index(PLACE).width_mm)
        limit = round(float(-ndtri(_FALSE_ALARM_RATE / 2 / len(estimates))), 2)
        for (year, polygon), value in misfit.items():
            checks.append(MATURITY_MISFIT.judge(value, _subject(sex, f"{polygon} {year}"), limit=limit))
        estimates = estimates.join((misfit <= limit).astype("boolean").rename("fits_own_crabs"), on=PLACE)
        estimates = estimates.join(pd.DataFrame(shapes, columns=_THIRDS + _NEAR_HALF))
    tables = {
        "size_at_maturity": estimates,
        "terminal_moult": cells[[*PLACE, "sex", "width_mm", "crabs", "terminal", "fitted"]],
        "terminal_moult_terms": gam.summary().assign(
            sex=sex, polygons=label, deviance_explained=gam.deviance_explained
        ),
    }
    return Findings({name: table for name, table in tables.items() if len(table)}, left_out, checks)


def _subject(sex: str, polygons: str) -> str:
    if sex == "male":
        return record("size at maturity, male, {polygons}", polygons=polygons)
    return record("size at maturity, female, {polygons}", polygons=polygons)


def _misfit(counts: pd.DataFrame, half_way_mm: pd.Series) -> pd.Series:
    """By year and polygon, how far the crabs near the estimate lie from the curve: a t test among tows, as a normal
    deviate. One tow allows no test."""
    counts = counts.join(half_way_mm.rename("half_way_mm"), on=PLACE)
    near = counts[(counts.width_mm / counts.half_way_mm - 1).abs() <= _NEAR_SHARE]
    expected = near.crabs * near.fitted
    tows = near.assign(excess=near.terminal - expected, variance=expected * (1 - near.fitted))
    tows = tows.groupby([*PLACE, "tow"])[["excess", "variance"]].sum()
    places = tows.groupby(PLACE)
    logit_shift = places.excess.transform("sum") / places.variance.transform("sum")
    squares = ((tows.excess - logit_shift * tows.variance) ** 2).groupby(PLACE).sum()
    freedom = (places.size() - 1).replace(0, np.nan)
    t = places.excess.sum() / np.sqrt(np.maximum(squares * (freedom + 1) / freedom, places.variance.sum()))
    return ndtri(stdtr(freedom, -t.abs())).abs().dropna()


def _clustered_covariance(gam: Gam, cells: pd.DataFrame, counts: pd.DataFrame) -> np.ndarray:
    """The posterior covariance, with the binomial variance of the score replaced by its variance among tows."""
    design = gam.design(cells)
    cell = pd.MultiIndex.from_frame(cells[_CELL]).get_indexer(pd.MultiIndex.from_frame(counts[_CELL]))
    residual = (counts.terminal - counts.crabs * gam.fitted[cell]).to_numpy()
    scores = (
        sparse.csr_array((residual, (pd.factorize(counts.tow)[0], cell)), shape=(counts.tow.nunique(), len(cells)))
        @ design
    )
    information = design.T @ (design * (cells.crabs.to_numpy() * gam.fitted * (1 - gam.fitted))[:, None])
    return gam.covariance + gam.covariance @ (scores.T @ scores - information) @ gam.covariance
