"""The counts that a survey did not record: of catches that were only weighed, and of large males."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from opilio.base.errors import NotEstimable
from opilio.numerics.smooth.gam import Gam, fit_gam
from opilio.numerics.smooth.terms import Linear
from opilio.stages.index.design import CELL

# The paper names no form for its "best model", so AIC chooses among these.
_FORMS = (["log_mean_weight"], ["mean_weight"], ["log_mean_weight", "mean_weight"])
_FEWEST_MEASURED_TOWS = 10


@dataclass(frozen=True)
class ShareModel:
    """The binomial model of the share of large males in a catch, given the mean weight of its crabs."""

    glm: Gam
    measured: pd.DataFrame
    """The tows that it was fitted to: mean_weight_kg, number, large_males."""

    def share(self, mean_weight_kg: pd.Series) -> pd.DataFrame:
        """Its mean, lower and upper. Beyond the measured weights the curve stays level."""
        known = self.measured.mean_weight_kg
        return self.glm.predict(_covariates(mean_weight_kg.clip(known.min(), known.max())))[["mean", "lower", "upper"]]


def lacks_count(tows: pd.DataFrame) -> pd.Series:
    return (tows.weight_kg > 0) & ~(tows.number > 0) & tows.large_males.isna()


def _mean_weight_kg(tows: pd.DataFrame) -> pd.Series:
    """Missing unless the catch was both counted and weighed."""
    return (tows.weight_kg * tows.subsample_fraction / tows.number).where((tows.number > 0) & (tows.weight_kg > 0))


def complete_numbers(tows: pd.DataFrame) -> pd.Series:
    """A catch that was only weighed takes the weight per crab of its stratum and year, or failing that of its year."""
    both = pd.DataFrame({"kg": tows.weight_kg, "crabs": tows.number / tows.subsample_fraction})
    both = both.where(_mean_weight_kg(tows).notna())
    in_stratum, in_year = (both.groupby([tows[key] for key in keys]).transform("sum") for keys in (CELL, ["year"]))
    kg_per_crab = (in_stratum.kg / in_stratum.crabs).fillna(in_year.kg / in_year.crabs)
    inferred = (tows.weight_kg * tows.subsample_fraction / kg_per_crab).round().clip(lower=1)
    return tows.number.mask(tows.number.isna() & (tows.weight_kg == 0), 0).mask(lacks_count(tows), inferred)


def fit_share_model(tows: pd.DataFrame) -> ShareModel:
    measured = tows.assign(mean_weight_kg=_mean_weight_kg(tows))[["mean_weight_kg", "number", "large_males"]].dropna()
    if len(measured) < _FEWEST_MEASURED_TOWS:
        raise NotEstimable(f"{len(measured)} tows have a number, a weight and large males: too few.")
    rows = measured.join(_covariates(measured.mean_weight_kg))
    fits = [fit_gam(rows, "large_males", list(map(Linear, form)), "binomial", trials="number") for form in _FORMS]
    return ShareModel(min(fits, key=lambda fit: fit.aic), measured)


def large_male_catches(tows: pd.DataFrame, model: ShareModel) -> pd.DataFrame:
    """For unmeasured tows: the `count` to model, and the `share` of large males that divides its mean.

    The share is the catch-weighted mean of the stratum and year. A catch too light to be weighed holds no large male.
    Where that leaves a stratum and year with none, its tows are zeros.
    """
    own_share = model.share(_mean_weight_kg(tows).dropna())["mean"].reindex(tows.index, fill_value=0)
    catch = tows.number / tows.subsample_fraction
    cell = [tows[key] for key in CELL]
    share = (catch * own_share).groupby(cell).transform("sum") / catch.groupby(cell).transform("sum")
    return pd.DataFrame({"count": tows.number.where(share > 0, 0), "share": share.where(share > 0, 1)})


def _covariates(mean_weight_kg: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"mean_weight": mean_weight_kg, "log_mean_weight": np.log(mean_weight_kg)})


def measured_catches(tows: pd.Series, of_all: pd.DataFrame, wanted: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each tow's whole number of `wanted` crabs measured, and the share of those caught that they are.

    Both tables have `measured` and `raised` by tow. A tow without such crabs takes the share of all its others. Parts
    of a crab, which a fitted mature share leaves, are carried to the next tow, so that rounding loses none.
    """
    of_all, wanted = (table.reindex(tows).fillna(0).astype(float).set_axis(tows.index) for table in (of_all, wanted))
    fractions = (wanted.measured / wanted.raised).fillna(of_all.measured / of_all.raised).fillna(1.0)
    running = np.floor(wanted.measured.cumsum() + 0.5).astype(int)
    return running - running.shift(fill_value=0), fractions
