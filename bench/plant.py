"""Stocks that a plant can make and change to: a cap on size, a cap on changes, and many module rules."""

import itertools
import random
from collections.abc import Iterator
from functools import partial
from typing import Any

import gpu_modstock as gm

from .common import Setup, print_table, seconds_of, verdict

_File = tuple[str, dict[str, Any]]
_SALES: _File = ("real/renault-sales.csv", {"choices": ["all"], "none_value": ["-1"]})
_GROCERIES: _File = ("real/groceries.csv", {})
_RENAULT: _File = ("real/renault-A025.txt", {})
_MUSHROOM: _File = ("real/mushroom.dat.gz", {"layout": "baskets", "separator": "space"})
# Each with the mean that plain simulated annealing reached on one core.
_SIZE_CAPS = ((_SALES, 50, 6, 6.686934), (_MUSHROOM, 60, 5, 7.755539), (_RENAULT, 28, 3, 1.151515))
_CHANGE_CAPS = (
    (_SALES, "renault-sales", {1: 7.185040, 3: 6.073380, 10: 4.562627}),
    (_GROCERIES, "groceries", {1: 3.177529, 3: 3.124657, 10: 3.010676}),
)


def run(setup: Setup) -> None:
    if setup.data:
        print_table("A cap on size, 30 s", ["Problem", "Assemblies", "Cap", "Mean", "Target"], _size_caps(setup))
        headers = ["Problem", "Today", "Changes", "Mean", "Seconds", "Target"]
        print_table("A cap on changes, default effort", headers, _change_caps(setup))
    print_table("Ten times the rules", ["Rules", "Seconds", "Seconds after", "Target"], _many_rules(setup))


def _size_caps(setup: Setup) -> Iterator[list[object]]:
    for (file, reading), assemblies, cap, target in _SIZE_CAPS:
        problem = gm.read_problem(f"{setup.data}/{file}", max_module_size=cap, **reading)
        mean = gm.solve(problem, assemblies=assemblies, seeds=2, time_limit=30 * setup.share).mean_operations
        yield [problem.name, assemblies, cap, f"{mean:.6f}", verdict(round(mean, 6) <= target, f"{target}")]


def _change_caps(setup: Setup) -> Iterator[list[object]]:
    for (file, reading), name, targets in _CHANGE_CAPS:
        problem = gm.read_problem(f"{setup.data}/{file}", **reading)
        for cap, target in targets.items():
            result = gm.solve(problem, start=f"{setup.data}/today/{name}.txt", max_changes=cap, seeds=2)
            means = (f"{result.start_mean_operations:.6f}", cap, f"{result.mean_operations:.6f}")
            met = verdict(result.mean_operations <= 1.003 * target, f"within 0.3% of {target}")
            yield [name, *means, f"{result.seconds:.0f}", met]


def _many_rules(setup: Setup) -> Iterator[list[object]]:
    """Reading the rules and a search of fixed length, on synthetic orders of 200 components."""
    orders = gm.generate(200, kind="configured", orders=3000)
    names = orders.components
    pairs = random.Random(0).sample(list(itertools.combinations(names, 2)), 3000)

    def apart(count: int) -> list[str]:
        return [f"{one} apart from {other}" for one, other in pairs[:count]]

    def zones(count: int) -> list[str]:
        return [f"zone {number}: {' + '.join(names[number::count])}" for number in range(count)]

    def search(rules: list[str]) -> None:
        problem = gm.make_problem(orders.demand(), rules=rules, assemblies=40)
        gm.solve(problem, seeds=2, generations=setup.scaled(6), backend="cpu")

    for label, lines, count in (("Pairs, from 300", apart, 300), ("Zones, from 3", zones, 3)):
        before, after = (seconds_of(partial(search, lines(each)), 2) for each in (count, 10 * count))
        yield [label, f"{before:.1f}", f"{after:.1f}", verdict(after <= 2 * before, "at most twice")]
