"""The Lagrangian relaxation of the exact-cover problem, and the bound that any multipliers prove.

The constraint that each component of each product be covered once is dropped, and gets a multiplier. A module's *gain*
is then the sum, over the products that hold it, of demand x max(0, its multipliers there - 1). No stock has fewer
weighted operations than the demand-weighted sum of all multipliers, less its modules' gains, less the total demand. So
the bound takes the pinned modules' gains, and the largest of all others. See Fisher, "The Lagrangian relaxation method
for solving integer programming problems" (1981).

The pricing step of column generation is a depth-first branch and bound over all modules, for the largest gains. A
module is built up from its rarest component, one commoner component at each level. An *occurrence* is a product that
holds the module so far.

The compiled parts of a subgradient step work on a smoothed form of the bound.
"""

import threading
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...backends.cpu.jit import inlined, kernel
from ...backends.cpu.sets import copy, is_allowed, obeys_rules, toggle_component
from ...backends.cpu.vectors import unsigned
from ...base import cancellation
from ...base.machine import ceil_div
from ...model import bits
from ...model.bits import Indices, Integers, Rows
from ...model.problem import Problem
from ...model.rules import AllowedRows
from . import tuning
from .tuning import WHOLE

Floats = NDArray[np.float32]


# With the multipliers' range, every sum of weights times multipliers then fits 63 bits.
_WEIGHT_BITS = 30
_NO_GAIN_COUNTED = 2**62


class KnownModules(NamedTuple):
    """A *pair* is a module in a product that holds it, and lists that product's entries for it."""

    first_pair: Integers
    first_entry: Integers
    size: Integers
    entries: Indices
    pair_weight: Floats


@kernel
def smoothed_gains(
    first: int, end: int, known: KnownModules, multipliers: Floats, smoothing: float, gains: Floats, shares: Floats
) -> None:
    """Work out gains with their corners rounded, and for each pair the share of its product that takes the module."""
    for module in range(first, end):
        gain = 0.0
        at = known.first_entry[module]
        size = known.size[module]
        for pair in range(known.first_pair[module], known.first_pair[module + 1]):
            margin = np.float32(-1)
            for entry in range(at, at + size):
                margin += multipliers[np.uint32(known.entries[unsigned(entry)])]
            at += size
            # The share rises from 0 to 1 over the width of the smoothing, and the gain is its integral.
            share = min(max(float(margin / smoothing) + 0.5, 0.0), 1.0)
            shares[unsigned(pair)] = share
            gain += known.pair_weight[unsigned(pair)] * share * (margin + smoothing * 0.5 * (1 - share))
        gains[module] = gain


@kernel
def add_coverage(first: int, end: int, known: KnownModules, stocked: Floats, shares: Floats, coverage: Floats) -> None:
    """Add up how many times over each entry is covered. One less that is the subgradient."""
    for module in range(first, end):
        if stocked[module] <= 0:
            continue
        at = known.first_entry[module]
        size = known.size[module]
        for pair in range(known.first_pair[module], known.first_pair[module + 1]):
            share = shares[unsigned(pair)]
            if share > 0:
                for entry in range(at, at + size):
                    coverage[np.uint32(known.entries[unsigned(entry)])] += stocked[module] * share
            at += size


class Entries(NamedTuple):
    """An entry is one component of one product. A product's entries stand together, the rarest component first."""

    rank: Indices
    """The component's rank by rarity."""
    end: Indices
    """Where the entry's product ends."""
    weight: Integers
    component_of: Indices
    by_rank: Indices
    rank_start: Integers
    """Where the entries of each rank begin in `by_rank`."""
    allowed: AllowedRows


class SearchState(NamedTuple):
    """One thread's search, and the best modules that it has found."""

    last_entry: Indices
    multiplier_sum: Integers
    """The sum of multipliers of each occurrence, level after level, in step with `last_entry`."""
    level_end: Integers
    last_rank: Integers
    """The last one tried at each level."""
    gain: Integers
    reach: Integers
    """Levels x ranks: the gain of adding a component, and the most that adding later ones as well could gain."""
    module: Rows
    best_gains: Integers
    """A heap with the least first."""
    best_modules: Rows
    steps_left: Integers


def new_search(entries: Entries, words: int, kept: int, floor: int, most_steps: int) -> SearchState:
    levels = tuning.DEEPEST_MODULE
    ranks = len(entries.component_of)
    return SearchState(
        last_entry=np.empty(len(entries.rank), np.int32),
        multiplier_sum=np.empty(len(entries.rank), np.int64),
        level_end=np.zeros(levels + 2, np.int64),
        last_rank=np.zeros(levels, np.int64),
        gain=np.zeros((levels, ranks), np.int64),
        reach=np.zeros((levels, ranks), np.int64),
        module=np.zeros(words, np.uint64),
        best_gains=np.full(kept, floor, np.int64),
        best_modules=np.zeros((kept, words), np.uint64),
        steps_left=np.array([most_steps]),
    )


