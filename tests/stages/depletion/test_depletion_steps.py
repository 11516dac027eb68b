import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from running import job_of, run_step

from opilio.base.errors import InputError
from opilio.base.settings import Presenting
from opilio.stages.depletion.comparisons import kriged_equivalents
from opilio.stages.depletion.figures import harvest_rate_chart
from opilio.stages.depletion.formulation import Formulation
from opilio.stages.depletion.read import grid_records, take_gridded
from opilio.stages.depletion.records import DepletionFit
from opilio.stages.depletion.section import compose, present_model, present_sensitivity
from opilio.stages.depletion.settings import (
    GatheringDepletion,
    GatheringSensitivity,
    GriddingRecords,
    PresentingDepletion,
    ReadingGridded,
    RefittingDepletion,
)
from opilio.stages.depletion.steps import fit
from opilio.stages.depletion.steps.gather import gather, gather_sensitivity
from opilio.stages.depletion.steps.stored import load, load_data, save

RECORDS = {"incomplete_records": {}, "min_vessels": 5}
READING = ReadingGridded(own_survey_week=False, first_year=None, last_year=None, **RECORDS)
GATHERING = GatheringDepletion(
    model={},
    seasons={},
    incomplete_records={},
    polygon="sea",
    categories=["commercial", "residual"],
    projection="EPSG:32620",
    simulated=True,
)
PRESENTING = PresentingDepletion(model={}, polygon="sea", min_vessels=5, simulated=True, labels={})
GRIDDED = {
    "cells": "cell,area_km2\nB7,50\nA1,100\n",
    "neighbours": "a,b\nA1,B7\nB7,A1\n",
    "logbook": "year,week,cell,catch_kg,pots\n2001,20,A1,300,10\n2001,20,B7,100,10\n2001,20,,200,\n",
    "survey": "year,cell,catch_kg\n2001,B7,1.5\n2000,A1,2\n",
}


def gridding(**grid):
    return GriddingRecords(
        projection="EPSG:32620", grid=grid, polygon="sea", category="residual", tow_area_km2=0.0027, **RECORDS
    )


def run(step, settings, folder, inputs, outputs, **wildcards):
    def paths(names):
        return {name: [folder / file for file in files.split()] for name, files in names.items()}

    run_step(step, settings, paths(inputs), paths(outputs), **wildcards)


def read_tables(folder, **changed):
    for name, text in (GRIDDED | changed).items():
        (folder / f"{name}.csv").write_text(text)
    run(
        take_gridded,
        READING,
        folder,
        {name: f"{name}.csv" for name in GRIDDED},
        {"data": "data", "description": "about"},
    )
    return load_data(folder / "data")


def test_gridded_tables_may_name_their_cells_and_have_unlocated_catch(tmp_path):
    data = read_tables(tmp_path)
    assert data.cells.to_numpy().tolist() == [[0, 100], [1, 50]]
    assert data.neighbours.to_numpy().tolist() == [[0, 1]]
    assert data.logbook[["cell", "catch_kg", "pots"]].to_numpy().tolist() == [[0, 450, 15], [1, 150, 15]]
    assert data.survey.to_numpy().tolist() == [[2001, 1, 1.5]]


def test_no_cell_is_shown_when_vessels_are_unknown(tmp_path):
    read_tables(tmp_path)
    assert not load(tmp_path / "about")["cells"].shown.any()


@pytest.mark.parametrize(
    ("table", "row", "message"),
    [
        ("logbook", "2001,21,C3,5,1", 'logbook.csv, line 5, column "cell": C3 is not in the table of cells'),
        ("logbook", "2001,20,A1,5,1", "line 5.*has a row for this year and week already"),
        ("logbook", "2001,53,A1,5,1", 'line 5, column "week"'),
        ("survey", "2001,A1,", 'survey.csv, line 4, column "catch_kg"'),
        ("neighbours", "A1,A1", "its own neighbour"),
        ("cells", "C3,0", "is not above zero"),
        ("cells", "C3,10", 'cells.csv, line 4, column "cell": C3 has no tow or catch'),
    ],
)
def test_a_faulty_gridded_row_is_named(tmp_path, table, row, message):
    with pytest.raises(InputError, match=message):
        read_tables(tmp_path, **{table: GRIDDED[table] + row})


