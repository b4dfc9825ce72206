"""The ways of making a stock for a walk to set out from."""

import itertools
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ... import cancellation, limits
from ...arithmetic import ceil_div
from ...backends.samples import Table, sample_table
from ...model import bits
from ...model.assembly import assemble_greedily
from ...model.bits import Rows
from ...model.changes import singles_to_add
from ...model.instance import Instance
from ...model.known_stocks import smallest_known_stock
from ...model.memo import for_all_sizes
from ...model.module_rules import useful_modules
from ...tuning.search import TUNING
from ..job import Job
from .block_sizes import block_counts
from .blocks import BlockPlanner, Partition
from .merging import Merger


class Planned(NamedTuple):
    planner: BlockPlanner
    partition: Partition
    is_whole: bool = False
    """Whether every pattern is wanted, and so their companions need no care."""


class StockMaker:
    """Modules are plain numbers here."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._problem = job.problem
        self._size = job.catalogue.stock_size
        self._pinned = bits.to_numbers(job.catalogue.pinned_modules)
        self._basics = bits.to_numbers(job.problem.basic_modules)
        self._first_pieces = list(dict.fromkeys(self._pinned + self._basics))
        self._sample = sample_table(job.problem, TUNING.start_sample)
        self._allowed = job.problem.allowed
        self._of_blocks: dict[Hashable, list[int]] = {}

    def from_given(self) -> Iterator[list[int]]:
        return map(self._at_size, self._job.given_stocks)

    def within_the_cap(self) -> Iterator[list[int]]:
        """Singles are no changes, so they fill the room first."""
        for given in self._job.given_stocks:
            stock = bits.in_greedy_order(np.concatenate([self._job.catalogue.pinned_modules, given]))
            needed, others = singles_to_add(self._problem, stock)
            room = max(0, self._size - len(stock) - len(needed))
            yield self._at_size(bits.in_greedy_order(np.concatenate([stock, needed, others[:room]])))

    def _at_size(self, given: Rows) -> list[int]:
        """A given stock, less its least used modules or with merged ones added."""
        free = [module for module in bits.to_numbers(given) if module not in self._pinned]
        room = self._job.catalogue.free_size
        dropped_at_once = ceil_div(len(free) - room, TUNING.dropping_rounds)
        while len(free) > room:
            free = self._most_needed_first(free)[: max(len(free) - dropped_at_once, room)]
        stock = self._pinned + free
        if len(free) == room:
            return stock
        return self._merged(stock, set(stock), self._risky(stock))

    def _most_needed_first(self, free: list[int]) -> list[int]:
        stock = bits.in_greedy_order(bits.from_numbers(self._pinned + free, self._problem.words))
        uses = assemble_greedily(self._sample.products, self._sample.weights, stock).uses_per_order()
        use = dict(zip(bits.to_numbers(stock), uses, strict=True))
        basics = set(self._basics)
        return sorted(free, key=lambda module: (module not in basics, -use[module]))

    def by_merging(self) -> Iterator[list[int]]:
        """Under `requires` rules, also from just the pieces that can strand nothing."""
        first = self._first_pieces
        # A sample may lack some piece's products, so only the whole table can show that a piece has fallen out of use.
        keeps_every_piece = self._sample.unit > 1 and len(first) <= self._size
        staying = set(first if keeps_every_piece else self._pinned)
        yield self._merged(first, staying, barred=set())
        if risky := self._risky(first):
            yield self._merged(first, staying, barred=risky)
        may_be_hard = self._problem.cover == "listed" or self._problem.max_operations is not None
        if may_be_hard and (known := smallest_known_stock(self._problem)) is not None:
            yield self._filled(bits.to_numbers(known))

    def shared_partitions(self) -> list[Planned]:
        counts = block_counts(self._problem)
        if not counts:
            return []
        source = np.random.PCG64(0)
        rounds = TUNING.block_partitions // len(TUNING.block_slopes) // len(counts)
        planned = []
        for slope in TUNING.block_slopes:
            rough = self._rough_planner(slope)
            fine = BlockPlanner(self._problem, TUNING.pattern_sample, self._size, slope)
            for count in counts * rounds:
                (partition,) = rough.best_nearby(rough.even_partition(count, source), source, wanted=1)
                planned.append(Planned(fine, partition))
        if self._problem.most_modules in counts:
            # Equal blocks meet a limit with the fewest modules, given every pattern that is ordered, however seldom.
            whole = BlockPlanner(self._problem, len(self._problem.table[0]), self._size, slope=0)
            planned.append(Planned(whole, whole.even_partition(self._problem.most_modules, source), is_whole=True))
        return planned

    def own_partitions(self, source: np.random.PCG64) -> list[Planned]:
        """Which region of stocks is best shows only after annealing, so each seed tries other regions."""
        counts = block_counts(self._problem)[: TUNING.own_block_counts]
        planned = []
        for word in source.random_raw(TUNING.own_climbs).tolist():
            slope_at, count_at = divmod(word, len(counts))
            planner = self._rough_planner(TUNING.block_slopes[slope_at % len(TUNING.block_slopes)])
            even = planner.even_partition(counts[count_at], source)
            best = planner.best_nearby(even, source, TUNING.partitions_a_climb)
            partitions = itertools.islice(itertools.cycle(best), TUNING.partitions_a_climb)
            planned += [Planned(planner, partition) for partition in partitions]
        return planned

    def of_blocks(self, planned: Planned) -> list[int]:
        """Many climbs end at the same partition, so each is worked out once."""
        cancellation.check()
        key = (planned.planner.terms, frozenset(planned.partition), planned.is_whole)
        if key not in self._of_blocks:
            patterns = planned.planner.patterns(planned.partition)
            in_turn = patterns if planned.is_whole else self._after_their_companions(patterns)
            self._of_blocks[key] = self._filled(itertools.chain(self._basics, in_turn))
        return self._of_blocks[key]

    def by_own_merging(self, start_set: int, source: np.random.PCG64) -> list[list[int]]:
        """After `own_partitions`, every size has drawn as many words. So all draw alike, and can share mergers."""
        key = (Merger, start_set, *self._first_pieces)
        mergers = self._problem.memo.get(key, lambda: self._mergers_of_few_orders(source))
        return [self._filled(merger.stock(self._size)) for merger in mergers]

    def _mergers_of_few_orders(self, source: np.random.PCG64) -> list[Merger]:
        first = self._first_pieces
        largest = len(first) + TUNING.most_free_for_own_starts
        tables = [self._few_orders(source) for _ in range(TUNING.own_merged_stocks)]
        return [Merger(table, self._allowed, first, set(first), largest, barred=set()) for table in tables]

    def _few_orders(self, source: np.random.PCG64) -> Table:
        """Drawn by demand. Chance then decides what merging makes of them."""
        ends = np.cumsum(self._sample.weights)
        places = source.random_raw(TUNING.orders_a_merged_stock) % np.uint64(ends[-1])
        drawn = np.searchsorted(ends, places.astype(np.int64), side="right")
        return Table(self._sample.products[drawn], np.ones(len(drawn), np.int64))

    def _rough_planner(self, slope: int) -> BlockPlanner:
        return BlockPlanner(self._problem, TUNING.start_sample, self._job.catalogue.free_size, slope)

    def _merged(self, first: list[int], staying: set[int], barred: set[int]) -> list[int]:
        return self._filled(Merger(self._sample, self._allowed, first, staying, self._size, barred).stock(self._size))

    def _risky(self, modules: Iterable[int]) -> set[int]:
        return {module for module in modules if self._allowed.exposed_by(module)}

    def _after_their_companions(self, patterns: list[int]) -> Iterator[int]:
        """A pattern strands what requires its components, unless it is stocked with those added as well."""
        for pattern in patterns:
            if exposed := self._allowed.exposed_by(pattern):
                with_companions = [other for other in patterns if (other & ~exposed) == pattern]
                yield from sorted(with_companions, key=int.bit_count, reverse=True)
            else:
                yield pattern

    def _filled(self, modules: Iterable[int]) -> list[int]:
        """The pinned modules, then these, then popular products, and then any useful ones. There are always enough."""
        stock = dict.fromkeys(self._pinned)
        offered = itertools.chain(modules, self._popular_products(), useful_modules(self._problem))
        for module in filter(self._allowed.allows_one, offered):
            stock[module] = None
            if len(stock) == self._size:
                break
        return list(stock)

    def _popular_products(self) -> Iterator[int]:
        """Those that can strand nothing come first."""
        popular = bits.to_numbers(_most_ordered_first(self._problem)[: TUNING.filler_candidates * self._size])
        yield from sorted(popular, key=lambda product: self._allowed.exposed_by(product) != 0)


@for_all_sizes
def _most_ordered_first(problem: Instance) -> Rows:
    products, weights = problem.table
    return products[np.argsort(-weights, kind="stable")[: TUNING.filler_candidates * limits.STOCK_SIZE]]
