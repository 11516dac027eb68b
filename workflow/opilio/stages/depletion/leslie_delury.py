"""The classical estimates of a closed stock's size, from the fall of its catch rate through one season."""

from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import NonNegativeInt, PositiveInt
from scipy import stats

from opilio.base.arguments import checked
from opilio.numerics.arrays import as_column, refuse_values, require_length

DEPLETION, NO_DEPLETION, TOO_SHORT = "depletion", "no depletion", "too few weeks"
BELOW_CATCH = "estimate below the catch"


@dataclass(frozen=True)
class SeasonEstimate:
    """In the units of the catch and effort given, with 95% intervals. There is a stock size only with depletion."""

    status: str
    periods: int
    initial: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    q: float = np.nan
    q_lower: float = np.nan
    q_upper: float = np.nan


@dataclass(frozen=True)
class _Decline:
    """The least-squares line y = mean_y − q (x − mean_x), whose two coefficients are independent."""

    mean_x: float
    mean_y: float
    q: float
    mean_y_margin: float
    q_margin: float
    """Half the width of each 95% interval."""


def leslie(catch: ArrayLike, effort: ArrayLike, *, skip: int = 0, min_periods: int = 3) -> SeasonEstimate:
    """Cₜ/Eₜ = q (N₀ − Kₜ), where Kₜ is the catch before period t. The first `skip` periods only count in Kₜ.

    Parameters
    ----------
    catch, effort : array_like
        Each period's own, in order and in any units. A closed period has zero of both.
    skip : int, default 0
        The first periods to leave out of the regression.
    min_periods : int, default 3
        The fewest to fit. Under 3 counts as 3.

    Returns
    -------
    SeasonEstimate
        `status`, `periods`, and `q` with `q_lower` and `q_upper`. The stock's size, `initial` with its 95% limits
        `lower` and `upper`, is NaN unless the season shows depletion.

    Examples
    --------
    >>> from opilio.api import leslie
    >>> season = leslie(catch=[100, 90, 81, 72.9], effort=[10, 10, 10, 10])
    >>> season.status, round(season.initial)
    ('depletion', 1000)
    """
    catch, effort, fitted = _season(catch, effort, skip)
    line, estimate = _regress(_before(catch)[fitted], catch[fitted] / effort[fitted], min_periods)
    if line is None:
        return estimate
    # Fieller's limits: the values of K at which the line's confidence band reaches zero.
    leading = line.q**2 - line.q_margin**2
    centre = line.mean_x + line.q * line.mean_y / leading
    margin = np.sqrt((line.mean_y * line.q_margin) ** 2 + leading * line.mean_y_margin**2) / leading
    return _sized(estimate, line.mean_x + line.mean_y / line.q, centre - margin, centre + margin, catch.sum())


def delury(catch: ArrayLike, effort: ArrayLike, *, skip: int = 0, min_periods: int = 3) -> SeasonEstimate:
    """ln(Cₜ/Eₜ) = ln(q N₀) − q Fₜ, where Fₜ is the effort before period t. Periods without catch only count in Fₜ.

    Parameters
    ----------
    catch, effort : array_like
        Each period's own, in order and in any units. A closed period has zero of both.
    skip : int, default 0
        The first periods to leave out of the regression.
    min_periods : int, default 3
        The fewest to fit. Under 3 counts as 3.

    Returns
    -------
    SeasonEstimate
        `status`, `periods`, and `q` with `q_lower` and `q_upper`. The stock's size, `initial` with its 95% limits
        `lower` and `upper`, is NaN unless the season shows depletion.

    Examples
    --------
    >>> from opilio.api import delury
    >>> season = delury(catch=[100, 90, 81, 72.9], effort=[10, 10, 10, 10])
    >>> season.status, round(season.initial)
    ('depletion', 949)
    """
    catch, effort, fitted = _season(catch, effort, skip)
    fitted &= catch > 0
    line, estimate = _regress(_before(effort)[fitted], np.log(catch[fitted] / effort[fitted]), min_periods)
    if line is None:
        return estimate

    def log_initial(q: np.ndarray) -> np.ndarray:
        return line.mean_y + q * line.mean_x - np.log(q)

    # N₀ is far from linear in q, so its limits are its extremes round the coefficients' ellipse, as Fieller's are.
    angle = np.linspace(0, 2 * np.pi, 3601)
    around = log_initial(line.q + line.q_margin * np.cos(angle)) + line.mean_y_margin * np.sin(angle)
    initial = float(np.exp(log_initial(np.asarray(line.q))))
    return _sized(estimate, initial, np.exp(around.min()), np.exp(around.max()), catch.sum())


def season_estimates(weekly: pd.DataFrame, first_week: int, last_week: int, min_weeks: int) -> pd.DataFrame:
    """Both methods for each year and area of a table of weekly catch_kg and pots. q is the share that one pot takes."""
    rows = []
    for (area, year), weeks in weekly.sort_values("week").groupby(["area", "year"]):
        used = weeks[weeks.week <= last_week]
        for method in (leslie, delury):
            skip = int((used.week < first_week).sum())
            estimate = SeasonEstimate(TOO_SHORT, 0)
            if len(used):
                estimate = method(used.catch_kg / 1000, used.pots, skip=skip, min_periods=min_weeks)
            rows.append({"year": year, "area": area, "method": method.__name__, **asdict(estimate)})
    return pd.DataFrame(rows).rename(columns={"periods": "weeks", "initial": "initial_t"})


def _season(catch: ArrayLike, effort: ArrayLike, skip: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As arrays, with the periods that have a catch rate to fit. A closed one has none."""
    catch, effort = as_column(catch, "catch"), as_column(effort, "effort")
    require_length(effort, "effort", len(catch), "in catch")
    for name, amounts in {"catch": catch, "effort": effort}.items():
        refuse_values(amounts, amounts < 0, name, "is negative. Give each period's own amount, or 0 if it was closed")
    counted = np.arange(len(catch)) >= checked(skip, NonNegativeInt, "skip")
    refuse_values(catch, counted & (catch > 0) & (effort == 0), "catch", "was taken with an effort of 0. Mend either")
    return catch, effort, counted & (effort > 0)


def _before(amounts: np.ndarray) -> np.ndarray:
    return np.cumsum(amounts) - amounts


def _regress(x: np.ndarray, y: np.ndarray, min_periods: int) -> tuple[_Decline | None, SeasonEstimate]:
    """No line unless the whole interval of q is above zero: otherwise the stock could be of any size."""
    if len(x) < max(checked(min_periods, PositiveInt, "min_periods"), 3):
        return None, SeasonEstimate(TOO_SHORT, len(x))
    if np.ptp(x) == 0 or np.allclose(y, y[0], rtol=1e-9, atol=0):
        return None, SeasonEstimate(NO_DEPLETION, len(x))
    fit = stats.linregress(x, y)
    q, q_margin = -fit.slope, stats.t.ppf(0.975, len(x) - 2) * fit.stderr
    estimate = SeasonEstimate(NO_DEPLETION, len(x), q=q, q_lower=q - q_margin, q_upper=q + q_margin)
    return (_Decline(x.mean(), y.mean(), q, q_margin * x.std(), q_margin) if q > q_margin else None), estimate


def _sized(estimate: SeasonEstimate, initial: float, lower: float, upper: float, caught: float) -> SeasonEstimate:
    status = DEPLETION if initial >= caught else BELOW_CATCH
    return replace(estimate, status=status, initial=initial, lower=max(lower, 0.0), upper=upper)
