"""The hybrid against the best known values."""

import statistics
from collections.abc import Iterator
from pathlib import Path

import gpu_modstock as gm

from .common import Setup, print_table, verdict
from .reference import COMPLETE_TABLES, FULL17, GROCERIES, RENAULT, RULES17, SMALL_SYNTHETIC


def run(setup: Setup) -> None:
    print_table("Generated complete tables, in 60 s", ["Problem", "Best known", "Found", "Target"], _generated(setup))
    if setup.data is None:
        print("\nquality: the rest is skipped, because it needs --data.")
        return
    print_table("Default settings", ["Problem", "Best known", "Found", "Seconds", "Target"], _defaults(setup.data))
    headers = ["Problem", "Best known", "Best", "Median", "Seconds", "Target"]
    print_table(f"Default settings, with {setup.scaled(50)} seeds", headers, _many_seeds(setup, setup.data))


def _generated(setup: Setup) -> Iterator[list[object]]:
    for table in COMPLETE_TABLES:
        mean = gm.solve(table.make(), time_limit=60 * setup.share, backend="cpu").mean_operations
        yield [table.label, table.best_known, f"{mean:.6f}", verdict(mean <= 1.001 * table.best_known, "within 0.1%")]


def _defaults(data: Path) -> Iterator[list[object]]:
    for reference in [*SMALL_SYNTHETIC, *RENAULT, GROCERIES]:
        result = gm.solve(reference.read(data), backend="cpu")
        mean = round(result.mean_operations, 6)
        target = verdict(mean <= reference.best_known, "equal")
        if reference is GROCERIES:
            target = verdict(mean <= 1.001 * reference.best_known, "within 0.1%")
        yield [reference.label, reference.best_known, f"{mean:.6f}", f"{result.seconds:.1f}", target]


def _many_seeds(setup: Setup, data: Path) -> Iterator[list[object]]:
    for reference in (FULL17, RULES17):
        result = gm.solve(reference.read(data), seeds=setup.scaled(50), backend="cpu")
        best = round(result.mean_operations, 6)
        median = statistics.median(result.seed_means)
        targets = [
            verdict(best <= reference.best_known, "equal"),
            verdict(median <= 1.002 * reference.best_known, "median within 0.2%"),
        ]
        figures = [f"{best:.6f}", f"{median:.6f}", f"{result.seconds:.0f}"]
        yield [reference.label, reference.best_known, *figures, "; ".join(targets)]
