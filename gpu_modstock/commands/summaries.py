"""Results as the screen shows them: those of a run, a sweep, a change to today's stock, and a pricing."""

import math
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

from ..api.problems import write_stock
from ..base.errors import Interrupted, NoFeasibleStockError
from ..base.notes import warn
from ..base.text import as_typed, assemblies, counted, listing, percent
from ..history import ranks
from ..history.manifest import CostCurve, PricedSize
from ..history.result import Result, labels_of, searched_problem, share_saved
from ..history.sweep import Point, Sweep
from ..model.bits import Rows
from ..model.costs import PARTS, Costs, Design, labels_by_module, money
from ..model.cover import LateProduct
from ..model.demand import TaktLimit
from ..model.feasibility import NO_GAP, Bound
from ..model.problem import Groups, Problem, Stock
from ..model.quantities import module_text
from ..model.stocks import Changes, Labels
from ..report.changes import changes_text, decision_text, idle_text, list_changes, money_unit, recommended_changeover
from ..runs.given_stocks import FittedStock
from .output import mean_text, print_json, say, show, show_lines, show_table

Outcome = Result | Sweep | Bound

_MORE_TIME_FACTOR = 2

_MOST_LATE_SHOWN = 10
FITTED_ORDERS = "That is of the orders that the stock was fitted to. New orders do worse: --holdout measures how much."

_MOST_SHOWN = 20

# These columns are left out where no point has a value.
_OPTIONAL = ("Limit", "Cap", "Changes", "Proven least", "On time", "Unseen", "Unseen on time", "Step saving")

NO_FIT = "No assignment of modules to sites fits the capacities. Raise a capacity, or stock fewer or smaller modules."
NO_DESIGN = (
    "No design was found: each stock tried is infeasible by the greedy cover, or could not be fitted to the sites."
)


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
    lines |= on_time_lines(result.problem.limit, result.on_time_share, is_fitted=True) | unseen_lines(result)
    if result.changes and (saving := result.saving_against_start) is not None:
        against = f"{saving:.1%} saved on" if saving >= 0 else f"{-saving:.1%} more than"
        idle = idle_text(searched_problem(result), result.changes.today)
        lines["Against today"] = f"{against} {mean_text(result.start_mean_operations)}; {idle}"
    if changes := result.changes:
        lines["Changes"] = changes_text(changes)
    if result.problem.presence_only:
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
    """Suggest a `resume` command with enough time to matter.

    An epoch takes as long as all before it, so less would seldom show.
    """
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


def size_lines(result: Result) -> dict[str, str]:
    if not result.smallest:
        return {}
    size = len(result.stock)
    assembled = sum(len(module) > 1 for module in result.stock)
    if result.least_modules == size:
        verdict = "no smaller stock is feasible"
    else:
        verdict = f"the smallest found; no stock of fewer than {result.least_modules:,} is feasible"
    return {"Size": f"{counted(size, 'module')}, {assembled:,} of them pre-assembled: {verdict}"}


def on_time_lines(limit: TaktLimit | None, share: float | None, is_fitted: bool = False) -> dict[str, str]:
    if limit is None or share is None:
        return {}
    needed = "" if limit.on_time == 1 else f"; {percent(limit.on_time)} must"
    within = counted(limit.max_operations, "operation")
    text = f"{percent(share)} of the demand takes at most {within}{needed}"
    return {"On time": f"{text}.\n{FITTED_ORDERS}" if is_fitted else text}


def unseen_lines(result: Result) -> dict[str, str]:
    parts = []
    if result.holdout_mean_operations is not None:
        error = result.holdout_standard_error
        parts.append(
            mean_text(result.holdout_mean_operations) + ("" if error is None else f" (standard error {error:.3g})")
        )
    if result.holdout_on_time_share is not None:
        parts.append(f"{percent(result.holdout_on_time_share)} on time")
    if not parts and result.holdout_buildable_share is None:
        return {}
    lines = {"On unseen orders": ", ".join([*(parts or ["no mean"]), "by a search without them"])}
    if (buildable := result.holdout_buildable_share) is not None and buildable < 1:
        lines["Unbuildable"] = f"{percent(1 - buildable)} of the unseen orders, which that mean leaves out"
    return lines


