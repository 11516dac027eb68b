"""The warm process and its launcher, with a stand-in for the job that notes which process ran it."""

import json
import os
import socket
import subprocess
import sys
from contextlib import suppress
from itertools import count
from tempfile import TemporaryDirectory

import psutil
import pytest

from opilio.base.language import RECORDED, record
from opilio.engine.jobs import runner
from opilio.engine.jobs.launch import WARM_ADDRESS
from opilio.engine.jobs.warm import LAUNCH

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked only on Linux")
SERVER = """
import json, os, pathlib, sys
from opilio.engine.jobs import runner, workers

def main(results, run, job, threads, log):
    pathlib.Path(log).write_text(str(os.getpid()))
    if (status := json.loads(pathlib.Path(job).read_text())["status"]) == "killed":
        os.kill(os.getpid(), 9)
    return status

runner.main, runner.prepare = main, lambda described: None
workers.serve(int(sys.argv[1]), os.getppid(), ["no_such_library"])
"""


@pytest.fixture(scope="module")
def address():
    with TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(f"{folder}/socket")
        listener.listen()
        command = [sys.executable, "-c", SERVER, str(listener.fileno())]
        with subprocess.Popen(command, pass_fds=[listener.fileno()]) as server:
            yield f"{folder}/socket"
            server.terminate()


@pytest.fixture
def launch(address, tmp_path):
    numbers = count()

    def launch(step, status=0, **wildcards):
        """The process that ran the job, and the launcher's end."""
        name = f"été {next(numbers)}"
        job, log = f"{name}.json", f"{name}.log"
        (tmp_path / job).write_text(json.dumps({"step": step, "wildcards": wildcards, "status": status}))
        command, variables = [sys.executable, "-P", LAUNCH, "warm", ".", "run", job, "1", log], {WARM_ADDRESS: address}
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True)
        return int((tmp_path / log).read_text()), done

    return launch


def test_only_the_years_of_one_step_share_a_process(launch):
    first, second = (launch("clean", year=year)[0] for year in ("2011", "2012"))
    others = [launch("krige", year="2011")[0], launch("present")[0], launch("present")[0]]
    assert first == second and len({first, *others}) == 4


def test_no_job_follows_one_that_failed(launch):
    failed, done = launch("estimate", status=1, year="2011")
    assert done.returncode == 1 and launch("estimate", year="2012")[0] != failed


def test_a_killed_job_is_named_and_the_next_still_runs(launch):
    _, done = launch("variogram", status="killed", year="2011")
    assert done.returncode == 1 and "killed, perhaps for lack of memory" in done.stderr
    assert launch("variogram", year="2012")[1].returncode == 0


def test_an_idle_worker_gives_its_memory_back(launch):
    worker, _ = launch("selftest", year="2011")
    with suppress(psutil.NoSuchProcess):
        psutil.Process(worker).wait(timeout=30)
    assert not psutil.pid_exists(worker)


def test_a_job_keeps_no_phrase_of_the_one_before_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "job.json").write_text(json.dumps({"wildcards": {}}))
    record("{year} survey", year=2011)
    assert runner.main(".", "a run that nobody announced", "job.json", "1", "job.log") == 1
    assert not RECORDED


def test_the_libraries_are_imported_away_from_the_users_settings_files(tmp_path):
    (tmp_path / "matplotlibrc").write_text("lines.linewidth: 9")
    code = "from opilio.engine.jobs.warm import start_warm_process; import os, psutil; start_warm_process(); "
    code += "print(os.listdir(psutil.Process().children()[0].cwd()))"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "['socket']"
