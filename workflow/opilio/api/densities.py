"""A caller's table of densities, which has the layout of tow_densities.csv and so no reader in the workflow."""

from collections.abc import Mapping
from typing import Literal

import pandas as pd

from opilio.api.workspace import Workspace, validated
from opilio.base.arguments import checked
from opilio.base.errors import InputError
from opilio.base.settings import Name
from opilio.files.columns import amounts, names, read_years, refuse_repeats
from opilio.files.fill_values import is_fill_value, read_depths_m
from opilio.files.table import InputTable, reads_table
from opilio.numerics.geostat.sites import Sites, refuse_degrees
from opilio.stages.biomass.settings import VariogramSettings
from opilio.stages.survey.read.misread import refuse_density_unit_changes
from opilio.stages.survey.settings.records import SurveySettings

type Units = Mapping[str, Literal["t", "crabs"]]
POSITION = ["x_km", "y_km"]
_SMALLEST_FILL_VALUE = 999


def read_densities(
    work: Workspace, densities: pd.DataFrame, units: Units | None, needed: list[str]
) -> tuple[pd.DataFrame, SurveySettings]:
    """The rows of these categories, or of all, by line and in the workflow's order, and their `survey` section.

    `needed` is the position, or the stratum.
    """
    if units is not None and not (units := checked(units, dict[Name, Literal["t", "crabs"]], "units")):
        raise InputError('units is empty. Give the categories to total, as {"commercial": "t"}.')
    rows = _read_rows(work.put("densities", densities), list(units or ()), needed)
    units = units or dict.fromkeys(rows.category, "t")
    rows = pd.concat(rows[rows.category == name].sort_values("tow") for name in units).sort_values(
        "year", kind="stable"
    )
    categories = {name: {"column": "density", "density_unit": f"{unit}/km2"} for name, unit in units.items()}
    columns = {"tows": {"quality": "quality" if rows.quality.notna().any() else None}}
    survey = validated(SurveySettings, {"densities": "densities", "categories": categories, "columns": columns})
    refuse_density_unit_changes(rows, survey)
    if needed == POSITION:
        _refuse_other_than_km(rows)
    return rows, survey


@reads_table
def _read_rows(table: InputTable, categories: list[str], needed: list[str]) -> pd.DataFrame:
    category = table.text(table.column("category"), required=True)
    if not table.absent and (unknown := [name for name in categories if name not in set(category)]):
        raise InputError(
            f'units: densities has no category "{unknown[0]}". It has: {", ".join(category.dropna().unique())}.'
        )
    table = table.rows(category.isin(categories) | category.isna()) if categories else table
    tow, density = table.column("tow"), table.column("density")
    rows = pd.DataFrame({"year": read_years(table, one_row_each=False), "tow": table.text(tow, required=True)})
    rows["category"], rows["density"] = category, amounts(table, density, required=True)
    refuse_repeats(table, rows[["year", "tow", "category"]], tow, "year, tow and category")
    for name in POSITION if needed == POSITION else ():
        rows[name] = table.numbers(table.column(name), required=True)
    stratum = table.column("stratum") if "stratum" in needed else table.find(["stratum"])
    rows["stratum"] = names(table, stratum, required="stratum" in needed)
    rows["stratum_area_km2"] = amounts(table, table.find(["stratum_area_km2"]))
    rows["depth_m"] = read_depths_m(table, depth) if (depth := table.find(["depth_m"])) else float("nan")
    rows["tow_id"] = table.text(label) if (label := table.find(["tow_id"])) else None
    rows["quality"] = table.codes(quality) if (quality := table.find(["quality"])) else None
    table.stop_on_problems()

    for _, own in rows.density.groupby(rows.category):
        coded = is_fill_value(own) & (own >= _SMALLEST_FILL_VALUE)
        table.refuse(coded & (own > 2 * own[~coded].max()), density, "is no density. Remove a tow of unknown catch.")
    by_tow = rows.groupby(["year", "tow"])
    cause = "lacks a row for some category. Give every tow one for each, with 0 where it caught none."
    table.refuse(by_tow.category.transform("size") < rows.category.nunique(), tow, cause)
    for name in needed:
        table.refuse(
            rows[name] != by_tow[name].transform("first"), table.column(name), "differs from the tow's other rows."
        )
    return rows.astype({"year": int})


def _refuse_other_than_km(rows: pd.DataFrame) -> None:
    try:
        refuse_degrees(Sites(rows[POSITION].to_numpy(), 0 * rows.density.to_numpy()), VariogramSettings().max_range_km)
    except InputError:
        west, east, south, north = rows[POSITION].agg(["min", "max"]).to_numpy().T.ravel()
        raise InputError(
            f"densities: x_km runs from {west:g} to {east:g} and y_km from {south:g} to {north:g}, as degrees or "
            "metres would. Project the positions, as tow_densities does, and give kilometres."
        ) from None
