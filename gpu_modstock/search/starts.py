"""The stocks from which the hybrid's walks set out: some that all seeds share, and with blocks, each seed's own.

In a start by merging, every order begins as its pieces, and the two most often used together become one. This is
byte-pair encoding, on sets. Gage, "A new algorithm for data compression" (1994).
"""

import itertools
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..backends import tuning
from ..backends.protocol import Backend
from ..backends.tables import Table, sample_table
from ..base import cancellation, limits
from ..base.cancellation import thread_map
from ..base.machine import ceil_div, for_all_sizes
from ..model import bits
from ..model.bits import Rows
from ..model.cover import assemble_greedily
from ..model.feasibility import smallest_known_stock, useful_modules
from ..model.problem import Problem
from ..model.rules import AllowedModules
from ..model.stocks import singles_to_add
from .blocks import BlockPlanner, Partition, block_counts
from .job import Job, suits_blocks
from .protocol import ranking


class StartingStocks(NamedTuple):
    shared: Rows
    """Stocks x modules x words. The first `given_count` come from the job's given stocks."""
    given_count: int
    own: list[Rows]
    """A set of stocks for each seed. If the seeds are more than the sets, they go round."""

    def ranked(self, backend: Backend, tiles: Any) -> Rows:
        """Return the starts as sets x stocks x modules x words.

        Each set has the given stocks, the other shared ones by score, and then its own.
        """
        shared = self.shared
        if len(shared) > 1:
            best_first = ranking(backend, tiles, shared)
            shared = shared[best_first[np.argsort(best_first >= self.given_count, kind="stable")]]
        # Every seed gets all the shared stocks, since a start's own score says little about where its walks will end.
        return np.stack([np.concatenate([shared, own]) for own in self.own]) if self.own else shared[None]


def make_starting_stocks(job: Job, threads: int) -> StartingStocks:
    if job.catalogue.free_size == 0:
        return StartingStocks(job.catalogue.pinned_modules[None], 0, [])

    maker = StockMaker(job)
    if job.settings.max_changes is not None:  # any other start would be too far from today's
        given = _distinct(list(maker.within_the_cap()))
        return StartingStocks(_as_stack(job, given), len(given), [])
    sources = [np.random.PCG64([1, start_set]) for start_set in _start_sets(job)]
    # Only the climbs are compiled, and gain from threads. The rest is quicker with no neighbour at the GIL.
    with thread_map(maker.own_partitions, sources, threads) as climbed:
        shared_partitions = maker.shared_partitions()
        own_partitions = list(climbed)
    given = list(maker.from_given())
    shared = _distinct([*given, *maker.by_merging(), *map(maker.of_blocks, shared_partitions)])
    own = [_as_stack(job, list(map(maker.of_blocks, partitions))) for partitions in own_partitions]
    return StartingStocks(_as_stack(job, shared), len(_distinct(given)), own)


def _start_sets(job: Job) -> list[int]:
    """Return the number of each seed's set of starts, if seeds have starting stocks of their own."""
    is_large = job.catalogue.free_size > tuning.MOST_FREE_FOR_OWN_STARTS
    if is_large or not suits_blocks(job.problem) or not block_counts(job.problem):
        return []
    return [seed % tuning.START_SETS for seed in job.settings.seed_range[: tuning.START_SETS]]


def _distinct(stocks: list[list[int]]) -> list[list[int]]:
    return list({frozenset(stock): stock for stock in stocks}.values())


def _as_stack(job: Job, stocks: list[list[int]]) -> Rows:
    words = job.problem.words
    stack = bits.from_numbers(itertools.chain(*stocks), words).reshape(len(stocks), -1, words)
    return np.take_along_axis(stack, bits.greedy_order(stack)[..., None], axis=1)


class Planned(NamedTuple):
    planner: BlockPlanner
    partition: Partition
    is_whole: bool = False
    """Whether every pattern is wanted, and so their companions need no care."""


