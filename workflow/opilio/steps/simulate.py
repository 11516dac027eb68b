"""Write a simulated stock in the formats that users bring."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import mapping

from opilio.io.write import write_table
from opilio.simulate.distribution import true_totals, yearly_densities
from opilio.simulate.population import simulate_population
from opilio.simulate.seascape import Seascape, make_seascape, to_degrees, to_km
from opilio.simulate.survey import simulate_survey
from opilio.steps.job import Job


def run(job: Job) -> None:
    folder = Path(job.settings["folder"])
    folder.mkdir(parents=True, exist_ok=True)
    years = range(job.settings["first_year"], job.settings["last_year"] + 1)
    # Separate streams, so that more tows or more years leave the stock as it was.
    sea_rng, population_rng, density_rng, survey_rng = np.random.default_rng(job.settings["seed"]).spawn(4)

    seascape = make_seascape(sea_rng)
    _write_shapes(seascape.polygons, folder / "polygons.geojson")
    _write_shapes({"land": seascape.land}, folder / "coastline.geojson")
    write_table(_soundings(seascape), folder / "bathymetry.csv")

    population = simulate_population(years, population_rng)
    write_table(population.landings_t.rename_axis("year").reset_index(name="landings_t"), folder / "landings.csv")

    shelf = seascape.polygons["shelf"]
    truth = []
    for year, densities in zip(years, yearly_densities(population.numbers, seascape, density_rng), strict=True):
        tows, crabs = simulate_survey(year, job.settings["tows_per_year"], shelf, densities, survey_rng)
        write_table(tows, folder / f"tows.{year}.csv")
        write_table(crabs, folder / f"crabs.{year}.csv")
        truth.append(true_totals(densities, seascape).assign(year=year))
    write_table(pd.concat(truth)[["year", "category", "polygon", "estimate"]], folder / "truth.csv")


def _soundings(seascape: Seascape) -> pd.DataFrame:
    longitude, latitude = np.meshgrid(np.linspace(-65, -61, 161), np.linspace(41, 43.07, 116))
    depth_m = seascape.depth_m(*to_km(longitude.ravel(), latitude.ravel()))
    return pd.DataFrame({"longitude": longitude.ravel(), "latitude": latitude.ravel(), "depth_m": depth_m.round(1)})


def _write_shapes(shapes_km: dict[str, shapely.Polygon], path: Path) -> None:
    features = []
    for name, shape in shapes_km.items():
        # Short edges stay in place when a reader projects them back.
        degrees = shapely.transform(shape.segmentize(5), lambda km: np.column_stack(to_degrees(*km.T)).round(6))
        geometry = mapping(shapely.orient_polygons(degrees))
        features.append({"type": "Feature", "properties": {"name": name, "comment": "simulated"}, "geometry": geometry})
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}) + "\n", encoding="utf-8")
