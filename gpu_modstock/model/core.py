"""The core of a problem: the components that the search sees. In a problem too wide for that, others stay single."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base import limits
from ..base.errors import InputError
from . import bits
from .bits import Flags, Integers, Rows
from .catalogue import Catalogue
from .problem import Problem
from .rules import renumbered_rules


class SearchTerms(NamedTuple):
    """What a search must know beside its core's problem, to score a stock as the whole problem does."""

    outside_weight: int = 0
    """The weight of the products that lie wholly outside the core."""
    outside_operations: int = 0
    """The weighted operations for the components left outside."""
    allowances: Integers | None = None
    """The most modules for each listed product, or zero for any number. None if all have the problem's limit."""

    @property
    def key(self) -> Hashable:
        return self.outside_weight, self.outside_operations, self.allowances is None or self.allowances.tobytes()

    def most_modules_of(self, problem: Problem, products: Rows, weights: Integers) -> Integers:
        """Return the most modules that each of these products may have, or zero for no limit.

        A product with no demand has no limit.
        """
        if self.allowances is None:
            return np.where(weights > 0, problem.most_modules, 0)
        places = bits.positions(products, problem.products)
        return np.where((weights > 0) & (places >= 0), self.allowances[places], 0)


WHOLE_PROBLEM = SearchTerms()
NONE_LATE: Flags = np.zeros(0, np.bool_)


@dataclass(frozen=True, eq=False)
class Core:
    """The part of a problem that the search sees, which is usually all of it.

    Its components keep their order, so modules keep their greedy order.
    """

    whole: Problem
    components: Integers
    is_late: Flags = field(default_factory=NONE_LATE.copy)
    """For each listed product: whether the search may leave it over the limit. No other may be."""

    @property
    def is_whole(self) -> bool:
        return len(self.components) == len(self.whole.components)

    @cached_property
    def outside(self) -> Rows:
        """The singles that the search does not see."""
        others = np.setdiff1d(np.arange(len(self.whole.components)), self.components)
        return bits.singles(others.tolist(), self.whole.words)

    @cached_property
    def problem(self) -> Problem:
        """The core as a problem.

        With `terms`, a stock of it scores just what the whole problem's does with the singles outside.
        """
        if self.is_whole and not self.is_late.any():
            return self.whole
        inner = self.whole.memo.get((Core, self.components.tobytes(), self.is_late.any()), self._at_no_size)
        if self.whole.modules is None:
            return inner
        return inner.with_stock_size(self.whole.stock_size - len(self.outside))

    def _at_no_size(self) -> Problem:
        whole = replace(self.whole, modules=None, on_time=1.0 if self.is_late.any() else self.whole.on_time)
        if self.is_whole:
            return whole
        products, places = self._distinct_parts
        weights = np.zeros(len(products), np.int64)
        np.add.at(weights, places, whole.weights[self._inner_parts.any(axis=1)])
        numbers = {old: new for new, old in enumerate(self.components.tolist())}
        return replace(
            whole,
            components=tuple(whole.components[old] for old in numbers),
            groups=None,
            lots=None,
            products=products,
            weights=weights,
            constraints=renumbered_rules(whole.constraints, numbers),
        )

    @cached_property
    def terms(self) -> SearchTerms:
        whole = self.whole
        allowances = np.where(self.is_late, 0, whole.most_modules) if self.is_late.any() else None
        of_the_whole = SearchTerms(allowances=allowances)
        if self.is_whole:
            return of_the_whole
        return SearchTerms(
            outside_weight=whole.total_weight - self.problem.total_weight,
            outside_operations=whole.singles_operations - self.problem.singles_operations,
            allowances=None if whole.limit is None else self._inner_allowances(of_the_whole),
        )

    @cached_property
    def _inner_parts(self) -> Rows:
        return bits.select_components(self.whole.products, len(self.whole.components), self.components)

    @cached_property
    def _distinct_parts(self) -> tuple[Rows, Integers]:
        return bits.distinct(self._inner_parts[self._inner_parts.any(axis=1)])

    def _inner_allowances(self, of_the_whole: SearchTerms) -> Integers:
        """Return the most modules for each inner product.

        Singles outside use up part of a product's limit. Where products share an inner part, the tightest counts.
        """
        whole = self.whole
        allowed = of_the_whole.most_modules_of(whole, whole.products, whole.weights)
        outside_counts = bits.sizes(whole.products) - bits.sizes(self._inner_parts)
        left = np.where(allowed > 0, np.maximum(allowed - outside_counts, 1), limits.COMPONENTS)
        parts, places = self._distinct_parts
        tightest = np.full(len(parts), limits.COMPONENTS)
        np.minimum.at(tightest, places, left[self._inner_parts.any(axis=1)])
        return tightest

    def narrowed(self, modules: Rows) -> Rows:
        """Return those of the modules that lie within the core, in its numbering."""
        if self.is_whole:
            return modules
        is_within = ~(modules & bits.union(self.outside)).any(axis=1)
        return bits.select_components(modules[is_within], len(self.whole.components), self.components)

    def widened(self, modules: Rows) -> Rows:
        """Return a stock of the core in the whole problem's numbering, with the singles outside, in greedy order."""
        if self.is_whole:
            return modules
        rows, inner = bits.entries(modules)
        wide = bits.from_entries(rows, self.components[inner], len(modules), self.whole.words)
        return bits.in_greedy_order(np.concatenate([wide, self.outside]))

    def narrowed_catalogue(self, catalogue: Catalogue) -> Catalogue:
        if self.is_whole:
            return catalogue
        modules = self.narrowed(catalogue.modules)
        pinned = bits.positions(self.narrowed(catalogue.pinned_modules), modules).astype(np.int32)
        return Catalogue(modules, pinned, catalogue.stock_size - len(self.outside), catalogue.mined)

    def widened_catalogue(self, catalogue: Catalogue) -> Catalogue:
        if self.is_whole:
            return catalogue
        modules = self.widened(catalogue.modules)
        pinned = bits.positions(self.widened(catalogue.pinned_modules), modules).astype(np.int32)
        return Catalogue(modules, pinned, catalogue.stock_size + len(self.outside), catalogue.mined)


