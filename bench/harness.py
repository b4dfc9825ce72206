"""A harness planner's files: wire charts that are grouped, and parts that follow from option codes."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import gpu_modstock as gm

from .common import Setup, print_table, seconds_of, verdict

# A chart, its modules, its limit, and the best known mean.
_CHARTS = [("fire2", 10, None, 0.043077), ("fire1", 75, 1, 0.131507), ("domino", 20, None, 0.265823)]
_CODES = 16
_EXPRESSIONS = 500


def run(setup: Setup) -> None:
    if setup.data is not None:
        headers = ["Chart", "Groups", "Modules", "Limit", "Mean", "Seconds", "Target"]
        print_table("--group-identical --cover listed", headers, _charts(setup.data))
    headers = ["Orders", "Distinct", "Seconds to read", f"With {_EXPRESSIONS} expressions", "Target"]
    print_table("Parts from synthetic option codes", headers, [_parts(setup)])


def _charts(data: Path) -> Iterator[list[object]]:
    for name, modules, limit, best_known in _CHARTS:
        path = data / "roles" / f"{name}.csv.gz"
        problem = gm.read_problem(path, cover="listed", max_operations=limit, group_identical=True)
        result = gm.solve(problem, modules=modules, seeds=2, backend="cpu")
        mean = round(result.mean_operations, 6)
        target = verdict(mean <= best_known, f"{best_known} or less")
        yield [name, len(problem.components), modules, limit or "", f"{mean:.6f}", f"{result.seconds:.1f}", target]


def _parts(setup: Setup) -> list[object]:
    draw = np.random.default_rng(0)
    codes = np.array([f"K{number}" for number in range(_CODES)])
    is_taken = draw.random((setup.scaled(1_000_000), _CODES)) < draw.uniform(0.05, 0.6, _CODES)
    is_taken[:, 0] |= ~is_taken.any(axis=1)
    orders = setup.scratch / "orders.csv"
    orders.write_text("order,options\n" + "".join(f"N{at},{'+'.join(codes[row])}\n" for at, row in enumerate(is_taken)))
    forms = ["{} & {}", "{} & !{}", "({} | {}) & {}", "{} & !({} | {}) | {}"]
    expressions = [draw.choice(forms).format(*draw.permutation(codes)) for _ in range(_EXPRESSIONS)]
    parts = setup.scratch / "parts.csv"
    parts.write_text("part,expression\n" + "".join(f"P{at},{text}\n" for at, text in enumerate(expressions)))

    plain = seconds_of(partial(gm.read_problem, orders), repeats=2)
    with_parts = seconds_of(partial(gm.read_problem, orders, parts=parts), repeats=2)
    distinct = len(np.unique(is_taken @ (1 << np.arange(_CODES))))
    target = verdict(with_parts <= 2 * plain, "twice the time")
    return [f"{len(is_taken):,}", f"{distinct:,}", f"{plain:.1f}", f"{with_parts:.1f}", target]
