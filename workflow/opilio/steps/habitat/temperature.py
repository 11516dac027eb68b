"""Fit bottom temperature, and add its yearly fields to the records and the grid."""

import pandas as pd

from opilio.habitat.checks import check_converged
from opilio.habitat.effects import describe_fit, term_sizes
from opilio.habitat.temperature import TemperatureDesign, fit_temperature, mean_week
from opilio.io.write import read_own_table, write_table
from opilio.smooth.problem import NotEstimable
from opilio.steps.job import Job

_COLUMNS = ["year", "polygon", "temperature_c", "amplitude_c", "coldest_week", "records", "weeks_sampled"]


def run(job: Job) -> None:
    design, folder = TemperatureDesign(**job.settings["design"]), job.output("folder")
    grid, records, measured = (pd.read_parquet(job.input(name)) for name in ("grid", "records", "temperatures"))
    sampling = measured.groupby("year").week.agg(records="size", weeks_sampled="nunique")
    sampling = sampling[sampling.records >= design.fewest_records]
    tables = {"habitat_temperature": pd.DataFrame(columns=_COLUMNS)}
    if len(sampling):
        try:
            model = fit_temperature(measured[measured.year.isin(sampling.index)], design)
        except NotEstimable as error:
            job.progress(f"Bottom temperature is left out: {error}.")
            check = check_converged("temperature", False)
        else:
            grid, records = grid.join(model.fields(grid)), records.join(model.fields(records))
            check = check_converged("temperature", model.gam.converged)
            tables = {
                "habitat_temperature": _by_polygon(job, grid).merge(sampling.reset_index()).reindex(columns=_COLUMNS),
                "habitat_models": pd.DataFrame([{"model": "temperature", **describe_fit(model.gam)}]),
                "habitat_terms": term_sizes(model.gam, model.gam.terms, {}).assign(model="temperature"),
            }
        tables["checks"] = pd.DataFrame([check]).assign(subject="bottom temperature")
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")
    grid.to_parquet(job.output("grid"), index=False)
    records.to_parquet(job.output("records"), index=False)


def _by_polygon(job: Job, grid: pd.DataFrame) -> pd.DataFrame:
    averages = {"temperature_c": "mean", "amplitude_c": "mean", "coldest_week": mean_week}
    in_polygons = grid.merge(read_own_table(job.input("members"))).groupby(["year", "polygon"])
    return in_polygons.agg({field: average for field, average in averages.items() if field in grid}).reset_index()
