"""An analysis as records: a line of JSON for each frame, or a row of CSV for each layer."""

import json
from typing import Any

import numpy as np

from mcwv.codec.analysis.analyze import FrameAnalysis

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
        rows, columns = np.flatnonzero(own.any(axis=1)), np.flatnonzero(own.any(axis=0))
        if rows.size:
            values = (
                *(label, region.track, len(regions) + 1, int(heights @ own @ widths)),
                *(unit * int(columns[0]), unit * int(rows[0])),
                int(widths[columns[0] : columns[-1] + 1].sum()),
                int(heights[rows[0] : rows[-1] + 1].sum()),
                *(
                    round(part, 3) + 0.0
                    for part in (region.motion.shift.real, region.motion.shift.imag)
                ),
            )
            regions.append(dict(zip(_REGION, values, strict=True)))
    camera = [float(f"{round(value, 12):.8g}") + 0.0 for value in segmentation.camera.parameters]
    return {"frame": number, "measured": analysis.measured, "camera": camera, "regions": regions}


def json_lines(record: Record) -> str:
    """One line."""
    return json.dumps(record) + "\n"


def csv_lines(record: Record) -> str:
    """A row of `CSV_COLUMNS` for each region, or one with a region's columns empty."""
    shared = [record["frame"], int(record["measured"]), *record["camera"], len(record["regions"])]
    own = [list(region.values()) for region in record["regions"]] or [[""] * len(_REGION)]
    return "".join(",".join(map(str, shared + values)) + "\n" for values in own)
