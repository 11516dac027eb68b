"""Write simulated data in the formats that users bring. Each file's name says what goes in it."""

import json
import re
from pathlib import Path

import numpy as np
import shapely
from shapely.geometry import mapping

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.files.write import write_table
from opilio.simulate.dataset import Dataset
from opilio.simulate.divisions_scenario import simulate_divisions
from opilio.simulate.seascape import to_degrees
from opilio.simulate.settings import Simulating
from opilio.simulate.stock_scenario import simulate_stock

_TABLE_NAME = re.compile(r"(?P<stem>\w+)(\.(?P<year>\d+))?\.csv")


def run(job: Job[Simulating]) -> None:
    simulation, years = job.settings.simulation, range(job.settings.first_year, job.settings.last_year + 1)
    design = years, job.settings.seed, simulation.tows_per_year
    if simulation.scenario == "divisions":
        dataset = simulate_divisions(*design, simulation.cpue_exponent)
    else:
        dataset = simulate_stock(*design)
    if unknown := [path.name for path in job.outputs("files") if not _can_write(dataset, path, years)]:
        offered = [*(f"{stem}.csv" for stem in dataset.tables), *(f"{stem}.geojson" for stem in dataset.shapes_km)]
        raise InputError(
            f'{", ".join(unknown)}: the "{simulation.scenario}" simulation has no such file.\n'
            f"It writes {', '.join(sorted(offered))}, and NAME.{{year}}.csv for a table with dates.\n"
            "For a file of your own, give its full path; for your own stock, delete the simulation section.\n"
            "To label your own files as simulated, also set data_dir: ."
        )
    for path in job.outputs("files"):
        _write(dataset, path)
    write_table(dataset.known_values, job.output("known_values"))


def _can_write(dataset: Dataset, path: Path, years: range) -> bool:
    name = _TABLE_NAME.fullmatch(path.name)
    if not name:
        return path.suffix == ".geojson" and path.stem in dataset.shapes_km
    table = dataset.tables.get(name["stem"])
    return table is not None and (not name["year"] or ("date" in table and int(name["year"]) in years))


def _write(dataset: Dataset, path: Path) -> None:
    name = _TABLE_NAME.fullmatch(path.name)
    if not name:
        _write_shapes(dataset.shapes_km[path.stem], path)
        return
    table = dataset.tables[name["stem"]]
    write_table(table[table.date.str.startswith(name["year"].zfill(4))] if name["year"] else table, path)


def _write_shapes(shapes_km: dict[str, shapely.Polygon], path: Path) -> None:
    features = []
    for name, shape in shapes_km.items():
        # Short edges stay in place when a reader projects them back.
        degrees = shapely.transform(shape.segmentize(5), lambda km: np.column_stack(to_degrees(*km.T)).round(6))
        geometry = mapping(shapely.orient_polygons(degrees))
        features.append({"type": "Feature", "properties": {"name": name, "comment": "simulated"}, "geometry": geometry})
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}) + "\n", encoding="utf-8")
