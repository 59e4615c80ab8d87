import errno
import io
import os
import stat
import threading

import pytest

from mcwv.sequences.base.errors import McwvError, McwvWarning, listening, report_damage
from mcwv.sequences.base.files import is_seekable, open_input, open_output, peek
from tests.sequences.support import Loaded, piped, write_noise


def write(path, data=b"new", **options):
    with open_output(path, **options) as stream:
        stream.write(data)


@pytest.fixture
def old(tmp_path):
    (tmp_path / "old").write_bytes(b"old")
    return tmp_path / "old"


def test_an_output_takes_its_name_only_when_whole(tmp_path):
    with open_output(tmp_path / "a") as stream:
        stream.write(bytes(100_000))
        assert not (tmp_path / "a").exists()
    assert [(p.name, p.stat().st_size) for p in tmp_path.iterdir()] == [("a", 100_000)]


def test_a_failure_leaves_the_earlier_file_and_nothing_else(old):
    with pytest.raises(KeyboardInterrupt), open_output(old, overwrite=True) as stream:
        stream.write(bytes(100_000))
        raise KeyboardInterrupt
    assert [path.read_bytes() for path in old.parent.iterdir()] == [b"old"]


def test_overwriting_needs_leave_and_keeps_the_permissions(old):
    old.chmod(0o600)
    with pytest.raises(McwvError, match="-y"):
        write(old)
    write(old, overwrite=True)
    assert (old.read_bytes(), stat.S_IMODE(old.stat().st_mode)) == (b"new", 0o600)


def test_a_file_that_appears_meanwhile_is_not_overwritten(tmp_path):
    with pytest.raises(McwvError, match="exists"), open_output(tmp_path / "a"):
        (tmp_path / "a").write_bytes(b"theirs")
    assert (tmp_path / "a").read_bytes() == b"theirs"


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_never_the_output_under_any_name(old, link):
    alias = old.with_name("alias")
    link(old, alias)
    with open_input(old), pytest.raises(McwvError, match="also an input"):
        write(alias, overwrite=True)
    with pytest.raises(McwvError, match="also an input"):
        write(alias, overwrite=True, inputs=[old])
    assert old.read_bytes() == b"old"


def test_a_symbolic_link_is_written_through(old):
    old.with_name("link").symlink_to(old)
    write(old.with_name("link"), overwrite=True)
    assert old.read_bytes() == b"new"


def test_a_named_pipe_is_written_in_place(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=write, args=(tmp_path / "pipe",), daemon=True).start()
    assert (tmp_path / "pipe").read_bytes() == b"new"
    assert (tmp_path / "pipe").is_fifo()


def test_the_longest_name_can_be_written(tmp_path):
    write(tmp_path / ("n" * 255))
    assert (tmp_path / ("n" * 255)).read_bytes() == b"new"


@pytest.mark.parametrize(
    ("name", "message"), [("", "is a folder"), ("no/a", "no folder"), ("n" * 300, "too long")]
)
def test_impossible_outputs_are_named(tmp_path, name, message):
    with pytest.raises(McwvError, match=message):
        write(tmp_path / name)


def test_peeking_at_a_pipe_loses_nothing(tmp_path):
    with open_input(piped(tmp_path / "pipe", b"0123456789")) as stream:
        head, stream = peek(stream, 4)
        assert (head, stream.read()) == (b"0123", b"0123456789")


class WindowsPipe(io.FileIO):
    """A stand-in for a pipe on Windows, which claims to seek and does not."""

    def seekable(self):
        return True

    def seek(self, *_):
        return 0

    def tell(self):
        return 0


@pytest.mark.parametrize("name", ["a.y4m", "a.yuv", "a.mkv"])
def test_a_pipe_that_claims_to_be_seekable_is_read_as_a_pipe(tmp_path, name):
    content = write_noise(tmp_path / name)
    pipe = piped(tmp_path / "pipe", (tmp_path / name).read_bytes())
    with io.BufferedReader(WindowsPipe(pipe)) as stream:
        assert Loaded(pipe, size=(32, 24), opened=stream).bytes == content


def test_files_and_bytes_in_memory_are_seekable(old):
    with old.open("rb") as file:
        assert is_seekable(file) and is_seekable(io.BytesIO())


def test_a_disk_error_while_a_long_output_grows_is_not_lost(tmp_path, monkeypatch):
    def fail_once(_):  # as Linux reports it
        monkeypatch.undo()
        assert threading.current_thread() is not threading.main_thread()
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", fail_once)
    with pytest.raises(McwvError, match=r"cannot write .*a: Input/output error"):
        write(tmp_path / "a", bytes(9 << 20))
    assert not list(tmp_path.iterdir())


def test_damage_reaches_the_innermost_listener_or_else_becomes_a_python_warning():
    with listening() as outer, listening() as inner:
        report_damage("heard")
    assert ([notice.message for notice in inner], outer) == (["heard"], [])
    with pytest.warns(McwvWarning, match="unheard"):
        report_damage("unheard")