def made_up_fit(data, initial_t=1000.0, last_year=2002):
    """The tables of a fit, so that the steps after it are tested without one."""
    years = pd.DataFrame({"year": range(2001, last_year + 1), "has_fishery": True, "initial_t": initial_t})
    years["initial_yearly_mean_f_t"] = initial_t * np.linspace(0.9, 1.3, len(years))
    years["has_survey"] = years.year.isin(data.survey.year)
    cvs = dict.fromkeys(["initial_cv", "post_season_cv", "harvest_rate_cv", "area_fished_cv"], 0.1)
    densities = years[["year"]].merge(data.cells[["cell"]], how="cross")
    return DepletionFit(
        nll=initial_t,
        max_gradient=0.0,
        parameters=pd.DataFrame({"parameter": ["beta"], "estimate": 0.5, "se": 0.1}),
        years=years.assign(post_season_t=500.0, harvest_rate=0.3, area_fished_m2=6e4, **cvs),
        cells=data.cells[["cell"]].assign(relative_catchability=1.0, relative_catchability_cv=0.1, max_effort_pots=9.0),
        densities=densities.assign(initial_kg_km2=900.0, initial_cv=0.1, post_season_kg_km2=400.0),
        logbook=data.logbook.assign(fitted_pots=data.logbook.pots, standardised_residual=0.0),
        survey=data.survey.assign(fitted_kg=1.0, standardised_residual=0.0),
        checks=pd.DataFrame({"check": ["max_gradient"], "value": 0.0, "limit": 0.01, "passed": True}),
    )


def test_the_map_and_the_tables_know_a_cell_by_the_users_name(tmp_path):
    data = read_tables(tmp_path, cells="cell,area_km2,x_km,y_km\nB7,50,20,0\nA1,100,0,0\n")
    save(vars(made_up_fit(data)), tmp_path / "fit")
    run(gather, GATHERING, tmp_path, {"fit": "fit", "description": "about"}, {"folder": "stage"})
    mapped = gpd.read_file(tmp_path / "stage/maps/depletion.gpkg")
    assert mapped[["cell", "area_km2", "initial_kg_km2_2001"]].to_numpy().tolist() == [
        ["A1", 100, 900],
        ["B7", 50, 900],
    ]


def test_the_section_names_a_year_without_a_survey(tmp_path):
    save(vars(made_up_fit(read_tables(tmp_path))), tmp_path / "fit")
    inputs = {"fit": "fit", "description": "about"}
    run(gather, GATHERING, tmp_path, inputs, {"folder": "stage"})
    section = compose(job_of(PRESENTING, {"stage": tmp_path / "stage"}))
    assert section.left_out[-1].startswith("No survey tow in 2002:")


@pytest.fixture(scope="module")
def from_raw(tmp_path_factory):
    """Four cells. Each year five vessels take 100 kg each in cell 0, and four in cell 3."""
    folder = tmp_path_factory.mktemp("raw")
    records = pd.DataFrame(
        {"year": year, "x_km": km, "y_km": km, "vessel": vessel, "area": area}
        for year in (2001, 2002)
        for km, fleet, area in ((5, 5, "west"), (15, 4, "east"))
        for vessel in range(fleet)
    )
    shared = {"week": 20, "longitude": -63, "catch_kg": 100.0, "traps": 2, "soak_h": 48, "division": "4T", "file": "a"}
    records.assign(**shared).to_parquet(folder / "records")
    tows = {"year": [2001, 2002, 2002], "date": "2001-08-20", "x_km": [5, 15, 99], "y_km": 5, "density": 2.0}
    pd.concat(pd.DataFrame(tows).assign(category=name) for name in ("residual", "other")).to_csv(folder / "densities")
    (folder / "shapes").write_text(f'polygon,wkt\nsea,"{shapely.box(0, 0, 20, 20).wkt}"')
    (folder / "areas").write_text("polygon,area_km2\nsea,400")
    (folder / "outlines").write_text("kind,polygon,ring,x_km,y_km\npolygon,sea,0,0,0\npolygon,sea,0,20,20")
    inputs = {name: name for name in ("records", "densities", "shapes", "areas", "outlines")}
    run(grid_records, gridding(cell_km=10), folder, inputs, {"data": "data", "description": "about"})
    save(vars(made_up_fit(load_data(folder / "data"))), folder / "fit")
    run(gather, GATHERING, folder, {"fit": "fit", "description": "about", "shapes": "shapes"}, {"folder": "stage"})
    return folder


