"""Memory against generations, time against seeds and rows, and Dask workers."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from .common import Setup, print_table, run_command, run_python, verdict


def run(setup: Setup) -> None:
    print_table("Scaling", ["Measure", "Before", "After", "Ratio", "Target"], _rows(setup))


def _rows(setup: Setup) -> Iterator[list[str]]:
    command = partial(run_command, setup.scratch)
    paper = ["run", "paper5", "--method", "paper", "--no-reshuffle", "--backend", "cpu"]
    few, many = (command(*paper, "--seeds", 10, "--generations", setup.scaled(count))[1] for count in (6000, 60_000))
    yield [
        "Peak MB, 6,000 and 60,000 generations",
        f"{few:.0f}",
        f"{many:.0f}",
        f"{many / few:.2f}",
        verdict(many <= 1.15 * few, "flat"),
    ]

    hybrid = ["run", "paper17", "--generations", 9, "--backend", "cpu"]
    few, many = (command(*hybrid, "--seeds", setup.scaled(count))[0] for count in (8, 80))
    yield [
        "Seconds, 8 and 80 seeds",
        f"{few:.1f}",
        f"{many:.1f}",
        f"{many / few:.1f}",
        verdict(many <= 11 * few, "about 10"),
    ]

    sweep = ["sweep", "paper17", "--modules", "40:55", "--seeds", 2, "--generations", setup.scaled(60), "--threads", 1]
    one, two = (command(*sweep, "--backend", "cpu", "--workers", count, "--out", f"by{count}")[0] for count in (1, 2))
    yield [
        "Seconds for a sweep of 16 cells, 1 and 2 workers",
        f"{one:.1f}",
        f"{two:.1f}",
        f"{one / two:.2f}",
        verdict(one >= 1.7 * two, "1.7"),
    ]

    loads = []
    for lines in (setup.scaled(10**6), setup.scaled(10**7)):
        _write_order_lines(setup.scratch / "lines.csv", lines)
        loads.append(run_python(setup.scratch, "-c", "import gpu_modstock as gm; gm.read_problem('lines.csv')"))
    for unit, most, (few, many) in zip(("Seconds", "Peak MB"), (5, 1000), zip(*loads, strict=True), strict=True):
        target = verdict(few <= most and many <= 11 * few, f"{most:,}, then about 10")
        yield [
            f"{unit} to load 1 and 10 million order lines",
            f"{few:,.1f}",
            f"{many:,.1f}",
            f"{many / few:.1f}",
            target,
        ]


def _write_order_lines(path: Path, lines: int) -> None:
    """Synthetic: five lines to an order on average, of 200 items, a few of them popular."""
    random = np.random.default_rng(0)
    block = 50_000
    order = 0
    with path.open("w") as file:
        file.write("order_id,date,item_name,quantity,price\n")
        for _ in range(lines // block):
            orders = order + np.cumsum(random.random(block) < 0.2)
            items = (200 * random.random(block) ** 3).astype(int).tolist()
            order = int(orders[-1])
            file.writelines(
                f"SO{number:08},2026-03-{number % 28 + 1:02},option {item},{item % 3 + 1},{item}.50\n"
                for number, item in zip(orders.tolist(), items, strict=True)
            )
