import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Transformer
from running import run_step
from scipy.special import expit

from opilio.base.errors import InputError
from opilio.files.write import read_own_table
from opilio.stages.habitat import read, section, settings, steps
from opilio.stages.habitat.read import read_covariate, read_other_survey, read_temperatures
from opilio.stages.habitat.settings import Covariate, HabitatSettings, OtherSurvey, TemperatureTable

YEARS = [2001, 2002, 2003]
PROJECTION = "EPSG:32620"
SETTINGS = HabitatSettings(
    position_basis=12,
    covariate_basis=5,
    draws=100,
    temperature={"extra": {"file": "extra.csv"}, "position_basis": 8, "varying_basis": 4},
    surveys={"sentinel": {"file": "sentinel.csv"}},
    covariates={"mud": {"file": "bottom.csv", "effect": "linear"}, "kind": {"file": "bottom.csv", "effect": "classes"}},
)


def depth_m(x_km, y_km):
    return 100 + 40 * np.sin(x_km / 9) * np.cos(y_km / 13)


def mud(rows):
    return (rows.x_km // 10 + rows.y_km // 10) % 2


def located(x_km, y_km):
    longitude, latitude = Transformer.from_crs(PROJECTION, 4326, always_xy=True).transform(x_km * 1000, y_km * 1000)
    return pd.DataFrame({"longitude": longitude, "latitude": latitude, "x_km": x_km, "y_km": y_km})


def scattered(rng, count, days):
    rows = located(rng.uniform(500, 560, count), rng.uniform(5200, 5260, count)).assign(year=np.resize(YEARS, count))
    day = rng.integers(*days, count)
    return rows.assign(
        date=pd.to_datetime(rows.year.astype(str), format="%Y") + pd.to_timedelta(day, "D"),
        bottom_temperature_c=2 - np.cos(2 * np.pi * (day - 80) / 365) + rng.normal(0, 0.2, count),
        number=rng.binomial(1, expit((rows.x_km - 520) / 10)),
    )


def write_inputs(folder):
    """A simulated survey with no crab in 2002, where mud triples the density."""
    rng = np.random.default_rng(0)
    tows = scattered(rng, 450, (200, 260)).rename_axis("tow").reset_index()
    tows["depth_m"] = depth_m(tows.x_km, tows.y_km)
    density = (tows.year != 2002) * tows.number * 3 ** mud(tows) * rng.lognormal(0, 0.3, len(tows))
    nodes = located(*np.mgrid[502:560:4, 5202:5260:4].reshape(2, -1).astype(float)).rename_axis("node").reset_index()
    fine = located(*np.mgrid[495.5:565, 5195.5:5265].reshape(2, -1))
    extra = scattered(rng, 400, (0, 365))
    extra.loc[:2, "bottom_temperature_c"] = np.nan
    tables = {
        "tows": tows,
        "densities": tows.assign(category="commercial", density=density),
        "nodes": nodes.assign(depth_m=depth_m(nodes.x_km, nodes.y_km)),
        "members": nodes[["node"]].assign(polygon="12"),
        "tow_members": tows.query("year != 2003")[["tow"]].assign(polygon="12"),
        "areas": pd.DataFrame({"polygon": ["12"], "area_km2": 3600}),
        "outlines": located(np.array([500, 560, 560.0]), np.array([5200, 5200, 5260.0])).assign(
            kind="polygon", polygon="12", ring=0
        ),
        "extra": extra,
        "sentinel": scattered(rng, 90, (200, 260)),
        "bottom": fine.assign(mud=mud(fine), kind=np.where(fine.y_km > 5230, "sand", "rock")),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    np.save(folder / "soundings.npy", np.column_stack([fine.x_km, fine.y_km, depth_m(fine.x_km, fine.y_km)]))
    hauls = located(np.array([541.0, 542, 900]), np.full(3, 5221.0)).assign(year=2001, catch_kg=80.0, traps=5.0)
    hauls.assign(file="logbooks.csv", line=[2, 3, 4]).to_parquet(folder / "logbooks.parquet")


def run(step, kind, folder, inputs, outputs):
    """The step gets those of the known settings that its `kind` has."""
    files = {name: f"{name}.csv" for name in ("tows", "densities", "nodes", "members", "areas", "outlines")}
    files["tow_members"] = "tow_members.csv"
    files |= {"soundings": "soundings.npy", "logbooks": "logbooks.parquet", "survey_sentinel": "sentinel.csv"}
    files |= {"temperatures": "extra.csv", "covariate_mud": "bottom.csv", "covariate_kind": "bottom.csv"}
    known = dict(SETTINGS.temperature) | (dict(SETTINGS) if kind is not settings.FittingTemperature else {})
    known |= {
        "effects": {"mud": "linear", "kind": "classes"},
        "sources": {"commercial": {"sentinel": True, "logbooks": False}},
        "units": {"commercial": "t"},
    }
    known |= dict(years=YEARS, projection=PROJECTION, spacing_km=4, seed=1, category="commercial", polygon="12")
    known |= dict(simulated=True, labels={}, missing_years=[])
    paths = [{name: folder / file for name, file in each.items()} for each in (files | inputs, outputs)]
    run_step(step, kind(**{name: known[name] for name in kind.model_fields}), *paths, category="commercial")


PLACED = {name: f"sites/{name}" for name in ("grid", "records", "temperatures", "quality")}
WITH_FIELDS = {"grid": "grid.parquet", "records": "records.parquet"}


def run_stage(folder):
    run(read.run, settings.ReadingSites, folder, {}, PLACED)
    run(steps.add_temperature, settings.FittingTemperature, folder, PLACED, WITH_FIELDS | {"folder": "temperature"})
    run(steps.fit_category, settings.FittingHabitat, folder, WITH_FIELDS, {"folder": "fit"})
    run(
        steps.gather,
        settings.GatheringHabitat,
        folder,
        PLACED | WITH_FIELDS | {"fits": "fit", "temperature": "temperature"},
        {"folder": "stage"},
    )


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    folder = tmp_path_factory.mktemp("habitat")
    write_inputs(folder)
    run_stage(folder)
    return folder / "stage"


@pytest.fixture
def inputs(tmp_path):
    write_inputs(tmp_path)
    return tmp_path


def table(stage, name):
    return read_own_table(stage / f"tables/{name}.csv")


def test_the_users_covariate_has_its_true_effect(stage):
    effect = table(stage, "habitat_effects").query("model == 'density' and term == 'mud'").iloc[-1]
    assert effect.value == 1
    assert effect.effect == pytest.approx(np.log(3), abs=3 * effect.se)
    assert effect.se < 0.1


def test_temperatures_of_other_seasons_give_amplitude_and_coldest_week(stage):
    fields = table(stage, "habitat_temperature")
    assert fields.year.tolist() == YEARS
    assert fields[["temperature_c", "amplitude_c"]].to_numpy() == pytest.approx(np.tile([2, 1], (3, 1)), abs=0.1)
    assert fields.coldest_week.to_numpy() == pytest.approx(12, abs=1.5)


def test_temperature_fields_that_only_repeat_position_and_year_do_not_derail_the_totals(stage):
    nodes = pd.read_csv(stage.parent / "nodes.csv")
    truth = 16 * (expit((nodes.x_km - 520) / 10) * 3 ** mud(nodes)).sum() * np.exp(0.3**2 / 2)
    totals = table(stage, "habitat_biomass").query("estimator == 'habitat_weighted' and year != 2002")
    assert ((totals.estimate - truth).abs() < 3 * totals.se).all()
    assert (totals.se < 0.15 * truth).all()


def test_maps_add_up_to_the_totals(stage):
    maps = xr.load_dataset(stage / "maps/habitat_2003.nc")
    totals = table(stage, "habitat_biomass").query("year == 2003").set_index("estimator").estimate
    assert 16 * maps.commercial_density.sum() == pytest.approx(totals["habitat_weighted"])
    inside = maps.commercial_density_where_present.where(maps.commercial_probability > 0.5)
    assert 16 * inside.sum() == pytest.approx(totals["habitat_cutoff"])


def test_every_row_is_accounted_for(stage):
    left_out = table(stage, "habitat_quality").query("outcome == 'left out'")
    assert left_out[["file", "reason", "lines"]].to_numpy().tolist() == [
        ["logbooks.csv", "off the grid", "4"],
        ["extra.csv", "no value is recorded", "2 3 4"],
    ]
    records = table(stage, "habitat_records").query("fitted").groupby("source").records.sum()
    assert records.to_dict() == {"logbooks": 1, "sentinel": 60, "survey": 300}
    assert table(stage, "habitat_models").set_index("model").rows["presence"] == 361


def test_the_year_without_crab_fails_a_check_and_is_named_in_both_languages(stage):
    assert table(stage, "checks").query("check == 'tows_with_crab' and not passed").subject.tolist() == [
        "2002 commercial"
    ]
    run(section.run, settings.PresentingHabitat, stage.parent, {"habitat": "stage"}, {"folder": "section"})
    english, french = (
        json.loads((stage.parent / f"section/.section.{each}.json").read_text()) for each in ("en", "fr")
    )
    assert any("No tow caught commercial in 2002" in note for note in english["left_out"])
    assert any("Aucun trait" in note and "2002" in note for note in french["left_out"])
    assert {"habitat_estimators", "habitat_coldest_week_maps"} <= {figure["name"] for figure in french["figures"]}


def test_a_total_of_a_polygon_without_a_tow_is_flagged(stage):
    for name in ("habitat_biomass", "habitat_area"):
        assert table(stage, name).groupby("year").tows.max().tolist() == [150, 150, 0]
    assert table(stage, "checks").query("check == 'tows_in_polygon' and not passed").subject.tolist() == ["2003 12"]


def test_the_order_of_the_users_rows_reaches_no_result(stage, inputs):
    for name in ("extra", "sentinel", "bottom"):
        header, *lines = (inputs / f"{name}.csv").read_text().splitlines(keepends=True)
        (inputs / f"{name}.csv").write_text("".join([header, *reversed(lines)]))
    run_stage(inputs)
    for name in ("habitat_biomass", "habitat_effects", "habitat_temperature"):
        assert (inputs / f"stage/tables/{name}.csv").read_bytes() == (stage / f"tables/{name}.csv").read_bytes()


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("bottom", lambda rows: rows.assign(year=2001), "bottom.csv: in 2002, 225 of 225 grid nodes have no value"),
        ("bottom", lambda rows: rows[rows.x_km < 510], "raise habitat.covariates.mud.reach_km"),
        ("sentinel", lambda rows: rows.assign(longitude=-rows.longitude), "habitat.surveys.sentinel.hemisphere"),
        ("densities", lambda rows: rows.assign(density=0), "commercial, 2001 to 2003.*0 of 450 tows caught crab"),
    ],
)
def test_inputs_that_cannot_serve_are_named(inputs, name, spoil, message):
    spoil(pd.read_csv(inputs / f"{name}.csv")).to_csv(inputs / f"{name}.csv", index=False)
    with pytest.raises(InputError, match=message):
        run_stage(inputs)


