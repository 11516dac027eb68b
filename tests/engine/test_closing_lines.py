"""What the terminal says of tables in which some things are not known."""

from commands import ROOT

from opilio.engine.config.load import load_assessment
from opilio.engine.terminal.summary import summarise

TABLES = {
    "biomass": "year,category,polygon,estimate,lower,upper,unit,source\n2025,commercial,gulf,46720,,,t,published\n",
    "advice": (
        "fishing_year,status,tac_t,exploitation_rate,biomass_t\n2026,above_busr_blim_unknown,16268,0.3482,46720\n"
    ),
    "decision_table": (
        "scenario,is_rule,p_below_blim,p_below_busr,fishing_year\n"
        "base,False,0,0.1,2026\ndfo,True,0.2,0.3,2026\nbase,True,0.001,0.396,2026\n"
    ),
}


def test_a_published_year_is_summarised_with_what_is_known_of_it(tmp_path):
    (tmp_path / "tables").mkdir()
    for name, text in TABLES.items():
        (tmp_path / "tables" / f"{name}.csv").write_text(text)
    assessment = load_assessment([ROOT / "config/sgsl.yaml"], {"results_dir": tmp_path})
    assert summarise(assessment, ["all"]).split("\n  ")[1:5] == [
        "Biomass 2025: 46,720 t (published)",
        "Status: above Busr; not known against Blim (no residual biomass)",
        "Quota 2026: 16,268 t, 34.8% of 46,720 t",
        "Risk after the 2026 fishery: <1% under Blim, 40% under Busr",
    ]
    assert "Risk" not in summarise(assessment, ["advice"])
