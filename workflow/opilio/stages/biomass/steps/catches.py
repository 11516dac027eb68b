"""One year's catches and the grid, in the shape that the estimators take."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.language import record
from opilio.base.outputs import Verdict
from opilio.files.limits import limit
from opilio.files.write import read_own_table
from opilio.numerics.geostat.grid import node_areas_km2, with_depths
from opilio.numerics.geostat.kriging import Prediction
from opilio.numerics.geostat.stocks import FEWEST_TOWS, Places, number_stocks, stock_of_nearest, with_borrowing
from opilio.numerics.geostat.totals import Total
from opilio.stages.biomass.checks import check_coverage, check_gaps
from opilio.stages.biomass.outputs import TOWS_IN_STOCK
from opilio.stages.biomass.settings import Totalling

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Grid:
    nodes: pd.DataFrame
    members: pd.DataFrame
    areas_km2: pd.Series

    @classmethod
    def read(cls, job: Job[Any]) -> Self:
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
    def read(cls, job: Job[Totalling]) -> Self:
        return cls.of(job.year, job.input("densities"), job.input("tow_members"), job.settings.units)

    @classmethod
    def of(cls, year: int, densities_path: Path, members_path: Path, units: dict[str, str]) -> Self:
        densities = read_own_table(densities_path)
        tows = densities.drop_duplicates("tow").reset_index(drop=True)
        density = densities.pivot(index="tow", columns="category", values="density").astype(float)
        density = density.loc[tows.tow, densities.category.unique()].reset_index(drop=True)
        return cls(year, tows, density, units, read_own_table(members_path))

    def without(self, tows: Sequence[str]) -> Self:
        kept, density = (table[~self.tows.tow.isin(tows)].reset_index(drop=True) for table in (self.tows, self.density))
        return replace(self, tows=kept, density=density)

    @cached_property
    def _tows_by_polygon(self) -> Counter[str]:
        return Counter(self.members.polygon[self.members.tow.isin(self.tows.tow)])

    def total_row(self, estimator: str, category: str, polygon: str, total: Total, area_km2: float) -> dict[str, Any]:
        tows = self._tows_by_polygon[polygon]
        described = {"unit": self.units[category], "area_km2": area_km2, "tows": tows, "estimator": estimator}
        return {"category": category, "polygon": polygon, **asdict(total), **described}

    def cross_validation(self, category: str, estimator: str, left_out: Prediction) -> pd.DataFrame:
        observed = self.density[category].to_numpy()
        return pd.DataFrame(
            {
                "category": category,
                "estimator": estimator,
                **{name: self.tows[name] for name in ("tow", "x_km", "y_km")},
                "observed": observed,
                "predicted": left_out.density,
                "variance": left_out.variance,
                "standardised_error": left_out.standardised_error(observed),
            }
        )

    def coverage_checks(self, grid: Grid) -> list[Verdict]:
        places = xy_km_of(self.tows), xy_km_of(grid.nodes), grid.nodes.get("area_km2")
        return [check(*places).of(record("{year} survey", year=self.year)) for check in (check_coverage, check_gaps)]

    def stock_checks(self, estimator: str, stocks: Sequence[str], grid: Grid) -> list[Verdict]:
        return [
            TOWS_IN_STOCK.judge(self._tows_by_polygon[stock], self.subject(stock, estimator), limit=FEWEST_TOWS)
            for stock in grid.areas_km2.index.intersection(list(stocks))
        ]

    def subject(self, name: str, estimator: str) -> str:
        """Of a check of this polygon or category. The other estimators have one name in every language."""
        if estimator == "conditional_simulation":
            return record("{name} conditional_simulation", name=f"{self.year} {name}")
        return f"{self.year} {name} {estimator}"


def xy_km_of(table: pd.DataFrame) -> np.ndarray:
    return table[["x_km", "y_km"]].to_numpy(float)


def tows_and_nodes(catches: Catches, grid: Grid, stocks: Sequence[str] = ()) -> tuple[Places, Places]:
    """Each with its depth and stock. A tow outside every polygon takes the stock of the nearest node.

    Nodes without a depth take it from this year's tows. Without any, the floor is flat, which takes depth
    out of every estimator.
    """
    tables = catches.tows, with_depths(grid.nodes, catches.tows)
    has_depth = all(table.depth_m.notna().all() for table in tables)
    tows, nodes = (
        Places(xy_km_of(table), table.depth_m.to_numpy(float) if has_depth else np.zeros(len(table)))
        for table in tables
    )
    if not stocks:
        return tows, nodes
    _refuse_nested(grid.members, stocks)
    node_stock = number_stocks(grid.nodes, grid.members, "node", stocks)
    tow_stock = np.where(
        catches.tows.tow.isin(catches.members.tow),
        number_stocks(catches.tows, catches.members, "tow", stocks),
        stock_of_nearest(tows.xy_km, nodes.xy_km, node_stock),
    )
    return (
        replace(tows, stock=with_borrowing(tow_stock, tow_stock)),
        replace(nodes, stock=with_borrowing(node_stock, tow_stock)),
    )


def _refuse_nested(members: pd.DataFrame, stocks: Sequence[str]) -> None:
    listed = members[members.polygon.isin(stocks)]
    shared = listed.node.duplicated(keep=False).groupby(listed.polygon).mean()
    if len(nested := shared.index[shared > limit("stock_overlap_share")]):
        raise InputError(
            f"The stocks {', '.join(nested)} lie largely in other stocks. Under `stocks` in the biomass section, "
            "list only polygons that do not overlap, or raise limits.stock_overlap_share."
        )
