"""What each term contributes to a part of the model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from opilio.habitat.model import SURVEY_GEAR, Part
from opilio.smooth.gam import Gam
from opilio.smooth.terms import Factor, RandomIntercept, Term

_POINTS = 50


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
