"""Stocks that a plant can make and change to: a cap on size, a cap on changes, many rules, and pick lists."""

import itertools
import random
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import gpu_modstock as gm

from .common import Setup, print_table, run_command, run_python, seconds_of, verdict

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
    print_table("Pick lists", ["Orders", "Products", "Reading, s", "Pick lists, s", "Target"], _pick_lists(setup))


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


def _pick_lists(setup: Setup) -> Iterator[list[object]]:
    """Whole commands on synthetic order lines. `plan` reads the orders too."""
    count = setup.scaled(1_000_000)
    orders, history, picks = (setup.scratch / name for name in ("lines.csv", "run.h5", "picks.csv"))

    for components in (17, 60):
        has = np.random.default_rng(0).random((count, components)) < 5 / components
        lines = (f"{order:07},part {item}\n" for order, item in np.argwhere(has).tolist())
        orders.write_text("order,item\n" + "".join(lines))
        problem = gm.read_problem(orders, assemblies=20)
        gm.solve(problem, seeds=1, generations=0, local_steps=1, out=history, force=True)
        script = f"import gpu_modstock as gm; gm.read_problem({str(orders)!r})"
        reading, _ = min(run_python(setup.scratch, "-c", script) for _ in range(2))
        plan = ("plan", history, "--orders", orders, "--by-order", "--out", picks, "--force")
        planning, _ = min(run_command(setup.scratch, *plan) for _ in range(2))
        met = verdict(planning <= 2 * reading, "at most twice")
        yield [f"{count:,}", f"{problem.product_count:,}", f"{reading:.1f}", f"{planning:.1f}", met]
