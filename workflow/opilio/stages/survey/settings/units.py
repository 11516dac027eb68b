"""The units in which surveys give areas and densities."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal, Self

AreaUnit = Literal["m2", "ha", "km2", "nmi2"]
KM2_PER = {"m2": 1e-6, "ha": 0.01, "km2": 1.0, "nmi2": 1.852**2}
_TONNES_PER = {"g": 1e-6, "kg": 1e-3, "t": 1.0, "lb": 0.45359237e-3}
_SYNONYMS = {"nm2": "nmi2", "hectare": "ha", "lbs": "lb", "mt": "t", "tonnes": "t"}
_SYNONYMS |= dict.fromkeys(["number", "numbers", "n", "no", "count", "individuals", "fish", "crab"], "crabs")


@dataclass(frozen=True)
class DensityUnit:
    amount: str
    area: str

    @classmethod
    def parse(cls, written: str) -> Self:
        plain = re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", written)).casefold()
        amount, _, area = (_SYNONYMS.get(part, part) for part in plain.partition("/"))
        if amount not in (*_TONNES_PER, "crabs") or area not in KM2_PER:
            raise ValueError(
                f'density_unit "{written}" is not known. Give {", ".join(_TONNES_PER)} or crabs, then a slash, then '
                f"one of {', '.join(KM2_PER)}."
            )
        return cls(amount, area)

    @property
    def total(self) -> Literal["t", "crabs"]:
        return "crabs" if self.amount == "crabs" else "t"

    @property
    def per_km2(self) -> float:
        """One of this unit, in `total` per km²."""
        return _TONNES_PER.get(self.amount, 1.0) / KM2_PER[self.area]


def contradicts(header: str, *units: str) -> bool:
    """Whether a header such as cpue_kg_ha spells out a unit other than these."""
    words = re.findall(
        r"nmi2|nm2|km2|m2|[a-z]+?(?=nmi2|nm2|km2|[^a-z]|$)", unicodedata.normalize("NFKC", header).lower()
    )
    parts = [part for word in words for part in re.split("(?<=^kg)(?=ha$)", word)]
    spelled = {_SYNONYMS.get(part, part) for part in parts}
    kinds = [KM2_PER.keys(), {*_TONNES_PER, "crabs"}]
    # A single letter may stand for anything, and "crab" or "number" for what is weighed.
    telling = spelled - {"g", "t", "crabs"}
    return any(kind & telling and kind & set(units) and not kind & telling & set(units) for kind in kinds)
