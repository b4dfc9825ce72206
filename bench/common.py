"""What the benchmarks share."""

import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import gpu_modstock as gm
from gpu_modstock.base.machine import available_cores
from gpu_modstock.model import bits

from .reference import FULL17

ROOT = Path(__file__).parent.parent


@dataclass(frozen=True)
class Setup:
    data: Path | None
    scratch: Path
    share: float
    """Of the stated budgets: below 1 for a quick look."""

    def full17(self) -> gm.Problem:
        """131,071 products, and stocks of 50."""
        return FULL17.read(self.data) if self.data else gm.read_problem("plain17")

    def scaled(self, count: int) -> int:
        return max(1, round(count * self.share))


def machine_line() -> str:
    """Return the versions and the processor, as every figure is quoted with them."""
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    processor = names[0].partition(": ")[2] if names else platform.processor()
    return (
        f"gpu-modstock {gm.__version__} on {processor}, {available_cores()} cores, Python {platform.python_version()}"
    )


def print_table(title: str, headers: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """As Markdown, a row at a time, since some take minutes."""
    headers = list(headers)
    print(f"\n### {title}\n\n| {' | '.join(headers)} |\n|{'---|' * len(headers)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def verdict(met: bool, target: str) -> str:
    return f"{target}: {'met' if met else 'MISSED'}"


def seconds_of(work: Callable[[], object], repeats: int = 1) -> float:
    """The fastest of some runs, which is the one least disturbed."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def random_stocks(problem: gm.Problem, count: int) -> Any:
    """Every single component, and modules drawn evenly from all the others. Each stock is in greedy order."""
    random = np.random.default_rng(0)
    components = len(problem.components)
    others = np.flatnonzero(np.bitwise_count(np.arange(1 << components)) > 1)
    drawn = [random.choice(others, problem.stock_size - components, replace=False) for _ in range(count)]
    stocks = np.hstack([np.tile(1 << np.arange(components), (count, 1)), drawn]).astype(np.uint64)
    return np.take_along_axis(stocks, bits.greedy_order(stocks[..., None]), axis=1)


def stock_numbers(problem: gm.Problem, stock: Iterable[Iterable[str]]) -> list[int]:
    return [sum(1 << problem.components.index(name) for name in module) for module in stock]


def array_cover(xp: Any, products: Any, weights: Any, stocks: Any) -> Any:
    """The greedy cover in plain array operations, for NumPy or CuPy. Returns each stock's cost, or -1."""
    left = xp.tile(products, (len(stocks), 1))
    used = xp.zeros(left.shape, xp.uint8)
    for position in range(stocks.shape[1]):
        module = stocks[:, position : position + 1]
        fits = (left & module) == module
        left ^= module * fits
        used += fits
    return xp.where(left.any(axis=1), -1, ((used.astype(xp.int64) - 1) * weights).sum(axis=1))


# A child inherits its parent's peak memory, so commands are started from a process that is still small.
_MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run_command(folder: Path, *arguments: object) -> tuple[float, float]:
    return run_python(folder, ROOT / "cli.py", *arguments)


def run_python(folder: Path, *arguments: object) -> tuple[float, float]:
    """The seconds and peak megabytes of one Python process."""
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    ran = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if ran.returncode:
        raise RuntimeError(ran.stderr)
    seconds, peak = map(float, ran.stdout.split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6
