"""Fixtures that any test may use."""

from dataclasses import dataclass
from pathlib import Path

import pytest

from mcwv.cli.main import run
from mcwv.cli.runtime import tune_runtime

SHARED = Path(__file__).resolve().parents[2] / "shared"


@dataclass(frozen=True)
class Outcome:
    """How a command ended."""

    status: int
    stdout: str
    stderr: str


def pytest_configure():
    """Collect garbage as seldom as the program does: each collection searches all of numba."""
    tune_runtime()


def pytest_collection_modifyitems(items):
    """The folders that compile kernels of their own go first, so that no worker ends on them."""
    items.sort(key=lambda item: item.path.parent.name not in ("fuzz", "vectors"))


@pytest.fixture(scope="session")
def shared():
    """The folder of reference clips and files beside the checkout."""
    if not (SHARED / "clips").is_dir():
        pytest.skip("the reference clips are not in ../shared")
    return SHARED


@pytest.fixture
def mcwv(capfd, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder: `mcwv("info", path).stdout`."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capfd.readouterr())

    return command
