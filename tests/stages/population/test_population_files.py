import pandas as pd
import pytest
from commands import ROOT
from running import job_of

from opilio.base.errors import InputError
from opilio.base.settings import ReadingYears
from opilio.engine.config.schema import Config
from opilio.stages.population.read import join_surveys, read_own_tables, read_surveys
from opilio.stages.population.settings import JoiningSurveys, StageDefinitions
from opilio.stages.population.steps.krige import stage_categories

STAGES = pd.read_csv(ROOT / "resources/gulf_male_stages.csv").query("year <= 2006")
TOTALS = pd.DataFrame({"year": range(1997, 2007), "commercial_t": 70_000, "residual_t": 20_000, "landings_t": 20_000})


def read(folder, stages=STAGES, totals=TOTALS, last_year=None):
    given, own = ({name: folder / f"{start}{name}.csv" for name in ("stages", "totals")} for start in ("", "own_"))
    stages.to_csv(given["stages"], index=False)
    totals.to_csv(given["totals"], index=False)
    read_own_tables(job_of(ReadingYears(first_year=None, last_year=last_year), given, own))
    join_surveys(job_of(JoiningSurveys(stock="bank", polygon=None, categories={}), own, {"folder": folder / "joined"}))
    return read_surveys(folder / "joined")


def changed(table, where, **cells):
    table = table.astype(dict.fromkeys(cells, object))
    table.loc[table.eval(where), list(cells)] = list(cells.values())
    return table


def test_stages_in_crabs_in_any_order_and_case_read_alike(tmp_path):
    in_crabs = STAGES.assign(abundance_crabs=STAGES.abundance_million * 1e6, se_crabs=STAGES.se_million * 1e6)
    surveys = read(tmp_path, in_crabs.assign(stage=STAGES.stage.str.lower()).filter(regex="year|stage|crabs")[::-1])
    assert (surveys.million.I4[1997], surveys.se_million.O1[1997]) == pytest.approx((113.4, 5.4))
    assert surveys.totals.recruitment_t[2000] == 50_000


def test_a_year_may_be_missing_a_stage_zero_or_empty_and_a_later_year_faulty(tmp_path):
    stages = changed(STAGES.query("year != 2000"), "year == 1998 and stage == 'S4'", abundance_million=0, se_million=0)
    stages = changed(stages, "year == 2006", abundance_million="soon")
    surveys = read(tmp_path, stages, last_year=2005)
    assert surveys.whole_years.tolist() == [1997, 1998, 1999, 2001, 2002, 2003, 2004, 2005]
    assert surveys.million.S4[1998] == 0
    surveys = read(tmp_path, changed(STAGES, "year == 2006 and stage == 'S1'", abundance_million=None))
    assert surveys.million.loc[2006].count() == 15


FIRST = "year == 1997 and stage == 'I4'"
THOUSANDS = {name: STAGES[name] * 1000 for name in ("abundance_million", "se_million")}


@pytest.mark.parametrize(
    ("files", "fault"),
    [
        ({"stages": changed(STAGES, FIRST, stage="R4")}, 'line 2, column "stage": R4 is not a stage'),
        ({"stages": changed(STAGES, FIRST, stage="S4")}, "line 3.*has a row already"),
        ({"stages": STAGES.iloc[1:]}, "1997 has no row for I4"),
        ({"stages": changed(STAGES, FIRST, abundance_million=-1)}, "line 2.*is negative"),
        ({"stages": changed(STAGES, FIRST, se_million=None)}, 'line 2, column "se_million".*no standard error'),
        ({"stages": STAGES.rename(columns={"abundance_million": "n"})}, 'no column "abundance_million"'),
        ({"stages": changed(STAGES, "year == 2001", abundance_million=5e7)}, "as if the unit changed"),
        ({"stages": STAGES.assign(**THOUSANDS)}, "makes a crab weigh 0.000639 kg"),
        ({"stages": changed(STAGES, "year == 2001", abundance_million=0)}, "2001: every stage of males is zero"),
        ({"last_year": 2003}, "needs 8 years .* has 7"),
        ({"totals": changed(TOTALS, "year == 2002", landings_t=None)}, "2002: the population model lacks the landings"),
        ({"totals": TOTALS.assign(landings_t=2e7)}, "is above the biomass that was fished"),
        ({"totals": TOTALS.assign(residual_t=200_000)}, "is above the commercial biomass"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(tmp_path, files, fault):
    with pytest.raises(InputError, match=fault):
        read(tmp_path, **files)


@pytest.mark.parametrize(
    ("section", "fault"),
    [
        ({}, "needs a biomass section"),
        ({"series": "a.csv", "totals": "b.csv", "stages": {"widths_mm": [95, 83, 69, 56]}}, "must rise"),
        ({"series": "a.csv", "totals": "b.csv", "stages": {"new_shell": [1, 2, 3]}}, "condition 3 is in both"),
    ],
)
def test_a_faulty_section_is_refused(section, fault):
    with pytest.raises(ValueError, match=fault):
        Config(name="bank", population=section)


def test_each_male_is_in_the_one_stage_of_its_width_claw_and_shell():
    rows = [(55.9, False, 1), (56, False, 2), (69, False, 3), (94.9, True, 1), (95, True, 5), (140, False, 1)]
    crabs = pd.DataFrame(rows, columns=["carapace_width_mm", "mature", "shell_condition"]).assign(sex="male")
    held = pd.DataFrame({stage: each.holds(crabs) for stage, each in stage_categories(StageDefinitions()).items()})
    assert ["".join(row.index[row]) for _, row in held.astype(bool).iterrows()] == ["", "I4", "S3", "N2", "O1", "I1"]
