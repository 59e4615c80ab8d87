"""Between a video's frames and the float32 planes, centred on zero, that the codec works on."""

from collections.abc import Sequence

import numpy as np

from mcwv.codec.runtime.jit import kernel
from mcwv.codec.runtime.simd import f32
from mcwv.codec.temporal.prediction import Sampling
from mcwv.sequences.base.format import Frame, VideoFormat


def sampling_of(video: VideoFormat, shift: int = 0) -> Sampling:
    """How the planes of a frame lie, once its size is halved `shift` times."""
    return Sampling(shift, video.chroma.shifts[-1], 1 << video.bit_depth - 8)


def to_planes(frame: Frame, video: VideoFormat) -> list[np.ndarray]:
    """A frame's samples less half their range, after which RGB is decorrelated."""
    planes = [np.empty(plane.shape, np.float32) for plane in frame]
    for samples, plane in zip(frame, planes, strict=True):
        flat = np.require(samples, requirements=["C", "W"]).reshape(-1)
        _centre(flat, f32(1 << video.bit_depth - 1), plane.reshape(-1))
    return _decorrelated(*planes) if video.rgb else planes


def to_frame(planes: Sequence[np.ndarray], video: VideoFormat) -> Frame:
    """The inverse of `to_planes`, for planes that need not be whole or in range."""
    return tuple(to_samples(p, video) for p in (_recombined(*planes) if video.rgb else planes))


def at_eight_bits(plane: np.ndarray, video: VideoFormat) -> np.ndarray:
    """A plane at 8-bit scale; the plane itself if it has 8 bits."""
    return plane if video.bit_depth == 8 else plane * np.float32(2.0 ** (8 - video.bit_depth))


def to_samples(plane: np.ndarray, video: VideoFormat) -> np.ndarray:
    """A plane rounded and clipped to the video's samples."""
    samples = np.empty(plane.shape, video.dtype)
    _round(plane.reshape(-1), f32(video.peak), samples.reshape(-1))
    return samples


def _decorrelated(red: np.ndarray, green: np.ndarray, blue: np.ndarray) -> list[np.ndarray]:
    """The reversible colour transform (T.800, G.2). Its sums are exact in float32."""
    return [np.floor((red + 2 * green + blue) / 4), blue - green, red - green]


def _recombined(*planes: np.ndarray) -> list[np.ndarray]:
    with np.errstate(all="ignore"):  # a damaged stream can overflow
        luma, blue, red = (np.floor(plane + 0.5) for plane in planes)
        green = luma - np.floor((blue + red) / 4)
        return [red + green, green, blue + green]


@kernel
def _centre(samples: np.ndarray, middle: float, out: np.ndarray) -> None:
    for index in range(len(samples)):
        out[index] = f32(samples[index]) - middle


@kernel
def _round(values: np.ndarray, peak: float, out: np.ndarray) -> None:
    offset = peak * f32(0.5) + f32(1)
    for index in range(len(values)):
        value = values[index] + offset
        out[index] = np.int32(min(value, peak) if value > 0 else f32(0))
