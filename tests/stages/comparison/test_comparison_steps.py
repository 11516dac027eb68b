"""One stock whose fishery opens on 1,000 t every 1 January, as each stage would report it without error."""

import numpy as np
import pandas as pd
import pytest
import shapely
import yaml
from running import job_of, run_step

from opilio.base.language import speaking
from opilio.base.project import PROJECT_ROOT
from opilio.engine.config.schema import Config
from opilio.files.write import write_table
from opilio.stages.comparison import steps
from opilio.stages.comparison.section import compose
from opilio.stages.comparison.settings import PresentingComparison, compared_stages, plan_comparison

DEMO = yaml.safe_load((PROJECT_ROOT / "config/config.yaml").read_text(encoding="utf-8"))
SURVEYS, SEASONS = np.arange(2011, 2017), np.arange(2012, 2018)
M, CATCH_T = 0.4, 300
AT_SURVEY_T = 1000 * np.exp(M * 18 / 52)
LEFT_T = (1000 * np.exp(-M * 20 / 52) - CATCH_T) * np.exp(-M * 13 / 52)
SHAPES = {"shelf": shapely.box(0, 0, 10, 10), "west": shapely.box(0, 0, 4, 10), "east": shapely.box(4, 0, 10, 10)}


def configured(**sections):
    kept = {key: DEMO[key] for key in ("name", "first_year", "last_year", "survey", "region", "logbooks")}
    kept |= {
        "advice": {key: DEMO["advice"][key] for key in ("landings", "blim_t", "busr_t", "flim", "harvest_rule")},
        "biomass": {"category": "commercial", "polygon": "shelf", "strap": {}},
        "production": {"unit": "kt"},
        "depletion": {"model": {"natural_mortality": M}},
        "habitat": {},
        "fishery": {"delury": {}, "exploitation": {}},
    }
    return Config.model_validate(kept | sections)


def bounded(years, estimate, **labels):
    return pd.DataFrame(
        {"year": years, "estimate": estimate, "lower": 0.9 * estimate, "upper": estimate / 0.9} | labels
    )


def totals(estimator, estimate=AT_SURVEY_T, years=SURVEYS, **labels):
    labels = {"category": "commercial", "polygon": "shelf", "area_km2": 100, "estimator": estimator} | labels
    return bounded(years, estimate, **labels)


def stage_tables():
    others = [totals("ked", 1, polygon="west"), totals("mean", 1), totals("ked", LEFT_T, category="residual")]
    at_opening_t = 1000 * np.exp(-M * 103 / 365)
    seasons = pd.concat(
        bounded(SEASONS, share * at_opening_t, division=name) for name, share in [("west", 0.4), ("east", 0.6)]
    )
    initial = {"initial_t": 1000, "initial_lower_t": 950, "initial_upper_t": 1050, "harvest_rate": 0.3}
    production = bounded(SURVEYS, AT_SURVEY_T / 1000, quantity="biomass", unit="kt", source="survey")
    return {
        "biomass/biomass": totals("ked", source="survey"),
        "biomass/biomass_estimators": pd.concat([totals("ked"), totals("strap"), *others]),
        "habitat/habitat_biomass": pd.concat([totals("habitat_weighted"), totals("habitat_cutoff", 1)]),
        "production/production_years": production.rename(columns={"estimate": "median"}),
        "depletion/depletion_biomass": pd.DataFrame(
            {"model": "base", "year": SEASONS, "post_season_t": LEFT_T, "post_season_cv": 0.03} | initial
        ),
        "depletion/depletion_cells": pd.DataFrame({"area_km2": [60, 40]}),
        "fishery/delury_biomass": seasons,
        "fishery/delury_periods": pd.concat(seasons[["year", "division"]].assign(period=day) for day in (108, 103)),
        "fishery/fishery_divisions": seasons[["year", "division"]].assign(landings_t=CATCH_T / 2),
    }


def section_of(folder, config):
    settings = PresentingComparison(plan=plan_comparison(config), simulated=True, labels={})
    return compose(job_of(settings, {"stage": folder / "out"}))


def run(folder, config, tables):
    for name, table in tables.items():
        write_table(table, folder / f"{name.replace('/', '/tables/')}.csv")
    landings = pd.DataFrame({"year": SEASONS, "landings_t": CATCH_T, "assumed": SEASONS == 2017})
    shapes = pd.DataFrame([(name, shape.wkt, shape.area) for name, shape in SHAPES.items()])
    write_table(landings if config.advice else landings[:0], folder / "landings.csv")
    write_table(shapes.set_axis(["polygon", "wkt", "area_km2"], axis=1), folder / "shapes.csv")
    inputs = {stage: [folder / stage] for stage in compared_stages(config)} | {"landings": [folder / "landings.csv"]}
    inputs |= {name: [folder / "shapes.csv"] for name in ("areas", "shapes")}
    run_step(steps.run, plan_comparison(config), inputs, {"folder": folder / "out"})
    written = {path.stem.removeprefix("estimates_"): pd.read_csv(path) for path in folder.glob("out/tables/*.csv")}
    section = section_of(folder, config)
    return written | {"words": " ".join([*section.results, *section.method, *section.left_out])}