def test_raw_records_become_cell_weeks_and_densities_become_standard_tows(from_raw):
    data = load_data(from_raw / "data")
    assert data.logbook.query("year == 2001").to_numpy().tolist() == [[2001, 0, 20, 500, 10], [2001, 3, 20, 400, 8]]
    assert data.survey.to_numpy() == pytest.approx(np.array([[2001, 0, 34, 5.4], [2002, 2, 34, 5.4]]))
    account = pd.read_csv(from_raw / "stage/tables/depletion_tow_account.csv")
    assert account.query("outcome != 'used'").to_numpy().tolist() == [[2002, "outside the grid", 1]]


def test_no_row_or_map_shows_a_cell_or_area_fished_by_four_vessels(from_raw):
    private = ["mean_catch_t", "mean_pots", "relative_catchability", "max_effort_pots"]
    stage = from_raw / "stage"
    for cells in pd.read_csv(stage / "tables/depletion_cells.csv"), gpd.read_file(stage / "maps/depletion.gpkg"):
        assert cells[private].dropna(how="all").to_numpy().tolist() == [[0.5, 10, 1, 9]]
    assert "post_season_kg_km2" not in pd.read_csv(stage / "tables/depletion_density.csv")
    assert set(pd.read_csv(stage / "tables/depletion_leslie_delury.csv").area) == {"whole grid", "west"}


def test_the_kriged_series_are_those_of_the_grids_polygon_and_the_models_years(from_raw):
    totals = pd.DataFrame(
        {"year": year, "polygon": polygon, "category": category, "unit": "t", "estimate": tonnes * share}
        for year in (2001, 2002)
        for polygon, share in (("sea", 1), ("bay", 0.1))
        for category, tonnes in (("commercial", 10), ("residual", 4))
    )
    (from_raw / "kriged/tables").mkdir(parents=True)
    totals.assign(lower=1.0, upper=20.0).to_csv(from_raw / "kriged/tables/biomass.csv", index=False)
    inputs = {"fit": "fit", "description": "about", "biomass": "kriged"}
    run(gather, GATHERING, from_raw, inputs, {"folder": "beside"})
    kriged = pd.read_csv(from_raw / "beside/tables/depletion_kriged.csv").set_index(["quantity", "year"])
    january_t = 10 * np.exp(-18 * 0.4 / 52)
    expected = {("initial_t", 2002): january_t, ("harvest_rate", 2002): 0.9 / january_t}
    assert kriged.estimate.to_dict() == pytest.approx(expected | {("post_season_t", year): 4 for year in (2001, 2002)})


def test_the_kriged_line_breaks_at_a_gap_and_marks_what_was_published():
    totals = pd.DataFrame({"estimate": 10.0, "lower": 8.0, "upper": 12.0}, index=[2001, 2003, 2004])
    totals["source"] = ["survey", "published", "survey"]
    catch_t = pd.Series(1.0, range(2001, 2006))
    kriged = kriged_equivalents(totals, totals.loc[[2001, 2004]], catch_t, Formulation())
    rates = kriged[kriged.quantity == "harvest_rate"].set_index("year").source
    assert rates.to_dict() == {2002: "survey", 2004: "published", 2005: "survey"}

    years = pd.DataFrame({"year": catch_t.index, "harvest_rate": 0.1, "harvest_rate_cv": 0.1})
    chart = harvest_rate_chart(years.assign(has_survey=years.year.isin([2001, 2004])), kriged)
    drawn = {line.get_label(): pd.Series(line.get_ydata(), line.get_xdata()) for line in chart.figure.axes[0].lines}
    assert drawn["Kriged survey"].isna().to_dict() == {2002: False, 2003: True, 2004: False, 2005: False}
    assert drawn["Published, not recomputed"].dropna().index.tolist() == [2004]
    assert drawn["Year without tows"].index.tolist() == [2002, 2003, 2005]


def test_a_grid_of_too_few_cells_names_the_key_that_allows_it(from_raw):
    inputs = {name: name for name in ("records", "densities", "shapes", "areas", "outlines")}
    outputs = {"data": "coarse", "description": "about_coarse"}
    with pytest.raises(InputError, match=r"lower depletion\.grid\.fewest_cells"):
        run(grid_records, gridding(cell_km=20), from_raw, inputs, outputs)
    run(grid_records, gridding(cell_km=20, fewest_cells=1), from_raw, inputs, outputs)
    assert load_data(from_raw / "coarse").cells.area_km2.tolist() == [400]


