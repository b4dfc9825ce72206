"""The stocks from which the hybrid's walks set out. They depend on the job alone, not on a seed."""

import functools
import itertools
import operator
from collections.abc import Iterable, Iterator

import numpy as np

from ...arithmetic import ceil_div
from ...backends.protocol import Backend
from ...backends.tiling import Table, sample_table
from ...model import bits
from ...model.assembly import assemble_greedily
from ...model.bits import Rows
from ...model.coverage import smallest_known_stock
from ...model.rules import requirement_families, requirement_sets
from ..block_sizes import group_counts
from ..job import Job
from ..scorer import Scorer
from .blocks import Blocks
from .merging import merged_stock

_SAMPLE = 8192
_PATTERN_SAMPLE = 131_072
_SPLITS = 18
_SLOPES = (0, 2, 4)
_DROPPING_ROUNDS = 16


def make_templates(backend: Backend, job: Job) -> Rows:
    """Whole stocks in greedy order, the best first. Today's stock, if there is one, leads."""
    problem = job.problem
    maker = _Maker(job)
    if job.catalogue.free_size == 0:
        return job.catalogue.pinned_modules[None]
    today = [maker.from_today()] if len(job.start) else []
    distinct = dict.fromkeys(tuple(sorted(stock)) for stock in [*today, *maker.by_merging(), *maker.from_blocks()])
    stack = np.stack([bits.in_greedy_order(bits.from_numbers(stock, problem.words)) for stock in distinct])
    scores = Scorer(backend, problem, Table(*problem.table)).scores(backend, stack)
    ranking = np.lexsort((*scores.T[::-1], np.arange(len(stack)) >= len(today)))
    return stack[ranking]


class _Maker:
    """Modules are plain numbers here."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._problem = job.problem
        self._size = job.catalogue.stock_size
        self._pinned = bits.to_numbers(job.catalogue.pinned_modules)
        self._sample = sample_table(job.problem, _SAMPLE)
        self._needed_by = requirement_sets(job.problem.binding_rules, len(job.problem.components)).needed_by

    def from_today(self) -> list[int]:
        """Today's stock, less its least used modules or with merged ones added."""
        stock = list(dict.fromkeys(self._pinned + bits.to_numbers(self._job.start)))
        batch = ceil_div(len(stock) - self._size, _DROPPING_ROUNDS)
        while len(stock) > self._size:
            rows = bits.in_greedy_order(bits.from_numbers(stock, self._problem.words))
            uses = assemble_greedily(self._sample.products, self._sample.weights, rows).uses_per_order()
            use = dict(zip(bits.to_numbers(rows), uses, strict=True))
            basic = set(self._basics())
            free = sorted(stock[len(self._pinned) :], key=lambda module: (module not in basic, -use[module]))
            stock = self._pinned + free[: max(len(free) - batch, self._size - len(self._pinned))]
        return self._filled(merged_stock(self._sample, stock, set(stock), self._size, self._risky(stock)))

    def by_merging(self) -> Iterator[list[int]]:
        """Under `requires` rules, also from just the pieces that can strand nothing."""
        first = list(dict.fromkeys(self._pinned + self._basics()))
        # A sample may lack some piece's products, so only the whole table can show that a piece has fallen out of use.
        fixed = set(first if self._sample.unit > 1 and len(first) <= self._size else self._pinned)
        for barred in dict.fromkeys([frozenset(), frozenset(self._risky(first))]):
            yield self._filled(merged_stock(self._sample, first, fixed, self._size, set(barred)))
        if self._problem.cover == "listed" or self._problem.max_operations is not None:
            yield self._filled(bits.to_numbers(smallest_known_stock(self._problem)))

    def from_blocks(self) -> Iterator[list[int]]:
        counts = group_counts(self._problem)
        source = np.random.PCG64(0)
        families = requirement_families(self._problem.binding_rules, len(self._problem.components))
        rounds = _SPLITS // len(_SLOPES) // max(len(counts), 1)
        fine = sample_table(self._problem, _PATTERN_SAMPLE)
        for slope in _SLOPES if counts else ():
            blocks = Blocks(self._sample, families, self._job.catalogue.free_size, slope)
            finer = Blocks(fine, families, self._size, slope)
            for groups in counts * rounds:
                split = blocks.improved(blocks.even_split(groups, source), source)
                yield self._filled(itertools.chain(self._basics(), self._after_their_twins(finer.patterns(split))))
        if (limit := self._problem.max_operations) is not None and limit + 1 in counts:
            # Equal groups meet a limit with the fewest modules, given every pattern that is ordered, however seldom.
            whole = Blocks(Table(*self._problem.table), families, self._size, 0)
            patterns = whole.patterns(whole.even_split(limit + 1, source))
            yield self._filled(itertools.chain(self._basics(), patterns))

    def _basics(self) -> list[int]:
        return bits.to_numbers(self._problem.basic_modules)

    def _risky(self, modules: Iterable[int]) -> set[int]:
        """Those that take a component without everything that requires it."""
        return {module for module in modules if any(self._needed_by[at] & ~module for at in bits.members(module))}

    def _after_their_twins(self, patterns: list[int]) -> Iterator[int]:
        """A pattern strands what requires its components, unless it is stocked with those added as well."""
        for pattern in patterns:
            exposed = functools.reduce(operator.or_, (self._needed_by[at] for at in bits.members(pattern))) & ~pattern
            twins = [other for other in patterns if other & ~exposed == pattern] if exposed else [pattern]
            yield from sorted(twins, key=int.bit_count, reverse=True)

    def _filled(self, modules: Iterable[int]) -> list[int]:
        """The pinned modules, then these, then popular products, of which there are always enough."""
        stock = dict.fromkeys(self._pinned)
        for module in itertools.chain(modules, self._popular_products()):
            stock[module] = None
            if len(stock) == self._size:
                break
        return list(stock)

    def _popular_products(self) -> Iterator[int]:
        products, weights = self._problem.table
        popular = bits.to_numbers(products[np.argsort(-weights, kind="stable")[: 4 * self._size]])
        yield from sorted(popular, key=self._risky(popular).__contains__)
