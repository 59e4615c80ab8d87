"""Opening inputs, and outputs that appear whole or not at all. `-` is the standard stream."""

import errno
import io
import os
import re
import stat
import sys
import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TextIO, cast

from mcwv.sequences.base.cleanup import afterwards
from mcwv.sequences.base.errors import McwvError, UsageError

PathName = str | os.PathLike[str]
STANDARD_STREAM = "-"
_SCHEME = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]+://")
_PIPE_BYTES = 1 << 16  # what a pipe usually holds
# A growing output is synced after this many bytes. Fewer shorten the wait at its end, but cost
# more flushes of the disk.
_WRITE_BEHIND_BYTES = 8 << 20

# The (device, inode) of each input in use, and how many times over.
_inputs_in_use: Counter[tuple[int, int]] = Counter()


def is_standard_stream(path: PathName) -> bool:
    """Whether `path` is `-`. A file of that name is `./-`, given as a string."""
    return os.fspath(path) == STANDARD_STREAM


def is_url(path: PathName) -> bool:
    """Whether `path` starts as a URL does, and no local file has that name."""
    return isinstance(path, str) and bool(_SCHEME.match(path)) and not os.path.lexists(path)


def input_name(path: PathName) -> str:
    """What messages call an input."""
    return "standard input" if is_standard_stream(path) else os.fspath(path)


@contextmanager
def open_input(path: PathName) -> Iterator[BinaryIO]:
    """Open a file to read. While it is open, `open_output` will not write over it."""
    with _open_to_read(path) as stream:
        if stream.isatty():
            raise UsageError(f"{input_name(path)} is a terminal; name a file or pipe one in")
        with protecting([stream.fileno()]):
            yield stream


@contextmanager
def protecting(inputs: Iterable[PathName | int]) -> Iterator[None]:
    """Keep `open_output` from writing over these files or descriptors, under any name."""
    identities: Counter[tuple[int, int]] = Counter()
    for file in inputs:
        with suppress(OSError):
            status = os.fstat(file) if isinstance(file, int) else Path(file).stat()
            identities[status.st_dev, status.st_ino] += 1
    _inputs_in_use.update(identities)
    try:
        yield
    finally:
        _inputs_in_use.subtract(identities)


def is_seekable(stream: BinaryIO) -> bool:
    """Whether `stream` can seek. Before Python 3.16, a pipe on Windows wrongly says that it can."""
    if not getattr(stream, "seekable", lambda: False)():
        return False
    try:
        mode = os.fstat(stream.fileno()).st_mode
    except (AttributeError, OSError):  # it is in memory or remote, and has no descriptor
        return True
    return stat.S_ISREG(mode) or stat.S_ISBLK(mode)


def remaining_bytes(stream: BinaryIO) -> int | None:
    """The bytes from here to the end, or None on a pipe."""
    if not is_seekable(stream):
        return None
    here = stream.tell()
    end = stream.seek(0, os.SEEK_END)
    stream.seek(here)
    return end - here


def peek(stream: BinaryIO, count: int) -> tuple[bytes, BinaryIO]:
    """The next `count` bytes, and a stream that still begins with them, even on a pipe."""
    head = stream.read(count)
    if is_seekable(stream):
        stream.seek(-len(head), os.SEEK_CUR)
        return head, stream
    return head, io.BufferedReader(_Replay(head, cast(io.BufferedIOBase, stream)))


def check_output(
    path: PathName, *, overwrite: bool = False, inputs: Iterable[PathName] = ()
) -> None:
    """Refuse what `open_output` would refuse, so that a command can do so before a long job."""
    if not os.fspath(path):
        raise UsageError("the output's name is empty")
    existing = _output_status(path)
    if existing is None:
        if not Path(path).parent.is_dir():
            raise McwvError(f"cannot write {path}: there is no folder {Path(path).parent}")
    elif stat.S_ISDIR(existing.st_mode):
        raise McwvError(f"cannot write {path}: it is a folder")
    elif stat.S_ISREG(existing.st_mode):
        with protecting(inputs):
            if _inputs_in_use[existing.st_dev, existing.st_ino]:
                raise McwvError(f"the output {path} is also an input; choose another name")
        if not overwrite and not is_standard_output(path):
            raise _exists(path)


def is_standard_output(path: PathName) -> bool:
    """Whether `path` is `-`, or another name for the same pipe or file, such as /dev/stdout."""
    if is_standard_stream(path):
        return True
    ours, named = _output_status(STANDARD_STREAM), _output_status(path)
    return bool(
        ours and named and os.path.samestat(ours, named) and not stat.S_ISCHR(named.st_mode)
    )


@contextmanager
def open_output(
    path: PathName,
    *,
    overwrite: bool = False,
    inputs: Iterable[PathName] = (),
    folder: Path | None = None,
) -> Iterator[BinaryIO]:
    """Open a file to write. It takes its name only if the block ends without an exception.

    An existing file is refused without `overwrite`, and an input always: one of `inputs`, or any
    that `open_input` holds open. Pipes and devices are written directly. `folder` is as in
    `staged`.
    """
    check_output(path, overwrite=overwrite, inputs=inputs)
    if is_standard_output(path):
        descriptor = _descriptor(sys.stdout, "standard output")
        if os.isatty(descriptor):
            raise UsageError("standard output is a terminal; name a file or pipe it elsewhere")
        with _writing(descriptor, "standard output") as stream:
            yield stream
    elif Path(path).exists() and not Path(path).is_file():
        with _writing(path, path) as stream:
            yield stream
    else:
        with (
            staged(path, overwrite=overwrite, folder=folder) as partial,
            _writing(partial, path, _WriteBehind(partial)) as stream,
        ):
            yield stream


