"""The section `outputs`, from the config to the results folder."""

import pandas as pd
import pytest
import yaml
from commands import succeed

ADVICE = {"series": "series.csv", "blim_t": 10_000, "busr_t": 40_000, "flim": 0.35}
ADVICE["harvest_rule"] = [[0, 0.0], [80_000, 0.4]]


@pytest.mark.slow
def test_asking_for_fewer_files_removes_the_others_and_recomputes_no_stage(tmp_path):
    series = dict(year=range(2001, 2013), commercial_t=45_000, commercial_se_t=4000, residual_t=20_000)
    pd.DataFrame(series | {"residual_se_t": 2000}).to_csv(tmp_path / "series.csv", index=False)
    results = tmp_path / "results/bank"

    def run(**more):
        config = {"name": "bank", "cache_dir": str(tmp_path / "cache"), "advice": ADVICE, **more}
        (tmp_path / "bank.yaml").write_text(yaml.safe_dump(config))
        succeed("opilio", "run", "--configfile", "bank.yaml", "--cores", 1, cwd=tmp_path)
        kinds = {(file.parent.name, file.suffix) for file in results.glob("figures/**/*.*")}
        return kinds, {log.stem: log.stat().st_mtime_ns for log in results.glob("logs/*.log")}

    every, first = run()
    few, second = run(outputs={"figures": {"formats": ["png"], "languages": ["fr"]}, "workbook_rows": 11})
    assert every == {(folder, kind) for folder in ("figures", "fr") for kind in (".png", ".pdf")}
    assert few == {("fr", ".png")}
    assert all(job.startswith(("present", "write", "publish")) for job in first if second[job] != first[job])
    assert "advice" not in pd.read_excel(results / "tables.xlsx", sheet_name=None)
    assert 'id="figure-harvest_rule"' in (results / "report.en.html").read_text()