def test_every_stage_arrives_at_the_same_biomass_and_harvest_rate(tmp_path):
    out = run(tmp_path, configured(), stage_tables())
    compared = out["compared"]
    assert list(compared.columns[:7]) == ["year", "quantity", "method", "estimate", "lower", "upper", "unit"]
    assert set(compared.method) == {"kriging", "strap", "habitat", "depletion", "delury", "production"}
    assert len(compared) == 2 * 6 * 6 and set(compared.year) == set(SEASONS)
    assert compared.estimate.tolist() == pytest.approx(
        compared.quantity.map({"biomass": 1000, "harvest_rate": 0.3}).tolist()
    )
    rate = compared.query("quantity == 'harvest_rate' and method == 'kriging'")
    assert rate[["lower", "upper"]].iloc[0].tolist() == pytest.approx([0.27, 0.3 / 0.9])
    assert rate.year[rate.landings_assumed].tolist() == [2017] and "2017 rest on assumed landings" in out["words"]
    assert len(out["checks"]) == 15 + 1 and out["checks"].passed.all()


def test_delury_under_hyperstability_fails_against_every_other_method_by_name(tmp_path):
    tables = stage_tables()
    tables["fishery/delury_biomass"][["estimate", "lower", "upper"]] *= 1.7
    tables["fishery/exploitation_index"] = pd.DataFrame({"survey": ["trawl"], "survey_t": 1, "biomass_t": 1.7})
    out = run(tmp_path, configured(), tables)
    assert out["checks"].query("not passed").subject.tolist() == [
        *(f"{method} against delury" for method in ("kriging", "strap", "habitat", "depletion")),
        "delury against production",
    ]
    assert "Kriging and DeLury disagree" in out["words"]
    with speaking("fr"):
        section = section_of(tmp_path, configured())
    assert "Krigeage et DeLury" in section.results[1] and "0,59 fois" in section.results[1]


def test_a_depletion_error_that_hides_in_the_opening_biomass_shows_in_what_is_left(tmp_path):
    tables = stage_tables()
    tables["depletion/depletion_biomass"][["post_season_t", "initial_t", "initial_lower_t", "initial_upper_t"]] -= 70
    failed = run(tmp_path, configured(), tables)["checks"].query("not passed")
    assert failed[["subject", "check"]].to_numpy().tolist() == [
        ["kriging against depletion", "residual_estimates_agree"]
    ]


def test_a_survey_that_the_run_only_uses_as_an_index_is_scaled_to_delury(tmp_path):
    tables = stage_tables()
    tables["biomass/biomass_estimators"] = pd.concat(totals(name, 400) for name in ("ked", "strap"))
    tables["fishery/delury_biomass"] = pd.concat(bounded(SEASONS, 500, division=name) for name in ("west", "east"))
    tables["fishery/exploitation_index"] = pd.DataFrame(
        {"survey": ["trawl", "trap"], "survey_t": [400, 1], "biomass_t": 1000}
    )
    out = run(tmp_path, configured(advice=None, production=None, depletion=None, habitat=None), tables)
    assert out["compared"].estimate.round(6).unique().tolist() == [1000, 0.3]
    assert out["checks"].passed.all() and "by construction" in out["words"]


def test_without_the_depletion_model_no_mortality_is_assumed_and_a_published_year_is_marked(tmp_path):
    tables = stage_tables()
    tables["biomass/biomass"] = pd.concat([tables["biomass/biomass"], totals("", 900, [2018], source="published")])
    biomass = run(tmp_path, configured(depletion=None, fishery=None), tables)["compared"].query("unit == 't'")
    assert biomass.query("source == 'survey'").estimate.tolist() == pytest.approx([AT_SURVEY_T] * 24)
    assert biomass.query("source == 'published'")[["year", "estimate"]].to_numpy().tolist() == [[2019, 900]]


def test_the_production_models_sources_move_with_its_years(tmp_path):
    tables = stage_tables()
    tables["production/production_years"]["source"] = ["survey", "published", None, *["survey"] * 3]
    compared = run(tmp_path, configured(), tables)["compared"].fillna({"source": ""}).query("source != 'survey'")
    expected = [["production", 2013, "published"], ["production", 2014, ""]]
    assert compared[["method", "year", "source"]].to_numpy().tolist() == 2 * expected


