"""The Lagrangian relaxation of the exact-cover problem, and the bound that any multipliers prove.

The constraint that each component of each product be covered once is dropped, and gets a multiplier. A module's *gain*
is then the sum, over the products that hold it, of demand x max(0, its multipliers there - 1). No stock has fewer
weighted operations than the demand-weighted sum of all multipliers, less its modules' gains, less the total demand. So
the bound takes the pinned modules' gains, and the largest of all others. See Fisher, "The Lagrangian relaxation method
for solving integer programming problems" (1981).
"""

import threading
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from .. import cancellation
from ..arithmetic import ceil_div
from ..model import bits
from ..model.bits import Indices, Integers, Rows
from ..model.instance import Instance
from ..tuning.bound import TUNING
from .module_search import WHOLE, Entries, SearchState, new_search, search_from
from .subgradient import Floats, KnownModules

# With the multipliers' range, every sum of weights times multipliers then fits 63 bits.
_WEIGHT_BITS = 30
_NO_GAIN_COUNTED = 2**62


@dataclass(frozen=True)
class Certificate:
    """All in integers. `value` and the gains are in `WHOLE`s of the relaxation's weights."""

    multipliers: Integers
    value: int
    least_gain: int
    """The last one that the bound counts."""
    modules: Rows
    """The free modules with the largest gains, the best first."""
    is_complete: bool
    """If not, the search for them was cut short, and the most that the rest could gain was counted."""


