"""The shape of the tree: who may import whom, and what is packaged."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from collections import defaultdict
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from mcwv.codec.runtime.kernel_cache import sources_of

ROOT = Path(__file__).parents[1]
# Imports run down this list only.
TOP_DOWN = (
    "cli", "api", "codec/tools", "codec/encoder", "codec/decoder", "codec/vision",
    "codec/format1", "codec/dense", "codec/anchoring", "codec/motion", "codec/temporal",
    "codec/spatial", "codec/ebcot", "codec/runtime", "bitstream", "sequences",
)  # fmt: skip
# So they do among the subfolders of these.
SUBFOLDERS = {
    "codec/encoder": ("jobs", "motion", "texture", "rate", "lookahead", "search", "ebcot"),
    "bitstream": ("cut", "container", "index", "io"),
    "sequences": ("synthetic", "images", "ffmpeg", "bare", "base"),
}
SOURCES = [path.relative_to(ROOT) for name in TOP_DOWN for path in (ROOT / name).rglob("*.py")]


def imported(source):
    """The dotted name of everything that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(source.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)


def folder_of(name):
    """The folder that holds what a dotted name under `mcwv` refers to."""
    path = Path(*name.split(".")[1:])
    return next((f for f in (path, *path.parents) if f.parts and (ROOT / f).is_dir()), Path("api"))


def file_of(name):
    """The file that a dotted name refers to or into, if it is in one of the layout's folders."""
    path = Path(*name.split(".")[1:])
    files = (Path(f"{each}.py") for each in (path, path.parent))
    return next((file for file in files if name.startswith("mcwv.") and file in SOURCES), None)


def rank(folder):
    return next(place for place, name in enumerate(TOP_DOWN) if folder.is_relative_to(name))


@cache
def imports_between_folders():
    return [
        (source, folder_of(name))
        for source in SOURCES
        for name in imported(ROOT / source)
        if name.split(".")[0] == "mcwv" and folder_of(name) != source.parent
    ]


def test_imports_run_only_down_the_layout():
    pairs = imports_between_folders()
    assert {rank(folder) for _, folder in pairs} == set(range(1, len(TOP_DOWN)))
    assert not [(source, folder) for source, folder in pairs if rank(folder) < rank(source)]


def test_only_the_decoder_imports_format_1():
    users = {s.parent for s, f in imports_between_folders() if f.is_relative_to("codec/format1")}
    assert {user for user in users if "format1" not in user.parts} == {Path("codec/decoder")}


@pytest.mark.parametrize(("folder", "order"), SUBFOLDERS.items())
def test_imports_run_only_down_the_subfolders(folder, order):
    assert {path.parent.name for path in (ROOT / folder).glob("*/__init__.py")} == set(order)
    for place, name in enumerate(order):
        used = {f for s, f in imports_between_folders() if s.is_relative_to(Path(folder, name))}
        above = [Path(folder, other) for other in order[:place]]
        assert not [f for f in used if any(map(f.is_relative_to, above))], name


def test_the_files_and_subfolders_of_a_folder_form_no_cycle():
    graph = defaultdict(set)
    for source in SOURCES:
        for target in filter(None, map(file_of, imported(ROOT / source))):
            shared = len(Path(os.path.commonpath([source, target])).parts)
            graph[source.parts[: shared + 1]].add(target.parts[: shared + 1])
    order = list(TopologicalSorter(graph).static_order())
    assert order.index(("bitstream", "model.py")) < order.index(("bitstream", "cut"))


def test_no_kernel_is_compiled_again_when_the_model_of_a_stream_changes():
    kernels = [ROOT / s for s in SOURCES if re.search("^@kernel", (ROOT / s).read_text(), re.M)]
    reached = {path.relative_to(ROOT) for kernel in kernels for path in sources_of(kernel)}
    assert {path.name for path in reached if path.parts[0] == "bitstream"} == {"geometry.py"}