def show_late(late: list[LateProduct]) -> None:
    if not late:
        return
    shown = late[:_MOST_LATE_SHOWN]
    rows = ([module_text(each.components), f"{each.demand:,.10g}", str(each.operations)] for each in shown)
    show_table(["Late product", "Demand", "Operations"], rows)
    if len(late) > len(shown):
        show(f"and {len(late) - len(shown):,} more, which --json and 'plan' list")
    show()


def show_changes(problem: Problem, changes: Changes, labels: Labels) -> None:
    listed = list_changes(problem, changes, labels)
    rows = []
    for action in ("add", "retire"):
        own = [change for change in listed if change.action == action]
        for change in own[:_MOST_SHOWN]:
            remark = f" ({change.remark})" if change.remark else ""
            rows.append(
                [
                    action,
                    change.label,
                    module_text(change.module) + remark,
                    f"{change.uses:,.1f}",
                    change.cost_of_dropping,
                ]
            )
        if len(own) > _MOST_SHOWN:
            rows.append([action, "", f"{len(own) - _MOST_SHOWN:,} more, which 'report' lists", "", ""])
    if rows:
        show_table(["Change", "Label", "Assembly", "Uses", "Cost of dropping"], rows, text_columns=(0, 1, 2))
        show("Both are for 1,000 orders. The cost of dropping is the extra operations if it alone were left out.\n")


def show_sweep(sweep: Sweep) -> None:
    for (problem, _), curve in sweep.curves.items():
        show(
            f"{problem}: {curve[0].cell.settings_text}"
            + (", the smallest stock found for each limit" if sweep.smallest else "")
        )
        _show_curve(curve, sweep.smallest)
    if sweep.target is not None:
        for problem, smallest in sweep.smallest_meeting_target().items():
            show(f"{problem}: {_target_text(sweep.target, smallest)}.")
    for costs in sweep.cost_curves.values():
        show_cost_curve(costs, sweep.finished, money_unit(sweep.prices.costs) if sweep.prices else "")
    for name in sweep.problem_names:
        if recommended := recommended_changeover(sweep, name):
            show(f"\n{name}, for {recommended.what}: {changes_text(recommended.changes)}")
            show(f"Today's stock: {idle_text(recommended.problem, recommended.changes.today)}.")
            show_changes(recommended.problem, recommended.changes, recommended.labels)
    if sweep.prices and not sweep.finished:
        show("The pricing is unfinished. If the sweep has stopped, 'resume' continues it.")


def _show_curve(curve: list[Point], by_limit: bool) -> None:
    rows = [_point_cells(point, by_limit) for point in curve]
    headers = [header for header in rows[0] if header not in _OPTIONAL or any(row[header] for row in rows)]
    show_table(headers, ([row[header] for header in headers] for row in rows), text_columns=(len(headers) - 1,))
    for point in curve:
        if point.error:
            show(
                f"At limit {point.cell.max_operations}: {point.error}"
                if by_limit
                else f"At {point.modules}: {point.error}"
            )
    if any(point.on_time_share is not None for point in curve):
        show(f"On time: {FITTED_ORDERS}")
    if any(point.fallback for point in curve):
        show("Fallback: no seed did as well as a stock known beforehand, so the mean is not the seeds' own.")
    show()


def _target_text(target: float, smallest: Point | None) -> str:
    if smallest is None:
        return f"no stock tried meets the target of {target:g}"
    changes = "" if smallest.cell.max_changes is None else f" and {counted(smallest.change_count or 0, 'change')}"
    return (
        f"the smallest stock tried that meets the target of {target:g} has "
        f"{smallest.modules} modules{changes}, at {mean_text(smallest.mean_operations)} ({smallest.history})"
        + (", a fallback" if smallest.fallback else "")
    )


