"""Write the tutorial's simulated files, and print the true totals behind them."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from scipy.interpolate import griddata

from opilio.simulate.seascape import to_degrees
from opilio.simulate.stock_scenario import simulate_stock

FOLDER = Path(__file__).with_name("tutorial")
YEARS = range(2023, 2025)
TOW_COLUMNS = ["date", "station", "valid", "longitude", "latitude", "depth_m", "swept_area_m2", "comment"]
CRAB_HEADERS = {"sex": "sex", "carapace_width_mm": "width", "chela_height_mm": "claw", "shell_condition": "shell"}


def main() -> None:
    stock = simulate_stock(YEARS, seed=1, tows_per_year=120)
    floor, place = stock.tables["bathymetry"], ["longitude", "latitude"]
    tows = stock.tables["tows"].rename(columns={"tow_id": "station"})
    tows["depth_m"] = griddata(floor[place], floor.depth_m, tows[place], "nearest").round().astype(int)
    crabs = stock.tables["crabs"].merge(tows[["date", "tow_number", "station"]]).rename(columns=CRAB_HEADERS)
    crabs["sex"] = crabs.sex.map({1: "M", 2: "F"})
    for year in map(str, YEARS):
        tows[tows.date.str.startswith(year)][TOW_COLUMNS].to_csv(FOLDER / f"tows.{year}.csv", index=False)
        measured = crabs[crabs.date.str.startswith(year)][["station", *CRAB_HEADERS.values()]]
        measured.round(1).to_csv(FOLDER / f"crabs.{year}.csv", index=False)

    outline_km = stock.shapes_km["polygons"]["shelf"].simplify(0.5)
    outline = shapely.transform(outline_km, lambda km: np.column_stack(to_degrees(*km.T)).round(4))
    shelf = gpd.GeoDataFrame({"name": ["shelf"], "comment": ["simulated"]}, geometry=[outline])
    (FOLDER / "outline.geojson").write_text(shelf.to_json(drop_id=True) + "\n", encoding="utf-8")
    print(stock.tables["truth"].query("polygon == 'shelf' and category in ['commercial', 'residual']"))


if __name__ == "__main__":
    main()