@kernel
def search_from(root: int, entries: Entries, multipliers: Integers, later: Integers, search: SearchState) -> int:
    """Search the modules whose rarest component has rank `root`. Returns the most that any left unseen could gain.

    `later` sums the positive multipliers after each entry in its product, so no module below a node can gain more than
    its `reach`. A node is left out if that is no more than the least of `best_gains`.
    """
    gain, reach = _list_root(entries, multipliers, later, search, root)
    if reach <= search.best_gains[0] or search.steps_left[0] <= 0:
        return reach
    search.module[:] = 0
    _enter(entries, multipliers, later, search, 0, root, gain)
    most_unseen = 0
    level = 0
    while level >= 0:
        search.last_rank[level] += 1
        rank = search.last_rank[level]
        if rank == len(entries.component_of):  # backtrack
            level -= 1
            added = search.last_rank[level] if level >= 0 else root
            toggle_component(search.module, entries.component_of[added])
        elif search.reach[level, rank] > search.best_gains[0]:
            if search.steps_left[0] <= 0 or level + 1 == len(search.gain):
                most_unseen = max(most_unseen, search.reach[level, rank])
            else:
                _list_occurrences(entries, multipliers, later, search, level, rank)
                _enter(entries, multipliers, later, search, level + 1, rank, search.gain[level, rank])
                level += 1
    return most_unseen


@inlined
def _list_root(
    entries: Entries, multipliers: Integers, later: Integers, search: SearchState, root: int
) -> tuple[int, int]:
    """List the occurrences of a single component, and return its gain and its reach."""
    gain = 0
    reach = 0
    count = 0
    for entry in entries.by_rank[entries.rank_start[root] : entries.rank_start[root + 1]]:
        gain += entries.weight[entry] * max(0, multipliers[entry] - WHOLE)
        reach += entries.weight[entry] * max(0, multipliers[entry] + later[entry] - WHOLE)
        search.last_entry[count] = entry
        search.multiplier_sum[count] = multipliers[entry]
        count += 1
    search.level_end[0] = 0
    search.level_end[1] = count
    return gain, reach


@inlined
def _list_occurrences(
    entries: Entries, multipliers: Integers, later: Integers, search: SearchState, level: int, rank: int
) -> None:
    """List the next level's occurrences.

    They are those of this level that also have a component, and could still add to a gain.
    """
    count = search.level_end[level + 1]
    for at in range(search.level_end[level], search.level_end[level + 1]):
        entry = search.last_entry[at] + 1
        end = entries.end[search.last_entry[at]]
        while entry < end and entries.rank[entry] < rank:
            entry += 1
        if entry == end or entries.rank[entry] != rank:
            continue
        multiplier_sum = search.multiplier_sum[at] + multipliers[entry]
        if multiplier_sum + later[entry] > WHOLE:
            search.last_entry[count] = entry
            search.multiplier_sum[count] = multiplier_sum
            count += 1
    search.level_end[level + 2] = count


@inlined
def _enter(
    entries: Entries, multipliers: Integers, later: Integers, search: SearchState, level: int, rank: int, gain: int
) -> None:
    """Add a component to the module, and work out the gain and reach of adding each commoner one."""
    toggle_component(search.module, entries.component_of[rank])
    if gain > search.best_gains[0] and is_allowed(entries.allowed, search.module):
        _replace_least(search, gain)
    search.last_rank[level] = rank
    if not obeys_rules(entries.allowed, search.module, False):  # then nor will any larger module
        search.last_rank[level] = len(entries.component_of) - 1
        return
    for commoner in range(rank + 1, len(entries.component_of)):
        search.gain[level, commoner] = 0
        search.reach[level, commoner] = 0
    steps = len(entries.component_of) - rank
    for at in range(search.level_end[level], search.level_end[level + 1]):
        last = search.last_entry[at]
        for entry in range(last + 1, entries.end[last]):
            margin = search.multiplier_sum[at] + multipliers[entry] - WHOLE
            search.gain[level, entries.rank[entry]] += entries.weight[last] * max(0, margin)
            search.reach[level, entries.rank[entry]] += entries.weight[last] * max(0, margin + later[entry])
        steps += 2 * (entries.end[last] - last)
    search.steps_left[0] -= steps


@inlined
def _replace_least(search: SearchState, gain: int) -> None:
    """Put the module at the top of the heap, and sift it down."""
    gains = search.best_gains
    at = 0
    while 2 * at + 1 < len(gains):
        lesser = 2 * at + 1
        if lesser + 1 < len(gains) and gains[lesser + 1] < gains[lesser]:
            lesser += 1
        if gains[lesser] >= gain:
            break
        gains[at] = gains[lesser]
        copy(search.best_modules[at], search.best_modules[lesser])
        at = lesser
    gains[at] = gain
    copy(search.best_modules[at], search.module)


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
    """Whether the search for modules ran to its end. If not, the most that the rest could gain was counted."""


class Relaxation:
    def __init__(self, problem: Problem, pinned: Rows) -> None:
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
        self.highest = np.where(is_pinned_singly[self.entry_components], 1, tuning.HIGHEST_MULTIPLIER).astype(
            np.float32
        )

    @property
    def entry_components(self) -> Indices:
        return self.entries.component_of[self.entries.rank]

    @property
    def words(self) -> int:
        return int(self.products.shape[1])

    def entries_of(self, module: int) -> Indices:
        """Return a module's entries in each product that holds it, as holders x components."""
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
        """Gather what `entries_of` gave for each module into the arrays that the kernels read."""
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
        """Return the weighted operations that a certificate proves. They are whole numbers, so the bound rounds up."""
        return int(max(0, ceil_div(certificate.value, WHOLE))) << self.shift

    def certify(
        self, rough: Floats, floor: float, wanted: int, most_steps: int, executor: Executor, threads: int
    ) -> Certificate:
        """Prove a bound from rough multipliers, and find up to `wanted` modules that gain more than `floor`.

        The floor stands in for any gain that is not found.
        """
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
        """Search all modules, with each thread taking the next root.

        Return the most that any module left unseen could gain.
        """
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


def _list_entries(problem: Problem, products: Rows, weights: Integers) -> tuple[Integers, Entries]:
    """Return the product of each entry, and the entries."""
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
