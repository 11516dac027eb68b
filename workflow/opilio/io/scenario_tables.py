"""The tables behind a scenario of the decision table: a survival series, and another's forecasts of recruitment."""

import pandas as pd

from opilio.io.columns import amounts, read_years, refuse_unit_change
from opilio.io.table import Table, reads_table

SURVIVAL_SERIES = ["landings_t", "residual_t", "previous_commercial_t", "previous_commercial_se_t"]
RECRUITMENT_FORECASTS = ["recruitment_t", "recruitment_se_t"]
_ABOVE_ZERO = {"previous_commercial_t", "recruitment_t"}


@reads_table
def read_scenario_table(table: Table, headers: list[str]) -> pd.DataFrame:
    years = read_years(table)
    rows = pd.DataFrame({name: amounts(table, table.column(name), required=True) for name in headers})
    for name in headers:
        refuse_unit_change(table, table.column(name), rows[name], years)
    for name in _ABOVE_ZERO.intersection(headers):
        table.refuse(rows[name] == 0, table.column(name), "must be above zero. Remove the row if it is not known.")
    table.stop_on_problems()
    return rows.assign(year=years.astype(int)).drop(table.unused_lines()).sort_values("year")