def test_the_section_is_written_in_french_with_every_figure(from_raw):
    inputs = {"stage": "stage", "fit": "fit", "description": "about", "outlines": "outlines"}
    run(present_model, PRESENTING, from_raw, inputs, {"folder": "section"})
    section = json.loads((from_raw / "section/.section.fr.json").read_text())
    assert "1\N{NO-BREAK SPACE}000 t" in section["results"][0]
    assert len(section["figures"]) == 10


def test_the_section_says_how_far_one_mean_of_f_moves_biomass(from_raw):
    results = compose(job_of(PRESENTING, {"stage": from_raw / "stage"})).results
    assert any("\N{MINUS SIGN}10% to +30%, and leave its 95% interval in 1 of 2 years" in line for line in results)


def test_a_retrospective_fit_sees_no_later_catch_or_tow_and_needs_three_years(tmp_path, monkeypatch):
    years = range(2001, 2005)
    logbook = "year,week,cell,catch_kg,pots\n" + "".join(f"{year},20,A1,300,10\n" for year in years)
    survey = "year,cell,catch_kg\n" + "".join(f"{year},B7,1.5\n" for year in years)
    save(vars(made_up_fit(read_tables(tmp_path, logbook=logbook, survey=survey))), tmp_path / "fit")
    monkeypatch.setattr(fit, "fit_depletion", lambda data, *_, **__: made_up_fit(data))
    settings = RefittingDepletion(models={"base": {}}, fewest_cell_weeks=20)
    for peel in (1, 2):
        run(fit.refit, settings, tmp_path, {"data": "data", "base": "fit"}, {"fit": str(peel)}, peel=peel)
    shorter = load(tmp_path / "1")
    assert shorter["logbook"].year.tolist() == shorter["survey"].year.tolist() == [2001, 2002, 2003]
    assert load(tmp_path / "2") == {"last_year": 2002, "refusal": "fewer than 3 years would be left"}


def test_sensitivity_keeps_the_base_rows_and_names_a_fit_that_could_not_be_made(from_raw):
    data = load_data(from_raw / "data")
    save({"last_year": 2002, **vars(made_up_fit(data, 1010.0))}, from_raw / "low")
    save({"last_year": 2001, **vars(made_up_fit(data, 1300.0, 2001))}, from_raw / "1")
    save({"last_year": 2000, "refusal": "too short"}, from_raw / "2")
    settings = GatheringSensitivity(models={"base": {}, "low": {"natural_mortality": 0.2}}, largest_mohns_rho=0.2)
    run(gather_sensitivity, settings, from_raw, {"base": "fit", "fits": "low", "peels": "1 2"}, {"folder": "varied"})

    table = pd.read_csv(from_raw / "varied/tables/depletion_models.csv")
    assert table[["model", "natural_mortality", "aic"]].to_numpy().tolist() == [["base", 0.4, 2002], ["low", 0.2, 2022]]
    failed = pd.read_csv(from_raw / "varied/tables/checks.csv").query("not passed")
    assert failed[["subject", "value"]].to_numpy().tolist() == [["ending in 2000", 0], ["initial_t", 0.3]]
    run(
        present_sensitivity,
        Presenting(simulated=True, labels={}),
        from_raw,
        {"stage": "varied"},
        {"folder": "varied_section"},
    )
    assert "is 0.300" in json.loads((from_raw / "varied_section/.section.en.json").read_text())["results"][1]


def test_cells_that_would_not_have_the_regions_area_are_refused(from_raw):
    inputs = {name: name for name in ("records", "densities", "shapes", "areas", "outlines")}
    (from_raw / "half").write_text("polygon,area_km2\nsea,200")
    with pytest.raises(InputError, match="has 400 km², but its nodes state 200"):
        run(grid_records, gridding(cell_km=10), from_raw, inputs | {"areas": "half"}, {})
    at_the_pole = gridding(cell_km=10).model_copy(update={"projection": "EPSG:3413"})
    with pytest.raises(InputError, match="distorts the area of the depletion model's cells in sea by -5"):
        run(grid_records, at_the_pole, from_raw, inputs, {})