def test_a_weight_without_a_count_is_a_presence_and_a_blank_is_not_an_absence(tmp_path):
    rows = ["2003,8,4,47,-65," + catch for catch in ("0,0", "2.5,0", ",3", ",")]
    (tmp_path / "s.csv").write_text("\n".join(["year,month,day,latitude,longitude,weight_kg,number", *rows]))
    present = read_other_survey(tmp_path / "s.csv", OtherSurvey(file="s.csv"), "key").present
    assert present.tolist() == pytest.approx([0, 1, 1, np.nan], nan_ok=True)


def test_a_code_for_a_missing_temperature_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text("date,longitude,latitude,temperature_c\n2003-08-04,-65,47,1\n2003-08-04,-65,47,-99")
    with pytest.raises(InputError, match='t.csv, line 3, column "temperature_c": -99 is not between -3 and 30'):
        read_temperatures(tmp_path / "t.csv", TemperatureTable(file="t.csv"), "key")


def test_two_values_at_one_position_are_refused(tmp_path):
    (tmp_path / "c.csv").write_text("longitude,latitude,grain\n-65,47,1\n-65,47,1\n-65,47,2")
    with pytest.raises(InputError, match='c.csv, line 4, column "grain": 2 differs'):
        read_covariate(tmp_path / "c.csv", "grain", Covariate(file="c.csv"), "key")


