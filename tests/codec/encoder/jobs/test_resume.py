import io
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import mcwv
from mcwv.cli.main import run
from mcwv.codec.encoder import stream
from mcwv.codec.encoder.jobs import release

SETTINGS = {"gop": 4, "preset": "fast", "threads": 1}


class Stopped(Exception):
    pass


def video(seed=0):
    return mcwv.synth(48, 32, seed=seed).video(12)


@pytest.fixture
def encoded(tmp_path, monkeypatch):
    """The positions of the groups that are encoded, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    positions, encode_group = [], stream.encode_group

    def noting(task, **options):
        positions.append(task.source.position)
        return encode_group(task, **options)

    monkeypatch.setattr(stream, "encode_group", noting)
    return positions


def stopped_in_the_last_group(settings):
    def stop(done):
        if done > 8:
            raise Stopped

    with pytest.raises(Stopped):
        mcwv.encode(video(), "out.mcwv", settings, progress=stop, resume=True)


@pytest.mark.parametrize("goal", [{}, {"bitrate": "60k"}, {"lossless": True}])
def test_a_resumed_encode_gives_the_same_bytes_and_repeats_one_group(encoded, goal):
    mcwv.encode(video(), whole := io.BytesIO(), settings := mcwv.Settings(**SETTINGS, **goal))
    stopped_in_the_last_group(settings)
    encoded.clear()
    mcwv.encode(
        video(), "out.mcwv", mcwv.Settings(**SETTINGS | {"threads": 2}, **goal), resume=True
    )
    assert encoded == [8] and Path("out.mcwv").read_bytes() == whole.getvalue()
    assert list(Path().iterdir()) == [Path("out.mcwv")]


def test_work_for_another_job_is_refused_and_kept(encoded, monkeypatch):
    stopped_in_the_last_group(settings := mcwv.Settings(**SETTINGS))
    kept = sorted(Path("out.mcwv.resume").glob("*.npz"))
    with pytest.raises(mcwv.McwvError, match="another input: frames from 0 on differ"):
        mcwv.encode(video(seed=1), "out.mcwv", settings, resume=True)
    with pytest.raises(mcwv.McwvError, match="other options: a different tune"):
        mcwv.encode(video(), "out.mcwv", mcwv.Settings(**SETTINGS, tune="visual"), resume=True)
    monkeypatch.setitem(release.release(), "mcwv", "older")
    with pytest.raises(mcwv.McwvError, match="another release of mcwv"):
        mcwv.encode(video(), "out.mcwv", settings, resume=True)
    assert len(kept) == 2 and all(path.exists() for path in kept)


def test_a_damaged_kept_group_is_encoded_again(encoded):
    stopped_in_the_last_group(settings := mcwv.Settings(**SETTINGS))
    first = min(Path("out.mcwv.resume").glob("*.npz"))
    first.write_bytes(first.read_bytes()[:300])
    encoded.clear()
    mcwv.encode(video(), "out.mcwv", settings, resume=True)
    assert encoded == [0, 8]


def test_a_killed_command_goes_on_and_leaves_nothing_behind(encoded):
    mcwv.write_video("in.y4m", video())
    script = """
import os, signal, mcwv
kill = lambda done: done > 8 and os.kill(os.getpid(), signal.SIGKILL)
settings = mcwv.Settings(gop=4, preset="fast")
mcwv.encode(mcwv.read_video("in.y4m"), "out.mcwv", settings, progress=kill, resume=True)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    options = ["encode", "in.y4m", "--gop", "4", "--preset", "fast", "-o"]
    assert run([*options, "out.mcwv", "--resume"]) == 0 and encoded == [8]
    assert run([*options, "whole.mcwv"]) == 0
    assert Path("out.mcwv").read_bytes() == Path("whole.mcwv").read_bytes()
    assert len(list(Path().iterdir())) == 3


def test_it_needs_a_named_output_and_a_folder_of_its_own(encoded):
    with pytest.raises(mcwv.UsageError, match="named file"):
        mcwv.encode(video(), io.BytesIO(), resume=True)
    Path("out.mcwv.resume").mkdir()
    Path("out.mcwv.resume/notes.txt").touch()
    with pytest.raises(mcwv.McwvError, match="holds other files"):
        mcwv.encode(video(), "out.mcwv", resume=True)
    assert Path("out.mcwv.resume/notes.txt").exists()
