"""What pricing adds to a sweep, what it saves, and the gap that a holdout shows."""

import statistics
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import gpu_modstock as gm

from .common import Setup, print_table, seconds_of, verdict
from .reference import GROCERIES, RENAULT, WIDE

# "Every size" ends here, at about twice the cheapest, as a planner who guessed well would end it.
_MOST_ASSEMBLIES = 40


def three_sites(problem: gm.Problem) -> dict[str, Any]:
    """Synthetic costs. The two cheap sites have room for a fifth and a third of all operations."""
    operations = 100_000 * problem.singles_mean_operations
    sites = {
        "far": {"operation": 0.1, "transport": 0.15, "setup": 500, "capacity": operations / 5, "lead_days": 20},
        "near": {"operation": 0.3, "transport": 0.05, "setup": 200, "capacity": operations / 3, "lead_days": 5},
        "plant": {"operation": 0.6, "lead_days": 1},
    }
    return {"orders": 100_000, "days": 250, "operation": 0.9, "module": 1000, "holding": 0.4, "sites": sites}


def run(setup: Setup) -> None:
    if setup.data is None:
        print("\npricing: skipped, because it needs --data.")
        return
    headers = ["Problem", "Assemblies", "Best stock of the sweep", "Design", "Gain", "Seconds added", "Target"]
    print_table("Pricing a sweep, with three sites", headers, _rows(setup, setup.data))
    headers = ["Sizes", "Sizes tried", "Cheapest size", "Total", "Seconds", "Target"]
    print_table(f"Finding the size, on {RENAULT[5].file}", headers, _unaided(setup, setup.data))
    problem = RENAULT[3].read(setup.data)
    results = [gm.solve(problem, holdout=0.5, first_seed=seed, seeds=1, backend="cpu") for seed in range(5)]
    unseen = sorted(result.holdout_mean_operations or 0 for result in results)
    row = [
        RENAULT[3].label,
        *(f"{m:.3f}" for m in (results[0].mean_operations, statistics.median(unseen), *unseen[::4])),
    ]
    print_table("Half held out, five splits", ["Problem", "All orders", "Unseen, median", "Least", "Most"], [row])


def _rows(setup: Setup, data: Path) -> Iterator[list[str]]:
    for reference, sizes in ((RENAULT[5], "5:30:5"), (GROCERIES, "10:60:10"), (WIDE[1], "25:150:25")):
        problem = reference.read(data)
        out = setup.scratch / str(reference.modules)
        sweep = partial(gm.sweep, problem, assemblies=sizes, seeds=2, generations=2, backend="cpu", out=out)
        costs = three_sites(problem)
        stocks = [point.stock for point in sweep().points if point.stock]
        seconds = seconds_of(partial(sweep, costs=costs))
        design = gm.open_sweep(out).cheapest
        plain = min(priced.total for stock in stocks if (priced := gm.price(problem, stock, costs)))
        total = design.total if design else float("inf")
        target = verdict(total <= plain and seconds < 30, "no dearer, in 30 s")
        yield [
            problem.name,
            sizes,
            f"{plain:,.0f}",
            f"{total:,.0f}",
            f"{1 - total / plain:.2%}",
            f"{seconds:.0f}",
            target,
        ]


def _unaided(setup: Setup, data: Path) -> Iterator[list[object]]:
    problem = replace(RENAULT[5].read(data), modules=None)
    sweep = partial(gm.sweep, problem, costs=three_sites(problem), seeds=2, generations=2, backend="cpu")
    totals = []
    seconds = []
    for label, assemblies in (("Every size", range(_MOST_ASSEMBLIES + 1)), ("None given", None)):
        out = setup.scratch / label
        seconds.append(seconds_of(partial(sweep, assemblies=assemblies, out=out)))
        swept = gm.open_sweep(out)
        design = swept.cheapest
        if design is None:
            raise RuntimeError(f"{label}: no design was found.")
        totals.append(design.total)
        is_met = totals[-1] <= 1.002 * totals[0] and seconds[-1] <= seconds[0] / 3
        target = "" if assemblies else verdict(is_met, "within 0.2%, in a third of the time")
        yield [label, len(swept.points), len(design.stock), f"{design.total:,.0f}", f"{seconds[-1]:.0f}", target]
