"""The stage's own yearly series, as they enter the ordination."""

from collections.abc import Mapping

import pandas as pd

# Name: table, column, and the rows to take.
_SERIES: dict[str, tuple[str, str, dict[str, str]]] = {
    "crab.mature_females": ("mature_females", "estimate", {}),
    "crab.sex_ratio": ("sex_ratio", "share", {"maturity": "mature"}),
    "crab.full_clutches": ("clutch_fullness", "full_share", {}),
    "crab.male_size_at_maturity": ("size_at_maturity", "width_mm", {"sex": "male"}),
    "crab.female_size_at_maturity": ("size_at_maturity", "width_mm", {"sex": "female"}),
    "crab.total_mortality": ("total_mortality", "mortality", {}),
    "crab.bitter_crab": ("bitter_crab", "share", {"sex": "all"}),
    "crab.thermal_habitat": ("thermal_habitat", "share", {}),
    "crab.predation": ("predation", "mortality_index", {}),
}
_OF_THE_CATEGORY = {
    "crab.biomass": ("biomass", "estimate"),
    "crab.area_occupied": ("area_occupied", "area_km2"),
    "crab.northing": ("centre_of_gravity", "y_km"),
    "crab.temperature": ("crab_temperature", "temperature_c"),
}


def crab_series(tables: Mapping[str, pd.DataFrame], polygon: str, category: str) -> pd.DataFrame:
    """A row a year, and a column for each series whose table is there."""
    sources = _SERIES | {name: (*source, {"category": category}) for name, source in _OF_THE_CATEGORY.items()}
    series = {}
    for name, (table, column, labels) in sources.items():
        if table in tables:
            wanted = pd.Series(labels | {"polygon": polygon})
            series[name] = tables[table][(tables[table][wanted.index] == wanted).all(axis=1)].set_index("year")[column]
    return pd.DataFrame(series)
