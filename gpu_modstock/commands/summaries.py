"""Results of runs and sweeps, for reading."""

import statistics
from collections import Counter
from collections.abc import Callable

import typer

from ..errors import Interrupted, NoFeasibleStockError, counted
from ..history.curves import Point, Sweep
from ..history.result import Result
from ..model.bound import Bound
from ..model.instance import Stock, module_text
from .command import INTERRUPTED
from .designs import show_cost_curve
from .output import mean_text, print_json, say, show, show_table

Outcome = Result | Sweep | Bound

_MOST_SINGLES_SHOWN = 40


def present(work: Callable[[], Outcome], as_json: bool) -> Outcome:
    """Do the work and print its outcome, which after Ctrl-C is the best so far."""
    try:
        outcome = work()
    except Interrupted as interruption:
        if interruption.result is None:
            raise
        _print(interruption.result, as_json)
        saved = getattr(interruption.result, "history", None) or getattr(interruption.result, "folder", None)
        say("Interrupted; this is the best so far." + (f" Continue with: gpu-modstock resume {saved}" if saved else ""))
        raise typer.Exit(INTERRUPTED) from None
    _print(outcome, as_json)
    if isinstance(outcome, Sweep) and all(point.finished and point.stock is None for point in outcome.points):
        say("Error: no cell found a feasible stock. Try larger --modules.")
        raise typer.Exit(NoFeasibleStockError.exit_status)
    return outcome


def show_stock(stock: Stock, uses_per_order: list[float]) -> None:
    ranked = sorted(zip(stock, uses_per_order, strict=True), key=lambda pair: (len(pair[0]) == 1, -pair[1]))
    singles = sum(len(module) == 1 for module in stock)
    shown = ranked[: len(stock) - singles] if singles > _MOST_SINGLES_SHOWN else ranked
    show_table(["Module", "Uses per 1,000 orders"], ([module_text(m), f"{1000 * uses:,.1f}"] for m, uses in shown))
    if len(shown) < len(stock):
        show(f"and {singles:,} single components, which --json lists")
    show()


def _print(outcome: Outcome, as_json: bool) -> None:
    if as_json:
        print_json(outcome.as_dict())
    elif isinstance(outcome, Result):
        _show_result(outcome)
    elif isinstance(outcome, Sweep):
        _show_sweep(outcome)
    else:
        _show_bound(outcome)


def _show_result(result: Result) -> None:
    show_stock(result.stock, result.uses_per_order)
    means = result.seed_means
    if result.objective == "exact":
        other = f"exact cover; {mean_text(result.greedy_mean_operations)} by the greedy one"
    elif result.exact_mean_operations is None:
        other = "greedy cover"
    else:
        other = f"greedy cover; {mean_text(result.exact_mean_operations)} by the exact one"
    lines = {
        "Mean operations": f"{mean_text(result.mean_operations)} with {counted(len(result.stock), 'module')} ({other})",
        "Saving": f"{result.saving:.1%} against {mean_text(result.singles_mean_operations)} with singles only",
    }
    if result.holdout_mean_operations is not None:
        lines["On unseen orders"] = f"{mean_text(result.holdout_mean_operations)}, by a search without them"
    if result.start_mean_operations is not None:
        lines["Against today"] = f"{result.saving_against_start:.1%} saved on {mean_text(result.start_mean_operations)}"
    if bound := result.bound:
        gap = bound.gap(result.mean_operations)
        verdict = "this stock is optimal" if gap < 1e-9 else f"gap {gap:.2%}"
        lines["Lower bound"] = f"{mean_text(bound.lower_bound)} ({bound.method}); {verdict}"
        if bound.optimal and gap >= 1e-9:
            lines["Lower bound"] += ". The bound is the exact cover's optimum, and 'bound' prints its stock"
        elif gap >= 1e-9:
            lines["The gap"] = _gap_meaning(bound, result.mean_operations)
    lines["Seeds"] = (
        f"{len(means):,}: best {mean_text(min(means))} (seed {result.best_seed}; {means.count(min(means))} got it)"
        f", median {mean_text(statistics.median(means))}, worst {mean_text(max(means))}"
    )
    stops = ", ".join(f"{reason} ({count:,})" for reason, count in Counter(run.stopped for run in result.runs).items())
    evaluations = sum(run.evaluations for run in result.runs)
    lines["Search"] = f"{result.method} on {result.backend}, {evaluations:,} evaluations in {result.seconds:.1f} s"
    lines["Stopped by"] = stops
    if result.history:
        lines["History"] = str(result.history)
    show_lines(lines)


def show_lines(lines: dict[str, str]) -> None:
    width = max(map(len, lines)) + 2
    for label, text in lines.items():
        show(f"{label + ':':{width}}{text}")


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


def _show_sweep(sweep: Sweep) -> None:
    for (problem, variant), curve in sweep.curves.items():
        show(f"{problem}: {variant}")
        headers = ["Modules", "Mean", "Step saving", "Best seed", "Median", "Worst", ""]
        rows = list(map(_sweep_row, curve))
        if any(point.holdout_mean_operations is not None for point in curve):
            headers.insert(2, "Unseen")
            for row, unseen in zip(rows, (point.holdout_mean_operations for point in curve), strict=True):
                row.insert(2, "" if unseen is None else mean_text(unseen))
        show_table(headers, rows, text_columns=(len(headers) - 1,))
        for point in curve:
            if point.error:
                show(f"At {point.cell.modules}: {point.error}")
        show()
    for problem, smallest in sweep.smallest_meeting_target().items() if sweep.target is not None else ():
        if smallest is None:
            show(f"{problem}: no stock tried meets the target of {sweep.target:g}.")
        else:
            show(
                f"{problem}: the smallest stock tried that meets the target of {sweep.target:g} has "
                f"{smallest.cell.modules} modules, at {mean_text(smallest.mean_operations)} ({smallest.history})."
            )
    for costs in sweep.cost_curves.values():
        show_cost_curve(costs)
    if sweep.prices and not sweep.prices.finished:
        show("The pricing is unfinished. If the sweep has stopped, 'resume' continues it.")


def _sweep_row(point: Point) -> list[str]:
    means = point.seed_means
    spread = [mean_text(value) for value in (min(means), point.median, max(means))] if means else [""] * 3
    remarks = [f"stock of {point.carried_from}"] if point.carried_from else []
    remarks += [] if point.finished else ["unfinished"]
    mean = mean_text(point.mean_operations) if point.finished or point.stock else ""
    return [
        str(point.cell.modules),
        mean,
        "" if point.saving is None else mean_text(point.saving),
        *spread,
        ", ".join(remarks),
    ]
