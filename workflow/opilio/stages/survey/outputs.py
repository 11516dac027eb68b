"""The cleaned survey's tables. It has no target of its own: the biomass stage publishes them."""

from opilio.base.language import Phrase
from opilio.base.outputs import ACCOUNT_COLUMNS, Table, Unit

TITLES: dict[str, Phrase] = {}
TABLES = [
    Table(
        "quality",
        "What became of every row of the files of tows and crabs",
        "year file record outcome reason",
        {"year": Unit.YEAR, "file record": Unit.TEXT, **ACCOUNT_COLUMNS},
    ),
    Table(
        "tow_densities",
        "Each tow's catch of each category",
        "year tow category",
        {"year": Unit.YEAR, "tow tow_id date category": Unit.TEXT, "quality": Unit.LABEL, "count": Unit.COUNT}
        | {"longitude latitude": Unit.DEGREES, "x_km y_km": "km", "depth_m": "m", "density": Unit.DENSITY},
    ),
]
