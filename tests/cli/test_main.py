import os
import pty
import resource
import signal
import subprocess
import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import pytest

from mcwv.cli.main import COMMANDS
from tests.bitstream.streams import coded_clip, stream_of
from tests.cli.process import PATIENCE, finish, start, wait_until

TINY = ("synth", "--size", "32x24", "--objects", 0)
ENDLESS = (*TINY, "--frames", 10**9)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_help_lists_every_command_and_each_has_an_example(mcwv):
    listing = mcwv("--help").stdout
    for command in COMMANDS:
        assert f"\n  {command} " in listing
        assert f"mcwv {command} " in mcwv(command, "-h").stdout.partition("Example")[2]


def test_the_version_is_the_packages(mcwv):
    assert mcwv("--version").stdout == f"mcwv {metadata.version('mcwv')}\n"


def test_no_help_page_loads_a_heavy_library():
    script = (
        "import sys; from mcwv.cli.main import COMMANDS, run\n"
        "for command in COMMANDS: run([command, '--help'])\n"
        "heavy = {'numba', 'cv2', 'rich', 'PIL', 'glymur', 'matplotlib', 'av', 'distributed'}\n"
        "sys.exit(str(heavy & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).stderr == b"set()\n"


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["frobnicate"], 2, "No such command"),
        (["compaer"], 2, "Did you mean 'compare'"),
        (["synth"], 2, "Missing option"),
        (["synth", "-o", "a", "--size", "big"], 2, "such as 352x288"),
        (["synth", "-o", "a", "--speed", "nan"], 2, "not a number"),
        (["synth", "-o", "a", "--size", "99999x9"], 1, "past the limit"),
        (["synth", "-o", "no/a"], 1, "no folder"),
        (["compare", "a\n\x1b[2Jb", "c"], 1, r"a\n\x1b[2Jb: No such file"),
    ],
)
def test_an_error_is_one_line_and_a_status(mcwv, arguments, status, words):
    outcome = mcwv(*arguments)
    assert (outcome.status, outcome.stdout, outcome.stderr.count("\n")) == (status, "", 1)
    assert words in outcome.stderr


def test_running_out_of_memory_is_one_line(mcwv, monkeypatch):
    monkeypatch.setattr("mcwv.synth", lambda *_, **__: bytearray(2**62))
    outcome = mcwv("synth", "-o", "a.y4m")
    assert (outcome.status, outcome.stderr) == (1, "mcwv: error: out of memory\n")


def test_a_closed_pipe_ends_it_quietly():
    with start(*ENDLESS, "-o", "-") as process:
        assert process.stdout.read(9) == b"YUV4MPEG2"
        process.stdout.close()
        assert (process.wait(PATIENCE), process.stderr.read()) == (-signal.SIGPIPE, b"")


@pytest.mark.parametrize(
    ("number", "name"),
    [
        (signal.SIGINT, "a.y4m"),
        (signal.SIGTERM, "a.mkv"),
        (signal.SIGTERM, "00000.png"),
        (signal.SIGKILL, "a.y4m"),
    ],
)
def test_a_signal_leaves_the_earlier_file(number, name):
    def in_the_foreground():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    Path(name).write_bytes(b"earlier")
    output = name.replace("00000", "%05d")
    with start(*ENDLESS, "-o", output, "-yq", preexec_fn=in_the_foreground) as process:
        wait_until(lambda: any(p.stat().st_size for p in Path().glob(".*.part")), process)
        process.send_signal(number)
        assert (process.wait(PATIENCE), process.stderr.read()) == (-number, b"")
    assert [(p.name, p.read_bytes()) for p in Path().glob("[!.]*")] == [(name, b"earlier")]
    assert number == signal.SIGKILL or not list(Path().glob(".*"))


@pytest.mark.parametrize("name", ["a.y4m", "a.mkv"])
def test_a_write_that_finds_no_room_leaves_the_earlier_file(name):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    Path(name).write_bytes(b"earlier")
    result = finish(*TINY, "--frames", 200, "-o", name, "-yq", preexec_fn=little_room)
    assert (result.returncode, result.stderr.count(b"\n")) == (1, 1)
    assert f"cannot write {name}: ".encode() in result.stderr and b"File " in result.stderr
    assert [path.read_bytes() for path in Path().iterdir()] == [b"earlier"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's /dev/full")
@pytest.mark.parametrize("arguments", [(*TINY, "-o", "-"), ("compare", "a.y4m", "a.y4m")])
def test_a_full_disk_behind_standard_output_is_one_line(mcwv, arguments):
    mcwv(*TINY, "-o", "a.y4m")
    with Path("/dev/full").open("wb") as full:
        result = finish(*arguments, stdout=full)
    assert (result.returncode, result.stderr.count(b"\n")) == (1, 1)
    assert b"No space left" in result.stderr


def test_standard_input_is_left_for_the_shell_loop(mcwv):
    mcwv(*TINY, "-o", "a.mkv")
    Path("list").write_text("q\nthe next file\n")
    with Path("list").open("rb") as names:
        assert finish("compare", "a.mkv", "a.mkv", stdin=names).returncode == 0
        assert names.tell() == 0


def test_devices_and_redirected_output_need_no_leave(mcwv):
    assert mcwv(*TINY, "-o", os.devnull).status == 0
    mcwv(*TINY, "-o", "a.y4m")
    with Path("b.y4m").open("wb") as file:
        finish(*TINY, "-o", "/dev/stdout", stdout=file)
    assert Path("b.y4m").read_bytes() == Path("a.y4m").read_bytes()


def on_a_terminal(stream, *arguments):
    """The status, and what was shown, when one standard stream is a terminal."""
    ours, theirs = pty.openpty()
    shown = b""
    with start(*arguments, env={"TERM": "xterm"}, **{stream: theirs}) as process:
        os.close(theirs)
        with suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    return process.returncode, shown


def test_progress_is_drawn_on_a_terminal_unless_quiet():
    status, shown = on_a_terminal("stderr", *TINY, "-o", os.devnull)
    assert status == 0 and b"33/33" in shown and b"fps, 0:00 left" in shown
    assert on_a_terminal("stderr", *TINY, "-o", os.devnull, "-q") == (0, b"")


def test_video_is_neither_written_to_a_terminal_nor_awaited_from_one():
    assert on_a_terminal("stdout", *TINY, "-o", "-") == (2, b"")
    assert on_a_terminal("stdin", "compare", "-", "a.y4m") == (2, b"")


@pytest.mark.parametrize(
    ("line", "offer"), [("mcwv comp", b"plain,compare\n"), ("mcwv synth --se", b"plain,--seed\n")]
)
def test_shell_completion(line, offer):
    asked = {"_MCWV_COMPLETE": "bash_complete", "COMP_WORDS": line}
    assert finish(env=asked | {"COMP_CWORD": str(line.count(" "))}).stdout == offer


def test_cutting_a_stream_and_refusing_one_load_no_kernels():
    Path("a.mcwv").write_bytes(stream_of(coded_clip(4)))
    Path("newer.mcwv").write_bytes(b"MCWV\2\0")
    script = (
        "import sys; from mcwv.cli.main import run\n"
        "statuses = [int(run(line.split())) for line in sys.argv[1:]]\n"
        "print(*statuses, 'numba' in sys.modules)"
    )
    lines = ["info a.mcwv", "extract a.mcwv -o b --bytes 900", "decode newer.mcwv --md5"]
    assert subprocess.check_output([sys.executable, "-c", script, *lines]).endswith(
        b"0 0 1 False\n"
    )
