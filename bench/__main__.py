"""`python -m bench [NAME...]` runs benchmarks and prints their tables as Markdown.

`python -m bench gpu-check` verifies and times a CUDA machine.
"""

import argparse
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import gpu_modstock as gm

from .common import Setup, machine_line

NAMES = (
    "evaluator",
    "overhead",
    "host",
    "quality",
    "wide",
    "takt",
    "harness",
    "plant",
    "peers",
    "bounds",
    "pricing",
    "growth",
    "scaling",
    "commands",
    "release",
    "widest",
    "stopping",
    "cuda",
    "gpu",
    "claims",
)


def main() -> None:
    if sys.argv[1:2] == ["gpu-check"]:
        sys.exit(import_module("bench.gpu_check").main(sys.argv[2:]))
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; default: all")
    parser.add_argument("--data", type=Path, help="a folder of reference problems; default: built-in examples only")
    parser.add_argument("--quick", action="store_true", help="a twentieth of each budget; targets may then be missed")
    given = parser.parse_args()
    if unknown := set(given.names) - set(NAMES):
        parser.error(f"no benchmark is named {', '.join(unknown)}")
    print(machine_line())
    if given.quick:
        print("Quick run: the labels name the full budgets, which were not used. Do not quote these figures.")
    for method in ("hybrid", "paper"):  # compile and load the kernels before anything is timed
        gm.solve(
            gm.generate(4, modules=6), method=method, generations=3, reshuffle_after=1, objective="exact", backend="cpu"
        )
    for name in given.names or NAMES:
        with tempfile.TemporaryDirectory() as scratch:
            setup = Setup(given.data and given.data.resolve(), Path(scratch), 0.05 if given.quick else 1)
            import_module(f"bench.{name}").run(setup)


if __name__ == "__main__":
    main()