def test_a_given_grid_without_depths_is_totalled_by_its_nodes_own_areas(inputs):
    nodes = pd.read_csv(inputs / "nodes.csv")
    nodes = nodes.assign(depth_m=np.nan, area_km2=np.where(nodes.x_km < 530, 16, 4))
    nodes.to_csv(inputs / "nodes.csv", index=False)
    pd.DataFrame({"polygon": ["12"], "area_km2": nodes.area_km2.sum()}).to_csv(inputs / "areas.csv", index=False)
    np.save(inputs / "soundings.npy", np.empty((0, 3)))
    run_stage(inputs)
    maps = xr.load_dataset(inputs / "stage/maps/habitat_2003.nc")
    area_km2 = xr.where(maps.x < 530e3, 16, 4)
    total = table(inputs / "stage", "habitat_biomass").query("year == 2003 and estimator == 'habitat_weighted'")
    assert total.estimate.item() == pytest.approx((area_km2 * maps.commercial_density).sum())
    temperature_c = table(inputs / "stage", "habitat_temperature").temperature_c.iloc[-1]
    assert temperature_c == pytest.approx(maps.temperature_c.weighted(area_km2).mean())
    assert abs(maps.depth_m - depth_m(maps.x / 1000, maps.y / 1000)).median() < 2


@pytest.mark.parametrize(("column", "lacking"), [("date", "date"), ("depth_m", "depth")])
def test_tows_without_a_date_or_a_depth_are_refused(inputs, column, lacking):
    pd.read_csv(inputs / "tows.csv").assign(**{column: np.nan}).to_csv(inputs / "tows.csv", index=False)
    with pytest.raises(InputError, match=f"habitat: 450 tows of 2001 and later have no {lacking}"):
        run(read.run, settings.ReadingSites, inputs, {}, PLACED)
