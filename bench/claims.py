"""Each of the paper's enhancements, at equal evaluations. Leaves its figure in build/claims.png."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import mannwhitneyu

import gpu_modstock as gm
from gpu_modstock.report import drawing

from . import as_printed
from .common import ROOT, Setup, print_table

_PLAIN: dict[str, Any] = {"overlap_gate": False, "adaptive_mutation": False, "reshuffle": False}
_VARIANTS: dict[str, dict[str, Any]] = {
    "Plain GA": _PLAIN,
    "Overlap gate alone": _PLAIN | {"overlap_gate": True},
    "Adaptive mutation alone": _PLAIN | {"adaptive_mutation": True},
    "Reshuffle alone": _PLAIN | {"reshuffle": True},
    "All three": {},
    "Control: plain, rate 0.02": _PLAIN | {"mutation_rate": 0.02},
}

# In generations of 100 evaluations. Five components are searched out long before 2,000, so they get two budgets.
_CASES = (("paper5", 300), ("paper5", 2000), ("paper17", 1000), ("plain17", 500))
_POINTS = 200


def run(setup: Setup) -> None:
    curves: dict[tuple[str, int], dict[str, Any]] = {}

    def rows() -> Iterator[list[object]]:
        for name, generations in _CASES:
            problem = gm.read_problem(name)
            generations = setup.scaled(generations)
            found = curves[name, generations] = {}
            for variant, options in _VARIANTS.items():
                found[variant] = _best_by_evaluations(
                    problem, setup.scratch / "run.h5", generations, setup.scaled(30), options
                )
                finals = found[variant][:, -1]
                plain = found["Plain GA"][:, -1]
                p_value = "" if options is _PLAIN else f"{np.nan_to_num(mannwhitneyu(finals, plain).pvalue, nan=1):.1g}"
                spread = [_shown(value) for value in np.quantile(finals, [0, 0.5, 1], method="lower")]
                yield [name, f"{100 * generations + 100:,}", variant, *spread, p_value]

    print_table(
        "30 seeds at equal evaluations",
        ["Problem", "Evaluations", "Variant", "Best", "Median", "Worst", "p against plain"],
        rows(),
    )
    headers = ["Problem", "Generations", "Pairs that cross", "Children with M modules", "First best", "Last best"]
    print_table("The operators as printed: medians of 5 seeds", headers, _printed_rows(setup))
    _draw(curves)


def _best_by_evaluations(problem: gm.Problem, path: Path, generations: int, seeds: int, options: dict[str, Any]) -> Any:
    """Seeds x points, from 100 evaluations to the budget."""
    with suppress(gm.NoFeasibleStockError):  # its history says so, seed by seed
        gm.solve(
            problem,
            method="paper",
            seeds=seeds,
            generations=generations,
            history="best",
            out=path,
            force=True,
            **options,
        )
    with gm.open_history(path) as history:
        runs = [run for _, run in history.generations_table().groupby("seed")]
    budgets = np.linspace(100, 100 * generations + 100, _POINTS)
    return np.array(
        [run.best_mean_operations.to_numpy()[np.searchsorted(run.evaluations, budgets, "right") - 1] for run in runs]
    )


def _printed_rows(setup: Setup) -> Iterator[list[object]]:
    for name, generations in (("paper5", 2000), ("plain17", 20)):
        problem = gm.read_problem(name)
        outcomes = [as_printed.search(problem, seed, setup.scaled(generations)) for seed in range(5)]
        crossed, sized, first, last = np.median(outcomes, axis=0)
        yield [name, generations, f"{crossed:.2%}", f"{sized:.2%}", _shown(first), _shown(last)]


def _shown(mean: float) -> str:
    return f"{mean:.4f}" if np.isfinite(mean) else "infeasible"


def _draw(curves: dict[tuple[str, int], dict[str, Any]]) -> None:
    with drawing.style():
        figure = Figure(figsize=(11, 3.9), layout="constrained")
        for axes, ((name, generations), found) in zip(figure.subplots(1, 3), list(curves.items())[1:], strict=True):
            for variant, means in found.items():
                median = np.quantile(means, 0.5, axis=0, method="lower")
                axes.plot(np.linspace(0.1, generations / 10 + 0.1, _POINTS), median, label=variant)
            axes.set(title=name, xlabel="Thousands of evaluations")
        figure.axes[0].set_ylabel("Median best mean operations")
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        (ROOT / "build").mkdir(exist_ok=True)
        drawing.save(figure, ROOT / "build/claims.png")
