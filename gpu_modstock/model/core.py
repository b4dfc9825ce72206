"""The core of a problem: the components that the search sees. In a problem too wide for that, others stay single."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import limits
from ..errors import InputError
from . import bits
from .bits import Flags, Integers, Rows
from .catalogue import Catalogue
from .instance import Instance
from .rules import renumbered_rules


@dataclass(frozen=True, eq=False)
class Core:
    """Its components keep their order, so modules keep their greedy order. Where it is whole, nothing is changed."""

    whole: Instance
    components: Integers

    @property
    def is_whole(self) -> bool:
        return len(self.components) == len(self.whole.components)

    @cached_property
    def outside(self) -> Rows:
        """The singles that the search does not see."""
        others = np.setdiff1d(np.arange(len(self.whole.components)), self.components)
        return bits.singles(others.tolist(), self.whole.words)

    @cached_property
    def problem(self) -> Instance:
        """A stock of it scores just what the whole problem's does with the singles outside."""
        whole = self.whole
        if self.is_whole:
            return whole
        inner_parts = bits.select_components(whole.products, len(whole.components), self.components)
        has_a_part = inner_parts.any(axis=1)
        products, places = bits.distinct(inner_parts[has_a_part])
        weights = np.zeros(len(products), np.int64)
        np.add.at(weights, places, whole.weights[has_a_part])
        numbers = {old: new for new, old in enumerate(self.components.tolist())}
        return replace(
            whole,
            components=tuple(whole.components[old] for old in numbers),
            groups=None,
            products=products,
            weights=weights,
            rules=tuple(renumbered_rules(whole.rules, numbers)),
            modules=None if whole.modules is None else whole.modules - len(self.outside),
            outside_weight=whole.total_weight - int(weights.sum()),
            outside_operations=whole.singles_operations - int(weights @ (bits.sizes(products) - 1)),
            allowances=self._allowances(inner_parts, places),
        )

    def _allowances(self, inner_parts: Rows, places: Integers) -> Integers | None:
        """Singles outside use up part of a product's limit. Where products share an inner part, the tightest counts."""
        whole = self.whole
        if whole.max_operations is None:
            return None
        allowed = whole.most_modules_of(whole.products, whole.weights)
        outside_counts = bits.sizes(whole.products) - bits.sizes(inner_parts)
        left = np.where(allowed > 0, np.maximum(allowed - outside_counts, 1), limits.COMPONENTS)
        tightest = np.full(places.max(initial=-1) + 1, limits.COMPONENTS)
        np.minimum.at(tightest, places, left[inner_parts.any(axis=1)])
        return tightest

    def narrowed(self, modules: Rows) -> Rows:
        """Those of the modules that lie within the core, in its terms."""
        if self.is_whole:
            return modules
        is_within = ~(modules & bits.union(self.outside)).any(axis=1)
        return bits.select_components(modules[is_within], len(self.whole.components), self.components)

    def widened(self, modules: Rows) -> Rows:
        """In the whole problem's terms, with the singles outside, in greedy order."""
        if self.is_whole:
            return modules
        empty_column = len(self.components)
        columns = np.full(len(self.whole.components), empty_column)
        columns[self.components] = np.arange(len(self.components))
        wide = bits.select_components(np.pad(modules, ((0, 0), (0, 1))), empty_column + 1, columns)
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


def find_core(problem: Instance, keep: Rows, start: Rows, feasible: Rows | None = None) -> Core:
    """Stored walks are in the core's terms, so this choice must stay the same from release to release.

    Under a limit, a core can be searched only if it holds a `feasible` stock.
    """
    count = len(problem.components)
    most = limits.SEARCHED_COMPONENTS
    if count <= most:
        return Core(problem, np.arange(count))
    is_needed = _needed_components(problem, keep, feasible)
    if is_needed.sum() > most:
        raise InputError(
            f"{problem.name} has {count:,} components, of which the search takes {most}, and --keep and 'requires' "
            f"rules join {is_needed.sum():,}. Keep fewer modules."
        )
    # A component can save at most one operation in each order that has another.
    weights = problem.weights * (bits.sizes(problem.products) > 1)
    promise = bits.weight_of_each(problem.products, weights, count)
    best_first = np.lexsort((-promise, ~_assembled_components(start, count), ~is_needed))
    return Core(problem, np.sort(best_first[:most]))


def fits_a_core(problem: Instance, keep: Rows, stock: Rows) -> bool:
    return bool(_needed_components(problem, keep, stock).sum() <= limits.SEARCHED_COMPONENTS)


def _needed_components(problem: Instance, keep: Rows, stock: Rows | None) -> Flags:
    is_needed = _assembled_components(keep if stock is None else np.concatenate([keep, stock]), len(problem.components))
    for rule in problem.binding_requirements:
        is_needed[[rule.subject, rule.other]] = True
    return is_needed


def _assembled_components(stock: Rows, component_count: int) -> Flags:
    return np.asarray(bits.unpack(stock[bits.sizes(stock) > 1], component_count).any(axis=0))
