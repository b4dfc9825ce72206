"""The greedy cover on the host: which modules build each product.

The searches use the back ends instead. This serves results and plans.

It also says what `--cover legal` asks under `--module-rules exclusions`. There a single that requires another is a
legal module, but no legal product. The search pins it all the same, which spares it the list of legal products. A score
or a bound must not count on that.
"""

import functools
import operator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.errors import InputError
from ..base.text import listing
from . import bits
from .bits import Flags, Integers, Reals, Rows
from .demand import TaktLimit
from .problem import Module, Problem, Stock, with_unlisted
from .quantities import Lines, module_text
from .rules import basic_modules, legal_products, obey, renumbered_rules, requirement_families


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
        """Mark the products that have demand, and are built in more operations than the limit."""
        if limit is None:
            return np.zeros(len(self.products), np.bool_)
        return self.buildable & (self.operations > limit.max_operations) & (self.weights > 0)

    def failures(self, limit: TaktLimit | None) -> Flags:
        """Mark the products that are unbuildable, and the late ones if they are too many.

        None fail in a feasible stock.
        """
        late = self.late(limit)
        if limit is None or int(self.weights @ late) <= limit.late_weight_allowed(int(self.weights.sum())):
            return ~self.buildable
        return ~self.buildable | late

    def on_time_share(self, limit: TaktLimit | None) -> float | None:
        """Return the share of the demand that is built within the limit, if there is one."""
        if limit is None:
            return None
        return int(self.weights @ (self.buildable & ~self.late(limit))) / int(self.weights.sum())

    def buildable_share(self) -> float:
        return int(self.weights @ self.buildable) / int(self.weights.sum())

    def score(self, limit: TaktLimit | None) -> tuple[int, int]:
        """Return the *misses*, which is how many products fail, and the weighted operations."""
        return int(self.failures(limit).sum()), int((self.weights * self.buildable) @ self.operations)

    def mean_operations(self) -> float:
        """Return the mean over the buildable products. It is infinite if none of them has demand."""
        weights = self.weights * self.buildable
        return int(weights @ self.operations) / int(weights.sum()) if weights.any() else float("inf")

    def feasible_mean(self, limit: TaktLimit | None) -> float | None:
        return None if self.failures(limit).any() else self.mean_operations()

    def uses_per_order(self) -> list[float]:
        weights = self.weights * self.buildable
        total = int(self.weights.sum())
        return [int(weights[products].sum()) / total for products in self.users]


def assemble_greedily(products: Rows, weights: Integers, stock: Rows) -> Assembly:
    """Cover each product greedily, from a stock in greedy order."""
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


def names_in(problem: Problem, assembly: Assembly, places: Integers) -> Stock:
    """Return some of an assembly's products by name. Those that were ordered come with their quantities."""
    is_ordered = places < len(problem.as_ordered.products)
    ordered = iter(problem.product_names(places[is_ordered]))
    others = iter(problem.names(assembly.products[places[~is_ordered]]))
    return [next(ordered if each else others) for each in is_ordered]


def failure_lines(problem: Problem, assembly: Assembly, most: int = 5) -> list[str]:
    """Describe the most ordered products that the stock fails, each with the reason."""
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
    """Return the place and the operations of each late product, the most ordered first."""
    if limit is None:
        return []
    late = np.flatnonzero(assembly.late(limit))
    late = late[np.lexsort((-assembly.operations[late], -assembly.weights[late]))]
    return list(zip(late.tolist(), assembly.operations[late].tolist(), strict=True))


def late_products(problem: Problem, rows: list[tuple[int, int]]) -> list[LateProduct]:
    """Name the products in the `late_rows` of an assembly whose table begins with the listed products."""
    names = problem.product_names(np.array([place for place, _ in rows], np.int64))
    return [
        LateProduct(components, problem.as_demand(int(problem.as_ordered.weights[place])), operations)
        for components, (place, operations) in zip(names, rows, strict=True)
    ]


class RequiredProducts(NamedTuple):
    products: Rows
    weights: Integers
    is_complete: bool
    """Whether a stock that builds these is sure to be feasible."""


class UncheckedStockError(InputError):
    """The error raised when it cannot be told whether a stock is feasible."""


def provably_pinned_modules(problem: Problem) -> Rows:
    """Return those of the pinned modules that every feasible stock is sure to hold."""
    return problem.pinned_modules[obey(problem.pinned_modules, problem.constraints)]


def for_scoring(problem: Problem, stocks: Rows) -> Problem:
    """Return the problem with a table of products that decides whether each of these stocks is feasible."""
    optional = problem.pinned_modules[~obey(problem.pinned_modules, problem.constraints)]
    if all(_all_hold(stocks, single) for single in optional):
        return problem
    # A component that is in no rule and no assembly needs only its single, whatever else a product has.
    entangled = {each for rule in problem.constraints for each in (rule.subject, rule.other)}
    (assembled,) = bits.to_numbers(bits.union(stocks[bits.sizes(stocks) > 1])[None])
    try:
        products = _legal_products_within(problem, bits.number_of(entangled) | assembled)
    except InputError as error:
        lacking = [single for single in optional if not _all_hold(stocks, single)]
        names = listing(map(module_text, problem.names(np.array(lacking))))
        raise UncheckedStockError(
            f"The stock lacks {names} as a single, and the legal products are too many to check that it builds them "
            "all. Add the single to it, or give --cover listed to ask only for the products in the file."
        ) from error
    implied, _ = bits.distinct(np.concatenate([products, provably_pinned_modules(problem)]))
    products, weights = with_unlisted(problem.products, problem.weights, implied)
    return replace(problem, products=products, weights=weights, cover="listed")


def required_products(problem: Problem) -> RequiredProducts:
    """Return what a stock with the provably pinned modules must build, by the exact cover."""
    matters = (problem.weights > 0) | (problem.cover == "listed")
    products = problem.products[matters]
    weights = problem.weights[matters]
    if len(provably_pinned_modules(problem)) == len(problem.pinned_modules):
        return RequiredProducts(products, weights, is_complete=True)
    # A legal product falls into parts that are legal themselves, so a stock that builds those builds all.
    families = requirement_families(problem.constraints, len(problem.components))
    try:
        smallest = [_smallest_legal_products(problem, family) for family in families]
    except InputError:  # too many to list
        return RequiredProducts(products, weights, is_complete=False)
    products, weights = with_unlisted(products, weights, np.concatenate(smallest))
    return RequiredProducts(products, weights, is_complete=True)


def _all_hold(stocks: Rows, module: Rows) -> bool:
    is_the_module = (stocks == module).all(axis=-1)
    return bool(is_the_module.any(axis=-1).all())


def _legal_products_within(problem: Problem, components: int) -> Rows:
    """Return the legal products made of some components, which are listed as a problem of their own."""
    members = np.array(list(bits.members(components)))
    rules = renumbered_rules(problem.constraints, {old: new for new, old in enumerate(members.tolist())})
    found = legal_products(rules, len(members))
    rows, places = bits.entries(found)
    return bits.from_entries(rows, members[places], len(found), problem.words)


def _smallest_legal_products(problem: Problem, family: int) -> Rows:
    """Return the legal products within a family of components that cannot be split."""
    return basic_modules(_legal_products_within(problem, family), problem.constraints, len(problem.components))
