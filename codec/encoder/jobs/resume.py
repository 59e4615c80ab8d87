"""Keeping finished groups in a folder, so that an encode that was stopped can go on from them."""

import hashlib
import json
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from filelock import FileLock, Timeout

from mcwv.bitstream.bits import BitReader, BitWriter
from mcwv.bitstream.container.headers import read_plan, write_plan
from mcwv.bitstream.index.index import Layers, read_layers, write_layers
from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import StreamHeader
from mcwv.bitstream.pieces import gather, starts_of
from mcwv.bitstream.quality import read_quality, write_quality
from mcwv.codec.decoder.digest import Digest
from mcwv.codec.encoder.jobs.release import differing, release
from mcwv.codec.encoder.lookahead.task import GroupTask
from mcwv.codec.encoder.settings import Settings
from mcwv.sequences.base.errors import McwvError, note
from mcwv.sequences.base.files import blaming, make_folder, open_output
from mcwv.sequences.base.units import counted
from mcwv.sequences.video import Video

SUFFIX = ".resume"
_JOB, _LOCK = "job.json", "lock"
# These settings leave the bytes as they are.
_WITHOUT_EFFECT = ("threads", "max_memory", "scheduler")
_ARRAYS = ("units", "planes", "totals", "steps")


class KeptGroups:
    """The groups in a `folder`. With None, nothing is kept."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder

    def key(self, task: GroupTask) -> str:
        """A digest of all in a task that the job's own description leaves open."""
        if not self.folder:
            return ""
        facts = Digest(task.source.frames).value, task.source.continuity, task.budget
        return hashlib.sha256(repr(facts).encode()).hexdigest()

    def find(self, task: GroupTask, key: str) -> LayeredGroup | None:
        """The task's group, if it is kept and intact."""
        if not self.folder:
            return None
        position = task.source.position
        try:
            with np.load(self._path(position), allow_pickle=False) as file:
                arrays = dict(file)
        except (OSError, ValueError, EOFError, BadZipFile):
            return None
        if str(arrays.pop("key")) != key:
            raise _refusal(self.folder, f"another input: frames from {position} on differ")
        bits, data = BitReader(arrays.pop("fields").tobytes()), arrays.pop("data").tobytes()
        plan = read_plan(bits, task.header, position, len(task.source.frames))
        quality, layers = read_quality(bits, task.header), read_layers(bits)._asdict()
        starts = starts_of(arrays["totals"])
        return LayeredGroup(plan, **arrays, **layers, data=data, starts=starts, quality=quality)

    def or_else(self, task: GroupTask, encode: Callable[[GroupTask], LayeredGroup]) -> LayeredGroup:
        """The task's group, which is encoded and kept unless it is found."""
        key = self.key(task)
        return self.find(task, key) or self.add(task.header, key, encode(task))

    def add(self, header: StreamHeader, key: str, group: LayeredGroup) -> LayeredGroup:
        """Keep a group, and give it back."""
        if self.folder:
            write_plan(bits := BitWriter(), header, group.plan)
            write_quality(bits, header, group.quality, slope=0)
            write_layers(bits, Layers(group.thresholds, group.cut_threshold))
            parts = {
                "fields": bits.packed(),
                "data": gather(group.data, group.starts, group.totals),
            }
            arrays: dict[str, Any] = {name: np.frombuffer(parts[name], np.uint8) for name in parts}
            arrays |= {name: getattr(group, name) for name in _ARRAYS}
            with open_output(self._path(group.position), overwrite=True) as file:
                np.savez(file, key=key, **arrays)
        return group

    def _path(self, position: int) -> Path:
        assert self.folder
        return self.folder / f"{position:09d}.npz"


@contextmanager
def keeping(folder: Path, video: Video, settings: Settings) -> Iterator[KeptGroups]:
    """The groups that this job has left in `folder`, which is removed if the block ends well."""
    if folder.is_dir() and not all(map(_is_ours, folder.iterdir())):
        raise McwvError(f"{folder} is in the way of --resume, and holds other files")
    lock = FileLock(make_folder(folder) / _LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise McwvError(f"another encode is using {folder}") from None
    try:
        _claim(folder, _job(video, settings))
        yield KeptGroups(folder)
        for group in folder.glob("*.npz"):
            group.unlink()
    finally:
        lock.release()
        if not any(folder.glob("*.npz")):
            shutil.rmtree(folder, ignore_errors=True)


def _is_ours(path: Path) -> bool:
    return path.name in (_JOB, _LOCK) or bool(
        re.fullmatch(r"\d{9,}\.npz|\.mcwv-.*\.part", path.name)
    )


def _job(video: Video, settings: Settings) -> dict[str, dict[str, str]]:
    options = {k: str(v) for k, v in asdict(settings).items() if k not in _WITHOUT_EFFECT}
    for name in "flow_dir", "masks_dir":
        if folder := getattr(settings, name):
            files = [
                (f.name, f.stat().st_size, f.stat().st_mtime_ns) for f in Path(folder).iterdir()
            ]
            options[name] = hashlib.sha256(repr(sorted(files)).encode()).hexdigest()
    source = {"format": str(video.format), "length": str(video.length)}
    return {"release": release(), "options": options, "input": source}


def _claim(folder: Path, job: dict[str, dict[str, str]]) -> None:
    """Refuse another job's groups, or else start the folder for this one."""
    with blaming("write", folder):
        for partial in folder.glob(".mcwv-*.part"):
            partial.unlink()
    if not (groups := list(folder.glob("*.npz"))):
        with open_output(folder / _JOB, overwrite=True) as file:
            file.write(json.dumps(job, indent=1).encode())
        return
    kept: dict[str, dict[str, str]] = {}
    with suppress(OSError, ValueError):
        kept = json.loads((folder / _JOB).read_bytes())
    if names := differing(kept.get("release", {})):
        raise _refusal(folder, f"another release of {names}" if kept else "an unknown job")
    for part, label in ("options", "other options"), ("input", "another input"):
        if others := [name for name, value in job[part].items() if kept[part].get(name) != value]:
            raise _refusal(folder, f"{label}: a different {' and '.join(others)}")
    note(f"going on from {counted(len(groups), 'group')} in {folder}")


def _refusal(folder: Path, other: str) -> McwvError:
    return McwvError(f"{folder} holds work for {other}; delete it to start again")
