"""Calling opilio as a user does."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def call(program, *arguments, cwd):
    command = [Path(sys.executable).parent / program, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    return done.returncode, done.stdout


def succeed(program, *arguments, cwd):
    status, output = call(program, *arguments, cwd=cwd)
    assert status == 0, output
    return output
