"""Which modules build each product. The searches use the back ends instead; this serves results and plans."""

import functools
import operator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import bits
from .bits import Flags, Integers, Reals, Rows
from .instance import Instance, Module, Stock
from .lines import Lines
from .names import module_text
from .takt import TaktLimit


@dataclass(frozen=True)
class Assembly:
    """A stock applied to a table of products."""

    products: Rows
    weights: Integers
    stock: Rows
    users: list[Integers]
    """For each module, the products that use it."""
    buildable: Flags
    multiples: list[Reals] | None = None
    """For each module, how many of it each of those products takes. None stands for one each."""
    loose: Lines | None = None
    """The lines that are picked singly, though their items do not count among the modules."""

    @cached_property
    def operations(self) -> Integers:
        uses = np.concatenate([np.zeros(0, np.int64) if self.loose is None else self.loose.product, *self.users])
        return np.bincount(uses, minlength=len(self.products)) - 1

    def late(self, limit: TaktLimit | None) -> Flags:
        """Products that have demand, and are built in more operations than the limit."""
        if limit is None:
            return np.zeros(len(self.products), np.bool_)
        return self.buildable & (self.operations > limit.max_operations) & (self.weights > 0)

    def failures(self, limit: TaktLimit | None) -> Flags:
        """Products that are unbuildable, and the late ones if they are too many. None fail in a feasible stock."""
        late = self.late(limit)
        if limit is None or int(self.weights @ late) <= limit.late_weight_allowed(int(self.weights.sum())):
            return ~self.buildable
        return ~self.buildable | late

    def on_time_share(self, limit: TaktLimit | None) -> float | None:
        """The share of the demand that is built within the limit, if there is one."""
        if limit is None:
            return None
        return int(self.weights @ (self.buildable & ~self.late(limit))) / int(self.weights.sum())

    def buildable_share(self) -> float:
        return int(self.weights @ self.buildable) / int(self.weights.sum())

    def score(self, limit: TaktLimit | None) -> tuple[int, int]:
        """The *misses*, which are the products that fail, and the weighted operations."""
        return int(self.failures(limit).sum()), int((self.weights * self.buildable) @ self.operations)

    def mean_operations(self) -> float:
        """Over the buildable products; infinite if none of them has demand."""
        weights = self.weights * self.buildable
        return int(weights @ self.operations) / int(weights.sum()) if weights.any() else float("inf")

    def feasible_mean(self, limit: TaktLimit | None) -> float | None:
        return None if self.failures(limit).any() else self.mean_operations()

    def uses_per_order(self) -> list[float]:
        weights = self.weights * self.buildable
        total = int(self.weights.sum())
        return [int(weights[products].sum()) / total for products in self.users]


def assemble_greedily(products: Rows, weights: Integers, stock: Rows) -> Assembly:
    """The greedy cover, for a stock in greedy order."""
    modules = [list(bits.members(number)) for number in bits.to_numbers(stock)]
    left = bits.planes_for(products, modules)  # for each component, the products that have yet to get it
    users = []
    for module in modules:
        fits = functools.reduce(operator.and_, (left[component] for component in module))
        for component in module:
            left[component] = left[component] ^ fits
        users.append(np.flatnonzero(np.unpackbits(fits).view(np.bool_)))
    is_stranded = np.asarray((products & ~bits.union(stock)).any(axis=1))
    if left:
        is_stranded |= np.unpackbits(functools.reduce(operator.or_, left.values()), count=len(products)).view(np.bool_)
    return Assembly(products, weights, stock, users, buildable=~is_stranded)


def names_in(problem: Instance, assembly: Assembly, places: Integers) -> Stock:
    """Return some of an assembly's products by name. Those that were ordered come with their quantities."""
    is_ordered = places < len(problem.as_ordered.products)
    ordered = iter(problem.product_names(places[is_ordered]))
    others = iter(problem.names(assembly.products[places[~is_ordered]]))
    return [next(ordered if each else others) for each in is_ordered]


def failure_lines(problem: Instance, assembly: Assembly, most: int = 5) -> list[str]:
    """The most ordered products that the stock fails, each with the reason."""
    failing = np.flatnonzero(assembly.failures(problem.limit))
    failing = failing[np.lexsort((bits.sizes(assembly.products[failing]), -assembly.weights[failing]))]
    operations = assembly.operations
    lines = []
    for index, product in zip(failing[:most], names_in(problem, assembly, failing[:most]), strict=True):
        weight = int(assembly.weights[index])
        demand = f"demand {problem.as_demand(weight):,.10g}" if weight else "no demand"
        reason = "cannot be built"
        if assembly.buildable[index]:
            reason = f"needs {operations[index]} operations, over the limit of {problem.max_operations}"
        lines.append(f"{module_text(product)} ({demand}) {reason}")
    if len(failing) > most:
        lines.append(f"and {len(failing) - most:,} more")
    return lines


@dataclass(frozen=True)
class LateProduct:
    components: Module
    demand: float
    operations: int


def late_rows(assembly: Assembly, limit: TaktLimit | None) -> list[tuple[int, int]]:
    """The place and the operations of each late product, the most ordered first."""
    if limit is None:
        return []
    late = np.flatnonzero(assembly.late(limit))
    late = late[np.lexsort((-assembly.operations[late], -assembly.weights[late]))]
    return list(zip(late.tolist(), assembly.operations[late].tolist(), strict=True))


def late_products(problem: Instance, rows: list[tuple[int, int]]) -> list[LateProduct]:
    """From `late_rows` of an assembly whose table begins with the listed products."""
    names = problem.product_names(np.array([place for place, _ in rows], np.int64))
    return [
        LateProduct(components, problem.as_demand(int(problem.as_ordered.weights[place])), operations)
        for components, (place, operations) in zip(names, rows, strict=True)
    ]
