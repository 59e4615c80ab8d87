"""Where a crop of the source lies in the frames that are decoded, and what video it makes."""

from dataclasses import replace
from fractions import Fraction

from mcwv.bitstream.model import MAX_SIZE_SHIFT, StreamHeader
from mcwv.codec.spatial.box import Box
from mcwv.sequences.base.colour import matrix_of
from mcwv.sequences.base.crop import Crop
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.base.format import FieldOrder, Frame, VideoFormat, reduced


def window_of(crop: Crop, header: StreamHeader) -> Box:
    """The luma samples of a cut with `header` that a crop stands for. Its size rounds up.

    Its corner must lie on a sample of every plane, and in the first field of interlaced video.
    """
    source, shift = header.source, header.size_shift
    if crop.x + crop.width > source.width or crop.y + crop.height > source.height:
        raise UsageError(f"the crop {crop} is not inside the {source.width}x{source.height} source")
    rows, columns = _corner_steps(source, shift)
    if crop.x % columns or crop.y % rows:
        nearest = crop._replace(x=crop.x - crop.x % columns, y=crop.y - crop.y % rows)
        raise UsageError(
            f"the crop {crop} starts between samples: here X must be a multiple of {columns}"
            f" and Y of {rows}, as in {nearest}"
        )
    top, left = crop.y >> shift, crop.x >> shift
    return Box(top, left, top + reduced(crop.height, shift), left + reduced(crop.width, shift))


def smallest_scale(header: StreamHeader, crop: Crop | None, min_size: int) -> Fraction:
    """The smallest scale of a stream at which a crop of it, or all, is `min_size` both ways.

    That is 1 if none is. A crop's corner must lie on a sample there.
    """
    crop = crop or Crop(header.source.width, header.source.height, 0, 0)
    for shift in range(MAX_SIZE_SHIFT, header.size_shift, -1):
        rows, columns = _corner_steps(header.source, shift)
        on_a_sample = crop.x % columns == crop.y % rows == 0
        if on_a_sample and reduced(min(crop.width, crop.height), shift) >= min_size:
            return Fraction(1, 1 << shift - header.size_shift)
    return Fraction(1)


def _corner_steps(source: VideoFormat, shift: int) -> tuple[int, int]:
    """The source's rows and columns between the places where a window can start."""
    interlaced = source.field_order in (FieldOrder.TOP_FIRST, FieldOrder.BOTTOM_FIRST)
    down, across = source.chroma.shifts[-1]
    return 1 << down + max(shift, interlaced), 1 << across + shift


def window_format(format: VideoFormat, window: Box | None) -> VideoFormat:
    """The format of a window. It states the matrix that only the whole picture's size implied."""
    if window is None:
        return format
    cut = replace(format, height=window.shape[0], width=window.shape[1])
    return cut if matrix_of(cut) == matrix_of(format) else replace(cut, matrix=matrix_of(format))


def cropped(frame: Frame, format: VideoFormat, window: Box) -> Frame:
    """A copy of a window of a frame."""
    planes = zip(frame, format.chroma.shifts, strict=True)
    return tuple(plane[window.halved(*shifts).slices].copy() for plane, shifts in planes)
