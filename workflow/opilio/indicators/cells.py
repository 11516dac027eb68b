"""Sex ratio and other species in the squares of a map (Choi and Zisserson 2011)."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from opilio.indicators.composition import of_known_sex_ratio
from opilio.indicators.findings import Findings, LeftOut, Reason
from opilio.indicators.sampling import Survey, share_of

_CELL = ["x_km", "y_km"]


def sex_ratio_map(survey: Survey, crabs: pd.DataFrame, cell_km: float) -> Findings:
    """The share of females by density, among the mature and among the immature. A square without any has no row."""
    known = of_known_sex_ratio(crabs)
    caught = known.assign(female=known.sex == "female").groupby(["tow", "maturity"]).female.agg(["sum", "size"])
    rows = caught.reset_index().merge(_tows_in_cells(survey, cell_km), on="tow")
    if rows.empty:
        return Findings()
    rows = rows.assign(
        crabs=rows["size"], part=rows["sum"] / rows.swept_area_km2, whole=rows["size"] / rows.swept_area_km2
    )
    return Findings({"sex_ratio_map": share_of(rows, ["year", "maturity", *_CELL], "crabs")})


def species_map(survey: Survey, records: pd.DataFrame, roles: Mapping[str, Sequence[str]], cell_km: float) -> Findings:
    """`records` has each sorted tow's `species` and their `number`, which is missing where they were not counted.

    A square has no density if one of its catches was not counted, since the others alone would understate it.
    A year in which no tow has a species has no rows for it, since it may have gone under another code.
    """
    wanted = pd.DataFrame(
        [(role, name) for role, names in roles.items() for name in dict.fromkeys(names)], columns=["role", "species"]
    )
    found = wanted.species.isin(records.species.unique())
    left_out = [LeftOut("species_map", Reason.NO_RECORDS, name) for name in wanted.species[~found].unique()]
    if not found.any():
        return Findings(left_out=left_out)
    tows = _tows_in_cells(survey, cell_km)
    rows = tows[tows.tow.isin(records.tow.unique())].merge(wanted[found], how="cross")
    rows = rows.merge(records.assign(caught=1), how="left", on=["tow", "species"]).fillna({"caught": 0})
    in_use = rows.groupby(["species", "year"]).caught.transform("any").astype(bool)
    unused = rows[~in_use].groupby(["species", "year"]).size().index
    left_out += [LeftOut("species_map", Reason.CODE_NOT_USED, name, year) for name, year in unused]
    rows = rows[in_use].copy()
    rows["per_km2"] = rows.number.where(rows.caught > 0, 0) / rows.swept_area_km2
    cells = rows.groupby(["year", "role", "species", *_CELL])
    table = cells.caught.agg(tows="size", tows_with_it="sum").astype(int)
    return Findings({"species_map": table.assign(per_km2=cells.per_km2.mean(skipna=False)).reset_index()}, left_out)


def _tows_in_cells(survey: Survey, cell_km: float) -> pd.DataFrame:
    """Each tow once, at the centre of its square."""
    tows = survey.tows.drop_duplicates("tow")[["tow", "year", "swept_area_km2", *_CELL]]
    return tows.assign(**(np.floor(tows[_CELL] / cell_km) + 0.5) * cell_km)
