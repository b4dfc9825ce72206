"""The hybrid on wide, dense order books, and on complete tables with large stocks."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

import gpu_modstock as gm

from .common import Setup, print_table, verdict
from .reference import LARGE_STOCKS, WIDE


def run(setup: Setup) -> None:
    headers = ["Problem", "Best known", "1 s", "10 s", "60 s", "Defaults", "Their seconds", "Target"]
    print_table("Wide and dense, 2 seeds", headers, _wide(setup))
    if setup.data:
        print_table("Large stocks, 2 seeds", ["Problem", "Best known", "30 s", "Target"], _large(setup))
    print_table("Even demand under a limit", ["Components", "Limit", "M", "Seconds", "Target"], _limited(setup))


def best_over_time(problem: gm.Problem, seconds: float, **options: Any) -> list[tuple[float, float]]:
    """The best mean against the run's clock, which includes preparing the search."""
    curve: list[tuple[float, float]] = []
    gm.solve(
        problem,
        time_limit=seconds,
        backend="cpu",
        progress=lambda now: curve.append((now.seconds, now.best_mean_operations)),
        **options,
    )
    return curve


def _wide(setup: Setup) -> Iterator[list[object]]:
    problems = [(each.label, each.read(setup.data), each.best_known) for each in WIDE if setup.data]
    for label, problem, known in problems or [("cars", gm.read_problem("cars"), 0.0)]:
        curve = best_over_time(problem, 60 * setup.share, seeds=2)
        found = [min([np.inf, *(mean for at, mean in curve if at <= seconds * setup.share)]) for seconds in (1, 10, 60)]
        default = gm.solve(problem, backend="cpu", generations=None if setup.share == 1 else 2)
        known = known or round(found[-1], 6)
        is_equalled = round(found[2], 6) <= known  # the records have six decimals
        met = found[1] <= 1.06 * known and is_equalled and default.mean_operations <= 1.03 * known
        means = (f"{mean:.6f}" for mean in (known, *found, default.mean_operations))
        yield [
            label,
            *means,
            f"{default.seconds:.0f}",
            verdict(met and default.seconds <= 130, "6%, equal, 3% in 2 minutes"),
        ]


def _large(setup: Setup) -> Iterator[list[object]]:
    for each in LARGE_STOCKS if setup.data else ():
        mean = gm.solve(
            each.read(setup.data or setup.scratch), seeds=2, time_limit=30 * setup.share, backend="cpu"
        ).mean_operations
        yield [each.label, each.best_known, f"{mean:.6f}", verdict(round(mean, 6) <= each.best_known, "equal")]


def _limited(setup: Setup) -> Iterator[list[object]]:
    for components, limit, modules in ((12, 1, 126), (15, 2, 93), (17, 3, 76)):
        every = np.array(list(itertools.product([0, 1], repeat=components))[1:])
        problem = gm.make_problem(every, modules=modules, max_operations=limit)
        seconds = gm.solve(problem, seeds=2, generations=0, backend="cpu").seconds
        yield [components, limit, modules, f"{seconds:.1f}", verdict(seconds <= 10, "feasible in 10 s")]
