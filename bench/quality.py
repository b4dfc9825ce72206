"""The hybrid against the best known values."""

from collections.abc import Iterator
from pathlib import Path

import gpu_modstock as gm

from .common import Setup, print_table, verdict
from .reference import FULL17, GROCERIES, RENAULT, RULES17, SMALL_SYNTHETIC


def run(setup: Setup) -> None:
    if setup.data is None:
        print("\nquality: skipped, because it needs --data.")
        return
    headers = ["Problem", "Seeds", "Seconds", "Best known", "Found", "Target"]
    print_table("The hybrid's stocks", headers, _rows(setup, setup.data))


def _rows(setup: Setup, data: Path) -> Iterator[list[object]]:
    for reference in [*SMALL_SYNTHETIC, *RENAULT]:
        mean = gm.solve(reference.read(data), seeds=4, time_limit=10 * setup.share, backend="cpu").mean_operations
        yield [
            reference.label,
            4,
            10,
            reference.best_known,
            f"{mean:.6f}",
            verdict(round(mean, 6) <= reference.best_known, "equal"),
        ]
    mean = gm.solve(GROCERIES.read(data), time_limit=30 * setup.share, backend="cpu").mean_operations
    yield [GROCERIES.label, 4, 30, GROCERIES.best_known, f"{mean:.6f}", verdict(mean <= 2.757, "2.757")]
    for reference in (FULL17, RULES17):
        problem = reference.read(data)
        means = [
            gm.solve(problem, seeds=2, first_seed=first, time_limit=60 * setup.share, backend="cpu").mean_operations
            for first in range(0, 10, 2)
        ]
        close = sum(mean <= 1.003 * reference.best_known for mean in means)
        found = ", ".join(f"{mean:.6f}" for mean in means)
        yield [
            reference.label,
            "2, five times",
            60,
            reference.best_known,
            found,
            verdict(close >= 4, "4 of 5 within 0.3%"),
        ]
