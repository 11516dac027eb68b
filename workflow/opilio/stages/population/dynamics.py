"""How males move between stages from one survey to the next. The fit, the forecasts and the simulations all use this.

A stage is a state and a class of width. I is immature and new-shelled, S immature and skipped its moult, N mature and
new-shelled, and O mature and old-shelled. Class 4 is the smallest; N1 and O1 are the commercial crab.

Arrays may have any leading axes, such as draws or years. `xp` is NumPy, or pytensor.tensor in the fit.
"""

from dataclasses import dataclass
from types import ModuleType
from typing import Any, Self

import numpy as np

type Array = Any

CLASSES = (4, 3, 2, 1)
STATES = ("I", "S", "N", "O")
STAGES = tuple(f"{state}{size}" for size in CLASSES for state in STATES)
CLASS_OF_STAGE = np.repeat(range(len(CLASSES)), len(STATES))
STATE_OF_STAGE = np.tile(range(len(STATES)), len(CLASSES))
ENTERING = [STAGES.index("I4"), STAGES.index("N4")]
COMMERCIAL = [STAGES.index("N1"), STAGES.index("O1")]

KINDS = {
    "entering": ("I4", "N4"),
    "maturing": CLASSES,
    "skipping": CLASSES,
    "immature_mortality": CLASSES[:-1],
    "mature_mortality": CLASSES,
}
SERIES = tuple(f"{kind}_{member}" for kind, members in KINDS.items() for member in members)
"""All that varies by year, each as an AR(1) series: numbers as logs, chances as logits, and mortality unbent."""
KIND_OF_SERIES = np.repeat(range(len(KINDS)), [len(members) for members in KINDS.values()])
COMMERCIAL_MORTALITY = SERIES.index("mature_mortality_1")
SKIPPER_GROUPS = ("4_and_3", "2_and_1")

_BEND_PER_YEAR = 0.1

# From a state, to a state, and by how many classes the crab grows. Class 1 is its own next class.
_MOVES = [("I", "N", 1), ("I", "S", 0), ("I", "I", 1), ("S", "N", 1), ("S", "I", 1), ("N", "O", 0), ("O", "O", 0)]
_STAGE = np.eye(len(STAGES))
_SOURCES = _STAGE[[STAGES.index(f"{state}{size}") for state, _, _ in _MOVES for size in CLASSES]]
_TARGETS = _STAGE[[STAGES.index(f"{state}{max(size - grown, 1)}") for _, state, grown in _MOVES for size in CLASSES]]


def of_kind(series: Array, kind: str) -> Array:
    """The part of the last axis, SERIES, that is of one of KINDS."""
    first = SERIES.index(f"{kind}_{KINDS[kind][0]}")
    return series[..., first : first + len(KINDS[kind])]


def natural_mortality(unbent: Array, xp: ModuleType = np) -> Array:
    """The value itself above about 0.2 a year, bent below that so as to stay positive.

    On a log scale, the size of mortality's yearly changes would seem to tell its level, and so the stock's scale.
    """
    return _BEND_PER_YEAR * xp.log1p(xp.exp(unbent / _BEND_PER_YEAR))


@dataclass(frozen=True)
class Rates:
    """Those of the year that leads to a survey. The last axis is CLASSES, but for the entering I4 and N4."""

    entering_million: Array
    maturing: Array
    """p: the chance that an I's next moult is its last."""
    skipping: Array
    """s: the chance that an I which does not mature skips its moult."""
    skipper_maturing: Array
    """The chance that an S's next moult is its last."""
    immature_mortality: Array
    """Natural, per year. Class 1 has that of class 2, since both moult into class 1."""
    mature_mortality: Array
    fishery_timing: float
    """The share of the year's natural mortality that comes before the fishery."""

    @classmethod
    def of(cls, series: Array, skipper_maturing: Array, fishery_timing: float, xp: ModuleType = np) -> Self:
        """`skipper_maturing` is by SKIPPER_GROUPS."""
        immature_mortality = natural_mortality(of_kind(series, "immature_mortality"), xp)
        return cls(
            entering_million=xp.exp(of_kind(series, "entering")),
            maturing=1 / (1 + xp.exp(-of_kind(series, "maturing"))),
            skipping=1 / (1 + xp.exp(-of_kind(series, "skipping"))),
            skipper_maturing=skipper_maturing[..., [0, 0, 1, 1]],
            immature_mortality=immature_mortality[..., [0, 1, 2, 2]],
            mature_mortality=natural_mortality(of_kind(series, "mature_mortality"), xp),
            fishery_timing=fishery_timing,
        )

    @property
    def commercial_mortality(self) -> Array:
        return self.mature_mortality[..., -1]


def moving_shares(rates: Rates, xp: ModuleType = np) -> Array:
    """The share of a stage that lives and makes each move, without a fishery."""
    p, s, skipper_p = rates.maturing, rates.skipping, rates.skipper_maturing
    immature_survival, mature_survival = xp.exp(-rates.immature_mortality), xp.exp(-rates.mature_mortality)
    shares = {
        ("I", "N", 1): immature_survival * p,
        ("I", "S", 0): immature_survival * (1 - p) * s,
        ("I", "I", 1): immature_survival * (1 - p) * (1 - s),
        ("S", "N", 1): immature_survival * skipper_p,
        ("S", "I", 1): immature_survival * (1 - skipper_p),
        ("N", "O", 0): mature_survival,
        ("O", "O", 0): mature_survival,
    }
    return xp.concatenate([shares[move] for move in _MOVES], axis=-1)


def additions_million(rates: Rates, landed_million: Array, xp: ModuleType = np) -> Array:
    """By stage: the crab that enter and, as a loss to O1, those landed that would have lived to the survey."""
    lost_million = landed_million * xp.exp(-(1 - rates.fishery_timing) * rates.commercial_mortality)
    return rates.entering_million @ _STAGE[ENTERING] - lost_million[..., None] * _STAGE[STAGES.index("O1")]


def next_survey(shares: Array, added_million: Array, numbers_million: Array) -> Array:
    return ((numbers_million @ _SOURCES.T) * shares) @ _TARGETS + added_million


def advance(numbers_million: np.ndarray, rates: Rates, landed_million: Array) -> np.ndarray:
    """The stages a year later. No more may be landed than is fishable."""
    return next_survey(moving_shares(rates), additions_million(rates, landed_million), numbers_million)


def fishable_million(numbers_million: np.ndarray, rates: Rates) -> np.ndarray:
    """What is left of the last survey's commercial crab when the fishery opens."""
    return numbers_million[..., COMMERCIAL].sum(axis=-1) * np.exp(-rates.fishery_timing * rates.commercial_mortality)