class Relaxation:
    def __init__(self, problem: Instance, pinned: Rows) -> None:
        # Rounding demand down can only lower a bound.
        self.shift = max(0, problem.total_weight.bit_length() - _WEIGHT_BITS)
        weights = problem.weights >> self.shift
        self.products = problem.products[weights > 0]
        self.weights = weights[weights > 0]
        self.free_size = problem.stock_size - len(pinned)
        self.pinned = pinned[bits.sizes(pinned) > 1]
        self.product_of, self.entries = _list_entries(problem, self.products, self.weights)
        self._rank_of = np.argsort(self.entries.component_of)
        is_pinned_singly = bits.unpack(bits.union(pinned[bits.sizes(pinned) == 1])[None], len(problem.components))[0]
        # A pinned single would gain all that its multiplier has above one, so a higher one proves nothing.
        self.highest = np.where(is_pinned_singly[self.entry_components], 1, TUNING.highest_multiplier).astype(
            np.float32
        )

    @property
    def entry_components(self) -> Indices:
        return self.entries.component_of[self.entries.rank]

    @property
    def words(self) -> int:
        return int(self.products.shape[1])

    def entries_of(self, module: int) -> Indices:
        """Holders x components: a module's entries in each product that holds it."""
        ranks = sorted(self._rank_of[list(bits.members(module))].tolist())
        by_component = [self._entries_of_rank(rank) for rank in ranks]
        of_rarest = by_component[0]
        row = bits.from_numbers([module], self.words)[0]
        first = of_rarest[bits.contain(self.products[self.product_of[of_rarest]], row)]
        # A component's entries rise, and in one product a commoner component's is the next of them after the rarest's.
        return np.column_stack([entries[np.searchsorted(entries, first)] for entries in by_component])

    def _entries_of_rank(self, rank: int) -> Indices:
        return self.entries.by_rank[self.entries.rank_start[rank] : self.entries.rank_start[rank + 1]]

    def as_known(self, listed: list[Indices]) -> KnownModules:
        """From what `entries_of` gave for each module."""
        holder_counts, sizes = np.array([each.shape for each in listed], np.int64).reshape(-1, 2).T
        nothing = np.zeros(0, np.int32)
        first_entries = np.concatenate([nothing, *(each[:, 0] for each in listed)])
        return KnownModules(
            first_pair=np.cumsum(np.append(0, holder_counts)),
            first_entry=np.cumsum(np.append(0, holder_counts * sizes)),
            size=sizes.copy(),
            entries=np.concatenate([nothing, *(each.ravel() for each in listed)]),
            pair_weight=self.entries.weight[first_entries].astype(np.float32),
        )

    def gain_of(self, module: int, multipliers: Integers) -> int:
        entries = self.entries_of(module)
        margins = multipliers[entries].sum(axis=1) - WHOLE
        return int(self.entries.weight[entries[:, 0]] @ np.maximum(margins, 0))

    def operations_proven(self, certificate: Certificate) -> int:
        """Weighted operations are whole numbers, so a bound rounds up."""
        return int(max(0, ceil_div(certificate.value, WHOLE))) << self.shift

    def certify(
        self, rough: Floats, floor: float, wanted: int, most_steps: int, executor: Executor, threads: int
    ) -> Certificate:
        """Finds up to `wanted` modules that gain more than `floor`, which stands in for any gain that is not found."""
        multipliers = np.floor(rough.astype(np.float64) * WHOLE).astype(np.int64)
        kept = wanted + len(self.pinned)
        searches = [new_search(self.entries, self.words, kept, int(floor * WHOLE), most_steps) for _ in range(threads)]
        most_unseen = self._search_all_modules(multipliers, searches, executor)
        most_passed_over = max(int(search.best_gains[0]) for search in searches)
        modules, gains = self._best_free_modules(searches, wanted)
        padded = np.append(gains, np.zeros(self.free_size, np.int64))[: self.free_size]
        counted_gains = np.maximum(padded, max(most_passed_over, most_unseen))
        pinned_gains = sum(self.gain_of(module, multipliers) for module in bits.to_numbers(self.pinned))
        value = int(self.entries.weight @ multipliers) - WHOLE * int(self.weights.sum())
        value -= pinned_gains + sum(counted_gains.tolist())
        least_gain = int(counted_gains.min(initial=_NO_GAIN_COUNTED))
        return Certificate(multipliers, value, least_gain, modules, is_complete=most_unseen <= most_passed_over)

    def _search_all_modules(self, multipliers: Integers, searches: list[SearchState], executor: Executor) -> int:
        """Each thread takes the next root. Returns the most that any module left unseen could gain."""
        running_positive = np.cumsum(np.maximum(multipliers, 0))
        later = running_positive[self.entries.end - 1] - running_positive
        roots = iter(range(len(self.entries.component_of)))
        aborted = threading.Event()

        def search_on(search: SearchState) -> int:
            with cancellation.cancellable_only(aborted.is_set):
                return max((search_from(root, self.entries, multipliers, later, search) for root in roots), default=0)

        def abort() -> None:
            aborted.set()
            for search in searches:
                search.steps_left[0] = 0

        return cancellation.run_abortably(lambda: max(executor.map(search_on, searches)), abort)

    def _best_free_modules(self, searches: list[SearchState], wanted: int) -> tuple[Rows, Integers]:
        gains = np.concatenate([search.best_gains for search in searches])
        modules = np.concatenate([search.best_modules for search in searches])
        free = np.flatnonzero(modules.any(axis=1) & ~bits.among(modules, self.pinned))
        best = free[np.argsort(-gains[free], kind="stable")][:wanted]
        return modules[best], gains[best]


def _list_entries(problem: Instance, products: Rows, weights: Integers) -> tuple[Integers, Entries]:
    """The product of each entry, and the entries."""
    count = len(problem.components)
    holders = [np.flatnonzero(column) for column in bits.columns(products, range(count))]
    rarest_first = np.argsort([len(each) for each in holders], kind="stable")
    # First list them rank by rank, then sort them by product.
    listed_products = np.concatenate([holders[component] for component in rarest_first])
    listed_ranks = np.repeat(np.arange(count), [len(holders[component]) for component in rarest_first])
    by_product = np.argsort(listed_products, kind="stable")
    product_of = listed_products[by_product]
    return product_of, Entries(
        rank=listed_ranks[by_product].astype(np.int32),
        end=np.cumsum(bits.sizes(products))[product_of].astype(np.int32),
        weight=weights[product_of],
        component_of=rarest_first.astype(np.int32),
        by_rank=np.argsort(by_product).astype(np.int32),
        rank_start=np.searchsorted(listed_ranks, np.arange(count + 1)),
        allowed=problem.allowed.rows,
    )