def test_a_year_that_cannot_be_judged_is_listed_once(tmp_path):
    tables = stage_tables()
    tables["production/production_years"].loc[1, ["lower", "upper"]] = np.nan
    out = run(tmp_path, configured(), tables)
    assert out["left_out"].dropna().to_numpy().tolist() == [["production", 2013, "not_judged"]]
    assert "Production model (2013). Not checked" in out["words"]


@pytest.mark.parametrize(("timing", "differs"), [("after_survey", True), ("before_survey", False)])
def test_the_report_says_when_the_production_model_dates_its_catch_otherwise(tmp_path, timing, differs):
    config = configured(depletion=None, fishery=None, production={"unit": "kt", "catch_timing": timing})
    assert ("gives other harvest rates" in run(tmp_path, config, stage_tables())["words"]) == differs


def test_a_spring_survey_stands_for_its_own_years_fishery(tmp_path):
    tables, in_week_10_t = stage_tables(), 1000 * np.exp(-M * 9 / 52)
    tables["biomass/biomass_estimators"] = totals("ked", in_week_10_t, SEASONS)
    tables["depletion/depletion_biomass"]["post_season_t"] = in_week_10_t
    config = configured(depletion={"model": {"natural_mortality": M, "survey_week": 10}})
    kriged = run(tmp_path, config, tables)["compared"].query("method == 'kriging' and unit == 't'")
    assert kriged.year.tolist() == list(SEASONS) and kriged.estimate.tolist() == pytest.approx([1000] * 6)


def test_divisions_surveyed_on_both_sides_of_the_fishery_leave_no_common_date(tmp_path):
    fishery = {"delury": {}, "exploitation": {"surveyed_before_fishery": ["west"]}}
    out = run(tmp_path, configured(depletion=None, fishery=fishery), stage_tables())
    assert out["left_out"][["method", "reason"]].to_numpy().tolist() == [["delury", "no_common_date"]]
    assert set(out["compared"].quantity) == {"biomass"} and set(out["compared"].year) == set(SURVEYS)


def test_part_of_the_area_is_never_set_beside_the_whole(tmp_path):
    tables = stage_tables()
    tables["fishery/delury_biomass"] = tables["fishery/delury_biomass"].query("year != 2013 or division == 'west'")
    tables["biomass/biomass_estimators"] = pd.concat([totals("ked"), totals("strap", area_km2=[80, *[95] * 5])])
    tables["depletion/depletion_cells"] = pd.DataFrame({"area_km2": [60]})
    out = run(tmp_path, configured(), tables)
    assert out["left_out"].fillna(0).to_numpy().tolist()[1:] == [
        ["strap", 2011, "unsampled_strata"],
        ["depletion", 0, "other_area"],
        ["delury", 2013, "missing_division"],
    ]
    assert out["compared"].query("unit == 't'").method.value_counts()[["strap", "delury"]].tolist() == [5, 5]
    tables["fishery/fishery_divisions"] = tables["fishery/fishery_divisions"].query("division == 'west'")
    assert "DeLury. Its area is not the polygon compared." in run(tmp_path, configured(), tables)["words"]


def test_there_is_no_comparison_until_two_methods_estimate_the_same_crabs():
    alone = {"biomass": {"category": "commercial", "polygon": "shelf"}} | dict.fromkeys(["depletion", "fishery"])
    config = configured(**alone, habitat={"categories": ["residual"]}, production={"series": "own.csv"})
    assert compared_stages(config) == []
    assert plan_comparison(config).left_out == {"habitat": "other_category", "production": "own_series"}
    assert compared_stages(configured(**alone, habitat=None)) == ["biomass", "production"]


def test_a_method_left_alone_by_one_that_could_not_be_fitted_is_shown_unchecked(tmp_path):
    tables = {name: table for name, table in stage_tables().items() if "delury" not in name}
    config = configured(
        biomass={"category": "commercial", "polygon": "shelf"}, production=None, depletion=None, habitat=None
    )
    out = run(tmp_path, config, tables)
    assert out["checks"].empty and set(out["compared"].method) == {"kriging"}
    assert "none was checked" in out["words"] and "DeLury. It could not be fitted." in out["words"]


def test_a_count_of_crabs_keeps_the_surveys_year_and_has_no_harvest_rate(tmp_path):
    tables = stage_tables()
    tables["biomass/biomass_estimators"] = pd.concat(totals(name, 5e6, category="r2") for name in ("ked", "strap"))
    biomass = {"category": "r2", "polygon": "shelf", "strap": {}}
    compared = run(
        tmp_path, configured(biomass=biomass, advice=None, production=None, habitat=None, fishery=None), tables
    )["compared"]
    assert compared[["quantity", "unit", "estimate"]].drop_duplicates().to_numpy().tolist() == [
        ["abundance", "crabs", 5e6]
    ]
    assert set(compared.year) == set(SURVEYS)
