"""Each of the paper's enhancements, at equal evaluations. Leaves its figure in build/claims.png."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

import gpu_modstock as gm
from gpu_modstock.options.search import Question
from gpu_modstock.report import figures as drawing
from gpu_modstock.report.comparison import EVALUATIONS, Comparison, Group, compare
from gpu_modstock.report.comparison_figures import comparison_figures

from . import as_printed
from .common import ROOT, Setup, print_table

_PLAIN: dict[str, Any] = {"overlap_gate": False, "adaptive_mutation": False, "reshuffle": False}
_VARIANTS: dict[str, dict[str, Any]] = {
    "Plain GA": _PLAIN,
    "Overlap gate alone": _PLAIN | {"overlap_gate": True},
    "Adaptive mutation alone": _PLAIN | {"adaptive_mutation": True},
    "Reshuffle alone": _PLAIN | {"reshuffle": True},
    "All three": {},
    "Plain GA at rate 0.02": _PLAIN | {"mutation_rate": 0.02},
}

# Five components are searched out long before 200,000 evaluations, so they get two budgets.
_CASES = (("paper5", 30_000), ("paper5", 200_000), ("paper17", 100_000), ("plain17", 50_000))


def run(setup: Setup) -> None:
    groups: list[Group] = []

    def rows() -> Iterator[list[object]]:
        for name, evaluations in _CASES:
            groups.append(_compared(setup, name, setup.scaled(evaluations)))
            for variant, row in zip(_VARIANTS, groups[-1].rows, strict=True):
                p_value = "" if row.adjusted_p_value is None else f"{row.adjusted_p_value:.1g}"
                yield [name, f"{evaluations:,}", variant, *map(_shown, (row.best, row.median, row.worst)), p_value]

    headers = ["Problem", "Evaluations", "Variant", "Best", "Median", "Worst", "Corrected p against plain"]
    print_table("30 seeds at equal evaluations", headers, rows())
    headers = ["Gate", "Generations", "Children crossed", "Newcomers", "Diversity"]
    print_table("The overlap gate on plain17: means of 10 seeds", headers, _gate_rows(setup))
    headers = ["Problem", "Generations", "Pairs that cross", "Children with M modules", "First best", "Last best"]
    print_table("The operators as printed: medians of 5 seeds", headers, _printed_rows(setup))
    with drawing.style():
        (ROOT / "build").mkdir(exist_ok=True)
        drawing.save(
            comparison_figures(Comparison(groups[1:], EVALUATIONS, Question(), None, []))["convergence"],
            ROOT / "build/claims.png",
        )


def _compared(setup: Setup, name: str, evaluations: int) -> Group:
    problem = gm.read_problem(name)
    budget: dict[str, Any] = {"seeds": setup.scaled(30), "evaluations": evaluations, "history": "best"}
    paths = [setup.scratch / f"{variant}.h5" for variant in _VARIANTS]
    for path, options in zip(paths, _VARIANTS.values(), strict=True):
        with suppress(gm.NoFeasibleStockError):  # its history says so, seed by seed
            gm.solve(problem, method="paper", out=path, force=True, **budget, **options)
    return compare(paths, Question()).groups[0]


def _gate_rows(setup: Setup) -> Iterator[list[object]]:
    """Yield what the history's counters say of the gate, early, midway and late in a search."""
    path = setup.scratch / "gate.h5"
    for has_gate in (True, False):
        search: dict[str, Any] = {"seeds": 10, "generations": 400, "overlap_gate": has_gate, "reshuffle": False}
        gm.solve(gm.read_problem("plain17"), method="paper", out=path, force=True, **search)
        with gm.open_history(path) as history:
            table = history.generations_table()
            children = history.settings["population"]
        for first, last in ((1, 10), (11, 100), (101, 400)):
            means = table[table.generation.between(first, last)].mean()
            shares = (means.crossings / children, means.newcomers / children, means.diversity)
            yield ["on" if has_gate else "off", f"{first} to {last}", *(f"{share:.1%}" for share in shares)]


def _printed_rows(setup: Setup) -> Iterator[list[object]]:
    for name, generations in (("paper5", 2000), ("plain17", 20)):
        problem = gm.read_problem(name)
        outcomes = [as_printed.search(problem, seed, setup.scaled(generations)) for seed in range(5)]
        crossed, sized, first, last = np.median(outcomes, axis=0)
        yield [name, generations, f"{crossed:.2%}", f"{sized:.2%}", _shown(first), _shown(last)]


def _shown(mean: float | None) -> str:
    return f"{mean:.4f}" if mean is not None and np.isfinite(mean) else "infeasible"
