"""The spatial depletion model. JAX is imported only when it is fitted."""

from collections.abc import Callable

from opilio.api.results import Results, announced
from opilio.stages.depletion.formulation import Formulation
from opilio.stages.depletion.records import DepletionFit, GriddedData, SizeLimits
from opilio.stages.depletion.screening import USUAL_SIZES


def fit_depletion(
    data: GriddedData,
    formulation: Formulation,
    *,
    start: DepletionFit | None = None,
    progress: Callable[[str], None] = lambda message: None,
    limits: SizeLimits = USUAL_SIZES,
) -> DepletionFit:
    """Fit the spatial depletion model of Cadigan, Wade and Nielsen (2017).

    Parameters
    ----------
    data : GriddedData
        The fishery and its survey.
    formulation : Formulation
        The model's choices.
    start : DepletionFit, optional
        A fit to start from, even of another formulation or of other years; by default neutral values.
    progress : callable, optional
        Takes a line of text at each stage, as `print` does.
    limits : SizeLimits, optional
        By default at most 4,000 cells and 72,000 cell-years, and at least 20 cell-weeks fished.

    Returns
    -------
    DepletionFit
        `nll`, `aic`, and the frames `parameters`, `years`, `cells`, `densities`, `logbook`, `survey` and `checks`.

    Examples
    --------
    Four made-up cells open each year with 100 t, and lose about 5% a week.

    >>> import numpy as np
    >>> import pandas as pd
    >>> from opilio.api import Formulation, GriddedData, fit_depletion
    >>> random = np.random.default_rng(1)
    >>> keys = pd.MultiIndex.from_product([[2023, 2024], range(4), range(1, 11)], names=["year", "cell", "week"])
    >>> rate = pd.Series(random.uniform(0.02, 0.08, 80), keys)
    >>> left_kg = 100_000 * (1 - rate).groupby(["year", "cell"]).cumprod()
    >>> pots = 2000 * rate * random.lognormal(0, 0.1, 80)
    >>> logbook = pd.DataFrame({"catch_kg": left_kg * rate / (1 - rate), "pots": pots})
    >>> tows = (left_kg.xs(10, level="week").repeat(3) / 100 * 0.0027 * random.lognormal(0, 0.1, 24)).rename("catch_kg")
    >>> cells = pd.DataFrame({"cell": range(4), "area_km2": 100})
    >>> neighbours = pd.DataFrame({"a": [0, 1, 2], "b": [1, 2, 3]})
    >>> data = GriddedData(cells, neighbours, logbook.reset_index(), tows.reset_index())
    >>> fit = fit_depletion(data, Formulation(natural_mortality=0.01, beta=1, survey_week=11))
    >>> fit.years.initial_t.round(-2).tolist()
    [400.0, 400.0]
    """
    from opilio.stages.depletion import fit

    fitted = fit.fit_depletion(data, formulation, start=start, progress=progress, limits=limits)
    announced(Results({"checks": fitted.checks.assign(stage="depletion")}), listed_in="checks")
    return fitted
