"""The shape of the tree: who may import whom, and what is packaged."""

import ast
import re
import subprocess
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TOP_DOWN = ("cli", "codec", "bitstream", "sequences")


def imported(source):
    """The dotted name of everything that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(source.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", TOP_DOWN)
def test_imports_run_only_downwards(package):
    above = [f"mcwv.{name}" for name in TOP_DOWN[: TOP_DOWN.index(package)]]
    # Relative and bare names would work in a checkout, and escape this test and the kernel cache.
    forbidden = tuple(f"{name}." for name in (*above, *TOP_DOWN, "tests", ""))
    sources = list((ROOT / package).rglob("*.py"))
    found = [(s.name, n) for s in sources for n in imported(s) if f"{n}.".startswith(forbidden)]
    assert sources and not found


def test_every_subpackage_is_packaged():
    folders = {source.parent for name in TOP_DOWN for source in (ROOT / name).rglob("*.py")}
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {".".join(("mcwv", *f.relative_to(ROOT).parts)) for f in folders}
    assert all((folder / "__init__.py").exists() for folder in folders)


def test_make_help_lists_every_target():
    listing = subprocess.check_output(["make", "-s", "help"], cwd=ROOT, text=True)
    listed = {line.split()[0] for line in listing.splitlines()}
    assert listed == set(re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE))
    assert {"demo", "test", "lint", "fuzz", "bench", "docs-figures"} <= listed
