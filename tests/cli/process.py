"""Running mcwv as a shell does: as a process of its own."""

import os
import subprocess
import sys
import time

PROGRAM = [sys.executable, "-c", "from mcwv.cli.main import main; main()"]
PATIENCE = 300  # seconds before a hang counts as a failure; a first run compiles kernels


def start(*arguments, env=None, **options):
    """Start a command, by default with all three standard streams on pipes."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    env = os.environ | {"PYTHONUNBUFFERED": ""} | (env or {})
    return subprocess.Popen([*PROGRAM, *map(str, arguments)], env=env, **(pipes | options))


def finish(*arguments, input=None, **options):
    """Run a command to its end."""
    with start(*arguments, **options) as process:
        stdout, stderr = process.communicate(input, timeout=PATIENCE)
    return subprocess.CompletedProcess(arguments, process.returncode, stdout, stderr)


def wait_until(condition, process):
    """Poll until `condition()` holds while `process` is still running."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.02)
