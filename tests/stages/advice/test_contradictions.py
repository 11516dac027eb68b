"""Tables that are each readable, and cannot all be right."""

import pandas as pd
import pytest
from running import run_step

from opilio.base.errors import InputError
from opilio.files.limits import limits_in_force
from opilio.files.write import read_own_table, write_table
from opilio.stages.advice.read import SURVIVAL_SERIES, read_metric_series, read_scenario_table, read_tables
from opilio.stages.advice.settings import (
    AdviceSettings,
    AdvisingQuota,
    ComparingAdviceTables,
    CpueMetric,
    ReadingAdviceTables,
)
from opilio.stages.advice.steps import agreement, quota
from opilio.stages.biomass.read import yearly
from opilio.stages.biomass.settings import ComparingPublished, ReadingYearlyTables
from opilio.stages.fishery import read as fishery
from opilio.stages.fishery.settings import AtSea, ReadingFishery, Statistics
from opilio.stages.recruitment.read import read_stages

SERIES = pd.DataFrame(
    [
        [2018, 8000, 800, 3000, 400],
        [2019, 7000, 700, 2500, 300],
        [2021, 2000, 300, 900, 200],
        [2022, 5000, 500, 2000, 250],
    ],
    columns=["year", "commercial_t", "commercial_se_t", "residual_t", "residual_se_t"],
)
LANDED_T = [2400, 2100, 1500, 0, 1100]
RULE = {"blim_t": 1000, "busr_t": 6000, "flim": 0.35, "harvest_rule": [[3000, 0.1], [6000, 0.3]]}
YEARS = {"first_year": None, "last_year": None}


def kriged(series, folder):
    """With two zones, which are each the whole."""
    rows = [
        (row.year, name, polygon, getattr(row, f"{name}_t"), getattr(row, f"{name}_se_t"), "survey")
        for row in series.itertuples()
        for name in ("commercial", "residual")
        for polygon in ("bank", "east", "west")
    ]
    columns = ["year", "category", "polygon", "estimate", "se", "source"]
    write_table(pd.DataFrame(rows, columns=columns), folder / "tables/biomass.csv")
    return folder


def advised(folder, series=SERIES, landed_t=LANDED_T, tacs_t=None, own=True, **changes):
    """The steps of `opilio run advice`. Gives advice.csv and the failed checks, but for that on a critical stock."""
    advice, work = AdviceSettings(**RULE | changes), folder / "work"
    tables = {"series": series} if own else {}
    for name, column, tonnes in (("landings", "landings_t", landed_t), ("tacs", "tac_t", tacs_t)):
        tables |= {name: pd.DataFrame({"year": range(2019, 2019 + len(tonnes)), column: tonnes})} if tonnes else {}
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")
    given, read = (
        {name: folder / f"{name}.csv" for name in tables},
        {name: work / name for name in ("series", "landings")},
    )
    reading = ReadingYearlyTables(**YEARS, source="published", fill=None, assumed_landings_t=advice.assumed_landings_t)
    run_step(yearly.run, reading, given, read)
    read["tables"] = work / "quotas"
    reading = ReadingAdviceTables(**YEARS, with_survival=[], with_forecasts=[])
    run_step(read_tables, reading, given, {"folder": read["tables"]})
    run_step(agreement.compare_tables, ComparingAdviceTables.of(advice), read, {"compared": work / "compared"})
    keys = {*RULE, "zones", "commercial_category", "residual_category"}
    settings = AdvisingQuota(
        **advice.model_dump(include=keys),
        stock="case",
        polygon="bank",
        has_series=own,
        survey_error="interval",
        has_tacs=bool(tacs_t),
    )
    run_step(quota.run, settings, read | {"biomass": kriged(series, work / "biomass")}, {"folder": work})
    checks = read_own_table(work / "tables/checks.csv").query("~passed and check != 'quota_while_critical'")
    return read_own_table(work / "tables/advice.csv").set_index("fishing_year"), dict(
        zip(checks.check, checks.subject, strict=True)
    )


def times(factor, *columns):
    return SERIES.assign(**{column: SERIES[column] * factor for column in columns})


IN_KG = [1000 * tonnes for tonnes in LANDED_T]
SWAPPED = SERIES.set_axis(["year", "residual_t", "residual_se_t", "commercial_t", "commercial_se_t"], axis=1)


def test_the_true_landings_give_their_rates_and_fail_no_check(tmp_path):
    advice, failed = advised(tmp_path, landed_t=[2400, 2100, 1500, 3, 1100], tacs_t=[2400, 2200, 1500, 0, 1200])
    assert (advice.realised_rate.to_dict(), failed) == ({2019: 0.3, 2020: 0.3, 2022: 0.0015, 2023: 0.22}, {})


