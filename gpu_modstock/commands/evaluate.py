"""The `evaluate` command, which scores and prices a given stock."""

from pathlib import Path
from typing import Any

import numpy as np

from ..api.scoring import evaluate as score
from ..base.notes import note
from ..base.text import counted
from ..history.result import finite
from ..inputs.rule_files import read_costs
from ..model.bits import Flags
from ..model.cover import Assembly, failure_lines, for_scoring, late_products, late_rows, names_in
from ..model.picks import picked, picked_by
from ..model.problem import Problem
from ..report.changes import money_unit
from ..runs.given_stocks import fitted_stock, load_stock, note_other_reading
from ..solvers.exact_cover import TOO_SLOW, assemble_exactly
from .output import mean_text, print_json, show, show_lines
from .plumbing import Given
from .reading import load_problem
from .summaries import on_time_lines, price_stock, show_design, show_late, show_stock

_MOST_FAILURES_SHOWN = 20


def evaluate(reading: Given, execution: Given, problem: str, stock: Path, costs: Path | None, as_json: bool) -> None:
    cost_rates = None if costs is None else read_costs(costs)
    as_read = load_problem(problem, reading, stock=stock)
    named = load_stock(stock, as_read, "given")
    note_other_reading(named, as_read)
    fitted = fitted_stock(as_read, named)
    fitted_problem = fitted.problem
    modules = fitted.rows
    size = len(fitted_problem.shown(modules)) + len(fitted.idle)
    if fitted_problem.modules not in (None, size):
        note(f"The stock has {counted(size, 'module')}, not {fitted_problem.modules}; it is scored as it is.")
    scored = for_scoring(fitted_problem, modules[None])
    greedy = picked(scored, modules)
    exact = picked_by(assemble_exactly, scored, modules)
    if exact is None:
        note(TOO_SLOW)
    mean = greedy.feasible_mean(fitted_problem.limit)
    if fitted_problem.lots is None:
        execution.setdefault("backend", "cpu")  # one stock is not worth starting a GPU for, unless the user asks
        mean = finite(float(score(fitted_problem, [fitted_problem.names(modules)], **execution)[0]))
    design = price_stock(fitted, cost_rates) if cost_rates else None
    limit = fitted_problem.limit
    names = fitted_problem.stock_names(greedy.stock) + fitted.idle
    uses = greedy.uses_per_order() + [0.0] * len(fitted.idle)
    labels = fitted.labels.for_stock(names, uses, fitted_problem.groups)
    late = late_products(fitted_problem, late_rows(greedy, limit))
    exact_mean = exact.feasible_mean(limit) if exact else None
    if as_json:
        print_json(
            {
                "feasible": mean is not None,
                "mean_operations": mean,
                "exact_mean_operations": exact_mean,
                "singles_mean_operations": fitted_problem.singles_mean_operations,
                "stock": names,
                "contents": fitted_problem.contents(names),
                "labels": labels,
                "retired_labels": fitted.labels.retired(labels),
                "idle": fitted.idle,
                "groups": fitted_problem.groups,
                "uses_per_order": uses,
                "buildable_share": greedy.buildable_share(),
                "buildable_mean_operations": finite(greedy.mean_operations()),
                "unbuildable": _listed(fitted_problem, greedy, ~greedy.buildable),
                "over_limit": _listed(fitted_problem, greedy, greedy.late(limit)),
                "on_time_share": greedy.on_time_share(limit),
                "late": [vars(product) for product in late],
                "cost": design and design.as_dict(),
            }
        )
        return

    show_stock(names, labels, uses)
    if mean is not None:
        show_late(late)
    _show_means(fitted_problem, mean, greedy, exact)
    if design and cost_rates:
        show()
        show_design(design, money_unit(cost_rates))
    if mean is None:
        _show_failures(fitted_problem, greedy)


def _listed(problem: Problem, assembly: Assembly, chosen: Flags) -> list[dict[str, Any]]:
    products = names_in(problem, assembly, np.flatnonzero(chosen))
    demands = map(problem.as_demand, assembly.weights[chosen].tolist())
    return [{"components": product, "demand": demand} for product, demand in zip(products, demands, strict=True)]


def _show_means(problem: Problem, mean: float | None, greedy: Assembly, exact: Assembly | None) -> None:
    lines = {"Mean operations": f"{mean_text(mean)} by the greedy cover"}
    if exact is not None:
        lines["Exact cover"] = mean_text(exact.feasible_mean(problem.limit))
    lines["Singles only"] = mean_text(problem.singles_mean_operations)
    if mean is None:
        share = greedy.buildable_share()
        lines["Buildable"] = f"{share:.2%} of demand, at a mean of {mean_text(greedy.mean_operations())}"
    show_lines(lines | on_time_lines(problem.limit, greedy.on_time_share(problem.limit)))


def _show_failures(problem: Problem, greedy: Assembly) -> None:
    show("\nThe stock fails these products:\n  " + "\n  ".join(failure_lines(problem, greedy, _MOST_FAILURES_SHOWN)))
    if problem.cover == "legal" and not greedy.weights[greedy.failures(problem.limit)].any():
        show("Nobody ordered them. Give the --rules that forbid them, or --cover listed.")
