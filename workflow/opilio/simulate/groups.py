"""The kinds of crab in the stock, and their bodies (Wade et al. 2014)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

MALE, FEMALE = 1, 2
_MISSING_CHELA_SHARE = 0.005


@dataclass(frozen=True)
class Group:
    sex: int
    mature: bool
    width_mm: tuple[float, float, float]  # least, commonest, and the bound that none reaches
    shell_conditions: tuple[int, ...]
    preferred_depth_m: float

    def width_quantile_mm(self, share: np.ndarray) -> np.ndarray:
        """Triangular, and cut to the calliper's 0.01 mm so that no crab is rounded out of its group."""
        least, mode, bound = self.width_mm
        rising = least + np.sqrt(share * (bound - least) * (mode - least))
        falling = bound - np.sqrt((1 - share) * (bound - least) * (bound - mode))
        return np.floor(100 * np.where(rising < mode, rising, falling)) / 100

    @property
    def mean_weight_t(self) -> float:
        width_mm = self.width_quantile_mm((np.arange(2000) + 0.5) / 2000)
        return float(np.mean(0.0002665 * width_mm**3.098)) / 1e6


GROUPS = {
    "recruitment": Group(MALE, True, (95, 102, 138), (1, 2, 2), 105),
    "residual": Group(MALE, True, (95, 100, 135), (3, 3, 3, 3, 4, 4, 5), 110),
    "r2": Group(MALE, False, (83, 87, 98), (1, 2, 2, 3), 95),
    "r3": Group(MALE, False, (69, 75, 83), (1, 2, 2, 3), 85),
    "r4": Group(MALE, False, (56, 61, 69), (1, 2, 2), 80),
    "small_mature_male": Group(MALE, True, (55, 85, 95), (2, 3, 3, 4, 5), 90),
    "mature_female": Group(FEMALE, True, (42, 60, 85), (2, 3, 3, 4), 80),
    "immature_female": Group(FEMALE, False, (25, 42, 60), (1, 2), 75),
}


def measure_crabs(group: Group, count: int, rng: np.random.Generator) -> pd.DataFrame:
    width_mm = group.width_quantile_mm(rng.random(count))
    off_the_line = (1 if group.mature else -1) * np.maximum(rng.normal(0.11, 0.035, count), 0.01)
    chela_mm, abdomen_mm, eggs = np.full((3, count), np.nan)
    if group.sex == MALE:
        chela_mm = np.exp((0.7889259 * np.log(width_mm) - 1.7605142) / 0.6144883 + off_the_line)
        chela_mm[rng.random(count) < _MISSING_CHELA_SHARE] = np.nan
    else:
        abdomen_mm = np.exp((16.423 * np.log(width_mm) - 14.9) / 14.756 + off_the_line)
        if group.mature:
            eggs = rng.choice(5, count, p=[0.03, 0.04, 0.08, 0.25, 0.6]).astype(float)
    return pd.DataFrame(
        {
            "sex": np.full(count, group.sex),
            "carapace_width_mm": width_mm,
            "chela_height_mm": chela_mm.round(2),
            "abdomen_width_mm": abdomen_mm.round(2),
            "shell_condition": rng.choice(group.shell_conditions, count),
            "eggs_remaining": eggs,
        }
    )
