"""The rest of the trawl's catch: species that follow depth, temperature and crab."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from opilio.simulate.distribution import depth_preference
from opilio.simulate.survey import luck


class _Species(NamedTuple):
    typical_number: float
    weight_kg: float
    preferred_depth_m: float
    per_degree: float
    crab_exponent: float


_SPECIES = {
    "cod": _Species(6, 0.9, 80, 0.3, -0.3),
    "plaice": _Species(25, 0.15, 100, -0.1, 0.3),
    "thorny_skate": _Species(2, 1.2, 140, 0.3, 0),
    "redfish": _Species(10, 0.25, 220, 0.5, 0),
    "turbot": _Species(4, 0.6, 190, 0.1, 0),
    "yellowtail": _Species(12, 0.2, 45, 0.3, -0.2),
    "sculpin": _Species(3, 0.2, 55, -0.2, 0),
    "eelpout": _Species(2, 0.1, 120, -0.5, 0.4),
    "shrimp": _Species(60, 0.008, 160, -0.2, 0.2),
    "toad_crab": _Species(5, 0.08, 60, -0.4, -0.3),
    "basket_star": _Species(3, 0.3, 90, -0.6, 0.5),
    "lobster": _Species(1, 0.7, 25, 0.4, 0),
}


def simulate_species(
    tows: pd.DataFrame, depth_m: np.ndarray, crab_density: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """A row for each species that a tow caught, indexed by the tow."""
    warmth_c = np.minimum(tows.bottom_temperature_c.to_numpy(), 5) - 2
    crab = np.log(0.1 + crab_density / crab_density.mean())
    effort = (tows.swept_area_m2 / tows.swept_area_m2.mean()).fillna(0).to_numpy()
    catches = []
    for name, species in _SPECIES.items():
        liking = depth_preference(depth_m, species.preferred_depth_m)
        liking += species.per_degree * warmth_c + species.crab_exponent * crab
        number = rng.poisson(species.typical_number * np.exp(liking) * effort * luck(len(tows), rng))
        weight_kg = rng.gamma(8 * number, species.weight_kg / 8).round(3).clip(min=0.001)
        catch = pd.DataFrame({"species": name, "number": number, "weight_kg": weight_kg}, tows.index)
        catches.append(catch[number > 0])
    return pd.concat(catches).sort_index(kind="stable")
