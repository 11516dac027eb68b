"""Hand-written results for each kind of advice. No two numbers are alike, so that a wrong column shows."""

import pandas as pd
import yaml
from running import run_step

from opilio.base.language import speaking
from opilio.base.project import PROJECT_ROOT
from opilio.engine.config.schema import Config
from opilio.files.write import write_table
from opilio.report.advice import steps
from opilio.report.advice.document import texts_of
from opilio.report.advice.draft import Results
from opilio.report.advice.outline import compose
from opilio.report.advice.own_text import OwnText
from opilio.report.settings import WritingAdvice
from opilio.report.steps import all_checks, table_files

_DEMO = yaml.safe_load((PROJECT_ROOT / "config/config.yaml").read_text(encoding="utf-8"))
POINTS = {"blim_t": 10000, "busr_t": 41400, "flim": 0.346, "harvest_rule": [[27000, 0.2], [100000, 0.45]]}
SURVEY = {"name": "bank", "first_year": 2020, "last_year": 2022, "survey": _DEMO["survey"], "region": _DEMO["region"]}
SURVEY |= {"biomass": {"category": "commercial", "polygon": "shelf"}}
RULE = SURVEY | {"advice": POINTS | {"landings": "landings.csv"}, "recruitment": {}}
RULE["advice"] |= {"scenarios": {"poor": {}}, "zones": {"polygons": ["west", "east"], "set_aside_t": 450}}
METRICS = SURVEY | {"advice": {"metrics": {"series": "series.csv"}}}
PRODUCTION = {"name": "bank", "production": {"series": "series.csv", "unit": "kt"}}
YEARS = [2020, 2021, 2022]


def totals(category, estimates, polygon="shelf", unit="t", years=YEARS):
    rows = pd.DataFrame({"year": years, "estimate": estimates, "category": category, "polygon": polygon, "unit": unit})
    return rows.assign(lower=0.88 * rows.estimate, upper=1.13 * rows.estimate, tows=211, source="survey")


def rule_tables():
    advice = dict(stock="bank", fishing_year=[2021, 2022, 2023], biomass_t=[90123, 70456, 52345], status="healthy")
    advice |= dict(exploitation_rate=[0.4162, 0.3488, 0.28679], tac_t=[37507.4, 24576.2, 15012.3], source="survey")
    advice |= dict(landings_t=[36011, 23987, None], realised_rate=[0.39958, 0.34045, None])
    advice |= dict(residual_t=[23111, 19222, 17333], p_below_blim=0.0004, p_below_busr=[0, 0, 0.07])
    decisions = dict(scenario=["base"] * 3 + ["poor"] * 3, fishing_year=2023, catch_t=[0, 8000, 15012.3] * 2)
    decisions |= dict(is_rule=[False, False, True] * 2, exploitation_rate=[0, 0.1528, 0.28679] * 2)
    decisions |= dict(
        p_below_blim=[0.002, 0.031, 0.184, 0.01, 0.12, 0.473], expected_biomass_t=[65432, 57432, 50420] * 2
    )
    decisions |= dict(p_below_busr=[0.02, 0.11, 0.362, 0.05, 0.25, 0.61])
    scenarios = dict(scenario=["base", "poor"], fishing_year=2023, survival=0.7, survival_sd=0.1)
    scenarios |= dict(survival_first_year=None, recruitment_t=[30567, 25000], recruitment_sd_t=5000)
    scenarios |= dict(recruitment_source="model", recruitment_lower_t=21890, recruitment_upper_t=42210)
    doubts = dict(source=["survival", "survey", "poor"], kind=["random", "random", "scenario"], catch_t=15012.3)
    doubts |= dict(quota_low_t=[15012.3, 13111, 15012.3], quota_high_t=[15012.3, 17222, 15012.3])
    doubts |= dict(p_below_blim_low=[0.001, 0.06, 0.184], p_below_blim_high=[0.8, 0.4, 0.473])
    doubts |= dict(
        p_below_busr_low=[0.1, 0.2, 0.362], p_below_busr_high=[0.7, 0.5, 0.61], risk_range=[0.799, 0.34, 0.29]
    )
    fished = dict(fishing_year=advice["fishing_year"], landings_t=advice["landings_t"], landings_assumed=False)
    zones = dict(fishing_year=2023, polygon=["west", "east"], biomass_share=[0.75, 0.25], quota_t=[10921.7, 3640.6])
    parts = {"commercial": advice["biomass_t"], "residual": advice["residual_t"], "recruitment": [67012, 51234, 35012]}
    tables = {
        "biomass": pd.concat([totals(category, estimates) for category, estimates in parts.items()], ignore_index=True),
        "advice": advice,
        "landings_and_quotas": fished | dict(tac_set_t=[36500, 24000, None], rule_quota_t=advice["tac_t"]),
        "zone_quotas": zones | dict(share_survey_year=2022),
        "decision_table": decisions,
        "decision_scenarios": scenarios,
        "decision_uncertainty": doubts,
    }
    return {name: pd.DataFrame(columns) for name, columns in tables.items()}


