"""The stocks from which the hybrid's walks set out. They depend on the job alone, not on a seed."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from ...arithmetic import ceil_div
from ...backends.protocol import Backend
from ...backends.samples import Table, sample_table
from ...model import bits
from ...model.assembly import assemble_greedily
from ...model.bits import Rows
from ...model.coverage import smallest_known_stock
from ...model.rules import requirement_families, requirement_sets
from ...tuning.search import TUNING
from ..job import Job
from ..scorer import Scorer
from .block_sizes import block_counts
from .blocks import BlockPlanner
from .merging import merged_stock


def make_starting_stocks(backend: Backend, job: Job) -> Rows:
    """Whole stocks in greedy order, the best first. The job's given stocks lead."""
    problem = job.problem
    if job.catalogue.free_size == 0:
        return job.catalogue.pinned_modules[None]
    maker = _Maker(job)
    given = dict.fromkeys(tuple(sorted(maker.at_size(stock))) for stock in job.given_stocks)
    distinct = given | dict.fromkeys(tuple(sorted(stock)) for stock in [*maker.by_merging(), *maker.from_blocks()])
    stack = np.stack([bits.in_greedy_order(bits.from_numbers(stock, problem.words)) for stock in distinct])
    if len(stack) == 1:
        return stack
    shortfalls, operations = Scorer(backend, problem, Table(*problem.table)).scores(backend, stack).T
    is_made_here = np.arange(len(stack)) >= len(given)
    return stack[np.lexsort((operations, shortfalls, is_made_here))]


class _Maker:
    """Modules are plain numbers here."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._problem = job.problem
        self._size = job.catalogue.stock_size
        self._pinned = bits.to_numbers(job.catalogue.pinned_modules)
        self._basics = bits.to_numbers(job.problem.basic_modules)
        self._sample = sample_table(job.problem, TUNING.start_sample)
        self._needed_by = requirement_sets(job.problem.binding_rules, len(job.problem.components)).needed_by

    def at_size(self, given: Rows) -> list[int]:
        """A given stock, less its least used modules or with merged ones added."""
        free = [module for module in bits.to_numbers(given) if module not in self._pinned]
        room = self._job.catalogue.free_size
        dropped_at_once = ceil_div(len(free) - room, TUNING.dropping_rounds)
        while len(free) > room:
            free = self._most_needed_first(free)[: max(len(free) - dropped_at_once, room)]
        stock = self._pinned + free
        if len(free) == room:
            return stock
        return self._filled(merged_stock(self._sample, stock, set(stock), self._size, self._risky(stock)))

    def _most_needed_first(self, free: list[int]) -> list[int]:
        stock = bits.in_greedy_order(bits.from_numbers(self._pinned + free, self._problem.words))
        uses = assemble_greedily(self._sample.products, self._sample.weights, stock).uses_per_order()
        use = dict(zip(bits.to_numbers(stock), uses, strict=True))
        basics = set(self._basics)
        return sorted(free, key=lambda module: (module not in basics, -use[module]))

    def by_merging(self) -> Iterator[list[int]]:
        """Under `requires` rules, also from just the pieces that can strand nothing."""
        first = list(dict.fromkeys(self._pinned + self._basics))
        # A sample may lack some piece's products, so only the whole table can show that a piece has fallen out of use.
        keeps_every_piece = self._sample.unit > 1 and len(first) <= self._size
        fixed = set(first if keeps_every_piece else self._pinned)
        yield self._filled(merged_stock(self._sample, first, fixed, self._size, barred=set()))
        if risky := self._risky(first):
            yield self._filled(merged_stock(self._sample, first, fixed, self._size, barred=risky))
        if self._problem.cover == "listed" or self._problem.max_operations is not None:
            yield self._filled(bits.to_numbers(smallest_known_stock(self._problem)))

    def from_blocks(self) -> Iterator[list[int]]:
        counts = block_counts(self._problem)
        if not counts:
            return
        source = np.random.PCG64(0)
        families = requirement_families(self._problem.binding_rules, len(self._problem.components))
        fine_sample = sample_table(self._problem, TUNING.pattern_sample)
        rounds = TUNING.block_partitions // len(TUNING.block_slopes) // len(counts)
        for slope in TUNING.block_slopes:
            rough = BlockPlanner(self._sample, families, self._job.catalogue.free_size, slope)
            fine = BlockPlanner(fine_sample, families, self._size, slope)
            for count in counts * rounds:
                partition = rough.improved(rough.even_partition(count, source), source)
                patterns = self._after_their_companions(fine.patterns(partition))
                yield self._filled(itertools.chain(self._basics, patterns))
        if self._problem.most_modules in counts:
            # Equal blocks meet a limit with the fewest modules, given every pattern that is ordered, however seldom.
            whole = BlockPlanner(Table(*self._problem.table), families, self._size, slope=0)
            partition = whole.even_partition(self._problem.most_modules, source)
            yield self._filled(self._basics + whole.patterns(partition))

    def _exposed_by(self, module: int) -> int:
        """The components outside a module that require one in it. It could strand them."""
        dependants = 0
        for component in bits.members(module):
            dependants |= self._needed_by[component]
        return dependants & ~module

    def _risky(self, modules: Iterable[int]) -> set[int]:
        return {module for module in modules if self._exposed_by(module)}

    def _after_their_companions(self, patterns: list[int]) -> Iterator[int]:
        """A pattern strands what requires its components, unless it is stocked with those added as well."""
        for pattern in patterns:
            if exposed := self._exposed_by(pattern):
                with_companions = [other for other in patterns if (other & ~exposed) == pattern]
                yield from sorted(with_companions, key=int.bit_count, reverse=True)
            else:
                yield pattern

    def _filled(self, modules: Iterable[int]) -> list[int]:
        """The pinned modules, then these, then popular products, of which there are always enough."""
        stock = dict.fromkeys(self._pinned)
        for module in itertools.chain(modules, self._popular_products()):
            stock[module] = None
            if len(stock) == self._size:
                break
        return list(stock)

    def _popular_products(self) -> Iterator[int]:
        """Those that can strand nothing come first."""
        products, weights = self._problem.table
        most_ordered = np.argsort(-weights, kind="stable")[: TUNING.filler_candidates * self._size]
        yield from sorted(bits.to_numbers(products[most_ordered]), key=lambda product: self._exposed_by(product) != 0)
