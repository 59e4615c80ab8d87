"""Fuzz a reader: python -m tests.fuzz {streams,y4m} [CASES] [--first N] [--seed N]

A case depends only on the seed and its number. Inputs that fail are kept in build/fuzz.
"""

import argparse
import sys

from tests.fuzz.harness import ROOT, fuzz
from tests.fuzz.streams import StreamFuzzer
from tests.fuzz.y4m import Y4mFuzzer

FUZZERS = {"streams": StreamFuzzer, "y4m": Y4mFuzzer}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=FUZZERS)
    parser.add_argument("cases", type=int, nargs="?", default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    cases = range(options.first, options.first + options.cases)
    report = fuzz(FUZZERS[options.target](), cases, options.seed, keep=ROOT / "build" / "fuzz")
    alike = {}
    for case, why in report.failures.items():
        place = [line for line in why.splitlines() if line.startswith("  File")][-1:]
        alike.setdefault(tuple(place), []).append(case)
    for failed in alike.values():
        print(f"{len(failed)} failed, from cases {failed[:5]}:\n{report.failures[failed[0]]}")
    counts = ", ".join(f"{count} {outcome}" for outcome, count in sorted(report.outcomes.items()))
    print(f"{options.target}: {counts}; the slowest took {report.slowest:.2f} s of CPU time")
    sys.exit(bool(report.failures))


main()
