"""Conda, executors, containers, file systems and platforms."""

import errno
import fcntl
import json
import os
import subprocess
import sys

import pytest
from commands import ROOT, call, succeed
from small_stock import ADVICE, SERIES, write_advice_only
from stand_ins import BORROWING, NEW_ENVIRONMENT, activate_conda, install_bare_executor, serving

from opilio.base.errors import InputError
from opilio.engine.jobs.warm import LAUNCH
from opilio.engine.locks import lock


def affine_by_job(results):
    """The stand-ins' environments claim version 0.0.1 of it."""
    manifest = json.loads((results / "manifest.json").read_text())
    assert manifest["packages"]["affine"] != "0.0.1"
    by_environment = manifest["stages"]["advice"]["jobs"].items()
    return {job: manifest["environments"][name]["affine"] for name, jobs in by_environment for job in jobs}


def test_with_base_active_jobs_run_in_an_environment_that_results_share_and_the_manifest_tells(tmp_path, monkeypatch):
    write_advice_only(tmp_path)
    activate_conda(tmp_path / "base", monkeypatch)
    for results in ("first", "second"):
        folders = [f"results_dir={results}", "cache_dir=cache"]
        output = succeed("opilio", "run", "advice", "--sdm", "conda", "--config", *folders, cwd=tmp_path)
        assert "Quota 2021: 5 t" in output
        assert affine_by_job(tmp_path / results) == {"advise": "0.0.1", "yearly_tables": "0.0.1"}
    assert "Taken from the cache" in (tmp_path / "second/logs/advise.log").read_text()
    (created,) = (tmp_path / "base/created").read_text().splitlines()
    assert created.startswith(f"{tmp_path}/cache/conda/")


def test_a_job_refuses_the_python_of_another_environment(tmp_path):
    command = [sys.executable, "-P", LAUNCH, tmp_path / "core", ".", "run", "job.json", "1", "job.log"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and f"must run in the environment {tmp_path / 'core'}" in done.stderr
    assert (tmp_path / "job.log").read_text() == done.stderr


def test_an_executor_need_pass_on_no_variable_and_is_not_asked_to_download(tmp_path, monkeypatch):
    submitted = install_bare_executor(tmp_path / "plugins", monkeypatch)
    subprocess.run(f'prefix="$PWD/own"\n{NEW_ENVIRONMENT}{BORROWING}', shell=True, cwd=tmp_path, check=True)
    monkeypatch.setenv("OPILIO_PYTHON_core", "own/bin/python")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving({"series.csv": SERIES.encode()}, tmp_path / "sources.csv") as server:
        config = f"{ADVICE}download: {{sources: sources.csv, url: '{server.url}'}}\n"
        (tmp_path / "config.yaml").write_text(config, encoding="utf-16")
        arguments = ["--executor", "bare", "--jobs", 1, "--config", "advice={harvest_rule: [[20, 0.2]]}"]
        assert "Quota 2021: 10 t" in succeed("opilio", "run", "advice", *arguments, cwd=tmp_path)
    assert submitted.read_text().split() == ["yearly_tables", "compare_advice_tables", "advise"]
    assert set(affine_by_job(tmp_path / "results/north").values()) == {"0.0.1"}


@pytest.mark.parametrize("flags", ["--sdm apptainer", "--containerize"])
def test_containers_are_refused_with_the_reason(tmp_path, flags):
    write_advice_only(tmp_path)
    status, output = call("opilio", "run", "advice", *flags.split(), cwd=tmp_path)
    assert status == 2 and f"{flags}: opilio has no container image" in output
    assert not (tmp_path / "results").exists()


def test_an_error_of_snakemakes_own_about_the_folder_is_shown(tmp_path):
    write_advice_only(tmp_path)
    (tmp_path / "results/north").mkdir(parents=True)
    (tmp_path / "results/north/.snakemake").write_text("a file, where a folder should be")
    status, output = call("opilio", "run", cwd=tmp_path)
    assert status == 2 and "results/north/.snakemake" in output


def failing(code):
    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.parametrize(
    ("function", "stand_in", "cause"),
    [
        ("pathlib.Path.open", failing(errno.EROFS), r"cannot write the results here \(Read-only file system\)"),
        ("os.access", lambda *_: False, r"cannot write the results here \(Permission denied\)"),
        ("fcntl.flock", failing(errno.ENOLCK), "this file system has no locks"),
        ("fcntl.flock", failing(errno.ENOSYS), "this file system has no locks"),
    ],
)
def test_a_folder_that_cannot_be_written_or_locked_is_named_with_cause_and_remedy(tmp_path, function, stand_in, cause):
    with (
        pytest.raises(InputError, match=f"^{tmp_path}: {cause}.*Go elsewhere.$"),
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(function, stand_in)
        lock(tmp_path, "results", "Go elsewhere.")


def test_a_lock_keeps_others_out_until_it_is_closed(tmp_path):
    with lock(tmp_path, "results", ""), (tmp_path / ".lock").open() as other, pytest.raises(BlockingIOError):
        fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
    lock(tmp_path, "results", "").close()


_AS_WINDOWS = "import sys; sys.platform = 'win32'; sys.modules.update(fcntl=None, resource=None)\n"
_SNAKEFILES_START = (ROOT / "Snakefile").read_text().partition("WIRING =")[0]


@pytest.mark.parametrize(
    "code",
    [
        f"from opilio.cli import main\n{_AS_WINDOWS}main(['run'])",
        "import opilio, pathlib\n"
        + _AS_WINDOWS
        + "".join(line for line in _SNAKEFILES_START.splitlines(True) if "workflow." not in line),
    ],
    ids=["opilio", "Snakefile"],
)
def test_on_windows_it_says_at_once_that_it_needs_wsl(tmp_path, code):
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and "it needs WSL" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("system", "machine", "refusal"),
    [("Darwin", "x86_64", "Intel Mac"), ("MINGW64_NT-10.0", "x86_64", "needs WSL"), ("Darwin", "arm64", "")],
)
def test_set_up_refuses_intel_macs_and_windows(tmp_path, system, machine, refusal):
    (tmp_path / "uname").write_text(f'#!/bin/sh\n[ "$1" = -s ] && echo {system} || echo {machine}\n')
    (tmp_path / "uname").chmod(0o755)
    variables = {"PATH": f"{tmp_path}:{os.defpath}", "PYTHON": sys.executable}
    done = subprocess.run(["sh", ROOT / "envs/find-python.sh"], env=variables, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == ((1, "") if refusal else (0, f"{sys.executable}\n"))
    assert refusal in done.stderr
