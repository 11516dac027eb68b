"""One year's catches and the grid, in the shape that the estimators take."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from opilio.geostat.checks import Check
from opilio.geostat.neighbourhood import Sites
from opilio.geostat.node_areas import node_areas_km2
from opilio.geostat.totals import Total
from opilio.io.write import read_own_table
from opilio.steps.job import Job

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Grid:
    nodes: pd.DataFrame
    members: pd.DataFrame
    areas_km2: pd.Series

    @classmethod
    def read(cls, job: Job) -> Self:
        nodes, members, areas = (read_own_table(job.input(name)) for name in ("nodes", "members", "areas"))
        return cls(nodes, members, areas.set_index("polygon").area_km2)

    def node_areas_km2(self, rule: str = "cells") -> np.ndarray:
        return node_areas_km2(self.nodes, self.members, self.areas_km2, by_triangles=rule == "triangles")


@dataclass(frozen=True)
class Catches:
    """`density` has a row for each of `tows` and a column for each category."""

    year: int
    tows: pd.DataFrame
    density: pd.DataFrame
    units: dict[str, str]
    members: pd.DataFrame

    @classmethod
    def read(cls, job: Job) -> Self:
        densities = read_own_table(job.input("densities"))
        tows = densities.drop_duplicates("tow").reset_index(drop=True)
        density = densities.pivot(index="tow", columns="category", values="density").astype(float)
        density = density.loc[tows.tow, densities.category.unique()].reset_index(drop=True)
        return cls(job.settings["year"], tows, density, job.settings["units"], read_own_table(job.input("tow_members")))

    @cached_property
    def _tows_by_polygon(self) -> Counter[str]:
        return Counter(self.members.polygon[self.members.tow.isin(self.tows.tow)])

    def total_row(self, estimator: str, category: str, polygon: str, total: Total, area_km2: float) -> dict[str, Any]:
        tows = self._tows_by_polygon[polygon]
        described = {"unit": self.units[category], "area_km2": area_km2, "tows": tows, "estimator": estimator}
        return {"category": category, "polygon": polygon, **asdict(total), **described}

    def check_rows(self, subject: str, checks: Iterable[Check]) -> list[dict[str, Any]]:
        return [{"stage": "biomass", "subject": f"{self.year} {subject}", **asdict(check)} for check in checks]


def sites_of(table: pd.DataFrame) -> Sites:
    return Sites(table[["x_km", "y_km"]].to_numpy(float), table.depth_m.to_numpy(float))
