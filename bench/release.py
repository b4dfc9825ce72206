"""This release against 1.0.0."""

import os
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import gpu_modstock as gm

from . import first_release
from .common import ROOT, Setup, print_table, run_python, verdict
from .reference import FULL17, WIDE


def run(setup: Setup) -> None:
    print_table("Against 1.0.0", ["Measure", "1.0.0", "Now", "Target"], _rows(setup))


def _rows(setup: Setup) -> Iterator[list[str]]:
    before, now = (_first_run(setup, folder) for folder in (first_release.installed(setup.scratch), ROOT))
    yield ["Seconds for a first `run paper5`", f"{before:.1f}", f"{now:.1f}", verdict(now <= before / 2, "half")]
    if setup.data is None:
        return
    problem = FULL17.read(setup.data)
    terms: dict[str, Any] = {"time_limit": 60 * setup.share, "target": 1.003 * FULL17.best_known}
    # A seed that misses the target counts with the whole time.
    before = statistics.median(first_release.solve(setup, problem, seeds=1, first_seed=s, **terms)[1] for s in range(5))
    now = statistics.median(gm.solve(problem, seeds=1, first_seed=s, backend="cpu", **terms).seconds for s in range(5))
    label = f"Seconds to within 0.3% on {FULL17.label}, median of five seeds"
    yield [label, f"{before:.1f}", f"{now:.1f}", verdict(now <= before / 3, "a third")]
    for reference in WIDE:
        problem = reference.read(setup.data)
        before = first_release.solve(setup, problem, seeds=2, time_limit=60 * setup.share)[0]
        result = gm.solve(problem, seeds=2, time_limit=1, backend="cpu")
        found = f"{result.mean_operations:.4f} in {result.seconds:.1f} s"
        yield [reference.label, f"{before:.4f} in 60 s", found, verdict(result.mean_operations < before, "better")]


def _first_run(setup: Setup, package: Path) -> float:
    empty = setup.scratch / f"cache-{package.name}"
    with mock.patch.dict(os.environ, GPU_MODSTOCK_CACHE=str(empty), PYTHONPATH=str(package)):
        program = "import gpu_modstock.commands.app as app; app.main()"
        return run_python(setup.scratch, "-c", program, "run", "paper5", "--backend", "cpu")[0]
