"""The two parts of the habitat model: whether there is crab, and how much where there is."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from opilio.smooth.gam import Family, Gam, fit_gam
from opilio.smooth.problem import Confounded, NotEstimable, Separated
from opilio.smooth.terms import Factor, Linear, Term, ThinPlate

SURVEY_GEAR = ""
"""The `gear` of the survey's tows and of all that is pooled with them. It sorts first, and so is the baseline."""


@dataclass(frozen=True)
class Part:
    """One fitted GAM, and its rows."""

    gam: Gam
    rows: pd.DataFrame
    terms: dict[str, Term]
    """Those that the rows could tell apart."""
    softened: bool = False
    """Whether half a presence and half an absence had to be added to each year."""

    def within_range(self, sites: pd.DataFrame) -> pd.DataFrame:
        """Hold each covariate inside its fitted range, beyond which a smooth runs on as a straight line."""
        sloping = [term for term in self.terms.values() if isinstance(term, Linear | ThinPlate)]
        columns = [term.columns[0] for term in sloping if len(term.columns) == 1]
        return sites.assign(
            **{name: sites[name].clip(self.rows[name].min(), self.rows[name].max()) for name in columns}
        )

    def designs(self, grids: Iterable[pd.DataFrame]) -> Iterator[np.ndarray]:
        """The design matrix of each year's grid, reusing the terms that are as in the year before."""
        previous: tuple[pd.DataFrame, np.ndarray] | None = None
        for grid in grids:
            grid = self.within_range(grid).reset_index(drop=True)
            kept = {}
            if previous:
                for label, term in self.gam.terms.items():
                    if grid[list(term.columns)].equals(previous[0][list(term.columns)]):
                        kept[label] = previous[1][:, self.gam.columns[label]]
            design = self.gam.design(grid, exclude=kept)
            for label, block in kept.items():
                design[:, self.gam.columns[label]] = block
            previous = grid, design
            yield design


@dataclass(frozen=True)
class HabitatModel:
    presence: Part
    density: Part

    @property
    def years(self) -> list[int]:
        """Those in which the survey caught crab."""
        return sorted(self.density.rows.year.unique().tolist())

    @property
    def parts(self) -> dict[str, Part]:
        return {"presence": self.presence, "density": self.density}

    def mean_where_present(self, log_density: np.ndarray) -> np.ndarray:
        """The lognormal's mean. Without the residual variance it would be the median."""
        return np.exp(log_density + self.density.gam.scale / 2)


def fit_habitat(tows: pd.DataFrame, terms: Mapping[str, Term], others: pd.DataFrame | None = None) -> HabitatModel:
    """`tows` have a `density`; `others`, indexed apart from them, have `present` and `gear`.

    A year in which no tow caught crab says nothing of density or of where crab lives, and enters neither part.
    """
    caught = tows[tows.density > 0]
    if caught.empty:
        raise NotEstimable("no tow of any year caught crab of this category")
    density = _fit_part(caught.assign(log_density=np.log(caught.density)), "log_density", terms, "gaussian")
    records = pd.concat([tows.assign(present=(tows.density > 0).astype(float), gear=SURVEY_GEAR), others])
    records = records[records.year.isin(caught.year)]
    by_gear = {"source": Factor("gear")} if records.gear.nunique() > 1 else {}
    return HabitatModel(_fit_presence(records, {**by_gear, **terms}), density)


def _fit_presence(records: pd.DataFrame, terms: Mapping[str, Term]) -> Part:
    try:
        return _fit_part(records, "present", terms, "binomial")
    except Separated:
        # As with crab in every tow of a year. Jeffreys' prior on each year's share keeps every effect finite.
        count = records.groupby(["year", "gear"]).present.transform("size")
        softened = records.assign(present=(count * records.present + 0.5) / (count + 1))
        return replace(_fit_part(softened, "present", terms, "binomial"), softened=True)


def _fit_part(rows: pd.DataFrame, response: str, terms: Mapping[str, Term], family: Family) -> Part:
    """Leave out a covariate that does not vary, or that only repeats the terms before it."""
    terms = {
        name: term for name, term in terms.items() if name == "year" or (rows[list(term.columns)].nunique() > 1).all()
    }
    while True:
        try:
            return Part(fit_gam(rows, response, list(terms.values()), family), rows, terms)
        except Confounded as error:
            terms = {name: term for name, term in terms.items() if term.label != error.label}
