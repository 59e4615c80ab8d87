"""How long the light commands take from start to exit: python -m tests.benchmarks.startup [CLIP]"""

import argparse
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PROGRAM = shutil.which("mcwv", path=Path(sys.executable).parent)
RUNS = 9


def seconds(arguments, folder):
    """The wall time and the CPU time of one run."""
    wall, cpu = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([PROGRAM, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - wall, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", type=Path, nargs="?", help="default: a synthetic scene")
    clip = parser.parse_args().clip
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with tempfile.TemporaryDirectory() as folder:
        if not clip:
            clip = Path(folder, "a.y4m")
            seconds(["synth", "-o", clip], folder)
        seconds(["encode", clip.resolve(), "-o", "a.mcwv", "--bitrate", "1M"], folder)
        print(f"{f'best of {RUNS}':50}  wall s   CPU s")
        for line in (
            "--help",
            "encode --help",
            "info a.mcwv",
            "extract a.mcwv -o b.mcwv -y --bitrate 300k",
        ):
            walls, cpus = zip(*(seconds(line.split(), folder) for _ in range(RUNS)), strict=True)
            print(f"mcwv {line:45}{min(walls):8.3f}{min(cpus):8.3f}")


if __name__ == "__main__":
    main()
