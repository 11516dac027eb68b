"""One year's totals by conditional simulation, with a check of each chain."""

import numpy as np
import pandas as pd

from opilio.geostat.checks import Check
from opilio.geostat.conditional import conditional_totals, effective_draws, summarise
from opilio.geostat.skewed_field import Layout
from opilio.steps.biomass.catches import Catches, Grid, Tables, tows_and_nodes

_FEWEST_EFFECTIVE_DRAWS = 50


def simulation_tables(catches: Catches, grid: Grid, settings: dict, seed: int) -> Tables:
    layout = Layout(*tows_and_nodes(catches, grid, settings["stocks"]), grid.node_areas_km2())
    totals, checks = [], catches.stock_checks("conditional_simulation", settings["stocks"], grid)
    lengths = sorted({settings["draws"], max(settings["draws"], settings.get("longer_draws") or 0)})
    for category in catches.density:
        for draws in lengths:
            rng = np.random.default_rng([seed, catches.year])
            simulated = conditional_totals(layout, catches.density[category].to_numpy(), draws, rng)
            if (effective := min(map(effective_draws, simulated))) >= _FEWEST_EFFECTIVE_DRAWS:
                break
        totals += [
            catches.total_row("conditional_simulation", str(category), str(polygon), summarise(row), area_km2)
            for row, (polygon, area_km2) in zip(simulated, grid.areas_km2.items(), strict=True)
        ]
        check = Check("effective_draws", effective, _FEWEST_EFFECTIVE_DRAWS, effective >= _FEWEST_EFFECTIVE_DRAWS)
        checks += catches.check_rows(f"{category} conditional_simulation", [check])
    return {"biomass_estimators": pd.DataFrame(totals), "checks": pd.DataFrame(checks)}
