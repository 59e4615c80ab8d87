"""First runs, each a process of its own, on a tiny installation with one kernel and its helper."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mcwv.codec import runtime
from mcwv.codec.runtime import jit, kernel_cache

HELPER = "from mcwv.codec.runtime.jit import helper\n@helper\ndef factor(): return {}\n"
KERNEL = """from mcwv.codec.runtime.factor import factor
from mcwv.codec.runtime.jit import kernel
@kernel
def scaled(value): return factor() * value
"""
RUN = """from mcwv.codec.runtime.jit import on_first_compile
from mcwv.codec.runtime.scaled import scaled
on_first_compile(lambda: print("compiled"))
print(*map(scaled, {}))
"""
NO_ACCOUNT = "import pwd; pwd.getpwuid = {}.__getitem__\n"


@pytest.fixture
def installation(tmp_path):
    folder = tmp_path / "installed" / "mcwv" / "codec" / "runtime"
    folder.mkdir(parents=True)
    for module in runtime, jit, kernel_cache:
        shutil.copy(module.__file__, folder)
    for name, text in {"factor": HELPER.format(2), "scaled": KERNEL}.items():
        (folder / f"{name}.py").write_text(text)
    (tmp_path / "tmp").mkdir()
    return folder


def start(installation, values, prelude="", **env):
    root = installation.parents[2]
    kept = {name: value for name, value in os.environ.items() if name.startswith(("LD_", "PYTHON"))}
    env |= {"TMPDIR": str(root.parent / "tmp"), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", prelude + RUN.format(values)]
    return subprocess.Popen(command, cwd=root, env=kept | env, stdout=subprocess.PIPE, text=True)


def words(process):
    return process.communicate(timeout=300)[0].split()


def test_first_runs_at_once_leave_a_sound_cache_which_damage_or_an_edit_renews(
    installation, tmp_path
):
    home = {"HOME": str(tmp_path / "home")}
    runs = [start(installation, [value], **home) for value in (3, 0.25, 1j)]
    assert [words(run)[-1] for run in runs] == ["6", "0.5", "2j"]
    assert words(start(installation, [3, 0.25, 1j], **home)) == ["6", "0.5", "2j"]

    for entry in Path(home["HOME"]).rglob("*.nbc"):
        entry.write_bytes(entry.read_bytes()[:100])
    assert words(start(installation, [3], **home)) == ["compiled", "6"]

    (installation / "factor.py").write_text(HELPER.format(5))
    assert words(start(installation, [3], **home)) == ["compiled", "15"]


def test_without_a_writable_home_or_any_the_cache_is_temporary_and_never_in_the_installation(
    installation,
):
    before = set(installation.parents[2].rglob("*"))
    assert words(start(installation, [3], HOME=os.devnull)) == ["compiled", "6"]
    assert words(start(installation, [3], NO_ACCOUNT)) == ["6"]
    assert set(installation.parents[2].rglob("*")) == before
