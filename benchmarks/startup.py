"""How long the light commands take in all: python -m benchmarks.startup [STREAM]"""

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
    parser.add_argument("stream", type=Path, nargs="?", help="default: a synthetic scene's")
    stream = parser.parse_args().stream
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with tempfile.TemporaryDirectory() as folder:
        if stream:
            shutil.copy(stream, Path(folder, "a.mcwv"))
        else:
            seconds(["synth", "-o", "a.y4m"], folder)
            seconds(["encode", "a.y4m", "-o", "a.mcwv", "--bitrate", "1M"], folder)
        size = Path(folder, "a.mcwv").stat().st_size
        print(f"{f'best of {RUNS}, on a stream of {size} bytes':60}  wall s   CPU s")
        for line in (
            "--help",
            "encode --help",
            "info a.mcwv",
            f"extract a.mcwv -o b.mcwv -y --bytes {size // 4}",
            f"extract a.mcwv -o b.mcwv -y --bytes {size // 10} --scale 1/2",
        ):
            walls, cpus = zip(*(seconds(line.split(), folder) for _ in range(RUNS)), strict=True)
            print(f"mcwv {line:55}{min(walls):8.3f}{min(cpus):8.3f}")


if __name__ == "__main__":
    main()