def find_core(
    problem: Problem, keep: Rows, start: Rows, feasible: Rows | None = None, is_late: Flags = NONE_LATE
) -> Core:
    """Choose the components that the search will see.

    Stored walks are in the core's terms, so this choice must stay the same from release to release. Under a limit, a
    core can be searched only if it holds a `feasible` stock.
    """
    count = len(problem.components)
    most = min(limits.SEARCHED_COMPONENTS, count - problem.filler_count)
    if not problem.is_wide:
        return Core(problem, np.arange(count), is_late)
    is_needed = _needed_components(problem, keep, feasible)
    if is_needed.sum() > most:
        raise InputError(
            f"{problem.name} has {count:,} components, of which the search takes {most}, and --keep and 'requires' "
            f"rules join {is_needed.sum():,}. Keep fewer modules."
        )
    # A component can save at most one operation in each order that has another.
    weights = problem.weights * (bits.sizes(problem.products) > 1)
    promise = bits.weight_of_each(problem.products, weights, count)
    promise[count - problem.filler_count :] = -1
    best_first = np.lexsort((-promise, ~_assembled_components(start, count), ~is_needed))
    return Core(problem, np.sort(best_first[:most]), is_late)


def fits_a_core(problem: Problem, keep: Rows, stock: Rows) -> bool:
    return bool(_needed_components(problem, keep, stock).sum() <= limits.SEARCHED_COMPONENTS)


def can_be_searched_from(problem: Problem, keep: Rows, start: Rows, stock: Rows) -> bool:
    """Tell whether the size has room for the stock's modules within a core, and for all that the core forces.

    That is every single outside it, and each module within it that those singles leave as a product of its own.
    """
    if not fits_a_core(problem, keep, stock):
        return False
    core = find_core(problem, keep, start, stock)
    if core.is_whole or len(core.outside) >= problem.stock_size:
        return core.is_whole
    inside = bits.in_greedy_order(np.concatenate([core.narrowed(stock), core.problem.pinned_modules]))
    return len(inside) + len(core.outside) <= problem.stock_size


def _needed_components(problem: Problem, keep: Rows, stock: Rows | None) -> Flags:
    is_needed = _assembled_components(keep if stock is None else np.concatenate([keep, stock]), len(problem.components))
    for rule in problem.allowed.requirements:
        is_needed[[rule.subject, rule.other]] = True
    return is_needed


def _assembled_components(stock: Rows, component_count: int) -> Flags:
    return np.asarray(bits.unpack(stock[bits.sizes(stock) > 1], component_count).any(axis=0))
