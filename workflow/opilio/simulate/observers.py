"""At-sea samples of a few trips: discards, soft shell and bycatch (Baker et al. 2021)."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from opilio.simulate.dataset import Part, known_constants, known_series
from opilio.simulate.groups import GROUPS
from opilio.simulate.logbooks import write_down
from opilio.simulate.seascape import cell_of, random_field

_DAY_EFFECT, _SOAK_EFFECT = 0.012, -0.08  # on the logit, for each day
_AT_DAY, _AT_SOAK_DAYS = 140, 2.5
_INTERCEPT_SD, _DAY_SLOPE_SD = 0.2, 0.003
_OBSERVED_SHARE = 0.06
_SAMPLE_KG = 150
_MEASURED_EVERY = 15
_CRAB_KG = 1000 * GROUPS["recruitment"].mean_weight_t
# For each species, its kg per kg of crab kept and the kg of one animal.
_BYCATCH = {"toad_crab": (0.002, 0.2), "cod": (0.0012, 1.5), "wolffish": (0.0006, 2.0), "sculpin": (0.0003, 0.3)}


def observe(trips: pd.DataFrame, usual_discard_share: pd.Series | float, rng: np.random.Generator) -> Part:
    """The usual share is that of the whole catch, on an ordinary day after an ordinary soak."""
    trips = trips.assign(
        discard_odds=np.exp(logit(usual_discard_share) + _discard_effects(trips, rng)),
        soft_share_of_discards=_soft_share_of_discards(trips, rng),
    )
    samples = _sample(trips[rng.random(len(trips)) < _OBSERVED_SHARE].reset_index(drop=True), rng)
    effects = {
        "discard_day_effect": _DAY_EFFECT,
        "discard_soak_effect": _SOAK_EFFECT,
        "discard_day_slope_sd": _DAY_SLOPE_SD,
        **{f"bycatch_rate_{species}": rate for species, (rate, _) in _BYCATCH.items()},
    }
    tables = {"at_sea": samples, "bycatch": _bycatch(samples, rng), "at_sea_crabs": _measured_crabs(samples, rng)}
    return Part(tables, [known_constants(effects), known_series(_true_discards(trips))])


def _discard_effects(trips: pd.DataFrame, rng: np.random.Generator) -> pd.Series:
    group = trips.groupby(["year", "area"]).ngroup().to_numpy()
    intercept, slope = rng.normal((0, _DAY_EFFECT), (_INTERCEPT_SD, _DAY_SLOPE_SD), (group.max() + 1, 2))[group].T
    return intercept + slope * (trips.day - _AT_DAY) + _SOAK_EFFECT * (trips.soak_h / 24 - _AT_SOAK_DAYS)


def _soft_share_of_discards(trips: pd.DataFrame, rng: np.random.Generator) -> pd.Series:
    """It rises through the season, first in patches that differ from year to year."""
    patches = [pd.Series(random_field(40, rng)[cell_of(year)], year.index) for _, year in trips.groupby("year")]
    return expit(-0.8 + 0.035 * (trips.day - _AT_DAY) + pd.concat(patches))


def _sample(trips: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    kg_per_trap = trips.catch_kg / trips.traps
    traps = np.minimum(np.ceil(_SAMPLE_KG / kg_per_trap.clip(lower=1)), trips.traps)
    # Two Poisson weights make the discards binomial, given their sum.
    kept_kg, discarded_kg = rng.poisson(traps * kg_per_trap), rng.poisson(traps * kg_per_trap * trips.discard_odds)
    soft_crabs = rng.binomial(np.rint(discarded_kg / _CRAB_KG).astype(int), trips.soft_share_of_discards)
    samples = write_down(trips).assign(sample=trips.index + 1, traps=traps)
    return samples[["sample", "date", "longitude", "latitude", "vessel", "area", "division", "traps", "soak_h"]].assign(
        kept_kg=kept_kg,
        discarded_kg=discarded_kg,
        crabs=np.rint(kept_kg / _CRAB_KG) + soft_crabs,
        soft_crabs=soft_crabs,
    )


def _bycatch(samples: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    catches = []
    for species, (rate, animal_kg) in _BYCATCH.items():
        animals = rng.poisson(rate * samples.kept_kg / animal_kg)
        weight_kg = rng.gamma(8 * animals, animal_kg / 8).round(3)
        catches.append(samples[["sample"]].assign(species=species, weight_kg=weight_kg)[animals > 0])
    return pd.concat(catches).sort_values("sample", kind="stable", ignore_index=True)


def _measured_crabs(samples: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Every male of a few samples. The discards that are not soft are under legal size."""
    measured = samples[::_MEASURED_EVERY]
    legal, undersized = GROUPS["recruitment"], GROUPS["small_mature_male"]
    undersized_kg = (measured.discarded_kg - _CRAB_KG * measured.soft_crabs).clip(lower=0)
    kinds = [
        (legal, (1,), measured.soft_crabs),
        (legal, (2, *GROUPS["residual"].shell_conditions), measured.crabs - measured.soft_crabs),
        (undersized, undersized.shell_conditions, undersized_kg / (1000 * undersized.mean_weight_t)),
    ]
    crabs = []
    for group, shell_conditions, count in kinds:
        rows = measured.loc[measured.index.repeat(count.round().astype(int)), ["sample"]]
        width_mm = group.width_quantile_mm(rng.random(len(rows)))
        crabs.append(rows.assign(carapace_width_mm=width_mm, shell_condition=rng.choice(shell_conditions, len(rows))))
    return pd.concat(crabs).sort_values("sample", kind="stable", ignore_index=True)


def _true_discards(trips: pd.DataFrame) -> pd.DataFrame:
    discards_t = trips.catch_kg * trips.discard_odds / 1000
    amounts = trips.assign(discards_t=discards_t, soft_discards_t=discards_t * trips.soft_share_of_discards)
    totals = amounts.groupby(["division", "year"])[["catch_kg", "discards_t", "soft_discards_t"]].sum()
    totals["discard_share"] = totals.discards_t / (totals.discards_t + totals.pop("catch_kg") / 1000)
    return totals.reset_index()