def test_no_compiled_function_calls_a_kernel():
    """The cache keeps a kernel's object code, and nothing that could be linked into another."""
    kernels, calls = set(), set()
    for source in SOURCES:
        nodes = ast.parse((ROOT / source).read_text()).body
        homes = {name.rpartition(".")[2]: file_of(name) for name in imported(ROOT / source)}
        for function in (node for node in nodes if isinstance(node, ast.FunctionDef)):
            decorators = set(map(ast.unparse, function.decorator_list))
            kernels |= {(source, function.name)} if "kernel" in decorators else set()
            if decorators & {"kernel", "helper", "inline", "outlined"}:
                called = (
                    ast.unparse(n.func) for n in ast.walk(function) if isinstance(n, ast.Call)
                )
                calls |= {(homes.get(name, source), name) for name in called}
    assert len(kernels) > 50
    assert kernels & calls == set()


def test_codec_holds_only_the_layouts_folders_and_the_released_api():
    others = {path.relative_to(ROOT) for path in (ROOT / "codec").rglob("*.py")} - set(SOURCES)
    assert others == {Path("codec/__init__.py"), Path("codec/api.py")}


def test_no_import_escapes_these_tests_or_the_kernel_cache():
    """Relative and bare names would work in a checkout."""
    bare = {"", "api", "cli", "codec", "bitstream", "sequences", "tests", "benchmarks"}
    assert not [(s, n) for s in SOURCES for n in imported(ROOT / s) if n.split(".")[0] in bare]


def test_no_test_imports_a_benchmark():
    tests = (ROOT / "tests").rglob("*.py")
    assert not [(t, n) for t in tests for n in imported(t) if n.split(".")[0] == "benchmarks"]


def test_decoding_intact_streams_loads_no_encoder_no_tool_and_no_opencv(tmp_path):
    script = """
import sys
from pathlib import Path
from mcwv.cli.main import run
from mcwv.codec import api
streams = sorted(Path(sys.argv[1]).glob("*.mcwv"))
assert all(next(iter(api.decode(stream))) for stream in streams)
assert run(["decode", f"{sys.argv[1]}/groups.mcwv", "--fps", "50", "-o", "out.y4m"]) == 0
print(*sys.modules)
"""
    command = [sys.executable, "-c", script, ROOT / "tests/vectors"]
    loaded = subprocess.check_output(command, cwd=tmp_path, text=True).split()
    assert "mcwv.codec.decoder.group" in loaded
    forbidden = ("cv2", "mcwv.codec.encoder", "mcwv.codec.tools")
    assert not [name for name in loaded if name.startswith(forbidden)]


def test_decoding_format_2_loads_neither_format_1_nor_the_encoder(mcwv):
    assert mcwv("synth", "-o", "in.y4m", "--size", "48x32", "--frames", 5).status == 0
    assert mcwv("encode", "in.y4m", "-o", "in.mcwv").status == 0
    script = """
import sys
from mcwv.cli.main import run
assert run(["decode", "in.mcwv", "--fps", "50", "-o", "out.y4m"]) == 0
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "mcwv.codec.anchoring.projection" in loaded
    forbidden = ("cv2", "mcwv.codec.encoder", "mcwv.codec.format1", "mcwv.codec.tools")
    assert not [name for name in loaded if name.startswith(forbidden)]


def test_every_subpackage_is_packaged():
    folders = {source.parent for source in SOURCES} | {Path("codec")}
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {".".join(("mcwv", *f.parts)).removesuffix(".api") for f in folders}
    assert all((ROOT / folder / "__init__.py").exists() for folder in folders)


def test_make_help_lists_every_target():
    listing = subprocess.check_output(["make", "-s", "help"], cwd=ROOT, text=True)
    listed = {line.split()[0] for line in listing.splitlines()}
    assert listed == set(re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE))
    assert {"demo", "test", "lint", "fuzz", "bench", "docs-figures"} <= listed
