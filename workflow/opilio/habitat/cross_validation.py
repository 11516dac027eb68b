"""Each tow predicted from all the others, as kriging's cross-validation does."""

import numpy as np
import pandas as pd
from scipy.special import expit

from opilio.habitat.model import HabitatModel
from opilio.habitat.totals import ESTIMATORS


def leave_one_out(model: HabitatModel, tows: pd.DataFrame, cutoff: float) -> pd.DataFrame:
    """A row for each estimator and tow. A year's only catch has no prediction, nor has a year without crab."""
    tows = tows[tows.year.isin(model.years)]
    presence, density = model.presence, model.density
    probability = pd.Series(expit(presence.gam.left_out_link), presence.rows.index)[tows.index]
    # Empty tows never entered the density model.
    log_density = density.gam.predict(density.within_range(tows)).link
    log_density[density.rows.index] = density.gam.left_out_link
    where_present = model.mean_where_present(log_density.to_numpy())
    described = tows[["year", "tow", "x_km", "y_km"]].assign(observed=tows.density, probability=probability)
    return pd.concat(
        described.assign(estimator=estimator, predicted=weight * where_present)
        for estimator, weight in zip(ESTIMATORS, (probability > cutoff, probability), strict=True)
    ).dropna(subset=["probability", "predicted"])


def prediction_errors(predictions: pd.DataFrame) -> pd.DataFrame:
    """Errors by year, category and estimator, over the tows that every estimator predicted."""
    predictions = predictions.dropna(subset="predicted")
    estimators = predictions.groupby(["year", "category"]).estimator.transform("nunique")
    shared = predictions[predictions.groupby(["year", "category", "tow"]).estimator.transform("size") == estimators]
    error = (shared.predicted - shared.observed).groupby([shared.year, shared.category, shared.estimator])
    return error.agg(
        tows="size",
        bias="mean",
        mae=lambda errors: errors.abs().mean(),
        rmse=lambda errors: np.sqrt((errors**2).mean()),
    ).reset_index()
