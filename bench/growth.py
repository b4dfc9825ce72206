"""How the search's cost grows with the problem, the stock, the seeds and the threads."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import gpu_modstock as gm
from gpu_modstock.machine import available_cores

from .common import Setup, print_table
from .reference import GROCERIES


def run(setup: Setup) -> None:
    headers = ["Varied", "Components", "Products", "M", "Seeds", "Threads", "Paper, µs", "Hybrid, µs"]
    print_table("Wall-clock time for each evaluation of a search", headers, _rows(setup))


def _rows(setup: Setup) -> Iterator[list[object]]:
    def row(varied: str, problem: gm.Problem, seeds: int = 1, threads: int = 1) -> list[object]:
        options = {"seeds": seeds, "threads": threads, "time_limit": 3 * setup.share}
        times = [_micros(problem, method=method, **options) for method in ("paper", "hybrid")]
        return [varied, len(problem.components), f"{problem.product_count:,}", problem.modules, seeds, threads, *times]

    for components in (5, 10, 14, 17, 20, 22)[: 6 if setup.share == 1 else 4]:
        yield row("Components", gm.generate(components, modules=min(50, 4 * components)))
    sparse = GROCERIES.read(setup.data) if setup.data else gm.generate(169, orders=10_000, modules=219)
    yield row("Components, sparse", sparse)
    for orders in (1000, 10_000, 100_000):
        yield row("Products", gm.generate(17, orders=orders, modules=50))
    whole = gm.generate(17, modules=50)
    for modules in (25, 100, 200):
        yield row("M", replace(whole, modules=modules))
    for seeds in (5, 50):
        yield row("Seeds", whole, seeds)
    for threads in sorted({2, available_cores()}):
        yield row("Threads", whole, 50, threads)


def _micros(problem: gm.Problem, **options: Any) -> str:
    # Preparing a large problem can outlast the limit, so a run's own clock is the one to read.
    runs = gm.solve(problem, backend="cpu", **options).runs
    return f"{1e6 * max(run.seconds for run in runs) / sum(run.evaluations for run in runs):,.1f}"
