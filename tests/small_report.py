"""A report made in-process from a few hand-written tables, with names that look like markup and formulas."""

import json
import re
from html import unescape

import numpy as np
import pandas as pd
import xarray as xr
import yaml
from running import job_of, run_step

from opilio.base.language import record
from opilio.base.project import PROJECT_ROOT
from opilio.base.settings import Presenting
from opilio.display.section import ReportSection, present
from opilio.engine.config.schema import Config
from opilio.engine.manifest import Provenance
from opilio.files.write import write_table
from opilio.report import steps
from opilio.report.settings import WritingPages
from opilio.stages.advice.section import quota
from opilio.stages.advice.settings import PresentingQuota
from opilio.stages.biomass.section import totals
from opilio.stages.biomass.settings import PresentingBiomass
from opilio.stages.fishery.figures import catch_maps

MARKUP = "</script><b id='x'>$\\bank$"
LABELS = {"en": {"shelf": "Outer Shelf"}, "fr": {"commercial": "mâles commerciaux", "demo": "Crabe du large"}}
YEARS = [2011, 2012]
POINTS = {"blim_t": 10000, "busr_t": 41400, "flim": 0.346, "harvest_rule": [[27000, 0.2], [100000, 0.45]]}
TOTALS = dict(year=YEARS, estimate=[40000, 50000], se=5000, lower=[31000, 41000], upper=[51000, 61000], tows=1200)
ADVICE = {
    "stock": "bank",
    "fishing_year": [2012, 2013],
    "biomass_t": [40000, 50000],
    "status": ["critical", "healthy"],
    "exploitation_rate": [0.21, 0.28],
    "tac_t": [8400, 14000],
    "realised_rate": [0.3, None],
    "p_above_flim": 0.25,
    "p_below_blim": 0.0,
    "p_below_busr": 0.04,
    "residual_t": [8000, 20000],
    "landings_t": [12000, None],
    "p_realised_above_flim": [0.1, None],
    "source": "survey",
}
DECISIONS = {
    "scenario": ["base", "base", "poor", "poor"],
    "fishing_year": 2013,
    "catch_t": [0, 14000] * 2,
    "is_rule": [False, True] * 2,
    "exploitation_rate": [0, 0.28] * 2,
    "p_below_blim": [0.01, 0.11, 0.02, 0.33],
    "p_below_busr": [0.03, 0.13, 0.05, 0.44],
    "expected_biomass_t": [65000, 51000, 60000, 46000],
}
SCENARIOS = dict(scenario=["base", "poor"], survival=0.7, survival_sd=0.1, survival_first_year=None)
SCENARIOS |= dict(recruitment_t=[30000, 25000], recruitment_sd_t=5000, recruitment_source=["model", "table"])
RISK = {
    "fishing_year": [2013, 2013, 2013, 2014, 2014],
    "quota_t": [0, 15000, 30000, 0, 20000],
    "p_above_flim": [0, 0.31, 1, 0, 0.55],
    "p_below_blim": [0.01, 0.12, 0.73, 0.02, 0.24],
    "p_below_busr": [0.03, 0.14, 0.65, 0.04, 0.36],
}


def write_stage(folder, stage, **tables):
    for name, columns in tables.items():
        write_table(pd.DataFrame(columns), folder / f"stages/{stage}/tables/{name}.csv")


def write_section(folder, stage, **parts):
    """For a stage whose own tests cover its section."""
    empty = dict(title=stage, simulated=False, results=[], method=[], left_out=[], figures=[], tables=[])
    (folder / "sections" / stage).mkdir(parents=True)
    for language in ("en", "fr"):
        (folder / f"sections/{stage}/.section.{language}.json").write_text(json.dumps(empty | parts))


def write_pages(folder, config, stages, inputs=None):
    dumped = Config.model_validate(config).model_dump(mode="json")
    made_from = Provenance(dumped, inputs or {}, {"version": "1.2", "sha256": "c0de"}, {"numpy": "2.5"})
    inputs = {kind: [folder / kind / stage for stage in stages] for kind in ("stages", "sections")}
    run_step(steps.write_pages, WritingPages(provenance=made_from), inputs, {"folder": folder})
    return {language: (folder / f"report.{language}.html").read_text(encoding="utf-8") for language in ("en", "fr")}


