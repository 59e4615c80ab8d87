"""Make the clips that trouble motion-compensated codecs, for `benchmarks.rd`.

    python -m benchmarks.hard_clips FIRST SECOND FOLDER

FIRST and SECOND are two 8-bit 4:2:0 clips of one size, at least 48 frames long.
"""

import sys
from pathlib import Path

import cv2
import numpy as np

from mcwv.sequences.video import Video, read_video, write_video

FRAMES = 48
BLACK = (16, 128, 128)


def mixed(first, second, share):
    planes = zip(first, second, strict=True)
    return [a + share * (np.float32(b) - a) for a, b in planes]


def cut(first, second):
    return first[:21] + second[21:]


def fade(first, _):
    """Out to nearly black, and back in."""
    shares = 0.9 * np.clip(1.2 - abs(np.arange(FRAMES) - 26) / 16, 0, 1)
    return [mixed(frame, BLACK, share) for frame, share in zip(first, shares, strict=True)]


def dissolve(first, second):
    shares = np.clip((np.arange(FRAMES) - 11) / 26, 0, 1)
    return list(map(mixed, first, second, shares))


def still(_, second):
    return second[:1] * FRAMES


def noise(first, _):
    """Heavy grain, new in every frame."""
    random = np.random.default_rng(1)
    return [[plane + random.normal(0, 8, plane.shape) for plane in frame] for frame in first]


def text(first, _):
    """A page that is typed on, and then scrolled by whole pixels."""
    random, (rows, columns) = np.random.default_rng(2), first[0][0].shape
    page = np.full((rows + 4 * FRAMES, columns), 235, np.uint8)
    for top in range(14, len(page), 14):
        line = "".join(random.choice(list("etaoinshrdlucmfwyp()=_.     "), columns // 6))
        cv2.putText(page, line, (4, top), cv2.FONT_HERSHEY_PLAIN, 0.8, 16)
    frames = []
    for number in range(FRAMES):
        luma = page[4 * max(number - FRAMES // 3, 0) :][:rows].copy()
        luma[rows - 20 :, 18 * (number + 1) :] = 235
        chroma = np.full(first[0][1].shape, 128, np.uint8)
        luma[:16], chroma[:8] = 80, 170
        frames.append([luma, chroma, 255 - chroma])
    return frames


def main(first, second, folder):
    clips = []
    for path in first, second:
        with read_video(path, frames=FRAMES) as video:
            clips.append(list(video))
    Path(folder).mkdir(parents=True, exist_ok=True)
    for make in cut, fade, dissolve, still, noise, text:
        frames = [
            tuple(np.rint(plane).clip(0, 255).astype(np.uint8) for plane in frame)
            for frame in make(*clips)
        ]
        path = Path(folder) / f"{make.__name__}.y4m"
        write_video(path, Video(video.format, frames), overwrite=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
