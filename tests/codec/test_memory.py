import gc
import io
import re
import weakref
from functools import partial

import pytest

import mcwv
from mcwv.codec.decoder.memory import affordable_spare
from mcwv.codec.encoder.jobs.memory import check_encoder_memory
from mcwv.codec.temporal.subbands import Subbands


def clip():
    return mcwv.synth(64, 48).video(16)


def encoded():
    mcwv.encode(clip(), stream := io.BytesIO(), mcwv.Settings(gop=8, threads=2))
    return stream.getvalue()


def decode(data):
    assert len(list(mcwv.decode(io.BytesIO(data), threads=2))) == 16


@pytest.mark.parametrize("work", [lambda data: encoded(), decode], ids=["encode", "decode"])
def test_groups_are_freed_without_the_garbage_collector(work, monkeypatch):
    data = encoded()
    decode(data)  # loading kernels makes cycles of its own
    held, construct = [], Subbands.__init__

    def watched(self, planes, *arguments, **options):
        construct(self, planes, *arguments, **options)
        held.extend(map(weakref.ref, [self, *(frame[0] for frame in planes.values())]))

    monkeypatch.setattr(Subbands, "__init__", watched)
    gc.disable()
    try:
        work(data)
        alive = sum(each() is not None for each in held)
    finally:
        gc.enable()
    assert len(held) >= 2
    assert alive == 0


def mebibytes_needed(**options):
    video = mcwv.Video(mcwv.VideoFormat(1920, 1080, 25), iter(()))
    with pytest.raises(mcwv.McwvError) as refusal:
        check_encoder_memory(video, mcwv.Settings(max_memory=1, threads=1, **options))
    return int(re.search(r"about (\d+) MiB", str(refusal.value))[1])


def test_options_that_hold_more_copies_count_their_memory():
    usual = mebibytes_needed()
    assert mebibytes_needed(anchoring="target") == usual
    assert min(mebibytes_needed(lossless=True), mebibytes_needed(target_psnr=40)) > usual


def test_threads_work_ahead_by_fewer_frames_in_less_memory_before_a_group_is_refused():
    spare = partial(affordable_spare, mcwv.VideoFormat(1920, 1080, 25), 64, 8)
    assert spare(1 << 40) == 28 and 7 <= spare(1300 << 20) < spare(1400 << 20) < 28
    with pytest.raises(mcwv.McwvError, match="--max-memory is 900 MiB"):
        spare(900 << 20)
