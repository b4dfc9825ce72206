"""The outcome of a command, and a run's result for reading."""

import math
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

from ..api.stocks import write_stock
from ..errors import Interrupted, NoFeasibleStockError
from ..history.curves import Sweep
from ..history.result import Result, labels_of, searched_problem
from ..model import ranks
from ..model.bound import NO_GAP, Bound
from ..model.instance import Groups, Stock
from ..model.names import module_text
from ..model.problem import instance_of
from ..phrases import as_typed, counted
from ..report.changeover import changes_text, idle_text
from ..report.decision import decision_text
from .change_lines import show_changes
from .output import mean_text, print_json, say, show, show_lines
from .sweep_summary import show_sweep
from .table import show_table
from .takt_lines import on_time_lines, show_late, size_lines, unseen_lines

Outcome = Result | Sweep | Bound

_MORE_TIME_FACTOR = 2


def present(work: Callable[[], Outcome], as_json: bool) -> None:
    """Do the work and print its outcome, which after Ctrl-C is the best so far. Printing may fail, so it comes last."""
    try:
        outcome = work()
    except Interrupted as interruption:
        if interruption.result is None:
            raise
        _print(interruption.result, as_json)
        saved = getattr(interruption.result, "history", None) or getattr(interruption.result, "folder", None)
        way_on = f" Continue with: gpu-modstock resume {saved}" if saved else ""
        say(f"Interrupted; this is the best so far.{way_on}")
        raise typer.Exit(Interrupted.exit_status) from None
    _print(outcome, as_json)
    if isinstance(outcome, Sweep) and all(point.finished and point.stock is None for point in outcome.points):
        say("Error: no cell found a feasible stock. Try larger --modules, or --smallest.")
        raise typer.Exit(NoFeasibleStockError.exit_status)


def with_stock_saved(outcome: Any, path: Path | None, groups: Groups | None) -> Any:
    """Write the outcome's stock with its labels to the path, if there is one, and return the outcome."""
    if path is not None and outcome.stock is not None:
        write_stock(
            path, outcome.stock, force=True, groups=groups, labels=outcome.labels, retired_labels=outcome.retired_labels
        )
    return outcome


def show_stock(stock: Stock, labels: list[str], uses_per_order: list[float]) -> None:
    ranked = sorted(zip(labels, stock, uses_per_order, strict=True), key=lambda each: -each[2])
    rows = [[label, module_text(module), f"{1000 * uses:,.1f}"] for label, module, uses in ranked if len(module) > 1]
    if rows:
        show_table(["Label", "Assembly", "Uses per 1,000 orders"], rows, text_columns=(0, 1))
    picks = sum(uses for _, module, uses in ranked if len(module) == 1)
    singles = counted(len(stock) - len(rows), "component")
    show(f"Stocked singly: {singles}, with {1000 * picks:,.0f} uses per 1,000 orders.\n")


def _print(outcome: Outcome, as_json: bool) -> None:
    if as_json:
        print_json(outcome.as_dict())
    elif isinstance(outcome, Result):
        _show_result(outcome)
    elif isinstance(outcome, Sweep):
        show_sweep(outcome)
    else:
        _show_bound(outcome)


