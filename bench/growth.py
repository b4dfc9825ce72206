"""How the search's cost grows with the problem, the stock, the seeds and the threads."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import gpu_modstock as gm
from gpu_modstock.base.machine import available_cores

from .common import Setup, print_table, verdict
from .reference import GROCERIES


def run(setup: Setup) -> None:
    headers = ["Varied", "Components", "Products", "M", "Seeds", "Threads", "Paper, µs", "Hybrid, µs"]
    print_table("Wall-clock time for each evaluation of a search", headers, _rows(setup))
    print_table("A move at ten times the size", ["Varied", "µs", "µs after", "Target"], _tenfold(setup))


def _tenfold(setup: Setup) -> Iterator[list[object]]:
    def cars(orders: int, free: int) -> gm.Problem:
        problem = gm.generate(200, kind="configured", orders=orders)
        return problem.with_modules(len(problem.components) + free)

    whole = gm.generate(17)
    for varied, before, after in (
        ("Orders, 200 components: 5,000 to 50,000", cars(5000, 50), cars(50_000, 50)),
        ("Free modules, 200 components: 30 to 300", cars(5000, 30), cars(5000, 300)),
        ("Free modules, 17 components: 30 to 300", whole.with_modules(47), whole.with_modules(317)),
    ):
        small, large = (_micros(each, seeds=1, threads=1, time_limit=4 * setup.share) for each in (before, after))
        yield [varied, f"{small:.1f}", f"{large:.1f}", verdict(large <= 12 * small, "12 times")]


def _rows(setup: Setup) -> Iterator[list[object]]:
    def row(varied: str, problem: gm.Problem, seeds: int = 1, threads: int = 1) -> list[object]:
        options = {"seeds": seeds, "threads": threads, "time_limit": 3 * setup.share}
        times = [f"{_micros(problem, method=method, **options):,.1f}" for method in ("paper", "hybrid")]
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


def _micros(problem: gm.Problem, **options: Any) -> float:
    # Preparing a large problem can outlast the limit, so a run's own clock is the one to read.
    runs = gm.solve(problem, backend="cpu", **options).runs
    return 1e6 * max(run.seconds for run in runs) / sum(run.evaluations for run in runs)
