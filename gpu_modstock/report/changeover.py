"""The changes to today's stock as a planner acts on them: each assembly to add or retire, and what it is worth."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..history.curves import Sweep
from ..model import bits
from ..model.assembly import assemble_greedily
from ..model.changes import Changes
from ..model.dropping import Dropping
from ..model.instance import Instance, Module, Stock
from ..model.labels import Labels
from ..model.stocks import stock_rows
from ..phrases import assemblies

# Each takes a cover of its users, and nobody acts on a longer list line by line.
_MOST_VALUED = 300


@dataclass(frozen=True)
class Change:
    """Its figures are for 1,000 orders by the greedy cover: in the new stock if it is added, or else in today's."""

    action: str
    module: Module
    uses: float
    worth: str
    """The operations that its stock would need more without it, or why there is no such figure."""
    remark: str = ""
    label: str = ""


def changes_text(changes: Changes) -> str:
    kept, added, retired = map(len, vars(changes.of_assemblies()).values())
    return f"{assemblies(added)} to add, {retired:,} to retire, and {kept:,} to keep"


def list_changes(problem: Instance, changes: Changes, labels: Labels) -> list[Change]:
    """Those to add and then those to retire, each by falling use."""
    unbound = replace(problem.without_module_rules(), max_operations=None, on_time=1.0)
    listed = changes.of_assemblies()
    added = _valued(unbound, "add", listed.added, changes.kept + changes.added)
    retired = _valued(unbound, "retire", listed.retired, changes.today)
    retired = [replace(each, remark=each.remark or _why_it_must_go(problem, each.module)) for each in retired]
    return [replace(each, label=labels.given(each.module, problem.groups) or "") for each in added + retired]


def _valued(problem: Instance, action: str, modules: Stock, stock: Stock) -> list[Change]:
    components = {name: number for number, name in enumerate(problem.components)}
    rows = stock_rows(problem, [module for module in stock if components.keys() >= set(module)])
    in_no_module = np.flatnonzero(~bits.unpack(bits.union(rows)[None], len(components))[0]).tolist()
    rows = bits.in_greedy_order(np.concatenate([rows, bits.singles(in_no_module, problem.words)]))
    assembly = assemble_greedily(problem.products, problem.weights, rows)
    uses = assembly.uses_per_order()
    places = {frozenset(module): place for place, module in enumerate(problem.names(rows))}
    usable = [(places[frozenset(module)], module) for module in modules if frozenset(module) in places]
    dropping = Dropping(problem, assembly)
    valued = []
    for rank, (place, module) in enumerate(sorted(usable, key=lambda each: -uses[each[0]])):
        worth = _worth_text(dropping.rise_without(place)) if rank < _MOST_VALUED else ""
        valued.append(Change(action, module, 1000 * uses[place], worth))
    idle = [module for module in modules if frozenset(module) not in places]
    return valued + [Change(action, module, 0, _worth_text(0), "idle") for module in idle]


def _worth_text(rise: float | None) -> str:
    return "needed" if rise is None else f"{1000 * rise:,.1f}"


def _why_it_must_go(problem: Instance, module: Module) -> str:
    return "" if problem.allowed.allows_one(bits.number_of(map(problem.components.index, module))) else "forbidden"


class Changeover(NamedTuple):
    what: str
    problem: Instance
    changes: Changes
    labels: Labels


def recommended_changeover(sweep: Sweep, name: str) -> Changeover | None:
    """To the stock that a sweep names for one of its problems, or with none named, to its best."""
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
