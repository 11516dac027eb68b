"""Large work files give way to notes, and come back as they were."""

import os
import shutil

import pytest
from commands import succeed
from small_stock import ADVICE, SERIES, tables_of, write_advice_only
from stand_ins import serving

from opilio.base.errors import InputError
from opilio.engine.jobs.shelf import SMALLEST_BYTES, bring_back, lost, notes_in, shelve
from opilio.files.checksums import file_sha256, files_under

PUBLISHED, OWN = b"1,2\n" * SMALLEST_BYTES, b"3,4\n" * SMALLEST_BYTES
WORK = {"stages/a/big.csv": PUBLISHED, "years/crabs.csv": OWN, "years/survey_checks.csv": OWN, "small.csv": b"5\n"}


@pytest.fixture
def twins(tmp_path):
    for name, content in WORK.items():
        (file := tmp_path / ".work" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
        os.utime(file, (1000, 1000))
    (tmp_path / "big.csv").write_bytes(PUBLISHED)
    shelve(tmp_path, twins := {file_sha256(tmp_path / "big.csv"): tmp_path / "big.csv"})
    return twins


def test_only_what_is_nowhere_else_is_packed_and_all_comes_back_with_its_date(tmp_path, twins):
    work = tmp_path / ".work"
    assert set(notes_in(work)) == {work / "stages/a/big.csv", work / "years/crabs.csv"}
    assert len(list((work / "shelf").iterdir())) == 1 and lost(tmp_path, twins) == set()
    assert {(work / name).stat().st_mtime for name in WORK} == {1000}
    bring_back([work / "stages/a", work / "years/crabs.csv"], tmp_path, twins)
    assert {name: (work / name).read_bytes() for name in WORK} == WORK
    assert {(work / name).stat().st_mtime for name in WORK} == {1000}


@pytest.mark.parametrize(("damaged", "output"), [("big.csv", "stages/a"), (".work/shelf/*", "years/crabs.csv")])
def test_other_content_never_comes_back_and_its_job_is_found_to_be_lost(tmp_path, twins, damaged, output):
    next(tmp_path.glob(damaged)).write_bytes(b"edited")
    with pytest.raises(InputError, match="could not be restored"):
        bring_back([tmp_path / ".work" / output], tmp_path, twins)
    assert tmp_path / ".work" / output in lost(tmp_path, {})


@pytest.mark.slow
def test_a_shelved_folder_goes_on_when_moved_without_its_cache_and_after_an_edit(tmp_path):
    (first := tmp_path / "first").mkdir()
    write_advice_only(first)
    succeed("opilio", "run", "--config", "cache_dir=cache", cwd=first)
    shutil.rmtree(first / "cache")
    folder, run = first.rename(tmp_path / "moved"), ["opilio", "run", "--config", "cache_dir=cache"]
    results = folder / "results/north"
    tables, report = tables_of(results), (results / "report.en.html").read_bytes()
    assert results / ".work/stages/report/report.en.html" in notes_in(results / ".work")

    succeed(*run, cwd=folder)
    assert files_under(folder / "cache") == {}
    assert (results / "report.en.html").read_bytes() == report
    assert "Nothing to be done" in succeed(*run, cwd=folder)

    (results / "report.en.html").write_text("my notes")
    succeed(*run, cwd=folder)
    assert (tables_of(results), (results / "report.en.html").read_bytes()) == (tables, report)


@pytest.mark.slow
def test_a_results_folder_keeps_no_copy_of_a_download_and_reads_it_again_from_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    header, *rows = SERIES.splitlines()
    series = "".join([f"{header},comment\n", *(f"{row},{'x' * SMALLEST_BYTES}\n" for row in rows)])
    with serving({"series.csv": series.encode()}, tmp_path / "sources.csv") as server:
        download = f"cache_dir: cache\ndownload: {{sources: sources.csv, url: '{server.url}'}}\n"
        (tmp_path / "config.yaml").write_text(ADVICE + download)
        succeed("opilio", "run", cwd=tmp_path)
        assert len(notes_in(tmp_path / "results/north/.work/downloads")) == 1
        assert "Quota 2020: 4 t" in succeed("opilio", "run", "advice", "--config", "last_year=2019", cwd=tmp_path)
    assert server.asked == ["series.csv"]
