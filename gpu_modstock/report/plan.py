"""A plan, which says what modules to pick for each product or order, and how many of each.

Every pick list is checked to make just what was ordered.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.errors import InputError, ModstockError
from ..history.result import finite
from ..model import bits
from ..model.bits import Flags, Integers, Reals, Rows
from ..model.costs import Design
from ..model.cover import Assembly, assemble_greedily
from ..model.lots import lines_of, spread
from ..model.picks import Cover, picked_by
from ..model.problem import Contents, Problem, Stock
from ..model.quantities import ONE, TIMES, Lines, plain_number
from ..model.reading import OrderList
from ..model.stocks import Labels
from ..options.search import OBJECTIVES

CANNOT_BE_BUILT = "cannot be built"
PICK_SEPARATOR = " | "


@dataclass(frozen=True)
class PickLists:
    """Several pick lists.

    Pick i, of list `owner[i]`, takes `quantity[i]` of module `module[i]`. They are sorted by list.
    """

    owner: Integers
    module: Integers
    quantity: Reals
    buildable: Flags
    """Whether each list can be built. One that cannot has no picks."""

    @classmethod
    def of_products(cls, assembly: Assembly, count: int) -> "PickLists":
        """Return the picks for one of each of the first products. The loose items follow the stock's modules."""
        owners = list(assembly.users)
        modules = [np.full(len(users), module) for module, users in enumerate(owners)]
        quantities = list(assembly.multiples or (np.ones(len(users)) for users in owners))
        if loose := assembly.loose:
            owners.append(loose.product)
            modules.append(len(assembly.stock) + np.unique(loose.item, return_inverse=True)[1])
            quantities.append(loose.amount / ONE)
        owner, module, quantity = np.concatenate(owners), np.concatenate(modules), np.concatenate(quantities)
        kept = np.flatnonzero((owner < count) & assembly.buildable[owner])
        kept = kept[np.argsort(owner[kept], kind="stable")]
        return cls(owner[kept], module[kept], quantity[kept], assembly.buildable[:count])

    def times(self, lists: Integers, counts: Reals) -> "PickLists":
        """Return some of the lists, each so many times over.

        A negative place or a count of zero gives an empty list.
        """
        is_wanted = (lists >= 0) & (counts > 0)
        owner, place = spread(np.where(is_wanted, self.lengths[lists], 0))
        picks = (np.cumsum(self.lengths) - self.lengths)[lists[owner]] + place
        quantity = np.round(self.quantity[picks] * counts[owner], 9)
        return PickLists(owner, self.module[picks], quantity, self.buildable[lists] | ~is_wanted)

    @cached_property
    def lengths(self) -> Integers:
        return np.bincount(self.owner, minlength=len(self.buildable))

    @cached_property
    def operations(self) -> NDArray[Any]:
        """The operations of each list, or None where it cannot be built."""
        operations = np.maximum(self.lengths - 1, 0).astype(object)
        operations[~self.buildable] = None
        return operations

    def are_late(self, max_operations: int | None) -> Flags:
        return self.lengths - 1 > (np.inf if max_operations is None else max_operations)

    def split(self, picks: list[Any]) -> list[list[Any] | None]:
        """Share out a value for each pick among the lists. One that cannot be built gets None."""
        ends = np.cumsum(self.lengths).tolist()
        spans = zip([0, *ends], ends, self.buildable.tolist(), strict=False)
        return [picks[start:end] if builds else None for start, end, builds in spans]

    def as_json(self, labels: list[str]) -> list[list[Any] | None]:
        picks = zip(self.module.tolist(), self.quantity.tolist(), strict=True)
        return self.split([{"label": labels[module], "quantity": plain_number(count)} for module, count in picks])

    def texts(self, names: list[str], bracketed: list[str]) -> NDArray[Any]:
        """Return each list in one cell. A module has one name for a quantity of one, and one for after a quantity."""
        picks = np.array(names, object)[self.module]
        for place in np.flatnonzero(self.quantity != 1).tolist():
            picks[place] = f"{plain_number(self.quantity[place])} {TIMES} {bracketed[self.module[place]]}"
        lists = self.split(picks.tolist())
        return np.array([CANNOT_BE_BUILT if each is None else PICK_SEPARATOR.join(each) for each in lists], object)

    def check_against(self, ordered: Lines, contents: list[Contents]) -> None:
        """Make sure that the picks, times what their modules hold, are unit for unit what was ordered."""
        numbers = {item: number for number, item in enumerate(ordered.items)}
        parts = [part for module in contents for part in module]
        sizes = np.array(list(map(len, contents)))
        pick, place = spread(sizes[self.module])
        part = (np.cumsum(sizes) - sizes)[self.module[pick]] + place
        items = np.array([numbers.get(each["item"], -1) for each in parts])[part]
        amounts = np.array([each["quantity"] for each in parts], np.float64)[part] * self.quantity[pick] * ONE
        picked = Lines.of_any_order(ordered.items, self.owner[pick], items, amounts)
        wanted = ordered.where(self.buildable[ordered.product])
        has_the_items = np.array_equal(picked.product, wanted.product) and np.array_equal(picked.item, wanted.item)
        if not has_the_items or not np.allclose(picked.amount, wanted.amount, rtol=1e-12, atol=0.5):
            raise ModstockError("The picks are not what was ordered, so no plan is written. Please report this fault.")


