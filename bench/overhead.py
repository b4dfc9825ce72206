"""A whole run of the paper's GA against evaluating its stocks alone, and where the rest goes."""

import time
from collections import defaultdict
from typing import Any
from unittest import mock

import numpy as np

import gpu_modstock as gm
from gpu_modstock.backends.cpu.backend import CpuBackend
from gpu_modstock.history.writer import write_history
from gpu_modstock.runs import stages

from .common import Setup, print_table, seconds_of, verdict

_SAMPLE_EVERY = 20


def run(setup: Setup) -> None:
    problem = setup.full17()
    options: dict[str, Any] = {"method": "paper", "seeds": 8, "generations": setup.scaled(2000), "backend": "cpu"}
    step_seconds: dict[str, float] = defaultdict(float)
    sampled: list[Any] = []
    launch = CpuBackend.launch

    def watched(backend: CpuBackend, step: Any, items: int, *arguments: Any) -> None:
        started = time.perf_counter()
        launch(backend, step, items, *arguments)
        step_seconds[step] += time.perf_counter() - started
        if step == "cover":
            _, modules, stocks, rows = arguments
            rows = rows[:items:_SAMPLE_EVERY]
            sampled.append(modules[stocks.encoded[rows[rows >= 0]], 0])

    def timed_write(*arguments: Any) -> None:
        step_seconds["history"] += seconds_of(lambda: write_history(*arguments))

    with mock.patch.object(CpuBackend, "launch", watched), mock.patch.object(stages, "write_history", timed_write):
        whole = seconds_of(lambda: gm.solve(problem, out=setup.scratch / "run.h5", **options))
    with gm.open_history(setup.scratch / "run.h5") as history:
        evaluations = sum(each.evaluations for each in history.result().runs)
    stocks = np.concatenate(sampled)
    alone = seconds_of(lambda: gm.evaluate(problem, stocks, backend="cpu"), 3) * evaluations / len(stocks)
    cover = step_seconds.pop("cover")
    merging = step_seconds.pop("history")
    parts = {
        f"`gm.evaluate` on its {evaluations:,} stocks, from one in {_SAMPLE_EVERY}": alone,
        "The run: cover": cover,
        "The run: breeding, decoding, selection, journal": sum(step_seconds.values()),
        "The run: merging and compressing the history": merging,
        "The run: set-up, loop and result": whole - cover - merging - sum(step_seconds.values()),
    }
    rows = [[label, f"{seconds:.1f}", f"{seconds / alone:.2f}"] for label, seconds in parts.items()]
    rows.append(["The whole run", f"{whole:.1f}", f"{whole / alone:.2f}; " + verdict(whole <= 1.3 * alone, "1.3")])
    print_table(f"The paper's GA on {problem.name}, 8 seeds, history included", ["Part", "Seconds", "Ratio"], rows)
