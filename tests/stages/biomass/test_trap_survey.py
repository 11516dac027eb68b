"""A trap survey small enough to work by hand. A crab of 100 mm weighs 1 kg here."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from running import job_of, run_step
from shapely import box

from opilio.base.errors import InputError
from opilio.base.language import retell, speaking
from opilio.files.write import write_table
from opilio.stages.biomass.read.traps import run as read_traps
from opilio.stages.biomass.settings import EstimatingSurvey, ReadingTraps, TrapSurveySettings
from opilio.stages.biomass.steps.catches import Grid
from opilio.stages.biomass.steps.estimate import trap_tables
from opilio.stages.survey.settings.records import SurveySettings

SETS = """set,date,longitude,latitude,mesh,traps,core,station
1,2020-09-01,-63.0,45.0,large,2,1,A
2,2020-09-01,-63.0,45.0,small,1,1,A
3,2020-09-02,-63.1,45.1,large,1,1,B
4,2020-09-02,-62.9,45.1,large,1,0,C
5,2018-09-02,-62.9,45.1,unread,,,C
"""
CRABS = """set,sex,carapace_width_mm,chela_height_mm,shell_condition,bitter_crab
1,1,100,25,2,0
1,1,100,25,3,0
1,1,100,25,4,1
1,1,80,10,2,
2,1,70,10,2,1
2,1,70,20,3,0
4,1,100,25,1,0
5,1,broken,25,1,0
"""
SURVEY = SurveySettings(
    tows="",
    crabs="",
    weight={"coefficient_g": 10, "exponent": 1},
    maturity={"male_claw": {"coefficient": 0.0806, "exponent": 1.1999}},
    categories={
        "legal": {"unit": "t", "sex": "male", "min_width_mm": 95},
        "pre_recruit": {"unit": "crabs", "sex": "male", "mature": False, "min_width_mm": 65, "below_width_mm": 95},
    },
)
NODES = pd.DataFrame({"node": [0, 1], "x_km": [495.0, 505.0], "y_km": 4990.0, "depth_m": 100.0})


def reading(traps, years):
    categories = traps.categories("legal")
    return ReadingTraps(trap_survey=traps, categories=categories, survey=SURVEY, projection="EPSG:32620", years=years)


def estimating(traps):
    mapping = {
        "units": {"legal": "t"},
        "mapped": "ked",
        "projection": "EPSG:32620",
        "spacing_km": 10,
        "simulated": True,
    }
    trawl = dict.fromkeys(["ogmap", "strap", "conditional_simulation"]) | {"krige": True, "chosen_for_zones": "ked"}
    return EstimatingSurvey(trap_survey=traps, category="legal", polygon="bay", seed=1, **mapping, **trawl)


def tables_of(folder, sets=SETS, crabs=CRABS, year=2020, **given):
    traps = TrapSurveySettings(sets="sets.csv", crabs="crabs.csv", small_mesh_categories=["pre_recruit"], **given)
    paths = {name: [folder / f"{name}.csv"] for name in ("sets", "crabs", "shapes")} | {"soundings": [folder / "z.npy"]}
    paths["sets"][0].write_text(sets)
    paths["crabs"][0].write_text(crabs)
    write_table(pd.DataFrame({"polygon": ["bay"], "wkt": box(450, 4950, 550, 5050).wkt}), paths["shapes"][0])
    np.save(paths["soundings"][0], [(x, y, 100.0) for x in range(450, 551, 10) for y in range(4950, 5051, 10)])
    paths |= {"nodes": [folder / "nodes.csv"], "footprint": [folder / "fished.gpkg"]}
    write_table(NODES, paths["nodes"][0])
    run_step(read_traps, reading(traps, [2019, 2020]), paths, {"years": [folder / "2019", folder / "2020"]})
    grid = Grid(NODES, NODES.assign(polygon="bay"), pd.Series({"bay": 500.0}))
    parts = list(trap_tables(job_of(estimating(traps), year=year), folder / str(year), grid))
    return {name: pd.concat(part[name] for part in parts if name in part) for name in set().union(*parts)}


def rates_of(tables):
    return tables["trap_catch_rates"].set_index(["mesh", "shell"])


def test_catch_rates_count_core_stations_and_their_empty_traps(tmp_path):
    rates = rates_of(tables_of(tmp_path))
    assert dict(rates.estimate["large"]) == pytest.approx({"all": 1, "soft": 0, "new": 1 / 3, "old": 2 / 3})
    # Residuals of 3 − 2 and 0 − 1 kg, from two sets of three traps.
    assert rates.se["large", "all"] == pytest.approx((2 * 2 / 1) ** 0.5 / 3)
    assert (rates.estimate["small", "all"], rates.crabs_per_trap["small", "all"]) == pytest.approx((0.7, 1))


def test_all_stations_can_count(tmp_path):
    assert rates_of(tables_of(tmp_path, stations="all")).estimate["large", "soft"] == pytest.approx(1 / 4)


def test_the_core_rule_keeps_stations_with_enough_years(tmp_path):
    rates = rates_of(tables_of(tmp_path, core_rule={"as_of": 2020, "years_sampled": 2, "of_years": 3}))
    assert (rates.sets["large", "all"], rates.estimate["large", "soft"]) == (1, 1)


def test_sizes_are_by_shell_in_large_mesh_and_by_claw_in_small(tmp_path):
    tables = tables_of(tmp_path)
    sizes = tables["trap_sizes"].set_index(["mesh", "group", "width_mm"]).crabs_per_trap
    expected = {("large", "new", 78): 1 / 3, ("large", "new", 99): 1 / 3, ("large", "old", 99): 2 / 3}
    assert dict(sizes) == pytest.approx(expected | {("small", "adolescent", 69): 1, ("small", "adult", 69): 1})
    assert list(tables["trap_bitter_crab"].prevalence) == pytest.approx([1 / 3, 1 / 2])


def test_ogtrap_spreads_a_trap_s_catch_over_its_area(tmp_path):
    crabs = "set,sex,carapace_width_mm,shell_condition\n" + "".join(f"{name},1,100,3\n" for name in "11234")
    (total,) = tables_of(tmp_path, crabs=crabs)["biomass_estimators"].itertuples()
    assert (total.estimator, total.estimate, total.tows) == ("ogtrap", pytest.approx(0.001 / 0.01 * 500), 3)


def with_footprint(folder, *west_and_east_km):
    strata = [box(1e3 * west, 4985e3, 1e3 * east, 4995e3) for west, east in west_and_east_km]
    gpd.GeoDataFrame({"name": range(len(strata))}, geometry=strata, crs=32620).to_file(folder / "fished.gpkg")
    crabs = "set,sex,carapace_width_mm,shell_condition\n" + "".join(f"{name},1,100,3\n" for name in "11234")
    return tables_of(folder, crabs=crabs, footprint={"file": "fished.gpkg"})


def test_ogtrap_totals_and_maps_only_the_footprint_inside_the_polygon(tmp_path):
    tables = with_footprint(tmp_path, (440, 460), (490, 498))
    (total,) = tables["biomass_estimators"].itertuples()
    assert (total.area_km2, total.estimate) == pytest.approx((100 + 80, 0.001 / 0.01 * 180))
    assert list(tables["ogtrap_nodes"].node) == [0]


@pytest.mark.parametrize(
    ("strata", "message"),
    [([(490, 500), (495, 510)], "the strata overlap, so 25%"), ([(600, 610)], "no grid node lies in its strata")],
)
def test_a_faulty_footprint_is_named(tmp_path, strata, message):
    with pytest.raises(InputError, match=f"fished.gpkg: {message}"):
        with_footprint(tmp_path, *strata)


def test_too_few_stations_give_catch_rates_and_a_failed_check_but_no_total(tmp_path):
    tables = tables_of(tmp_path, sets=SETS.replace("-63.1,45.1", "-63.0,45.0"))
    assert "biomass_estimators" not in tables
    assert list(tables["checks"].query("~passed").check) == ["large_mesh_stations"]
    assert rates_of(tables).estimate["large", "all"] == pytest.approx(1)


def test_the_account_of_the_rows_can_be_told_in_french(tmp_path):
    quality = tables_of(tmp_path, crabs=CRABS + "2,1,70,,2,0\n" + "2,1,70,10,2,0\n" * 30)["quality"]
    with speaking("fr"):
        assert set(map(retell, quality.record)) == {"calées", "crabes des casiers"}
        assert "une mesure manquante l'exclut de pre_recruit, petites mailles" in map(retell, quality.reason.dropna())


def test_a_year_without_sets_has_no_rows(tmp_path):
    assert tables_of(tmp_path, year=2019) == {}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3,2020-09-02", "1,2020-09-02", 'sets.csv, line 4, column "set": 1 names an earlier set'),
        ("small,1", "medium,1", 'line 3, column "mesh": medium is no known mesh'),
        ("large,2", "large,0", 'line 2, column "traps": 0 is not a number of traps'),
        ("large,1,0", "large,1,yes", 'line 5, column "core"'),
        ("-63.1,45.1", "45.1,-63.1", "line 4, position columns: this set is outside the bathymetry"),
        ("4,1,100", "9,1,100", 'crabs.csv, line 8, column "set": 9 is not in the file of sets'),
        (",100,25,", ",10,2.5,", "too small for a trap"),
        ("1,1,100", "1,M,100", "unknown sex"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        tables_of(tmp_path, SETS.replace(old, new), CRABS.replace(old, new))


def test_a_yearly_file_that_holds_another_year_is_refused(tmp_path):
    traps = TrapSurveySettings(sets="sets.{year}.csv", crabs="crabs.{year}.csv")
    tables_of(tmp_path)
    paths = {name: [tmp_path / f"{name}.csv"] for name in ("sets", "crabs", "shapes")}
    paths["soundings"] = tmp_path / "z.npy"
    with pytest.raises(InputError, match="line 6: this set is not dated 2020"):
        run_step(read_traps, reading(traps, [2020]), paths, {"years": tmp_path / "2020"})


def test_a_crab_file_cut_short_does_not_pass_for_empty_traps(tmp_path):
    sets = SETS + "".join(f"{name},2020-09-03,-63.0,45.05,large,1,1,D\n" for name in range(6, 27))
    with pytest.raises(InputError, match="no row for 21 sets in a row of 2020"):
        tables_of(tmp_path, sets)


def test_a_sampling_factor_raises_the_catch_rate_and_fails_a_check_if_it_is_not_named(tmp_path):
    crabs = CRABS.replace("\n", ",3\n").replace("bitter_crab,3", "bitter_crab,factor")
    named = tables_of(tmp_path, crabs=crabs, columns={"sampling_factor": "factor"})
    assert rates_of(named).estimate["large", "all"] == pytest.approx(3)
    assert "unused_sampling_column" not in set(named["checks"].check)
    assert "unused_sampling_column" in set(tables_of(tmp_path, crabs=crabs)["checks"].query("not passed").check)


def test_males_without_a_claw_count_by_the_traps_own_mature_share(tmp_path, monkeypatch):
    fitted = SURVEY.model_copy(update={"maturity": SURVEY.maturity.model_copy(update={"unmeasured_males": "fitted"})})
    monkeypatch.setitem(globals(), "SURVEY", fitted)
    # At each width, one claw of four is large, and four more males have none measured.
    rows = [f"2,1,{width},{claw},2,0" for width in (70, 80, 90) for claw in (10, 10, 10, 25, "", "", "", "")]
    rates = rates_of(
        tables_of(tmp_path, crabs="\n".join([*CRABS.splitlines()[:4], *rows, ""]).replace("100,25", "130,30"))
    )
    assert rates.crabs_per_trap["small", "all"] == pytest.approx(0.75 * 24, rel=1e-4)