def test_a_collapse_and_a_recovery_are_ordinary(tmp_path):
    series = SERIES.astype(float)
    series.loc[2] = [2021, 60, 90, 0, 0]
    advice, failed = advised(tmp_path, series)
    assert (list(advice.status), failed) == (["healthy", "healthy", "critical", "cautious"], {})


@pytest.mark.parametrize(
    ("given", "message", "key"),
    [
        (
            {"landed_t": IN_KG},
            'landings.csv, line 2, column "landings_t": 2400000 is above.* 8000 .series.csv, line 2.*line 3, line 6',
            "landings_over_biomass",
        ),
        ({"landed_t": [2400, 21000]}, "line 3.*21000 is above the biomass.*7000", "landings_over_biomass"),
        ({"landed_t": IN_KG, "own": False}, "landings.csv, line 2.*2400000.*6000", "reference_point_factor"),
        (
            {"landed_t": [240000], "own": False},
            "line 2.*240000 is above.*8000 .the commercial biomass of 2018",
            "landings_over_survey",
        ),
        (
            {"landed_t": [2400], "assumed_landings_t": {2020: 2.1e6}},
            "advice.assumed_landings_t.2020: 2100000",
            "landings_over_biomass",
        ),
        ({"tacs_t": IN_KG}, 'tacs.csv, line 2, column "tac_t": 2400000', "landings_over_biomass"),
        (
            {"tacs_t": [2.4, 2.1]},
            "landings.csv, line 2.*2400 is above the quota.*2.4 .tacs.csv, line 2",
            "landings_over_tac",
        ),
        (
            {"series": SWAPPED},
            'line 2, column "residual_t": 8000 is above the commercial biomass, 3000',
            "part_over_whole",
        ),
        ({"series": times(1e-3, "residual_t", "residual_se_t")}, "3, is over 300 times off 8000", "unit_change_factor"),
        ({"series": SERIES.assign(commercial_se_t=0.1)}, "line 2.*0.1 is too small.*8000", "smallest_cv"),
        ({"series": SERIES.assign(residual_se_t=12)}, "line 2.*12 is too small.*3000", "smallest_cv"),
        ({"series": times(1000, "commercial_se_t")}, "800000 is too large.*8000", "largest_cv"),
        (
            {"series": times(1e-3, *SERIES.columns[1:])},
            r"8 t, is over 100 times off advice.blim_t \(1000\)",
            "reference_point_factor",
        ),
        ({"blim_t": 1}, r"8000 t.*off advice.blim_t \(1\)\.", "reference_point_factor"),
        ({"harvest_rule": [[3e6, 0.1], [6e6, 0.3]]}, r"advice.harvest_rule\[1\] \(3000000\)", "reference_point_factor"),
        ({"catches_t": [2e6]}, "advice.catches_t: 2000000", "reference_point_factor"),
    ],
)
def test_an_impossible_number_is_named_once_with_the_one_that_it_contradicts(tmp_path, given, message, key):
    with pytest.raises(InputError, match=rf"^[^\n]*{message}[^\n]*$") as refusal:
        advised(tmp_path, **given)
    assert f"limits.{key}." in str(refusal.value)


def test_a_lifted_limit_still_fails_a_check(tmp_path):
    with limits_in_force(landings_over_biomass=3):
        assert advised(tmp_path, landed_t=[2400, 21000])[1] == {"landings_beyond_biomass": "landings.csv (2020)"}


@pytest.mark.parametrize(
    ("given", "failed"),
    [
        ({"landed_t": [9000, 2100]}, {"landings_beyond_biomass": "landings.csv (2019)"}),
        ({"landed_t": [24000], "own": False}, {"landings_beyond_biomass": "landings.csv (2019)"}),
        ({"landed_t": [2.4, 2.1, 1.5, 0, 1.1]}, {"largest_harvest_rate": "landings.csv"}),
        ({"tacs_t": [2400, 1500]}, {"landings_over_tac": "landings.csv (2020)"}),
        ({"series": SERIES.replace(900, 2200)}, {"residual_over_commercial": "residual_t (2021)"}),
        ({"blim_t": 1, "own": False}, {"reference_point_off_scale": "advice.blim_t"}),
        (
            {"zones": {"polygons": ["east", "west"]}, "own": False},
            {"zones_over_whole": "advice.zones (2018, 2019, 2021, 2022)"},
        ),
        ({"harvest_rule": [[0, 0], [6000, 0.3], [1e9, 0.3]]}, {}),
    ],
)
def test_what_a_survey_s_error_can_explain_only_fails_a_check(tmp_path, given, failed):
    assert advised(tmp_path, **given)[1] == failed


def published(file):
    work = file.parent
    read = {name: work / name for name in ("landings", "series", "comparison")}
    run_step(
        yearly.run,
        ReadingYearlyTables(**YEARS, source="published", fill=None, assumed_landings_t={}),
        {"published": file},
        read,
    )
    write_table(pd.DataFrame({"polygon": ["bank", "bank", "east", "bay"], "node": [1, 2, 2, 3]}), work / "members")
    settings = ComparingPublished(**YEARS, whole="commercial", parts=["residual"])
    run_step(yearly.compare_published, settings, read | {"members": work / "members"}, {"compared": work / "compared"})


