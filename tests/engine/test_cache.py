"""`opilio cache`, on entries of known sizes and ages."""

import os
import time

import pytest

from opilio.cli import main
from opilio.engine.cache import keep_in_use
from opilio.engine.jobs.runner import Cache

OLD, MIDDLE, NEW = (f"jobs/{digit * 2}/{digit * 64}" for digit in "abc")
BEING_WRITTEN, CONDA = f"{NEW}.{'d' * 32}", f"conda/{'e' * 32}_"
FOLDERS = [f"{CONDA}/python", "downloads/gulf/tows.csv"]
NOT_OURS = ["notes.txt", "jobs/aa/notes.txt", "conda/mine/python"]
AGE_DAYS = {OLD: 90, MIDDLE: 20, NEW: 2, BEING_WRITTEN: 0} | dict.fromkeys(FOLDERS, 50) | dict.fromkeys(NOT_OURS, 99)


@pytest.fixture
def cache(tmp_path):
    """Each file has 1 MB."""
    for name, days in AGE_DAYS.items():
        (file := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(bytes(1_000_000))
        for path in (file, file.parent):
            os.utime(path, (date_s := time.time() - days * 86_400, date_s))
    return tmp_path


def gone_after(cache, *arguments):
    assert main(["cache", "prune", "--cache-dir", str(cache), *arguments]) == 0
    return {name for name in AGE_DAYS if not (cache / name).exists()}


def test_show_totals_each_kind_in_the_cache_of_the_config(cache, capsys, monkeypatch):
    monkeypatch.chdir(cache)
    (cache / "config.yaml").write_text("name: n\ncache_dir: .\nproduction: {series: series.csv}\n")
    assert main(["cache", "show"]) == 0
    lines = [line.partition(", last")[0].strip() for line in capsys.readouterr().out.splitlines()]
    kinds = ["jobs and compiled code: 4, 4.0 MB", "conda environments: 1, 1.0 MB", "downloads: 1, 1.0 MB"]
    assert lines == [f"{cache}: 6.0 MB", *kinds]


@pytest.mark.parametrize(
    ("arguments", "gone"),
    [
        ("--older-than 60", {OLD}),
        ("--older-than 30d", {OLD, *FOLDERS}),
        ("--max-size 2.5MB", {OLD, *FOLDERS, MIDDLE}),
        ("--max-size 1GB --older-than 60", {OLD}),
        ("--max-size 0", {OLD, *FOLDERS, MIDDLE, NEW}),
        ("--max-size 0 --dry-run", set()),
    ],
)
def test_the_longest_unused_go_first_and_no_file_of_others_or_of_a_running_job(cache, arguments, gone):
    assert gone_after(cache, *arguments.split()) == gone


def test_a_run_keeps_its_environments_and_downloads(cache, capsys):
    with keep_in_use(cache):
        assert gone_after(cache, "--older-than", "30") == {OLD}
    assert "left alone" in capsys.readouterr().out


def test_an_entry_that_is_fetched_counts_as_used(cache, tmp_path_factory):
    jobs, made = Cache(cache / "jobs"), tmp_path_factory.mktemp("made")
    jobs.store("a" * 64, made)
    os.utime(cache / OLD, (0, 0))
    assert jobs.fetch("a" * 64, made)
    assert gone_after(cache, "--older-than", "60") == set()


def test_prune_must_be_told_how_much_and_in_what_unit(cache):
    assert main(["cache", "prune", "--cache-dir", str(cache)]) == 2
    with pytest.raises(SystemExit):
        gone_after(cache, "--max-size", "500")
