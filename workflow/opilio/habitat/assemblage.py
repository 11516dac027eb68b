"""The scores of the species ordination as fields, known at nodes as at tows (Choi and Zisserson 2011)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from opilio.habitat.covariates import POSITION
from opilio.smooth.gam import Gam, fit_gam
from opilio.smooth.terms import Interaction, RandomIntercept, ThinPlate

_SITE = [*POSITION, "depth_m"]
_NAMES_OF_CRAB = r"opilio|(?:snow|queen)\W*crabs?\b|crab\W+(?:snow|queen)\b|crabes?[\W_]+des[\W_]+neiges"
# No other species comes and goes with the survey's own crabs as closely as this.
_CORRELATION_OF_CRAB = 0.9


def is_snow_crab(present: pd.DataFrame, names: pd.Series, with_crab: pd.Series) -> pd.Series:
    """By species. Left among them, snow crab would predict itself.

    It is known by its name or, under a bare code, by being in the very tows `with_crab`.
    """
    written = present.columns.to_series() + " " + names.reindex(present.columns).fillna("")
    named = written.str.replace("_", " ").str.contains(_NAMES_OF_CRAB, case=False)
    varying = present.loc[:, (present.nunique() > 1) & (with_crab.nunique() > 1)].astype(float)
    alike = varying.corrwith(with_crab.astype(float)).reindex(present.columns) > _CORRELATION_OF_CRAB
    return named | alike


@dataclass(frozen=True)
class ScoreModel:
    gam: Gam
    depths_m: tuple[float, float]

    def field(self, sites: pd.DataFrame) -> np.ndarray:
        """At each site in its year. A year that the fit lacked gets the field of an average year.

        Tows take the field too, and not their own scores, so that the habitat model is fitted on what it predicts from.
        """
        sites = sites.assign(depth_m=sites.depth_m.clip(*self.depths_m))
        places = sites[_SITE].drop_duplicates().sort_values(_SITE)
        years = pd.DataFrame({"year": np.unique(sites.year)})
        by_place = sum(self._effect(label, places) for label in ("s(x_km,y_km)", "s(depth_m)"))
        crossed = self.gam.crossed_effect("s(x_km,y_km):re(year)", places, years)
        scores = self.gam.coefficients[0] + crossed + np.add.outer(by_place, self._effect("re(year)", years))
        return scores[sites.groupby(_SITE).ngroup(), sites.groupby("year").ngroup()]

    def _effect(self, label: str, rows: pd.DataFrame) -> np.ndarray:
        return self.gam.partial_effect(label, rows).effect.to_numpy()


def fit_scores(tows: pd.DataFrame, position_basis: int, varying_basis: int) -> ScoreModel:
    """score = s(x, y) + s(depth) + a_year + s_year(x, y), for `tows` with a `score`."""
    year = RandomIntercept("year")
    terms = [ThinPlate(*POSITION, k=position_basis), ThinPlate("depth_m"), year]
    terms.append(Interaction(ThinPlate(*POSITION, k=varying_basis), year))
    return ScoreModel(fit_gam(tows, "score", terms), (tows.depth_m.min(), tows.depth_m.max()))
