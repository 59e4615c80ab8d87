import io
import multiprocessing
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mcwv
from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.cut.writer import write_stream
from mcwv.codec.spatial.texture import TextureCoding
from mcwv.sequences.base.colour import to_rgb

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.fixture(scope="module")
def stream(tmp_path_factory):
    path = tmp_path_factory.mktemp("clips") / "clip.mcwv"
    mcwv.encode(mcwv.synth(48, 32).video(41, 30), path, mcwv.Settings(gop=32, preset="fast"))
    return path


def same(ours, theirs):
    pairs = zip(ours, theirs, strict=True)
    return all(np.array_equal(a, b) for frames in pairs for a, b in zip(*frames, strict=True))


@pytest.mark.parametrize("cut", [{}, {"scale": "16p", "fps": 15}, {"bitrate": "20k"}])
def test_any_frame_or_slice_is_that_of_a_whole_decode(stream, cut):
    video, clip = mcwv.decode(stream, mcwv.Selection(**cut)), mcwv.open(stream, planes=True, **cut)
    frames = list(video)
    assert len(clip) == video.length == len(frames) and clip.format == video.format
    assert same([clip[n] for n in (17, -1, np.int64(0))], [frames[n] for n in (17, -1, 0)])
    for part in slice(None), slice(3, None, 7), slice(18, 14, -1), slice(5, 5):
        assert len(clip[part]) == len(frames[part]) and same(clip[part], frames[part])
    with pytest.raises(IndexError):
        clip[len(clip)]


def test_frames_are_rgb_arrays_from_a_name_or_a_file_of_either_version(stream):
    for path in stream, Path(__file__).parents[1] / "vectors/groups.mcwv":
        video = mcwv.decode(path)
        expected = [to_rgb(frame, video.format) for frame in video]
        with mcwv.open(io.BytesIO(path.read_bytes())) as clip:
            assert clip[0].shape == (video.format.height, video.format.width, 3)
            assert np.array_equal(list(pickle.loads(pickle.dumps(clip[1:4]))), expected[1:4])


def test_a_frame_decodes_only_the_subbands_that_it_builds_on(stream, monkeypatch):
    read, dequantise = set(), TextureCoding.dequantise

    def noting(self, group, frame, *others):
        read.add(frame)
        return dequantise(self, group, frame, *others)

    monkeypatch.setattr(TextureCoding, "dequantise", noting)
    mcwv.open(stream)[0]
    assert read == {0, 1, 2, 4, 8, 16}


def in_a_fork(work):
    receiving, sending = multiprocessing.Pipe(duplex=False)

    def child():
        try:
            sending.send(work())
        except mcwv.McwvError as error:
            sending.send(str(error))

    (process := multiprocessing.get_context("fork").Process(target=child, daemon=True)).start()
    try:
        assert receiving.poll(120)
        return receiving.recv()
    finally:
        process.kill()


def test_a_clip_that_was_used_works_after_a_fork(stream):
    expected = (clip := mcwv.open(stream))[35]
    assert np.array_equal(in_a_fork(lambda: clip[35]), expected)
    assert np.array_equal(clip[35], expected)


def test_a_started_video_raises_in_a_fork_and_a_spent_one_warns(stream):
    next(iter(video := mcwv.decode(stream)))
    assert "started in another process" in in_a_fork(lambda: len(list(video)))
    assert len(list(video)) == 40
    with pytest.warns(mcwv.McwvWarning, match="has given all its frames"):
        assert not list(video)


def test_a_lossless_group_that_decodes_to_other_samples_is_damage():
    mcwv.encode(mcwv.synth(16, 16).video(2), whole := io.BytesIO(), mcwv.Settings(lossless=True))
    assert len(list(mcwv.decode(io.BytesIO(whole.getvalue()), strict=True))) == 2
    (group,) = (reader := StreamReader(io.BytesIO(whole.getvalue()))).items()
    write_stream(other := io.BytesIO(), reader.header, [replace(group, data=group.data[::-1])])
    with pytest.raises(mcwv.McwvError, match="frames 0 to 1 are not those that were encoded"):
        list(mcwv.decode(io.BytesIO(other.getvalue()), strict=True))
