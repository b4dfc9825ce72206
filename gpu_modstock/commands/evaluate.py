"""The `evaluate` command, which scores and prices a given stock."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..api.scoring import evaluate as score
from ..base.notes import note
from ..base.text import counted
from ..history.result import finite
from ..inputs.rule_files import read_costs
from ..model.bits import Flags
from ..model.costs import Costs, Design
from ..model.cover import Assembly, LateProduct, failure_lines, for_scoring, late_products, late_rows, names_in
from ..model.picks import picked, picked_by
from ..model.problem import Problem, Stock
from ..model.stocks import Labels
from ..report.changes import money_unit
from ..runs.given_stocks import fitted_stock, load_stock, note_other_reading
from ..solvers.exact_cover import TOO_SLOW, assemble_exactly
from .output import mean_text, print_json, show, show_lines
from .plumbing import Given
from .reading import load_problem
from .summaries import on_time_lines, price_stock, show_design, show_late, show_stock

_MOST_FAILURES_SHOWN = 20


@dataclass(frozen=True)
class _Verdict:
    problem: Problem
    mean_operations: float | None
    """The mean by the back end's greedy cover, or None if the stock is infeasible."""
    greedy: Assembly
    exact: Assembly | None
    design: Design | None
    idle: Stock
    given_labels: Labels

    @property
    def stock(self) -> Stock:
        return self.problem.stock_names(self.greedy.stock) + self.idle

    @property
    def uses_per_order(self) -> list[float]:
        return self.greedy.uses_per_order() + [0.0] * len(self.idle)

    @property
    def labels(self) -> list[str]:
        return self.given_labels.for_stock(self.stock, self.uses_per_order, self.problem.groups)

    @property
    def exact_mean_operations(self) -> float | None:
        return self.exact.feasible_mean(self.problem.limit) if self.exact else None

    @property
    def on_time_share(self) -> float | None:
        return self.greedy.on_time_share(self.problem.limit)

    @property
    def late(self) -> list[LateProduct]:

        return late_products(self.problem, late_rows(self.greedy, self.problem.limit))

    @property
    def failures(self) -> Flags:
        return self.greedy.failures(self.problem.limit)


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
    verdict = _Verdict(fitted_problem, mean, greedy, exact, design, fitted.idle, fitted.labels)
    if as_json:
        print_json(_as_dict(verdict))
    else:
        _show(verdict, cost_rates)


def _as_dict(verdict: _Verdict) -> dict[str, Any]:
    greedy = verdict.greedy
    return {
        "feasible": verdict.mean_operations is not None,
        "mean_operations": verdict.mean_operations,
        "exact_mean_operations": verdict.exact_mean_operations,
        "singles_mean_operations": verdict.problem.singles_mean_operations,
        "stock": verdict.stock,
        "contents": verdict.problem.contents(verdict.stock),
        "labels": verdict.labels,
        "retired_labels": verdict.given_labels.retired(verdict.labels),
        "idle": verdict.idle,
        "groups": verdict.problem.groups,
        "uses_per_order": verdict.uses_per_order,
        "buildable_share": greedy.buildable_share(),
        "buildable_mean_operations": finite(greedy.mean_operations()),
        "unbuildable": _listed(verdict, ~greedy.buildable),
        "over_limit": _listed(verdict, greedy.late(verdict.problem.limit)),
        "on_time_share": verdict.on_time_share,
        "late": [vars(product) for product in verdict.late],
        "cost": verdict.design and verdict.design.as_dict(),
    }


def _listed(verdict: _Verdict, chosen: Flags) -> list[dict[str, Any]]:
    products = names_in(verdict.problem, verdict.greedy, np.flatnonzero(chosen))
    demands = map(verdict.problem.as_demand, verdict.greedy.weights[chosen].tolist())
    return [{"components": product, "demand": demand} for product, demand in zip(products, demands, strict=True)]


def _show(verdict: _Verdict, costs: Costs | None) -> None:
    problem = verdict.problem
    greedy = verdict.greedy
    show_stock(verdict.stock, verdict.labels, verdict.uses_per_order)
    if verdict.mean_operations is not None:
        show_late(verdict.late)
    lines = {"Mean operations": f"{mean_text(verdict.mean_operations)} by the greedy cover"}
    if verdict.exact is not None:
        lines["Exact cover"] = mean_text(verdict.exact_mean_operations)
    lines["Singles only"] = mean_text(problem.singles_mean_operations)
    if verdict.mean_operations is None:
        lines["Buildable"] = (
            f"{greedy.buildable_share():.2%} of demand, at a mean of {mean_text(greedy.mean_operations())}"
        )
    show_lines(lines | on_time_lines(problem.limit, verdict.on_time_share))
    if verdict.design and costs:
        show()
        show_design(verdict.design, money_unit(costs))
    if verdict.mean_operations is None:
        _show_failures(verdict)


def _show_failures(verdict: _Verdict) -> None:
    lines = failure_lines(verdict.problem, verdict.greedy, _MOST_FAILURES_SHOWN)
    show("\nThe stock fails these products:\n  " + "\n  ".join(lines))
    if verdict.problem.cover == "legal" and not verdict.greedy.weights[verdict.failures].any():
        show("Nobody ordered them. Give the --rules that forbid them, or --cover listed.")