class Merger:
    """A maker of one stock of up to `size` modules, by merging the pieces `first`.

    `staying` never leave, and `barred` never join. Sums of weights stay below 2^53, so floats hold them exactly, in any
    order.
    """

    def __init__(
        self, table: Table, allowed: AllowedModules, first: list[int], staying: set[int], size: int, barred: set[int]
    ) -> None:
        self._allowed = allowed
        self._room = min(size, len(first) + tuning.MOST_MERGED_MODULES)
        capacity = max(self._room, len(first)) + 1
        stock = bits.in_greedy_order(bits.from_numbers(first, table.products.shape[1]))
        self._weights = table.weights.astype(np.float64)
        self._staying = staying
        self._modules = bits.to_numbers(stock) + [0] * (capacity - len(stock))
        self._slots = {module: slot for slot, module in enumerate(self._modules) if module}
        self._vacant = list(range(len(stock), capacity))
        # Products x slots.
        self._uses = np.zeros((len(table.products), capacity), np.bool_)
        for slot, users in enumerate(assemble_greedily(table.products, table.weights, stock).users):
            self._uses[users, slot] = self._modules[slot] not in barred
        # Slots x slots: the weight of the products that use both.
        self._together = np.zeros((capacity, capacity))
        uses = self._uses[:, : len(stock)].astype(np.float64)
        self._together[: len(stock), : len(stock)] = (uses.T * self._weights) @ uses
        np.fill_diagonal(self._together, 0)
        # Never below a row's true largest, so that only the leading row need be looked at again.
        self._ceilings = self._together.max(axis=1)

    def stock(self) -> list[int]:
        """Merge until the stock is full, and return it. A merge that frees a piece needs no room."""
        for _ in range(tuning.MERGES_A_MODULE * tuning.MOST_MERGED_MODULES):
            cancellation.check()
            pair = self._closest_pair()
            if pair is None or (len(self._slots) >= self._room and not self._frees_a_piece(*pair)):
                break
            self._join(*pair)
        return list(self._slots) if len(self._slots) <= self._room else self._most_used_first()[: self._room]

    def _closest_pair(self) -> tuple[int, int] | None:
        while True:
            one = int(self._ceilings.argmax())
            if self._ceilings[one] <= 0:
                return None
            other = int(self._together[one].argmax())
            if self._together[one, other] < self._ceilings[one]:
                self._ceilings[one] = self._together[one, other]
            elif self._allowed.allows_one(self._modules[one] | self._modules[other]):
                return one, other
            else:
                self._forget_pair(one, other)

    def _frees_a_piece(self, one: int, other: int) -> bool:
        return self._falls_out_of_use(one, other) or self._falls_out_of_use(other, one)

    def _falls_out_of_use(self, piece: int, partner: int) -> bool:
        return self._modules[piece] not in self._staying and bool(self._uses[self._uses[:, piece], partner].all())

    def _join(self, one: int, other: int) -> None:
        joined = self._slot_for(self._modules[one] | self._modules[other])
        users = np.flatnonzero(self._uses[:, one] & self._uses[:, other])
        self._uses[users, one] = False
        self._uses[users, other] = False
        # What these products' other pieces shared with the two, they now share with the joined module.
        moved = self._weights[users] @ self._uses[users]
        self._uses[users, joined] = True
        self._add_together(one, -moved)
        self._add_together(other, -moved)
        self._add_together(joined, moved)
        self._forget_pair(one, other)
        self._ceilings[joined] = self._together[joined].max()
        for slot in (one, other):
            if self._modules[slot] not in self._staying and not self._uses[:, slot].any():
                del self._slots[self._modules[slot]]
                self._vacant.append(slot)

    def _most_used_first(self) -> list[int]:
        """Return the staying modules, and then the others by falling use."""
        use = self._weights @ self._uses
        return sorted(self._slots, key=lambda module: (module not in self._staying, -use[self._slots[module]], module))

    def _forget_pair(self, one: int, other: int) -> None:
        self._together[one, other] = 0
        self._together[other, one] = 0

    def _slot_for(self, module: int) -> int:
        if module not in self._slots:
            self._slots[module] = self._vacant.pop()
            self._modules[self._slots[module]] = module
        return self._slots[module]

    def _add_together(self, slot: int, change: bits.Reals) -> None:
        self._together[slot] += change
        self._together[:, slot] = self._together[slot]


