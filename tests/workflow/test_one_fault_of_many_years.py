import pandas as pd
from commands import call
from small_bank import survey_of, write_bank


def test_a_check_names_a_fault_of_every_year_once_beside_those_between_tables(tmp_path):
    tows, crabs = zip(*map(survey_of, (2010, 2011, 2012)), strict=True)
    advice = {"series": "series.csv", "landings": "landings.csv", "blim_t": 1000, "busr_t": 6000, "flim": 0.35}
    write_bank(
        tmp_path,
        pd.concat(tows).assign(swept_area_m2=0.002),
        crabs[0],
        first_year=2010,
        survey={"crabs": "crabs.{year}.csv", "categories": {"all": {"unit": "t"}}},
        advice=advice | {"harvest_rule": [[3000, 0.1]]},
    )
    for year, rows in enumerate(crabs, 2010):
        rows.drop(columns="carapace_width_mm").to_csv(tmp_path / f"crabs.{year}.csv", index=False)
    (tmp_path / "series.csv").write_text(
        "year,commercial_t,commercial_se_t,residual_t,residual_se_t\n2011,8000,800,,\n"
    )
    (tmp_path / "landings.csv").write_text("year,landings_t\n2012,2400000\n")
    status, output = call("opilio", "check", "--cores", 1, cwd=tmp_path)
    for fault in ("cannot be a swept area", 'no column "carapace_width_mm"'):
        (line,) = (line for line in output.splitlines() if fault in line)
        assert line.endswith("This fault is in 3 years: 2010 to 2012.")
    assert (status, output.count('landings.csv, line 2, column "landings_t": 2400000 is above the biomass')) == (1, 1)
