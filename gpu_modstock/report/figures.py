"""The report's figures, by name."""

from collections import defaultdict
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..history.curves import Point, Sweep
from ..phrases import shortened
from .drawing import ACCENT, INK, MUTED, blank_figure, new_figure
from .facts import Band, RunFacts

_MEAN = "Mean operations"
# More would run together.
_MOST_MARKS = 300
# Longer names would squeeze the plot.
_NAME_CHARACTERS = 28


def run_figures(facts: RunFacts) -> dict[str, Figure]:
    figures = {
        "operations": _operations(facts),
        "convergence": _band(facts.convergence, "Best mean operations"),
        "best-seed": _best_seed(facts),
    }
    if len(_improving_generations(facts)) > 1:
        figures["improvements"] = _improvements(facts)
    if facts.mutation_rate is not None:
        figures["mutation-rate"] = _band(facts.mutation_rate, "Mutation rate")
    if facts.diversity is not None:
        figures["diversity"] = _band(facts.diversity, "Share of free modules that differ")
    if facts.assembled and len(facts.result.seed_means) > 1:
        figures["agreement"] = _agreement(facts)
    return figures


def sweep_figures(sweep: Sweep) -> dict[str, Figure]:
    """A figure for each problem, with a curve for each variant. Several variants at one size make no curve."""
    by_problem: dict[str, dict[str, list[Point]]] = defaultdict(dict)
    for (problem, _), curve in sweep.curves.items():
        by_problem[problem][curve[0].cell.settings_text] = curve
    draw = _sizes_by_limit if sweep.smallest else partial(_curves, target=sweep.target, by_changes=sweep.is_by_changes)
    return {
        f"curve-{number}": draw(curves)
        for number, curves in enumerate(by_problem.values(), 1)
        if len(curves) == 1 or max(map(len, curves.values())) > 1
    }


def stock_figure(facts: RunFacts) -> Figure:
    """The page shows this as a table, in which names can be searched and copied."""
    modules = facts.assembled
    components = facts.assembled_components
    width = 3.2 + 0.24 * len(components)
    height = 1.5 + 0.17 * len(modules)
    figure = blank_figure((min(width, 60), min(height, 60)))
    grid, bars = figure.subplots(1, 2, sharey=True, width_ratios=[max(width - 3, 1), 2.5])
    for row, module in enumerate(modules):
        columns = [components.index(name) for name in module.items if name in components]
        grid.plot(columns, [row] * len(columns), "-o", color=INK, linewidth=0.8, markersize=6)
    upright = max(map(len, components), default=0) > 2
    grid.set_xticks(
        range(len(components)),
        [shortened(name, _NAME_CHARACTERS) for name in components],
        rotation=90 if upright else 0,
    )
    grid.set_yticks(range(len(modules)), [shortened(module.label, _NAME_CHARACTERS) for module in modules], size=8)
    grid.set(ylim=(max(len(modules), 1) - 0.3, -0.7), xlabel="Component", ylabel="Assembly")
    bars.barh(range(len(modules)), [module.uses_per_thousand for module in modules], color=INK)
    bars.set_xlabel("Uses per 1,000 orders")
    return figure


