"""A download server, a conda and a cluster, all on this machine."""

import hashlib
import os
import shlex
import sys
import sysconfig
from collections import defaultdict
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name, server = self.path.rpartition("/")[2], self.server
        server.asked.append(name)
        fault = server.faults[name].pop(0) if server.faults[name] else None
        if fault == "silence":
            server.closing.wait()
            return
        status, headers = fault if isinstance(fault, tuple) else (200 if name in server.files else 404, {})
        content = server.files[name] if status == 200 else b""
        self.send_response(status)
        for header in {"Content-Length": len(content), **headers}.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if fault == "cut" else content)

    def log_message(self, *_):
        pass


@contextmanager
def serving(files, sources):
    """Lists the files in `sources`. A file first meets its `faults`: "cut", "silence", or a status and headers."""
    rows = [f"{name},abc,{name},{hashlib.sha256(content).hexdigest()}\n" for name, content in files.items()]
    sources.write_text("".join(["file,commit,path,sha256\n", *rows]))
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.files, server.faults, server.asked, server.closing = dict(files), defaultdict(list), [], Event()
        server.url = f"http://127.0.0.1:{server.server_port}/{{commit}}/{{path}}"
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


# Fills the virtual environment "$prefix" with this one's packages, and makes one of them claim another version.
BORROWING = f"""site="$prefix/lib/python3.12/site-packages"
echo {shlex.quote(sysconfig.get_path("purelib"))} > "$site/borrowed.pth"
mkdir "$site/affine-0.0.1.dist-info"
"""
NEW_ENVIRONMENT = f'{shlex.quote(sys.executable)} -m venv --without-pip "$prefix"\n'

_CONDA = """#!/bin/sh
set -eu
base="$(dirname "$(dirname "$0")")"
case "$1" in
--version) echo "conda 25.1.0" ;;
info) echo "{\\"conda_prefix\\": \\"$base\\", \\"platform\\": \\"linux-64\\"}" ;;
config) echo '{"get": {"channel_priority": "strict"}}' ;;
env)
file="$6" prefix="$8"
echo "$prefix" >> "$base/created"
CREATE
;;
esac
"""
# The active environment's entry is swapped in place, so a folder before it on PATH stays before it.
_ACTIVATE = 'export PATH="${PATH/"$CONDA_PREFIX/bin"/"$1/bin"}" CONDA_PREFIX="$1"\n'


def activate_conda(base, monkeypatch, filling=BORROWING):
    """With `base` active, behind this Python's folder. `filling` is shell code, given "$file" and "$prefix"."""
    (base / "bin").mkdir(parents=True)
    (base / "bin/conda").write_text(_CONDA.replace("CREATE", NEW_ENVIRONMENT + filling))
    (base / "bin/conda").chmod(0o755)
    (base / "bin/activate").write_text(_ACTIVATE)
    monkeypatch.setenv("CONDA_PREFIX", str(base))
    monkeypatch.setenv("PATH", f"{os.path.dirname(sys.executable)}:{base / 'bin'}:{os.environ['PATH']}")


_EXECUTOR = """import asyncio, os, subprocess
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor
from snakemake_interface_executor_plugins.settings import CommonSettings

common_settings = CommonSettings(
    non_local_exec=True, implies_no_shared_fs=False, job_deploy_sources=False, pass_envvar_declarations_to_cmd=False
)
HERE = os.path.dirname(__file__)


class Executor(RemoteExecutor):
    def run_job(self, job):
        with open(f"{HERE}/submitted", "a") as submitted:
            print(job.name, file=submitted)
        bare = {"PATH": os.defpath, "HOME": HERE}
        done = subprocess.run(self.format_job_exec(job), shell=True, env=bare, cwd=self.workflow.workdir_init)
        (self.report_job_error if done.returncode else self.report_job_success)(SubmittedJobInfo(job))

    async def check_active_jobs(self, active_jobs):
        for job in active_jobs:
            yield job

    def cancel_jobs(self, active_jobs):
        pass

    async def sleep(self):
        await asyncio.sleep(0.1)
"""


def install_bare_executor(folder, monkeypatch):
    """`--executor bare` gives its jobs none of the caller's environment. Returns the file that lists their rules."""
    (package := folder / "snakemake_executor_plugin_bare").mkdir(parents=True)
    (package / "__init__.py").write_text(_EXECUTOR)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    return package / "submitted"