def metrics_tables():
    metrics = pd.DataFrame(
        [
            ("west", "cpue", 11.32, "kg/trap", 5, 9, "healthy", 0.021),
            ("west", "discards", 0.101, "fraction", 0.2, 0.12, "healthy", 0.064),
            ("west", "clutches", 0.907, "fraction", 0.6, 0.8, "healthy", 0),
            ("east", "cpue", 4.678, "kg/trap", 5, 9, "critical", 0.783),
            ("east", "discards", 0.169, "fraction", 0.2, 0.12, "cautious", 0.139),
            ("east", "clutches", 0.72, "fraction", 0.6, 0.8, "cautious", 0.001),
        ],
        columns=["division", "metric", "estimate", "unit", "limit", "upper_reference", "zone", "p_beyond_limit"],
    ).assign(fishing_year=2023, lower=lambda rows: 0.9 * rows.estimate, upper=lambda rows: 1.1 * rows.estimate)
    held = dict(division=["west", "west", "east", "east"], scenario=["rate", "status_quo_rate"] * 2, extrapolation=0)
    held |= dict(exploitation_index=[0.1, 0.19, 0.1, 0.54], landings_t=[1451.2, 2757.3, 506.8, 2736.7])
    advice = dict(stock=["west", "east"], fishing_year=2023, status=["healthy", "critical"], metrics_known=3)
    return {
        "biomass": pd.concat(
            [totals("commercial", [5500, 5600, 5771], "west"), totals("commercial", [2500, 2640, 1426], "east")]
        ),
        "advice": pd.DataFrame(advice),
        "advice_metrics": metrics,
        "advice_projections": metrics[metrics.metric != "clutches"].merge(pd.DataFrame(held)),
        "advice_series": metrics.assign(year=2022, observed=metrics.estimate, observed_se=0.01),
    }


def production_tables(stocks=("north",)):
    yearly = {"biomass": [9.1, 8.2, 4.567], "B/BMSY": [1.5, 1.3, 0.74], "F/FMSY": [0.6, 0.9, 1.4], "production": 1.0}
    years = pd.concat(pd.DataFrame(dict(year=YEARS, quantity=name, median=values)) for name, values in yearly.items())
    advice = dict(year=[2023], unit="kt", catch=0.8765, percentile=35, reduction_factor=1, last_catch=1.234)
    advice |= dict(fmsy_catch=0.95, fmsy_catch_lower=0.6, fmsy_catch_upper=1.5, p_above_fmsy=0.33, p_below_bmsy=0.71)
    tables = {
        "production_years": years.assign(lower=0.8 * years["median"], upper=1.25 * years["median"]),
        "production_status": dict(year=[2022], unit="kt", p_below_bmsy=0.86, p_above_fmsy=0.92),
        "production_parameters": dict(parameter=["BMSY", "MSY"], median=[6.17, 1.11]),
        "production_advice": advice,
        "production_landings": dict(year=YEARS, landings=[1.0, 1.1, 1.234], unit="kt", landings_assumed=False),
    }
    return {name: pd.concat(pd.DataFrame(own).assign(stock=stock) for stock in stocks) for name, own in tables.items()}


def failed(*rows):
    """Each is a stage, a subject, a check, a value and a limit."""
    return pd.DataFrame(rows, columns=["stage", "subject", "check", "value", "limit"]).assign(passed=False)


def _stage(folder, tables):
    for name, table in tables.items():
        write_table(pd.DataFrame(table), folder / f"stage/tables/{name}.csv")
    return [folder / "stage"]


def composed(folder, config, tables, language="en", simulated=False, **markdown):
    """The description of the document. Nothing is drawn."""
    stages = _stage(folder, tables)
    results = Results(Config.model_validate(config), table_files(stages), all_checks(stages), None, None, simulated)
    with speaking(language, getattr(results.config.labels, language)):
        return compose(results, {heading: OwnText(f"{heading}.md", text) for heading, text in markdown.items()})


def read(blocks):
    """With plain spaces."""
    return " ".join(" ".join(texts_of(blocks)).split())


def written(folder, config, tables, simulated=False):
    """The four files, in the folder `advice`. The config's own files are looked for in `folder`."""
    checked = Config.model_validate(config)
    inputs = {"stages": _stage(folder, tables), "own_files": [folder / name for name in checked.advice_document.files]}
    settings = WritingAdvice(config=checked.model_dump(mode="json"), simulated=simulated)
    run_step(steps.write, settings, inputs, {"folder": folder / "advice"})
    return folder / "advice"
