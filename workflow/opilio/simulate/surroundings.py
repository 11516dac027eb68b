"""The tables that both scenarios share: the sea floor, the climate and the other animals."""

import numpy as np
import pandas as pd

from opilio.simulate.climate import simulate_temperature
from opilio.simulate.dataset import Part, known_series
from opilio.simulate.indicators import simulate_indicators
from opilio.simulate.predators import simulate_predators
from opilio.simulate.seascape import Seascape
from opilio.simulate.species import simulate_species
from opilio.simulate.survey import TOW_COLUMNS, keyed, with_vessel_and_time
from opilio.simulate.tags import simulate_tags


def surround(
    years: range,
    seascape: Seascape,
    nao: pd.DataFrame,
    tows: pd.DataFrame,
    divisions: list[str],
    rng: np.random.Generator,
) -> Part:
    """The tows, which come with legal_per_km2, gain their temperature, vessel, time and other species."""
    temperature_rng, tow_rng, predator_rng, tag_rng, indicator_rng = rng.spawn(5)
    temperature = simulate_temperature(years, seascape, nao, temperature_rng)
    tows = with_vessel_and_time(tows.assign(bottom_temperature_c=temperature.measured_c(tows, tow_rng)), tow_rng)
    depth_m = seascape.depth_m(tows.x_km.to_numpy(), tows.y_km.to_numpy())
    species = simulate_species(tows, depth_m, tows.legal_per_km2.to_numpy(), tow_rng)
    predators = simulate_predators(years, divisions, predator_rng)
    tags = simulate_tags(years, seascape.polygons["shelf"], tag_rng)
    tables = {
        "tows": tows[TOW_COLUMNS],
        "species": keyed(species, tows, ["date", "tow_number"]),
        "bathymetry": seascape.soundings(),
        "nao": nao,
        "indicators": simulate_indicators(years, indicator_rng),
    }
    known = [known_series(temperature.truth(seascape.polygons, tows)), *predators.known, *tags.known]
    return Part(tables | predators.tables | tags.tables, known)