def _operations(facts: RunFacts) -> Figure:
    figure, axes = new_figure("Operations to build an order", "Share of orders", (8, 3))
    for shares, offset, colour, label in (
        (facts.operations_share, -0.2, INK, "With this stock"),
        (facts.singles_operations_share, 0.2, MUTED, "With single components only"),
    ):
        axes.bar(np.arange(len(shares)) + offset, shares, 0.4, color=colour, label=label)
    if (limit := facts.result.problem.max_operations) is not None:
        axes.axvline(limit + 0.5, color=ACCENT, linestyle="--", linewidth=1, label="The limit")
    axes.xaxis.set_major_locator(MaxNLocator(20, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.set_xlim(-0.7, len(facts.singles_operations_share) - 0.3)
    axes.legend()
    return figure


def _band(band: Band, label: str) -> Figure:
    figure, axes = new_figure("Generation", label)
    lowest, lower, median, upper, highest = band.quantiles
    axes.fill_between(band.generations, lowest, highest, color=INK, alpha=0.12, linewidth=0, label="All seeds")
    axes.fill_between(band.generations, lower, upper, color=INK, alpha=0.25, linewidth=0, label="Middle half")
    axes.plot(band.generations, median, "-" if len(median) > 1 else "o", color=INK, label="Median")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.legend()
    return figure


def _best_seed(facts: RunFacts) -> Figure:
    figure, axes = new_figure("Generation", _MEAN)
    means = facts.best_seed_means
    improving = _improving_generations(facts)
    drawn = np.append(improving, len(means) - 1) if len(improving) else improving
    axes.step(drawn, means[drawn], where="post", color=INK)
    reshuffles = np.flatnonzero(facts.best_seed_reshuffled & np.isfinite(means))
    if len(reshuffles):
        marked = reshuffles[:: 1 + len(reshuffles) // _MOST_MARKS]
        axes.plot(marked, means[marked], "|", color=ACCENT, markersize=12, label="Reshuffle")
        axes.legend()
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return figure


def _improvements(facts: RunFacts) -> Figure:
    figure, axes = new_figure("Improving generations, counted", _MEAN)
    improving = _improving_generations(facts)
    means = facts.best_seed_means[improving]
    reshuffled = facts.best_seed_reshuffled[improving]
    axes.plot(means, "-o", color=INK, markersize=3, linewidth=1, label="Ordinary generation")
    if reshuffled.any():
        axes.plot(np.flatnonzero(reshuffled), means[reshuffled], "D", color=ACCENT, label="With a reshuffle")
        axes.legend()
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return figure


def _improving_generations(facts: RunFacts) -> np.ndarray:
    means = facts.best_seed_means
    return np.flatnonzero(means < np.concatenate([[np.inf], means[:-1]]))


def _agreement(facts: RunFacts) -> Figure:
    figure, axes = new_figure("Assembly, as numbered above", "Seeds whose best stock has it")
    axes.bar(np.arange(len(facts.assembled)) + 1, [module.agreeing_seeds for module in facts.assembled], color=INK)
    axes.set(ylim=(0, len(facts.result.seed_means)), xlim=(0.3, len(facts.assembled) + 0.7))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return figure


def _curves(curves: dict[str, list[Point]], target: float | None, by_changes: bool) -> Figure:
    def place(point: Point) -> int | None:
        return point.cell.max_changes if by_changes else point.modules

    figure, axes = new_figure("Changes allowed" if by_changes else "Modules in stock", _MEAN, (8, 4))
    for variant, curve in curves.items():
        feasible = [point for point in curve if point.mean_operations is not None and not point.fallback]
        sizes = np.array([place(point) for point in feasible])
        means = np.array([point.mean_operations for point in feasible])
        (line,) = axes.plot(sizes, means, "-o", label=shortened(variant, 60))
        held_out = [point for point in curve if point.holdout_mean_operations is not None]
        if unseen := [(place(each), each.unseen.mean_operations, each.unseen.standard_error or 0) for each in held_out]:
            label = f"{shortened(variant, 40)}, on unseen orders"
            held_sizes, held_means, errors = np.array(unseen).T
            axes.errorbar(
                held_sizes, held_means, errors, fmt="--s", color=line.get_color(), markerfacecolor="white", label=label
            )
        for point in curve:
            spread = np.full(len(point.seed_means), place(point))
            axes.plot(spread, point.seed_means, "_", color=line.get_color(), alpha=0.4, markersize=10)
    if known := [(place(each), each.mean_operations) for curve in curves.values() for each in curve if each.fallback]:
        axes.plot(*zip(*known, strict=True), "x", color="#444444", label="Fallback: a stock known beforehand")
    if today := {each.start_mean_operations for curve in curves.values() for each in curve} - {None}:
        axes.axhline(min(filter(None, today), default=0), color=ACCENT, linestyle=":", label="Today's stock")
    if target is not None:
        axes.axhline(target, color="#444444", linestyle="--", linewidth=1, label=f"Target {target:g}")
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
    axes.set_ylim(bottom=None if by_changes else 0)
    axes.legend()
    return figure


def _sizes_by_limit(curves: dict[str, list[Point]]) -> Figure:
    figure, axes = new_figure("Most operations for an order", "Modules in stock", (8, 4))
    least: dict[int, int] = {}
    for variant, curve in curves.items():
        found = {point.cell.max_operations or 0: len(point.stock) for point in curve if point.stock}
        axes.plot(list(found), list(found.values()), "-o", label=f"Smallest found, {shortened(variant, 60)}")
        for limit, size in found.items():
            axes.annotate(f"{size:,}", (limit, size), (5, 5), textcoords="offset points", size=9)
        least |= {point.cell.max_operations or 0: point.least_modules for point in curve if point.least_modules}
    axes.plot(list(least), list(least.values()), ":_", color=MUTED, label="No smaller stock is feasible")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
    axes.margins(y=0.1)
    axes.set_ylim(bottom=0)
    axes.legend()
    return figure
