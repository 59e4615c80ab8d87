"""An analysis as records: a line of JSON for each frame, or a row of CSV for each region."""

import json
from typing import Any

import numpy as np

from mcwv.codec.tools.segmentation.analyze import FrameAnalysis

Record = dict[str, Any]

_CAMERA = tuple(f"m{index}" for index in range(8))
_REGION = ("label", "track", "depth", "area", "x", "y", "width", "height", "dx", "dy")
CSV_COLUMNS = ("frame", "measured", *_CAMERA, "regions", *_REGION)


def frame_record(number: int, analysis: FrameAnalysis) -> Record:
    """Plain numbers and lists. Regions come nearest first, and `depth` counts from 1."""
    segmentation = analysis.segmentation
    labels, unit = analysis.refined, 1
    if labels is None:
        labels, unit = segmentation.labels, segmentation.motion.block
    # The pixels in each row and column of `labels`: the last blocks may be cut by the border.
    heights, widths = (
        np.minimum(length - unit * np.arange(count), unit)
        for length, count in zip(analysis.format.plane_shapes[0], labels.shape, strict=True)
    )
    regions: list[Record] = []
    for label, region in reversed(list(enumerate(segmentation.regions, 1))):
        own = labels == label
        if own.any():  # refining can take all of a region's pixels
            x, width = _extent(own.any(axis=0), widths)
            y, height = _extent(own.any(axis=1), heights)
            area, shift = int(heights @ own @ widths), region.motion.shift
            values = (region.label, region.track, len(regions) + 1, area, x, y, width, height)
            motion = _rounded(shift.real, 3), _rounded(shift.imag, 3)
            regions.append(dict(zip(_REGION, (*values, *motion), strict=True)))
    camera = [_rounded(value, 12) for value in segmentation.camera.parameters]
    return {"frame": number, "measured": analysis.measured, "camera": camera, "regions": regions}


def json_lines(record: Record) -> str:
    """One line."""
    return json.dumps(record) + "\n"


def csv_lines(record: Record) -> str:
    """A row of `CSV_COLUMNS` for each region, or one with a region's columns empty."""
    shared = [record["frame"], int(record["measured"]), *record["camera"], len(record["regions"])]
    own = [[region.get(key, "") for key in _REGION] for region in record["regions"] or [{}]]
    return "".join(",".join(map(str, shared + values)) + "\n" for values in own)


def _extent(covered: np.ndarray, sizes: np.ndarray) -> tuple[int, int]:
    """The first pixel and the length of the span of `covered` cells, which have these `sizes`."""
    first, last = np.flatnonzero(covered)[[0, -1]]
    return int(sizes[:first].sum()), int(sizes[first : last + 1].sum())


def _rounded(value: float, decimals: int) -> float:
    """With at most eight digits, and never minus zero."""
    return float(f"{round(value, decimals):.8g}") + 0.0