def _show_result(result: Result) -> None:
    show(
        decision_text(
            result.stock, result.mean_operations, result.singles_mean_operations, result.start_mean_operations
        )
        + ".\n"
    )
    show_stock(result.stock, result.labels, result.uses_per_order)
    show_late(result.late)
    if result.changes:
        show_changes(searched_problem(result), result.changes, labels_of(result))
    size = counted(len(result.stock), "module")
    lines = size_lines(result) | {
        "Mean operations": f"{mean_text(result.mean_operations)} with {size} ({_covers_text(result)})",
        "Saving": f"{result.saving:.1%} against {mean_text(result.singles_mean_operations)} with singles only",
    }
    lines |= on_time_lines(instance_of(result.problem).limit, result.on_time_share, is_fitted=True) | unseen_lines(
        result
    )
    if result.changes and (saving := result.saving_against_start) is not None:
        against = f"{saving:.1%} saved on" if saving >= 0 else f"{-saving:.1%} more than"
        idle = idle_text(searched_problem(result), result.changes.today)
        lines["Against today"] = f"{against} {mean_text(result.start_mean_operations)}; {idle}"
    if changes := result.changes:
        lines["Changes"] = changes_text(changes)
    if instance_of(result.problem).presence_only:
        lines["Quantities"] = "each item counts once, as --presence-only asks"
    if result.groups:
        lines["Groups"] = "'check' and --json list their members, and so do plans and stock files"
    if result.bound:
        lines |= _bound_lines(result.bound, result.mean_operations)
    show_lines(lines | _search_lines(result))


def _covers_text(result: Result) -> str:
    if result.objective == "exact":
        return f"exact cover; {mean_text(result.greedy_mean_operations)} by the greedy one"
    if result.exact_mean_operations is None:
        return "greedy cover"
    return f"greedy cover; {mean_text(result.exact_mean_operations)} by the exact one"


def _bound_lines(bound: Bound, mean: float) -> dict[str, str]:
    proven = f"{mean_text(bound.lower_bound)} ({bound.method})"
    gap = bound.gap(mean)
    if gap < NO_GAP:
        return {"Lower bound": f"{proven}; this stock is optimal"}
    if bound.optimal:
        remark = "The bound is the exact cover's optimum, and 'bound' prints its stock"
        return {"Lower bound": f"{proven}; gap {gap:.2%}. {remark}"}
    return {"Lower bound": f"{proven}; gap {gap:.2%}", "The gap": _gap_meaning(bound, mean)}


def _search_lines(result: Result) -> dict[str, str]:
    means = result.seed_means
    best = min(means)
    stops = Counter(run.stopped for run in result.runs)
    evaluations = sum(run.evaluations for run in result.runs)
    lines = {
        "Seeds": f"{len(means):,}: best {mean_text(best)} (seed {result.best_seed}; {means.count(best)} got it), "
        f"median {mean_text(ranks.median(means))}, worst {mean_text(max(means))}",
        "Search": f"{result.method} on {result.backend}, {evaluations:,} evaluations in {result.seconds:.1f} s",
        "Stopped by": ", ".join(f"{reason} ({count:,})" for reason, count in stops.items()),
    }
    if result.mean_operations < best:
        lines["The answer"] = "better than any seed's: it was known beforehand, or improved after the search"
    if result.still_improving:
        lines["More time"] = f"would probably help, since the best seed was still improving.\n{_more_time(result)}"
    if result.history:
        lines["History"] = str(result.history)
    return lines


def _more_time(result: Result) -> str:
    """An epoch takes as long as all before it, so less than that would seldom show."""
    seconds = math.ceil(_MORE_TIME_FACTOR * result.seconds)
    return f"Try: gpu-modstock resume {as_typed(str(result.history))} --time-limit {seconds}"


def _show_bound(bound: Bound) -> None:
    lines = {"Lower bound": f"{mean_text(bound.lower_bound)} ({bound.method})"}
    if bound.stock is not None and bound.mean_operations is not None:
        show("\n".join(map(module_text, bound.stock)) + "\n")
        verdict = "optimal" if bound.optimal else f"gap {bound.gap(bound.mean_operations):.2%}"
        lines["Best stock"] = f"{mean_text(bound.mean_operations)} by the exact cover; {verdict}"
        if not bound.optimal:
            lines["The gap"] = _gap_meaning(bound, bound.mean_operations)
    show_lines(lines)


def _gap_meaning(bound: Bound, mean: float) -> str:
    return (
        f"the optimum lies between {mean_text(bound.lower_bound)} and {mean_text(mean)}. "
        "A wide gap may be the bound's fault, and not the stock's"
    )
