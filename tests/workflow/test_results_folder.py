"""What a results folder promises, on a config of advice alone."""

import json
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from commands import call, succeed
from small_stock import write_advice_only

from opilio.base.errors import InputError
from opilio.engine.manifest import Manifest
from opilio.files.checksums import file_sha256

RELEASED = Path(__file__).parent / "released"


@pytest.fixture(scope="module")
def assessed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("advice")
    write_advice_only(folder)
    succeed("opilio", "run", cwd=folder)
    return folder


@pytest.fixture
def folder(assessed, tmp_path):
    shutil.copytree(assessed, tmp_path / "copy")
    return tmp_path / "copy"


def quotas(results):
    return pd.read_csv(results / "tables/advice.csv").tac_t.tolist()


def test_a_changed_setting_changes_the_quota_and_marks_the_old_report_which_new_dates_do_not_keep(folder):
    changed = ["--config", "advice={harvest_rule: [[20, 0.2]]}"]
    output = succeed("opilio", "run", *changed, "--keep-going", "advice", cwd=folder)
    assert quotas(folder / "results/north") == [8, 10]
    assert "Report:" not in output
    assert "Not run since the inputs, settings or code changed: report" in output

    old_work = folder / "results/north/.work"
    for path in sorted(old_work.rglob("*")):
        path.touch()
    succeed("opilio", "run", "advice", *changed, cwd=folder)
    assert not (old_work / "stages/report").exists()


def test_a_flag_that_would_keep_a_stale_quota_is_refused(folder):
    arguments = ["--config", "advice={flim: 0.2}", "--rerun-triggers", "mtime"]
    status, output = call("opilio", "run", "advice", *arguments, cwd=folder)
    assert status == 2
    assert "would keep results of advise" in output
    assert call("opilio", "run", "--touch", cwd=folder)[0] == 2


def test_a_failed_run_fails_again_and_never_passes_off_the_old_quota(folder):
    series = folder / "series.csv"
    series.write_text(series.read_text().replace("2020,50", "2020,fifty"))
    for command in (["run", "advice"], ["run", "advice"], ["check"]):
        status, output = call("opilio", *command, cwd=folder)
        assert status == 1
        assert "fifty is not a number" in output
    assert Manifest.read(folder / "results/north").provenance.inputs["series.csv"] != file_sha256(series)


def test_check_reads_the_file_of_a_new_section(folder):
    (folder / "stocks.csv").write_text("stock,year,index,landings\na,2001,many,3\n")
    status, output = call("opilio", "check", "--config", "production={series: stocks.csv}", cwd=folder)
    assert status == 1
    assert "stocks.csv, line 2" in output


def test_reading_a_stages_files_is_not_reported_as_that_stage_done(folder):
    rows = "".join(f"a,{year},{100 + year % 7},10\n" for year in range(2001, 2013))
    (folder / "stocks.csv").write_text(f"stock,year,index,landings\n{rows}")
    output = succeed("opilio", "run", "advice", "--config", "production={series: stocks.csv}", cwd=folder)
    assert re.findall(r"(\w+) +done", output) == ["inputs", "results"]


def test_an_edited_report_fails_the_audit_and_outlives_the_next_run(folder):
    report = folder / "results/north/report.en.html"
    report.write_text("Quota: 9 t")
    status, output = call("opilio", "audit", "results/north", "--year", 2019, cwd=folder)
    assert status == 1
    assert "report.en.html is not as it was published" in output
    succeed("opilio", "run", cwd=folder)
    assert [file.read_text() for file in (folder / "results/north/edited").iterdir()] == ["Quota: 9 t"]
    assert "<html" in report.read_text()


def test_two_stocks_share_no_cache_entry(folder):
    succeed("opilio", "run", "advice", "--config", "name=south", cwd=folder)
    assert set(pd.read_csv(folder / "results/south/tables/advice.csv").stock) == {"south"}


def test_two_runs_at_once_leave_one_whole_result(folder):
    def run(rate):
        succeed("opilio", "run", "advice", "--config", f"advice={{harvest_rule: [[20, {rate}]]}}", cwd=folder)

    with ThreadPoolExecutor() as pool:
        list(pool.map(run, [0.2, 0.3]))
    results = folder / "results/north"
    manifest = Manifest.read(results)
    rate = manifest.provenance.config["advice"]["harvest_rule"][0][1]
    assert quotas(results) == pytest.approx([40 * rate, 50 * rate])
    assert manifest.altered_outputs(results) == []


def test_an_audit_finds_an_edited_number_and_an_edited_setting(folder):
    results = folder / "results/north"
    advice = pd.read_csv(results / "tables/advice.csv")
    advice.assign(tac_t=advice.tac_t * (1 + 1e-5)).to_csv(results / "tables/advice.csv", index=False)
    manifest = json.loads((results / "manifest.json").read_text())
    manifest["config"]["advice"]["blim_t"] = 11
    manifest["packages"]["numpy"] = "1.0"
    (results / "manifest.json").write_text(json.dumps(manifest))
    status, output = call("opilio", "audit", results, "--year", 2020, cwd=folder)
    assert status == 1
    for finding in ("north, 2021: tac_t 5.00005 -> 5 ", "Data: as recorded", "Settings: CHANGED", "numpy: 1.0 ->"):
        assert finding in output


def test_an_audit_of_a_year_that_is_not_there_does_not_pass(folder):
    status, output = call("opilio", "audit", "results/north", "--year", 1990, "--models", cwd=folder)
    assert (status, output) == (2, "--year 1990: these results cover 2019 to 2020.\n")


@pytest.mark.parametrize("wrong", [["--cores", "0"], ["--no-such-flag"], ["--forcerun", "no_such_rule"]])
def test_a_wrong_call_exits_2_and_names_its_fault(folder, wrong):
    status, output = call("opilio", "run", *wrong, cwd=folder)
    assert status == 2
    assert wrong[0] in output or wrong[-1] in output
    assert len(output.splitlines()) < 5


def test_snakemakes_own_report_is_written_where_it_was_asked_for(folder):
    succeed("opilio", "run", "--report", "workflow.html", cwd=folder)
    assert "advise" in (folder / "workflow.html").read_text()


def test_a_manifest_of_a_later_format_is_refused(tmp_path):
    (tmp_path / "manifest.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match=r"later opilio. Upgrade to read it.$"):
        Manifest.read(tmp_path)


def test_a_folder_without_a_manifest_can_be_compared_and_is_computed_afresh(tmp_path):
    shutil.copytree(RELEASED / "0.1", tmp_path, dirs_exist_ok=True)
    shutil.copytree(tmp_path / "stored", tmp_path / "results/n")
    succeed("opilio", "run", "advice", "--config", "advice={harvest_rule: [[20, 0.2]]}", cwd=tmp_path)
    assert "tac_t 5 -> 10 (+100%)" in succeed("opilio", "diff", "stored", "results/n", cwd=tmp_path)