def text_of(page):
    """What a reader sees, with plain spaces."""
    return " ".join(unescape(re.sub(r"<(style|script)>.*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


def full_report(folder, *more_stages):
    """Simulated biomass and advice, a risk table, and a fishery left out."""
    demo = yaml.safe_load((PROJECT_ROOT / "config/config.yaml").read_text(encoding="utf-8"))
    config = {key: demo[key] for key in ("name", "survey", "region")} | {"first_year": 2011, "last_year": 2012}
    config |= {"biomass": {"category": "commercial", "polygon": "shelf"}, "advice": POINTS, "fishery": {}}
    config["labels"] = LABELS
    _stage_biomass(folder)
    write_stage(folder, "advice", advice=ADVICE)
    write_stage(folder, "recruitment", risk=RISK, decision_table=DECISIONS, decision_scenarios=SCENARIOS)
    write_section(folder, "recruitment", simulated=True, results=[MARKUP], left_out=["No hindcast."])
    shown = {"simulated": True, "labels": LABELS}
    sections = {
        "biomass": (totals.run, PresentingBiomass(**shown, biomass=config["biomass"], missing_years=[], spacing_km=4)),
        "advice": (quota.run, PresentingQuota(**shown, **POINTS, zones=None)),
    }
    for stage, (step, settings) in sections.items():
        inputs = {"stage": folder / "stages" / stage, "outlines": folder / "outlines.csv"}
        run_step(step, settings, inputs, {"folder": folder / "sections" / stage})
    inputs = {str(folder / "tows.csv"): "f00d"}
    return write_pages(folder, config | {"credit": MARKUP}, ["biomass", "advice", "recruitment", *more_stages], inputs)


def fishery_map():
    """Two cells of a degree. The eastern one is hidden in 2012."""
    cells = dict(year=[2011, 2011, 2012], west=[-60, -59, -60], east=[-59, -58, -59], south=46, north=47)
    (chart,) = catch_maps(pd.DataFrame(cells | {"cpue_kg_per_trap": [10, 40, 20]}), None, 5)
    return chart


def present_fishery_map(folder, simulated):
    job = job_of(Presenting(simulated=simulated, labels={}), outputs={"folder": folder})
    present(job, lambda job: ReportSection("fishery", [], [], [fishery_map()]))


def _stage_biomass(folder):
    labels = {"year": 2012, "category": "commercial", "estimator": "ked"}
    estimates = labels | TOTALS | {"polygon": "shelf", "unit": "t", "area_km2": 900, "source": "survey"}
    tows = dict(x_km=[1, 5], y_km=[1, 5], observed=[1, 2], predicted=[2, 1], standardised_error=[1, -1])
    rows = dict(file=["tows.2011.csv", "tows.2012.csv"], record="tow", outcome="left out", rows=[3, 4])
    checks = dict(
        check=["variogram_lags", "negatives_zeroed"], value=[25, 1.0102], limit=[6, 1.01], passed=[True, False]
    )
    write_stage(
        folder,
        "biomass",
        biomass=estimates,
        biomass_estimators=estimates,
        variograms=labels | {"distance_km": [3, 6], "annual": [1, 3], "averaged": [1, 2], "fitted": [1, 2]},
        variogram_lags=labels | {"direction": ["0", "90"], "distance_km": 3, "semivariance": [1, 2], "lag_width_km": 3},
        variogram_models=labels | {"nugget": [1], "partial_sill": 2, "range_km": 30, "drift": "depth"},
        cross_validation=labels | tows,
        quality=rows | {"reason": record("{column} is not {codes}", column="valid", codes=1)},
        checks={"stage": "biomass", "subject": record("{year} survey", year=2012)} | checks,
    )
    rings = dict(kind=["coast"] * 3 + ["polygon"] * 3, polygon=[""] * 3 + ["shelf"] * 3, ring=[0] * 3 + [1] * 3)
    write_table(pd.DataFrame(rings | {"x_km": [0, 4, 0] * 2, "y_km": [0, 4, 4] * 2}), folder / "outlines.csv")
    (folder / "stages/biomass/maps").mkdir()
    for year in YEARS:
        cells = ("y", "x"), [[1, year - 2009], [0, np.nan]]
        layers = xr.Dataset({"commercial_density": cells, "commercial_variance": cells}, {"x": [0, 4e3], "y": [0, 4e3]})
        layers.to_netcdf(folder / f"stages/biomass/maps/{year}.nc")
    # The traps fished in one year only.
    layers.to_netcdf(folder / "stages/biomass/maps/ogtrap_2011.nc")
