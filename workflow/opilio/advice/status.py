"""Status and quota by fishing year, under the precautionary approach."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from opilio.advice.harvest import HarvestRule
from opilio.geostat.totals import lognormal_total


@dataclass(frozen=True)
class ReferencePoints:
    """Blim is on residual biomass, Busr on commercial biomass, and Flim is a fraction."""

    blim_t: float
    busr_t: float
    flim: float


def advise(surveys: pd.DataFrame, landings_t: pd.Series, points: ReferencePoints, rule: HarvestRule) -> pd.DataFrame:
    """Each survey advises the fishery of the year after it.

    `surveys` has commercial_t, commercial_se_t, residual_t and residual_se_t, of which only the first is never
    empty. Both inputs are indexed by year.
    """
    surveys = surveys.set_axis(surveys.index + 1)
    biomass_t, se_t = surveys.commercial_t, surveys.commercial_se_t
    landed_t = landings_t.reindex(surveys.index).astype(float)
    rate = rule.rate(biomass_t)
    totals = list(map(lognormal_total, biomass_t, se_t))
    advice = {
        "biomass_t": biomass_t,
        "status": _status(biomass_t, surveys.residual_t, points),
        "exploitation_rate": rate,
        "tac_t": rate * biomass_t,
        "realised_rate": landed_t / biomass_t.where(biomass_t > 0),
        "p_above_flim": _probability_below(rate * biomass_t / points.flim, biomass_t, se_t),
        "p_below_blim": _probability_below(points.blim_t, surveys.residual_t, surveys.residual_se_t),
        "p_below_busr": _probability_below(points.busr_t, biomass_t, se_t),
        "residual_t": surveys.residual_t,
        "landings_t": landed_t,
        "p_realised_above_flim": _probability_below(landed_t / points.flim, biomass_t, se_t).where(landed_t.notna()),
        "biomass_lower_t": [total.lower for total in totals],
        "biomass_upper_t": [total.upper for total in totals],
    }
    return pd.DataFrame(advice).rename_axis("fishing_year").reset_index()


def _status(commercial_t: pd.Series, residual_t: pd.Series, points: ReferencePoints) -> np.ndarray:
    """Without a residual biomass, only the side of Busr is known, unless even the whole is under Blim."""
    under_busr, unknown = commercial_t < points.busr_t, residual_t.isna()
    cases = {
        "critical": residual_t.fillna(commercial_t) < points.blim_t,
        "below_busr_blim_unknown": unknown & under_busr,
        "above_busr_blim_unknown": unknown,
        "cautious": under_busr,
    }
    return np.select(list(cases.values()), list(cases), "healthy")


def quota_checks(advice: pd.DataFrame) -> pd.DataFrame:
    """The rule reads commercial biomass alone, so it can leave the fishery open on a critical stock."""
    known = advice[~advice.status.str.endswith("unknown")]
    quota_t = known.tac_t.where(known.status == "critical", 0.0)
    subjects = {"stage": "advice", "subject": [f"{year - 1} survey" for year in known.fishing_year]}
    return pd.DataFrame(
        subjects | {"check": "quota_while_critical", "value": quota_t, "limit": 0, "passed": quota_t == 0}
    )


def _probability_below(limit: float | pd.Series, mean: pd.Series, se: pd.Series) -> pd.Series:
    """Under the lognormal with this mean and standard error, as for the biomass intervals."""
    with np.errstate(divide="ignore", invalid="ignore"):
        log_variance = np.log1p((se / mean) ** 2)
        probability = ndtr((np.log(limit / mean) + log_variance / 2) / np.sqrt(log_variance))
    return probability.where((se > 0) & (mean > 0), (mean < limit).astype(float)).where(mean.notna() & se.notna())
