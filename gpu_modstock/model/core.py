"""The core of a problem that is too wide to search: its most promising components. The others are stocked singly."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import limits
from ..errors import InputError
from . import bits
from .bits import Integers, Rows
from .catalogue import Catalogue
from .instance import Instance
from .rules import REQUIRES


@dataclass(frozen=True, eq=False)
class Core:
    """Its components keep their order, so modules keep their greedy order."""

    whole: Instance
    components: Integers

    @cached_property
    def outside(self) -> Rows:
        """The singles that the search does not see."""
        others = np.setdiff1d(np.arange(len(self.whole.components)), self.components).tolist()
        return bits.from_numbers((1 << component for component in others), self.whole.words)

    @cached_property
    def problem(self) -> Instance:
        """A stock of it costs just what the whole problem's does with the singles outside."""
        whole = self.whole
        numbers = {old: new for new, old in enumerate(self.components.tolist())}
        parts = bits.select_components(whole.products, len(whole.components), self.components)
        present = parts.any(axis=1)
        products, places = bits.distinct(parts[present])
        weights = np.zeros(len(products), np.int64)
        np.add.at(weights, places, whole.weights[present])
        if whole.modules is not None and whole.modules <= len(self.outside):
            raise InputError(
                f"--modules {whole.modules} is too small. Use --modules {whole.smallest_size} or more, or --assemblies."
            )
        return replace(
            whole,
            components=tuple(whole.components[old] for old in numbers),
            products=products,
            weights=weights,
            rules=tuple(
                replace(rule, subject=numbers[rule.subject], other=numbers[rule.other])
                for rule in whole.rules
                if rule.subject in numbers and rule.other in numbers
            ),
            modules=whole.modules and whole.modules - len(self.outside),
            outside_operations=int(whole.weights @ (bits.sizes(whole.products) - 1))
            - int(weights @ (bits.sizes(products) - 1)),
        )

    def narrowed(self, modules: Rows) -> Rows:
        """Those of the modules that lie within the core, in its terms."""
        within = ~(modules & bits.union(self.outside)).any(axis=1)
        return bits.select_components(modules[within], len(self.whole.components), self.components)

    def widened(self, modules: Rows) -> Rows:
        """In the whole problem's terms, with the singles outside, in greedy order."""
        columns = np.full(len(self.whole.components), len(self.components))  # a spare column, which is empty
        columns[self.components] = np.arange(len(self.components))
        wide = bits.select_components(np.pad(modules, ((0, 0), (0, 1))), len(self.components) + 1, columns)
        return bits.in_greedy_order(np.concatenate([wide, self.outside]))

    def narrowed_catalogue(self, catalogue: Catalogue) -> Catalogue:
        modules = self.narrowed(catalogue.modules)
        pinned = bits.positions(self.narrowed(catalogue.pinned_modules), modules).astype(np.int32)
        return Catalogue(modules, pinned, catalogue.stock_size - len(self.outside), catalogue.mined)

    def widened_catalogue(self, catalogue: Catalogue) -> Catalogue:
        modules = self.widened(catalogue.modules)
        pinned = bits.positions(self.widened(catalogue.pinned_modules), modules).astype(np.int32)
        return Catalogue(modules, pinned, catalogue.stock_size + len(self.outside), catalogue.mined)


def find_core(problem: Instance, keep: Rows, start: Rows) -> Core | None:
    """None if the search can take the whole problem. Stored walks are in the core's terms, so this choice must stay."""
    count = len(problem.components)
    if count <= limits.SEARCHED_COMPONENTS:
        return None
    too_wide = f"{problem.name} has {count:,} components, of which the search takes {limits.SEARCHED_COMPONENTS}"
    if problem.max_operations is not None:
        raise InputError(
            f"{too_wide}, so it cannot meet --max-operations. Use --top-items {limits.SEARCHED_COMPONENTS}."
        )

    def assembled(stock: Rows) -> bits.Flags:
        return np.asarray(bits.unpack(stock[bits.sizes(stock) > 1], count).any(axis=0))

    needed = assembled(keep)
    needed[[side for rule in problem.binding_rules if rule.kind == REQUIRES for side in (rule.subject, rule.other)]] = (
        True
    )
    if needed.sum() > limits.SEARCHED_COMPONENTS:
        raise InputError(f"{too_wide}, and --keep and 'requires' rules join {needed.sum():,}. Keep fewer modules.")
    # A component can save at most one operation in each order that has another.
    weights = problem.weights * (bits.sizes(problem.products) > 1)
    promise = np.array([weights @ bits.has(problem.products, component) for component in range(count)])
    return Core(problem, np.sort(np.lexsort((-promise, ~assembled(start), ~needed))[: limits.SEARCHED_COMPONENTS]))
