"""Whole commands, as a user waits for them."""

import statistics
from collections.abc import Iterator
from functools import partial
from typing import Any

import gpu_modstock as gm

from .common import Setup, print_table, run_command, verdict
from .reference import DEFAULT_EXAMPLE


def run(setup: Setup) -> None:
    seeds = setup.scaled(50)
    rows = list(_rows(setup, seeds))
    print_table("Commands", ["Command", "Seconds", "Peak MB", "History MB", "Target"], rows)
    ours, theirs = (float(row[1]) for row in rows if "--seeds" in row[0])
    print(f"\nThe hybrid takes {ours / theirs:.2f} of the paper method's time; {verdict(ours <= 0.6 * theirs, '0.6')}.")
    means = {}
    for method in ("hybrid", "paper"):
        with gm.open_history(setup.scratch / f"{method}.h5") as history:
            means[method] = history.result().seed_means
    median = statistics.median(means["hybrid"])
    wins = verdict(median < min(means["paper"]), "median below the paper's best")
    wins += "; " + verdict(
        median <= 1.003 * min(DEFAULT_EXAMPLE.best_known, *means["hybrid"]), "within 0.3% of the best known"
    )
    rows = [
        [method, *(f"{pick(values):.6f}" for pick in (min, statistics.median, max)), wins if method == "hybrid" else ""]
        for method, values in means.items()
    ]
    print_table(f"Those two runs of {seeds} seeds", ["Method", "Best", "Median", "Worst", "Target"], rows)


def _rows(setup: Setup, seeds: int) -> Iterator[list[str]]:
    command = partial(run_command, setup.scratch)
    grid: dict[str, Any] = {"modules": "14:38:4", "mutation_rate": [0.05, 0.2, 0.7], "overlap_gate": [False, True]}
    gm.sweep(gm.generate(10), method="paper", generations=200, seeds=seeds, out=setup.scratch / "grid", **grid)
    for arguments, repeats, most_seconds, most_memory in (
        ("--help", 5, 0.3, None),
        ("run paper5", 3, 2, None),
        (f"run --seeds {seeds} --out hybrid.h5", 1, 180, 1000),
        ("show hybrid.h5", 3, 1, None),
        ("report hybrid.h5 --out hybrid.html", 1, 15, 500),
        (f"run --seeds {seeds} --method paper --out paper.h5", 1, 180, 1000),
        ("show paper.h5", 3, 1, None),
        ("report paper.h5 --out paper.html", 1, 15, 500),
        ("report grid --out grid.html", 1, 20, 500),
    ):
        seconds, memory = min(command(*arguments.split()) for _ in range(repeats))
        size = (setup.scratch / arguments.split()[-1]).stat().st_size / 1e6 if "--seeds" in arguments else 0
        met = seconds <= most_seconds and memory <= (most_memory or memory) and size <= 200
        target = f"{most_seconds} s" + (f", {most_memory:,} MB" if most_memory else "")
        yield [f"`{arguments}`", f"{seconds:.2f}", f"{memory:.0f}", f"{size:.1f}" if size else "", verdict(met, target)]
