"""Opening inputs, and outputs that appear whole or not at all. `-` is the standard stream."""

import errno
import io
import os
import re
import stat
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TextIO, cast

from mcwv.sequences.cleanup import afterwards
from mcwv.sequences.errors import McwvError, UsageError

PathName = str | os.PathLike[str]
STANDARD_STREAM = "-"
_SCHEME = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]+://")
_PIPE_BYTES = 1 << 16  # what a pipe usually holds
# So much output is sent on to the disk at a time, which leaves little for the sync to wait for.
_WRITE_BEHIND_BYTES = 16 << 20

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


def remaining_bytes(stream: BinaryIO) -> int | None:
    """The bytes from here to the end, or None on a pipe."""
    if not stream.seekable():
        return None
    here = stream.tell()
    end = stream.seek(0, os.SEEK_END)
    stream.seek(here)
    return end - here


def peek(stream: BinaryIO, count: int) -> tuple[bytes, BinaryIO]:
    """The next `count` bytes, and a stream that still begins with them, even on a pipe."""
    head = stream.read(count)
    if stream.seekable():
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
            _writing(partial, path) as stream,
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


@contextmanager
def _writing(file: PathName | int, name: PathName) -> Iterator[BinaryIO]:
    with blaming("write", name):
        raw = _NamedOutput(file, name)
    try:
        stream = io.BufferedWriter(raw)
        yield stream
        with blaming("write", name):
            stream.close()
    finally:
        raw.close()  # after a failure, drop what is buffered: flushing could block or fail again


class _NamedOutput(io.FileIO):
    """A file whose failed writes name it, whatever temporary name it has."""

    def __init__(self, file: PathName | int, name: PathName) -> None:
        super().__init__(file, "w", closefd=not isinstance(file, int))
        self._shown, self._written, self._sent = name, 0, 0

    def write(self, data: Any) -> int:
        with blaming("write", self._shown):
            count = super().write(data)
        self._written += count or 0
        if (waiting := self._written - self._sent) >= _WRITE_BEHIND_BYTES:
            with suppress(OSError, AttributeError):  # a pipe, or a system without the call
                os.posix_fadvise(self.fileno(), self._sent, waiting, os.POSIX_FADV_DONTNEED)
            self._sent = self._written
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
