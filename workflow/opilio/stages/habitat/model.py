"""The two parts of the habitat model, whether there is crab and how much, and what each term contributes."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from opilio.base.errors import NotEstimable
from opilio.numerics.smooth.gam import Family, Gam, fit_gam
from opilio.numerics.smooth.reml import Separated
from opilio.numerics.smooth.terms import Cyclic, Factor, Interaction, Linear, RandomIntercept, Term, ThinPlate
from opilio.stages.habitat.covariates import POSITION, covariate_column
from opilio.stages.logbooks.weeks import WEEKS_A_YEAR

_COLUMNS = {
    "depth": "depth_m",
    "slope": "slope_m_per_km",
    "curvature": "curvature_m_per_km2",
    "week": "week",
    "temperature": "temperature_c",
    "amplitude": "amplitude_c",
    "coldest_week": "coldest_week",
}
# With spaces, which the name of a user's covariate cannot have.
SPECIES_AXES = {"species axis 1": "species_axis_1", "species axis 2": "species_axis_2"}
SURVEY_GEAR = ""
"""The `gear` of the survey's tows and of all that is pooled with them. It sorts first, and so is the baseline."""
# A variance inflation factor of 100.
_LEAST_UNEXPLAINED_SHARE = 0.01
_POINTS = 50


def place_and_year(position_basis: int, yearly_position_basis: int | None = None) -> dict[str, Term]:
    terms = {"year": Factor("year"), "position": ThinPlate(*POSITION, k=position_basis)}
    if yearly_position_basis:
        terms["yearly_position"] = Interaction(ThinPlate(*POSITION, k=yearly_position_basis), RandomIntercept("year"))
    return terms


def environment(wanted: Collection[str], available: Collection[str], basis: int) -> dict[str, Term]:
    """Smooths of the wanted covariates whose columns are available. Temperature brings all its fields."""
    wanted = [*wanted, "amplitude", "coldest_week"] if "temperature" in wanted else wanted
    return {
        name: Cyclic(column, (0, WEEKS_A_YEAR), basis) if name == "coldest_week" else ThinPlate(column, k=basis)
        for name, column in _COLUMNS.items()
        if name in wanted and column in available
    }


def species_scores(available: Collection[str], basis: int) -> dict[str, Term]:
    return {name: ThinPlate(column, k=basis) for name, column in SPECIES_AXES.items() if column in available}


def user_covariates(effects: Mapping[str, str], basis: int) -> dict[str, Term]:
    def term(column: str, effect: str) -> Term:
        terms = {"smooth": ThinPlate(column, k=basis), "linear": Linear(column), "classes": RandomIntercept(column)}
        return terms[effect]

    return {name: term(covariate_column(name), effects[name]) for name in sorted(effects)}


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
        columns = [term.columns[0] for term in self.terms.values() if _is_slope(term)]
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
    terms = _informative(rows, terms)
    return Part(fit_gam(rows, response, list(terms.values()), family), rows, terms)


def _informative(rows: pd.DataFrame, terms: Mapping[str, Term]) -> dict[str, Term]:
    """Leave out a term that does not vary, and a covariate that is all but a linear function of the terms before it.

    Such a covariate and those terms get huge effects that cancel at the tows, but not at every node. Temperature
    fields can be one, since they are themselves made from position, depth and year.
    """
    kept, earlier = {}, np.ones((len(rows), 1))
    for name, term in terms.items():
        values = rows[list(term.columns)]
        if name != "year" and (values.nunique() == 1).any():
            continue
        if _is_slope(term) and _unexplained_share(values.to_numpy(float), earlier) < _LEAST_UNEXPLAINED_SHARE:
            continue
        kept[name] = term
        if isinstance(term, Factor):
            earlier = np.hstack([earlier, term.basis(rows).evaluate(rows)])
        elif isinstance(term, Linear | ThinPlate):
            earlier = np.hstack([earlier, values - values.mean()])
    return kept


def _is_slope(term: Term) -> bool:
    """Whether it is a covariate's term, with a straight line that no penalty restrains."""
    return isinstance(term, Linear | ThinPlate) and len(term.columns) == 1


def _unexplained_share(values: np.ndarray, predictors: np.ndarray) -> float:
    return float(np.var(values - predictors @ np.linalg.lstsq(predictors, values)[0]) / np.var(values))


def partial_effects(part: Part) -> pd.DataFrame:
    """Each term of one column, on the link's scale: along its range as `value`, or at each `level`."""
    effects = []
    for name, term in part.terms.items():
        if len(term.columns) > 1:
            continue
        observed = part.rows[term.columns[0]]
        in_levels = isinstance(term, Factor | RandomIntercept)
        points = np.unique(observed) if in_levels else np.linspace(observed.min(), observed.max(), _POINTS)
        effect = part.gam.partial_effect(term.label, pd.DataFrame({term.columns[0]: points}))
        effects.append(effect.assign(term=name, **{"level": points.astype(str)} if in_levels else {"value": points}))
    table = pd.concat(effects).reindex(columns=["term", "value", "level", "effect", "se", "lower", "upper"])
    return table.replace({"level": {SURVEY_GEAR: "survey"}})


def term_sizes(gam: Gam, fitted: Mapping[str, Term], offered: Mapping[str, Term]) -> pd.DataFrame:
    """Each term's coefficients and effective degrees of freedom: none for one that had to be left out."""
    names = list({**offered, **fitted})
    sizes = gam.summary().set_index("term").rename(index={term.label: name for name, term in fitted.items()})
    return sizes[["coefficients", "edf"]].reindex(names, fill_value=0).reset_index()


def describe_fit(gam: Gam) -> dict[str, float]:
    return {
        "rows": gam.rows,
        "edf": gam.edf,
        "deviance_explained": gam.deviance_explained,
        "residual_variance": gam.scale,
        "reml": gam.reml,
    }