def _point_cells(point: Point, by_limit: bool) -> dict[str, str]:
    """Return one row of a sweep's table, as text by header."""

    def mean(value: float | None) -> str:
        return "" if value is None else mean_text(value)

    def share(value: float | None) -> str:
        return "" if value is None else percent(value)

    def whole(value: int | None) -> str:
        return "" if value is None else str(value)

    means = point.seed_means
    error = point.unseen.standard_error
    return {
        "Limit": whole(point.cell.max_operations) if by_limit else "",
        "Cap": whole(point.cell.max_changes),
        "Changes": whole(point.change_count),
        "Modules": whole(point.modules),
        "Proven least": whole(point.least_modules),
        "Mean": mean_text(point.mean_operations) if point.finished or point.stock else "",
        "On time": share(point.on_time_share),
        "Unseen": mean(point.unseen.mean_operations) + ("" if error is None else f" +/- {error:.2g}"),
        "Unseen on time": share(point.unseen.on_time_share),
        "Step saving": mean(point.saving),
        "Best seed": mean(min(means, default=None)),
        "Median": mean_text(point.median) if means else "",
        "Worst": mean(max(means, default=None)),
        "": ", ".join(point.remarks),
    }


def price_stock(fitted: FittedStock, costs: Costs, today: Rows | None = None) -> Design | None:
    from ..solvers.pricing import CostModel, StockCost

    priced = StockCost(CostModel(fitted.problem, costs, today, labels=fitted.labels), fitted.rows, fitted.idle)
    if (design := priced.design()) is None:
        warn("The stock is infeasible, so it has no cost." if priced.mean is None else NO_FIT)
    return design


def show_design(design: Design, unit: str) -> None:
    labels = labels_by_module(design)
    rows = (
        [
            labels[module.components],
            module_text(module.components),
            module.site,
            f"{module.uses:,.1f}",
            f"{module.level:,}",
            money(module.cost),
        ]
        for module in design.modules
    )
    show_table(["Label", "Assembly", "Site", "Uses", "Stock level", "Cost"], rows, (0, 1, 2))
    show()
    loads = (
        [site.name, f"{site.load:,.0f}", "no limit" if site.capacity is None else f"{site.capacity:,.0f}"]
        for site in design.sites
    )
    show_table(["Site", "Load", "Capacity"], loads)
    show()
    parts = [[PARTS[name], money(amount)] for name, amount in design.parts.items() if amount or name != "changeover"]
    show_table(["Part", f"Cost, {unit}"], [*parts, ["Total", money(design.total)]])
    if binding := [site.name for site in design.sites if site.binding]:
        show(f"\nCapacity binds at {listing(binding)}: more work would be made there if it had room.")
    if not design.optimal:
        show("HiGHS reached its node limit, so another choice of sites may cost a little less.")


def show_cost_curve(curve: CostCurve, is_finished: bool, unit: str) -> None:
    show(f"{curve.problem}: the cheapest design found at each size")
    show_table(["Modules", "Total cost", "Mean operations"], map(_size_row, curve.sizes), ())
    show()
    if not is_finished:
        return
    if (design := curve.cheapest) is None:
        show(NO_DESIGN)
        return
    show_design(design, unit)
    against = {"singles only": curve.singles_cost}
    if curve.start:
        against["today's stock"] = curve.start.total
    size = f"{assemblies(len(design.modules))}, in a stock of {len(design.stock):,}"
    show(f"\nCheapest found: {size}, at {money(design.total)} {unit}.")
    for name, total in against.items():
        saved = share_saved(total, design.total)
        show(f"That is {abs(saved):.1%} {'less' if design.total <= total else 'more'} than {money(total)} with {name}.")
    if curve.start and design.mean_operations > curve.start.mean_operations:
        show(
            f"It takes more final operations than today's stock: {mean_text(design.mean_operations)} an order, "
            f"against {mean_text(curve.start.mean_operations)}."
        )
    if curve.edge_advice:
        show(curve.edge_advice)


def _size_row(size: PricedSize) -> list[str]:
    if size.design is None:
        return [size.label, "none found", ""]
    return [size.label, money(size.design.total), mean_text(size.design.mean_operations)]
