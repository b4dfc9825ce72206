"""The headline: seconds to come within 1% of the best known stock, beside other tools."""

import math
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from matplotlib.figure import Figure

import gpu_modstock as gm
from gpu_modstock.model.catalogue import subset_count
from gpu_modstock.report import figures as drawing

from . import rivals
from .common import Setup, print_table
from .reference import FULL17, GROCERIES, RENAULT, WIDE

_SECONDS = 30
_MOST_PAIRS = 2_000_000
_PROBLEMS = {
    "Small, real": RENAULT[5],
    "17 components": FULL17,
    "Wide, dense": WIDE[1],
    "Wide, sparse": GROCERIES,
}

Outcome = tuple[float, float] | None
"""How far above the best known it ended, and after how many seconds. None if it cannot take the problem."""


def run(setup: Setup) -> None:
    if setup.data is None:
        print("\npeers: skipped, because it needs --data.")
        return
    table = {
        f"{kind}: {reference.label}": _race(setup, reference.read(setup.data), reference.best_known)
        for kind, reference in _PROBLEMS.items()
    }
    rows = ([name, *(_text(race[name]) for race in table.values())] for name in next(iter(table.values())))
    print_table(f"Seconds to within 1%, or the gap after {_SECONDS} s", ["Search", *table], rows)
    draw(table, Path("peers.png"))


def _race(setup: Setup, problem: gm.Problem, best: float) -> dict[str, Outcome]:
    limit = _SECONDS * setup.share
    target = 1.01 * best

    def ours(method: str) -> tuple[float, float]:
        result = gm.solve(problem, method=method, seeds=2, time_limit=limit, target=target, backend="cpu")
        return result.mean_operations, result.seconds

    found = {
        "gpu-modstock": ours("hybrid"),
        "The paper's GA": ours("paper"),
        "Plain merging": _timed(rivals.merged_mean, problem),
        "pymoo": _timed(rivals.pymoo_mean, problem, limit, target),
        "HiGHS": _in_own_process(rivals.highs_mean, problem, limit),
        "CP-SAT": _in_own_process(rivals.cp_sat_mean, problem, limit),
    }
    return {name: outcome and (outcome[0] / best - 1, outcome[1]) for name, outcome in found.items()}


def _timed(search: Callable[..., float], *arguments: object) -> tuple[float, float]:
    started = time.perf_counter()
    return search(*arguments), time.perf_counter() - started


def _in_own_process(solver: Callable[[gm.Problem, float], float], problem: gm.Problem, seconds: float) -> Outcome:
    """OR-Tools carries a HiGHS of its own, and the two cannot share a process."""
    if subset_count(problem.products) > _MOST_PAIRS:
        return None
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, solver, problem, seconds).result()


def _text(outcome: Outcome) -> str:
    if outcome is None:
        return "too large"
    gap, seconds = outcome
    return f"{seconds:.3g} s" if gap <= 0.01 else "none found" if math.isinf(gap) else f"+{gap:.1%}"


def draw(table: dict[str, dict[str, Outcome]], path: Path) -> None:
    with drawing.style():
        figure = Figure(figsize=(11, 3), layout="constrained")
        for axes, (title, race) in zip(figure.subplots(1, len(table), sharey=True), table.items(), strict=True):
            for row, outcome in enumerate(race.values()):
                seconds = outcome[1] if outcome and outcome[0] <= 0.01 else 0
                axes.barh(row, seconds, color=drawing.MUTED if row else drawing.INK)
                missed = "" if seconds or not outcome or math.isinf(outcome[0]) else "stays at "
                axes.text(max(seconds, 0.01) * 1.3, row, missed + _text(outcome), va="center", size=9)
            axes.set(xscale="log", xlim=(0.01, 20 * _SECONDS), ylim=(len(race) - 0.5, -0.5))
            axes.set_yticks(range(len(race)), race)
            axes.set_xticks([0.1, 1, 10], ["0.1", "1", "10"])
            axes.set_title(title.replace(": ", "\n"), size=10)
            axes.grid(axis="y", visible=False)
        figure.supxlabel(
            f"Seconds to come within 1% of the best known stock, or the gap left after {_SECONDS} s", size=10
        )
        drawing.save(figure, path)