class StockMaker:
    """A maker of the stocks that walks set out from. Modules are plain numbers here."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._problem = job.problem
        self._size = job.catalogue.stock_size
        self._pinned = bits.to_numbers(job.catalogue.pinned_modules)
        self._basics = bits.to_numbers(job.problem.basic_modules)
        self._first_pieces = list(dict.fromkeys(self._pinned + self._basics))
        self._sample = sample_table(job.problem, tuning.START_SAMPLE)
        self._allowed = job.problem.allowed
        self._of_blocks: dict[Hashable, list[int]] = {}

    def from_given(self) -> Iterator[list[int]]:
        return map(self._at_size, self._job.given_stocks)

    def within_the_cap(self) -> Iterator[list[int]]:
        """Yield the given stocks, filled up within the cap on changes.

        Singles are not changes, so they fill the room first.
        """
        for given in self._job.given_stocks:
            stock = bits.in_greedy_order(np.concatenate([self._job.catalogue.pinned_modules, given]))
            needed, others = singles_to_add(self._problem, stock)
            room = max(0, self._size - len(stock) - len(needed))
            yield self._at_size(bits.in_greedy_order(np.concatenate([stock, needed, others[:room]])))

    def _at_size(self, given: Rows) -> list[int]:
        """Bring a given stock to size, by dropping its least used modules or adding merged ones."""
        free = [module for module in bits.to_numbers(given) if module not in self._pinned]
        room = self._job.catalogue.free_size
        dropped_at_once = ceil_div(len(free) - room, tuning.DROPPING_ROUNDS)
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
        """Yield stocks made by merging.

        Under `requires` rules, one is made from just the pieces that can strand nothing.
        """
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
        rounds = tuning.BLOCK_PARTITIONS // len(tuning.BLOCK_SLOPES) // len(counts)
        planned = []
        for slope in tuning.BLOCK_SLOPES:
            rough = self._rough_planner(slope)
            fine = BlockPlanner(self._problem, tuning.PATTERN_SAMPLE, self._size, slope)
            for count in counts * rounds:
                (partition,) = rough.best_nearby(rough.even_partition(count, source), source, wanted=1)
                planned.append(Planned(fine, partition))
        if self._problem.most_modules in counts:
            # Equal blocks meet a limit with the fewest modules, given every pattern that is ordered, however seldom.
            whole = BlockPlanner(self._problem, len(self._problem.table[0]), self._size, slope=0)
            planned.append(Planned(whole, whole.even_partition(self._problem.most_modules, source), is_whole=True))
        return planned

    def own_partitions(self, source: np.random.PCG64) -> list[Planned]:
        """Plan some partitions for one seed.

        Which region of stocks is best shows only after annealing, so each seed tries other regions.
        """
        counts = block_counts(self._problem)[: tuning.OWN_BLOCK_COUNTS]
        planned = []
        for word in source.random_raw(tuning.OWN_CLIMBS).tolist():
            slope_at, count_at = divmod(word, len(counts))
            planner = self._rough_planner(tuning.BLOCK_SLOPES[slope_at % len(tuning.BLOCK_SLOPES)])
            even = planner.even_partition(counts[count_at], source)
            best = planner.best_nearby(even, source, tuning.PARTITIONS_A_CLIMB)
            partitions = itertools.islice(itertools.cycle(best), tuning.PARTITIONS_A_CLIMB)
            planned += [Planned(planner, partition) for partition in partitions]
        return planned

    def of_blocks(self, planned: Planned) -> list[int]:
        """Return the stock of a planned partition.

        Many climbs end at the same partition, so each is worked out once.
        """
        cancellation.check()
        key = (planned.planner.terms, frozenset(planned.partition), planned.is_whole)
        if key not in self._of_blocks:
            patterns = planned.planner.patterns(planned.partition)
            in_turn = patterns if planned.is_whole else self._after_their_companions(patterns)
            self._of_blocks[key] = self._filled(itertools.chain(self._basics, in_turn))
        return self._of_blocks[key]

    def _rough_planner(self, slope: int) -> BlockPlanner:
        return BlockPlanner(self._problem, tuning.START_SAMPLE, self._job.catalogue.free_size, slope)

    def _merged(self, first: list[int], staying: set[int], barred: set[int]) -> list[int]:
        return self._filled(Merger(self._sample, self._allowed, first, staying, self._size, barred).stock())

    def _risky(self, modules: Iterable[int]) -> set[int]:
        return {module for module in modules if self._allowed.exposed_by(module)}

    def _after_their_companions(self, patterns: list[int]) -> Iterator[int]:
        """Yield each pattern after its companions.

        A pattern strands what requires its components, unless it is stocked with those added as well.
        """
        for pattern in patterns:
            if exposed := self._allowed.exposed_by(pattern):
                with_companions = [other for other in patterns if (other & ~exposed) == pattern]
                yield from sorted(with_companions, key=int.bit_count, reverse=True)
            else:
                yield pattern

    def _filled(self, modules: Iterable[int]) -> list[int]:
        """Fill a stock with the pinned modules, then these, then popular products, and then any useful ones.

        There are always enough.
        """
        stock = dict.fromkeys(self._pinned)
        offered = itertools.chain(modules, self._popular_products(), useful_modules(self._problem))
        for module in filter(self._allowed.allows_one, offered):
            stock[module] = None
            if len(stock) == self._size:
                break
        return list(stock)

    def _popular_products(self) -> Iterator[int]:
        """Yield the most ordered products, with those that can strand nothing first."""
        popular = bits.to_numbers(_most_ordered_first(self._problem)[: tuning.FILLER_CANDIDATES * self._size])
        yield from sorted(popular, key=lambda product: self._allowed.exposed_by(product) != 0)


@for_all_sizes
def _most_ordered_first(problem: Problem) -> Rows:
    products, weights = problem.table
    return products[np.argsort(-weights, kind="stable")[: tuning.FILLER_CANDIDATES * limits.STOCK_SIZE]]
