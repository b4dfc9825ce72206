"""What a planner must change in today's stock: each assembly to add or retire, and the decision in one sentence."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.text import assemblies
from ..history.sweep import Sweep
from ..model import bits
from ..model.costs import Costs
from ..model.cover import Assembly
from ..model.picks import Dropping, picked
from ..model.problem import Module, Problem, Stock
from ..model.stocks import Changes, Labels, stock_rows

_MOST_DECIMALS = 4

# Each takes a cover of its users, and nobody acts on a longer list line by line.
_MOST_VALUED = 300


def decision_text(stock: Stock, mean: float, singles_mean: float, todays_mean: float | None) -> str:
    """Return a sentence on what the stock saves, against today's stock if there is one.

    It has as few decimals as show the difference.
    """
    count = sum(len(module) > 1 for module in stock)
    before = singles_mean if todays_mean is None else todays_mean
    decimals = next((each for each in range(1, _MOST_DECIMALS + 1) if _differ(before, mean, each)), None)
    subject = assemblies(count) if count else "Single components alone"
    ending = "s" if count == 1 else ""
    if decimals is None:
        return f"{subject} leave{ending} an order at {mean:.2f} operations"
    today = "" if todays_mean is None else " today"
    way = "to" if mean < before else "up to"
    return f"{subject} bring{ending} an order from {before:.{decimals}f}{today} {way} {mean:.{decimals}f} operations"


def _differ(one: float, other: float, decimals: int) -> bool:
    """Tell whether two means differ by enough that rounding to these decimals does not distort the difference much."""
    return abs(one - other) >= (0.5 if decimals == _MOST_DECIMALS else 3) * 10**-decimals


def money_unit(costs: Costs) -> str:
    return " ".join(filter(None, [costs.currency, f"per {costs.period or 'period'}"]))


@dataclass(frozen=True)
class Change:
    """An assembly to add or to retire.

    Its figures are for 1,000 orders by the greedy cover: in the new stock if it is added, or else in today's.
    """

    action: str
    module: Module
    uses: float
    cost_of_dropping: str
    """The operations that its stock would need more without it, or why there is no such figure."""
    remark: str = ""
    label: str = ""


def changes_text(changes: Changes) -> str:
    kept, added, retired = map(len, vars(changes.of_assemblies()).values())
    return f"{assemblies(added)} to add, {retired:,} to retire, and {kept:,} to keep"


def list_changes(problem: Problem, changes: Changes, labels: Labels) -> list[Change]:
    """Return the assemblies to add and then those to retire, each with the most used first."""
    unbound = replace(problem.without_module_rules(), max_operations=None, on_time=1.0)
    listed = changes.of_assemblies()
    added = _valued(unbound, "add", listed.added, changes.kept + changes.added)
    retired = _valued(unbound, "retire", listed.retired, changes.today)
    retired = [replace(each, remark=each.remark or _why_it_must_go(problem, each.module)) for each in retired]
    return [replace(each, label=labels.given(each.module, problem.groups) or "") for each in added + retired]


def _assembly_of(problem: Problem, stock: Stock) -> Assembly:
    """Apply those of a stock's modules that the orders can use, and a single for each component that is in none."""
    items = problem.as_ordered.component_of
    usable = [each for each in stock if set(each) <= (problem.component_of if len(each) > 1 else items).keys()]
    rows = stock_rows(problem, usable)
    in_no_module = np.flatnonzero(~bits.unpack(bits.union(rows)[None], len(problem.components))[0]).tolist()
    rows = bits.in_greedy_order(np.concatenate([rows, bits.singles(in_no_module, problem.words)]))
    return picked(problem.with_only_listed(), rows)


def idle_text(problem: Problem, today: Stock) -> str:
    """Say how many of today's assemblies no order uses, since those flatter a saving against today."""
    assembly = _assembly_of(problem.without_module_rules(), today)
    count = sum(len(module) > 1 for module in today)
    unused = count - int(np.count_nonzero(np.array(assembly.uses_per_order())[bits.sizes(assembly.stock) > 1]))
    if count == 1:
        return f"its one assembly is {'unused' if unused else 'in use'}"
    return f"{unused or 'none'} of its {assemblies(count)} {'is' if unused <= 1 else 'are'} unused"


def _valued(problem: Problem, action: str, modules: Stock, stock: Stock) -> list[Change]:
    assembly = _assembly_of(problem, stock)
    uses = assembly.uses_per_order()
    places = {frozenset(module): place for place, module in enumerate(problem.stock_names(assembly.stock))}
    usable = [(places[frozenset(module)], module) for module in modules if frozenset(module) in places]
    dropping = Dropping(problem, assembly)
    valued = []
    for rank, (place, module) in enumerate(sorted(usable, key=lambda each: -uses[each[0]])):
        cost = _cost_text(dropping.rise_without(place)) if rank < _MOST_VALUED else ""
        valued.append(Change(action, module, 1000 * uses[place], cost))
    idle = [module for module in modules if frozenset(module) not in places]
    return valued + [Change(action, module, 0, _cost_text(0), "idle") for module in idle]


def _cost_text(rise: float | None) -> str:
    return "needed" if rise is None else f"{1000 * rise:,.1f}"


def _why_it_must_go(problem: Problem, module: Module) -> str:
    return "" if problem.allowed.allows_one(bits.number_of(map(problem.components.index, module))) else "forbidden"


class Changeover(NamedTuple):
    what: str
    problem: Problem
    changes: Changes
    labels: Labels


def recommended_changeover(sweep: Sweep, name: str) -> Changeover | None:
    """Return the changes that lead to the stock that a sweep recommends for a problem, or else to its best stock."""
    points = [point for point in sweep.points if point.cell.problem == name and point.changes]
    if not points:
        return None
    point = min(points, key=lambda each: (each.mean_operations, each.change_count))
    what = "the stock with the fewest operations"
    if meeting := sweep.smallest_meeting_target()[name]:
        point = meeting
        what = "the stock that meets the target"
    stock, labels = point.stock or [], point.labels or []
    if name in sweep.cost_curves and (design := sweep.cost_curves[name].cheapest):
        stock, labels = design.stock, design.labels
        what = "the cheapest design found"
    known = point.given_labels.joined(Labels.of_stock(stock, labels, point.groups))
    return Changeover(what, sweep.record_of(name).job.problem, Changes.between(point.today or [], stock), known)
