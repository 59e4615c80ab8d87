"""Speed of the spatial transform and tier-1 on one core, beside OpenJPEG.

    python -m benchmarks.tier1 CLIP_FOLDER

Both sides code the luma of each clip's first frame with the 9/7, 5 levels, 64 × 64 blocks and the
same steps. OpenJPEG's times are of whole calls through glymur, so they stand beside the sum of our
transform and tier-1. It always codes every bit plane; we stop at the plane that the cut needs.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from mcwv.codec.ebcot.decoder import decode_blocks
from mcwv.codec.encoder.ebcot.encoder import encode_blocks
from mcwv.codec.spatial.dwt import analyse, synthesise
from mcwv.codec.tools.export.codestream import CodedImage, Component, codestream
from mcwv.codec.tools.export.packets import Contribution
from mcwv.sequences.images.openjpeg import load_glymur
from mcwv.sequences.video import read_video
from tests.codec.ebcot.part1 import parse, tile

LEVELS = 5
REPEATS = 5
LOWEST_PLANES = (0, 3, 5)


def least_time(task):
    """CPU nanoseconds, the least of several runs."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time_ns()
        task()
        times.append(time.process_time_ns() - start)
    return min(times)


def measure(luma, lowest, path):
    """Bits a sample, then nanoseconds a sample for each column of the table."""
    glymur = load_glymur()

    def encode_theirs():
        path.unlink(missing_ok=True)
        glymur.Jp2k(path, data=luma, numres=LEVELS + 1, irreversible=True)

    their_encode = least_time(encode_theirs)
    band_steps, _ = parse(path.read_bytes())
    blocks, band = tile(luma.shape, LEVELS, 64)
    plane, steps = luma.astype(np.float32) - 128, band_steps[band]
    spare = np.zeros_like(plane)
    analyse(plane, LEVELS, False)
    encoding = plane, blocks, steps, np.full(len(blocks), lowest), False
    coded = encode_blocks(*encoding)
    decoding = blocks, steps, coded.planes, coded.data, coded.offsets, False
    passes = decode_blocks(np.zeros_like(plane), *decoding)
    codewords = [part.tobytes() for part in np.split(coded.data, coded.offsets[1:-1])]
    contributions = list(map(Contribution, coded.planes.tolist(), passes.tolist(), codewords))
    component = Component((0, 0), LEVELS, band_steps, contributions)
    path.write_bytes(codestream(CodedImage(*luma.shape[::-1], 8, False, False, 64, [component])))
    times = [
        least_time(lambda: analyse(spare, LEVELS, False)),
        least_time(lambda: encode_blocks(*encoding)),
        their_encode if lowest == 0 else np.nan,
        least_time(lambda: synthesise(spare, LEVELS, False)),
        least_time(lambda: decode_blocks(spare, *decoding)),
        least_time(lambda: glymur.Jp2k(path)[:]),
    ]
    return np.array([8 * len(coded.data), *times]) / luma.size


def main(folder):
    titles = "bit/sample", "analysis", "encode", "OpenJPEG", "synthesis", "decode", "OpenJPEG"
    print(f"{'ns a sample':18}", *(f"{title:>10}" for title in titles))
    with tempfile.TemporaryDirectory() as scratch:
        for clip in sorted(path for path in folder.iterdir() if path.is_file()):
            with read_video(str(clip)) as video:
                luma = (next(iter(video))[0] >> video.format.bit_depth - 8).astype(np.uint8)
            for lowest in LOWEST_PLANES:
                figures = measure(luma, lowest, Path(scratch) / "frame.j2k")
                print(f"{clip.stem:18}", *(f"{figure:10.2f}" for figure in figures))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