@dataclass(frozen=True)
class Plan:
    problem: Problem
    ordered: Problem
    """The same as users know it, with its products in the order in which `orders` numbers them."""
    objective: str
    assembly: Assembly
    stock: Stock
    """The assembly's modules, then the loose items, then the idle modules."""
    given_labels: Labels
    orders: OrderList | None
    design: Design | None = None
    periods: float = 1
    """The orders in the period of the costs, as a multiple of this plan's orders."""

    @property
    def mean_operations(self) -> float:
        """The mean over the products that can be built."""
        return self.assembly.mean_operations()

    @property
    def on_time_share(self) -> float | None:
        return self.assembly.on_time_share(self.problem.limit)

    @cached_property
    def contents(self) -> list[Contents]:
        return self.problem.contents(self.stock)

    @cached_property
    def labels(self) -> list[str]:
        return self.given_labels.for_stock(self.stock, self.per_module(1).tolist(), self.problem.groups)

    @cached_property
    def product_picks(self) -> PickLists:
        return PickLists.of_products(self.assembly, len(self.ordered.products))

    @cached_property
    def most_ordered_first(self) -> Integers:
        return np.argsort(-self.ordered.weights, kind="stable")

    @cached_property
    def sorted_picks(self) -> PickLists:
        """The pick lists for one of each product, with the most ordered first."""
        return self.product_picks.times(self.most_ordered_first, np.ones(len(self.most_ordered_first)))

    @cached_property
    def order_picks(self) -> PickLists:
        assert self.orders is not None
        return self.product_picks.times(self.orders.products, self.orders.counts)

    @cached_property
    def products(self) -> list[dict[str, Any]]:
        """What `--json` says of each product, but for its picks."""
        picks = self.sorted_picks
        columns = {
            "components": self.ordered.product_names(self.most_ordered_first),
            "demand": map(self.ordered.as_demand, self.ordered.weights[self.most_ordered_first].tolist()),
            "modules": picks.split([self.stock[module] for module in picks.module.tolist()]),
            "operations": picks.operations.tolist(),
        }
        return _rows(columns)

    def are_products_late(self) -> bits.Flags:
        has_demand = self.ordered.weights[self.most_ordered_first] > 0
        return self.sorted_picks.are_late(self.problem.max_operations) & has_demand

    def per_module(self, values: Any) -> bits.Reals:
        """Add up a value of each product's picks by module, over the whole demand."""
        picks = self.product_picks
        demand = self.ordered.weights[picks.owner] / self.ordered.scale
        return np.bincount(picks.module, values * demand, len(self.stock)).astype(np.float64)

    def as_dict(self) -> dict[str, Any]:
        picks = self.sorted_picks.as_json(self.labels)
        late = (self.products[place] for place in np.flatnonzero(self.are_products_late()).tolist())
        return {
            "objective": self.objective,
            "feasible": bool(self.product_picks.buildable.all()),
            "mean_operations": finite(self.mean_operations),
            "on_time_share": self.on_time_share,
            "presence_only": self.problem.presence_only,
            "late": [{name: value for name, value in each.items() if name != "modules"} for each in late],
            "products": [product | {"picks": own} for product, own in zip(self.products, picks, strict=True)],
            "groups": self.problem.groups,
            "stock": self.stock,
            "contents": self.contents,
            "labels": self.labels,
            "retired_labels": self.given_labels.retired(self.labels),
            "orders": self.orders and self._orders_as_list(self.orders),
            "cost": self.design and self.design.as_dict(),
        }

    def _orders_as_list(self, orders: OrderList) -> list[dict[str, Any]]:
        picks = self.order_picks
        columns = {
            "order": orders.numbers,
            "modules": picks.split([self.labels[module] for module in picks.module.tolist()]),
            "picks": picks.as_json(self.labels),
            "operations": picks.operations.tolist(),
            "late": picks.are_late(self.problem.max_operations).tolist(),
        }
        return _rows(columns)


def _rows(columns: dict[str, Any]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def cover_for(objective: str) -> Cover:
    return assemble_greedily if OBJECTIVES.checked("--objective", objective) == "greedy" else _assemble_exactly


def _assemble_exactly(products: Rows, weights: Integers, stock: Rows) -> Assembly:
    from ..solvers.exact_cover import assemble_exactly

    assembly = assemble_exactly(products, weights, stock)
    if assembly is None:
        raise InputError("The exact cover would take too long for these products. Use --objective greedy.")
    return assembly


def make_plan(
    problem: Problem,
    stock: Rows,
    idle: Stock,
    labels: Labels,
    objective: str,
    as_read: Problem,
    orders: OrderList | None,
) -> Plan:
    """Plan the orders with a stock. `as_read` is the problem before it was put in the stock's terms."""
    if problem.lots is None:
        problem = _in_the_order_read(problem, as_read)
    assembly = picked_by(cover_for(objective), problem.with_only_listed(), stock)
    loose = assembly.loose
    loose_items = [(loose.items[item],) for item in np.unique(loose.item).tolist()] if loose else []
    modules = problem.stock_names(assembly.stock) + loose_items + idle
    plan = Plan(problem, problem.as_ordered, objective, assembly, modules, labels, orders)
    plan.product_picks.check_against(lines_of(plan.ordered), plan.contents)
    return plan


def _in_the_order_read(regrouped: Problem, as_read: Problem) -> Problem:
    """Return a problem with its products in the order in which an `OrderList` numbers them. Grouping sorts them."""
    if regrouped.products is as_read.products:
        return regrouped
    numbers = {member.casefold(): number for number, members in enumerate(as_read.members) for member in members}
    numbers |= {member: number for number, members in enumerate(as_read.members) for member in members}
    sources = [numbers.get(first, numbers[first.casefold()]) for first, *_ in regrouped.members]
    products = bits.select_components(as_read.products, len(as_read.components), sources)
    return replace(regrouped, products=products, weights=as_read.weights, past=None)
