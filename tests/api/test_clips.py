import io
import multiprocessing
import pickle
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import mcwv
from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.container.stored import StoredGroup
from mcwv.bitstream.cut.writer import write_stream
from mcwv.codec.decoder import random_access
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


def test_indices_in_any_order_give_the_same_frames_and_may_be_changed(stream):
    frames, clip = list(mcwv.decode(stream)), mcwv.open(stream, planes=True, threads=2)
    shuffled = np.random.default_rng(0).integers(41, size=40)
    for number in *range(41), 40, *range(40, 0, -3), *shuffled:
        frame = clip[number]
        assert same([frame], [frames[number]])
        for plane in frame:
            plane[:] = 0


@pytest.fixture
def reads(monkeypatch):
    """The frames whose luma subband is decoded, as that happens."""
    found, dequantise = [], TextureCoding.dequantise

    def noting(self, group, frame, index, shift):
        found.extend([] if index else [frame])
        return dequantise(self, group, frame, index, shift)

    monkeypatch.setattr(TextureCoding, "dequantise", noting)
    return found


def test_a_frame_decodes_only_the_subbands_that_it_builds_on(stream, reads):
    mcwv.open(stream)[0]
    assert set(reads) == {0, 1, 2, 4, 8, 16}


@pytest.mark.parametrize("numbers", [range(32), range(31, -1, -1), [1, 2, 7, 7, 9, 20]])
def test_indices_that_go_one_way_decode_no_subband_twice(stream, reads, numbers):
    with mcwv.open(stream) as clip:
        for number in numbers:
            clip[number]
    assert len(reads) == len(set(reads)) > 0


def test_all_clips_together_keep_no_more_than_the_stated_memory(stream, monkeypatch):
    frame_bytes, expected = 48 * 32 * 6, list(mcwv.decode(stream))
    monkeypatch.setattr(random_access, "KEPT_BYTES", 12 * frame_bytes)
    clips = [mcwv.open(stream, planes=True) for _ in range(3)]
    for number, clip in product(range(9, 14), clips):
        assert same([clip[number]], [expected[number]])
        assert 0 < sum(len(decoder) for _, decoder, _ in random_access._kept.values()) < 12
    clips[-1].close()
    assert not random_access._kept


@pytest.mark.parametrize("numbers", [[0, 4, 9], [8, 20, 32], np.array([-1, 3, 3]), [], range(2)])
def test_a_list_of_numbers_gives_a_clip(stream, numbers):
    frames, part = list(mcwv.decode(stream))[1:], mcwv.open(stream, planes=True)[1:][numbers]
    assert isinstance(part, mcwv.Clip) and len(part) == len(numbers)
    assert same(part, [frames[number] for number in numbers])
    assert same(part[::-1], [frames[number] for number in numbers[::-1]])


@pytest.mark.parametrize(
    ("key", "error"), [([0, 41], IndexError), ([True], TypeError), (np.ones(2), TypeError)]
)
def test_a_list_of_anything_else_is_refused(stream, key, error):
    with pytest.raises(error):
        mcwv.open(stream)[key]


@pytest.mark.parametrize("options", [{"fast": True}, {"postfilter": False}])
def test_it_takes_the_options_of_decode(stream, options):
    frames = list(mcwv.decode(stream, mcwv.Selection(scale=0.5), **options))
    clip = mcwv.open(stream, scale=0.5, planes=True, **options)
    assert same([clip[5], *clip[6:8]], frames[5:8])
    assert not same(mcwv.open(stream, scale=0.5, planes=True), frames)


def test_a_crop_has_the_pixels_of_the_whole_picture(stream):
    whole, clip = np.stack(mcwv.open(stream)[3:6]), mcwv.open(stream, crop="21x9+10+6")
    assert (clip.format.width, clip.format.height) == (21, 9)
    assert np.array_equal([clip[3], *clip[4:6]], whole[:, 6:15, 10:31])


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ({"min_size": 4}, (6, 4)),
        ({"min_size": 9}, (24, 16)),
        ({"min_size": 99}, (48, 32)),
        ({"min_size": 5, "crop": "40x20+8+0"}, (10, 5)),
        ({"min_size": 5, "crop": "40x20+4+0"}, (20, 10)),
    ],
)
def test_min_size_takes_the_smallest_scale_that_will_do(stream, options, size):
    assert mcwv.open(stream, **options)[0].shape == (*size[::-1], 3)


@pytest.mark.parametrize(
    "options", [{"min_size": 0}, {"min_size": 8, "scale": 0.5}, {"crop": "9x9+40+0"}, {"crop": "9"}]
)
def test_impossible_options_are_refused_at_once(stream, options):
    with pytest.raises(mcwv.UsageError):
        mcwv.open(stream, **options)


def test_a_bitrate_reads_no_packet_until_a_frame_is_asked_for(stream, monkeypatch):
    asked, read = [], StoredGroup.read
    monkeypatch.setattr(StoredGroup, "read", lambda *a, **k: asked.append(a) or read(*a, **k))
    clip = mcwv.open(stream, bitrate="20k")
    assert len(clip) == 41 and not asked
    assert clip[0].any() and asked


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
