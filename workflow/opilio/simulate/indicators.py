"""Yearly indicators of the ecosystem, with gaps: mixtures of one trend and one cycle."""

import numpy as np
import pandas as pd

# Unit, usual value, and the loadings of its logarithm on the trend and on the cycle.
_INDICATORS = {
    "ice_cover": ("1000 km2", 18, -0.9, 0.2),
    "cold_layer_volume": ("km3", 900, -0.8, 0.4),
    "surface_temperature": ("degrees C", 9, 0.9, -0.1),
    "river_runoff": ("m3/s", 1200, 0.1, 0.8),
    "spring_bloom": ("mg/m3", 3, 0.2, 0.9),
    "large_copepods": ("1000/m2", 40, -0.8, -0.3),
    "small_copepods": ("1000/m2", 150, 0.8, 0.2),
    "capelin": ("kg/tow", 6, -0.3, -0.7),
    "groundfish": ("kg/tow", 55, 0.7, -0.4),
    "seals": ("1000", 30, 0.9, 0),
}
_CYCLE_YEARS = 6
_GAP_SHARE = 0.08


def simulate_indicators(years: range, rng: np.random.Generator) -> pd.DataFrame:
    age = np.arange(len(years))
    trend, cycle = np.linspace(-1.7, 1.7, len(years)), np.sin(2 * np.pi * age / _CYCLE_YEARS)
    series = []
    for name, (unit, usual, on_trend, on_cycle) in _INDICATORS.items():
        value = usual * np.exp(0.15 * rng.normal(on_trend * trend + on_cycle * cycle, 0.35))
        monitored = (age >= rng.choice([0, 0, len(years) // 4])) & (rng.random(len(years)) > _GAP_SHARE)
        series.append(
            pd.DataFrame({"year": years, "indicator": name, "value": value.round(2), "unit": unit})[monitored]
        )
    return pd.concat(series, ignore_index=True)