@contextmanager
def staged(
    path: PathName, *, overwrite: bool = False, folder: Path | None = None
) -> Iterator[Path]:
    """An empty hidden file beside `path`, which becomes `path` if the block ends well.

    For libraries and programs that write to a name rather than to a stream. The file lies in
    `folder`, if one on the same disk is given. It is on the disk before it takes its name.
    """
    check_output(path, overwrite=overwrite)
    final = Path(os.path.realpath(path))
    if final.exists() and not final.is_file():
        raise McwvError(f"cannot write {path}: this format needs an ordinary file")
    partial = (folder or final.parent) / f".mcwv-{os.urandom(6).hex()}.part"
    with afterwards(partial.unlink):
        with blaming("write", path):
            partial.touch(exist_ok=False)
        with suppress(OSError):  # a private file stays private when it is replaced
            partial.chmod(stat.S_IMODE(final.stat().st_mode) | stat.S_IWUSR)
        yield partial
        if not overwrite and final.exists():
            raise _exists(path)
        with blaming("write", path):
            _sync(partial, os.O_WRONLY)
            partial.replace(final)
        with suppress(OSError):  # not every system can open a folder
            _sync(final.parent, os.O_RDONLY)


def _sync(path: Path, access: int) -> None:
    descriptor = os.open(path, access)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # a file system that cannot
            raise
    finally:
        os.close(descriptor)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A private temporary folder, which is removed with all that it holds."""
    import tempfile

    folder = tempfile.TemporaryDirectory(prefix="mcwv-")
    with afterwards(folder.cleanup):
        yield Path(folder.name)


def make_folder(path: PathName) -> Path:
    """Create a folder for outputs, with its parents, unless it exists."""
    with blaming("create the folder", path):
        Path(path).mkdir(parents=True, exist_ok=True)
    return Path(path)


@contextmanager
def blaming(action: str, name: PathName) -> Iterator[None]:
    """Turn the system's errors into ours. A closed pipe is no error of ours, and passes."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise McwvError(f"cannot {action} {name}: {error.strerror or error}") from error


def _exists(path: PathName) -> McwvError:
    return McwvError(f"{path} exists; use -y to overwrite it")


def _descriptor(stream: TextIO | None, name: str) -> int:
    if stream is None:
        raise McwvError(f"{name} is closed")
    return stream.fileno()


def _output_status(path: PathName) -> os.stat_result | None:
    if is_standard_stream(path):
        with suppress(OSError, McwvError):
            return os.fstat(_descriptor(sys.stdout, "standard output"))
        return None
    with blaming("write", path), suppress(FileNotFoundError, NotADirectoryError):
        return Path(path).stat()
    return None


def _open_to_read(path: PathName) -> BinaryIO:
    with blaming("read", input_name(path)):
        if is_standard_stream(path):
            return os.fdopen(_descriptor(sys.stdin, "standard input"), "rb", closefd=False)
        return Path(path).open("rb")


class _WriteBehind:
    """Syncs a file on another thread while it grows, so that its last sync has little to do."""

    def __init__(self, path: Path) -> None:
        self._path, self._unsynced = path, 0
        self._thread: threading.Thread | None = None
        self._error: OSError | None = None

    def grew(self, count: int) -> None:
        """Count `count` more bytes, and start a sync if one is due and none is running."""
        self._unsynced += count
        is_running = self._thread is not None and self._thread.is_alive()
        if self._unsynced >= _WRITE_BEHIND_BYTES and not is_running:
            self._unsynced = 0
            self._thread = threading.Thread(target=self._run, daemon=True)
            self._thread.start()

    def finish(self) -> None:
        """Wait for the running sync, and raise any failure: the system reports each only once."""
        if self._thread:
            self._thread.join()
        if self._error:
            raise self._error

    def _run(self) -> None:
        try:
            _sync(self._path, os.O_WRONLY)
        except OSError as error:
            self._error = error


@contextmanager
def _writing(
    file: PathName | int, name: PathName, behind: _WriteBehind | None = None
) -> Iterator[BinaryIO]:
    with blaming("write", name):
        raw = _NamedOutput(file, name, behind)
    # After a failure, what is buffered is dropped: flushing could block or fail again. After a
    # signal, the file is closed because Windows deletes none that is open.
    with afterwards(raw.close):
        stream = io.BufferedWriter(raw)
        yield stream
        with blaming("write", name):
            stream.close()
            if behind:
                behind.finish()


class _NamedOutput(io.FileIO):
    """A file whose failed writes name it, whatever temporary name it has."""

    def __init__(self, file: PathName | int, name: PathName, behind: _WriteBehind | None) -> None:
        super().__init__(file, "w", closefd=not isinstance(file, int))
        self._shown, self._behind = name, behind

    def write(self, data: Any) -> int:
        with blaming("write", self._shown):
            count = super().write(data)
        if self._behind:
            self._behind.grew(count)
        return count


class _Replay(io.RawIOBase):
    """`head`, and then the rest of a pipe."""

    def __init__(self, head: bytes, rest: io.BufferedIOBase) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        # Not readinto1, which waits for more even when it has bytes to give.
        data = self._head.read(len(buffer)) or self._rest.read1(min(len(buffer), _PIPE_BYTES))
        buffer[: len(data)] = data
        return len(data)