def fished(file):
    (landings := file.parent / "dockside.csv").write_text("year,landings_t\n2020,5000\n")
    name = "statistics" if "zone" in file.read_text() else "surveys"
    settings = ReadingFishery(**YEARS, statistics=Statistics(file="given"), at_sea=None, stock="bank")
    run_step(fishery.run, settings, {"landings": landings, name: file}, {"folder": file.parent / "read"})


def metrics(file):
    read_metric_series(file, "4R", CpueMetric(upper_reference=9000))


def survival(file):
    read_scenario_table(file, SURVIVAL_SERIES)


def sampled(file):
    fishery.read_samples([file], AtSea())


PUBLISHED = "year,category,polygon,estimate,lower,upper\n2020,commercial,bank,800,700,900\n"
SURVIVAL = ",".join(["year", *SURVIVAL_SERIES])


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (published, PUBLISHED + "2020,commercial,east,2000,,", 'line 3.*2000 is above the total of "bank".*800'),
        (published, PUBLISHED + "2020,residual,bank,2000,,", 'line 3.*2000 is above the "commercial" total.*800'),
        (published, PUBLISHED + "2021,commercial,bank,800,900,700", "line 3.*900 is above the estimate, 800"),
        (fished, "year,biomass_t\n2019,500", "dockside.csv, line 2.*5000 is above the biomass.*500 .given.csv, line 2"),
        (fished, "year,biomass_t,lower_t,upper_t\n2019,9000,7,12", "12 is below the estimate, 9000"),
        (fished, "year,zone,landings\n2020,12,9000", '"landings": 9000 is above the landings of its whole.*5000'),
        (fished, "year,zone,landings,traps\n2020,12,4000000,80000", "trap hauls is 5e[+]04 kg a trap"),
        (
            sampled,
            "sample,date,kept_kg,discarded_kg\n1,2020-05-01,100,12000",
            "line 2.*12000 is above the weight kept, 100",
        ),
        (metrics, "year,landings_t,biomass_t\n2020,5000000,20000", "5000000 is above the biomass.*20000"),
        (metrics, "year,cpue\n2020,0.012", "0.012 kg a trap, outside"),
        (metrics, "year,cpue\n2020,12", r"12 kg a trap.*upper_reference \(9000\)"),
        (metrics, "year,discards\n2020,150%", "150% is over 1"),
        (survival, SURVIVAL + "\n2020,2400000,3000,8000,800", "2400000 is above the biomass.*8000"),
        (survival, SURVIVAL + "\n2020,2400,3000000,8000,800", "3000000 is above the biomass that it was left from"),
        (survival, SURVIVAL + "\n2020,2400,3000,8000,0.1", "0.1 is too small"),
    ],
)
def test_every_stage_s_table_is_held_to_its_other_numbers(tmp_path, read, text, message):
    (file := tmp_path / "given.csv").write_text(text + "\n")
    with pytest.raises(InputError, match=message):
        read(file)


def test_a_part_within_the_errors_of_its_whole_and_a_polygon_outside_it_pass(tmp_path):
    (file := tmp_path / "given.csv").write_text(
        PUBLISHED + "2020,commercial,east,900,750,1050\n2020,commercial,bay,5000,,\n"
    )
    published(file)
    assert (tmp_path / "compared").exists()


STAGES = {"year": [2019, 2020], "r1_kt": 40, "r1_sd": 5, "residual_kt": 20, "residual_sd": 3, "landings_kt": 22}
STAGES |= {f"r{stage}_{name}": value for stage in (2, 3, 4) for name, value in (("million", 90), ("sd", 9))}


@pytest.mark.parametrize(
    ("changes", "points_t", "message"),
    [
        ({"landings_kt": 22000}, {}, "line 3.*22000 is above the biomass that was fished, 60 .own.csv, line 2"),
        ({"commercial_kt": 15, "commercial_sd": 1}, {}, '"r1_kt": 40 is above the commercial biomass, 15'),
        ({"r1_kt": 40000, "r1_sd": 5000}, {}, "40000, is over 300 times off 20"),
        ({"r3_sd": 0.1}, {}, '"r3_sd": 0.1 is too small.*90'),
        ({}, {"recruitment.blim_t": 10}, r"60000 t, is over 100 times off recruitment.blim_t \(10\)"),
    ],
)
def test_the_stages_of_recruitment_are_held_to_each_other(tmp_path, changes, points_t, message):
    write_table(pd.DataFrame(STAGES | changes), file := tmp_path / "own.csv")
    with pytest.raises(InputError, match=message):
        read_stages(file, "gulf", None, None, points_t)
