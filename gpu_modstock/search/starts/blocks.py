"""A start from blocks: partition the components into a few blocks, and stock each block's most demanded patterns.

A pattern is the part of a product that lies in one block. Good stocks look like this when nearly every product is
ordered. All the patterns of k blocks build any product from k modules, which is how an operations limit is met.
"""

from functools import cache

import numpy as np

from ... import cancellation
from ...arithmetic import ceil_div
from ...backends.samples import Table
from ...model import bits
from ...model.bits import Integers
from ...model.known_stocks import dealt_evenly
from ...tuning.search import TUNING

Partition = list[int]
"""Each block, as a set of components."""

# Estimates are in tenths of an operation, so that they are whole numbers.
_TENTHS = 10
# Each random word gives three draws.
_BITS_A_DRAW = 20


class BlockPlanner:
    """`families` are the sets of components that must share a block, and `room` is how many patterns can be stocked.

    A pattern that is not stocked is taken to need one operation more, and `slope` tenths of one for each component
    past its second. Near zero suits a stock that holds most patterns, and more suits a sparser one.
    """

    def __init__(self, table: Table, families: list[int], room: int, slope: int) -> None:
        self._families = families
        self._room = room
        self._weights = table.weights.astype(np.float64)
        self._columns = bits.unpack(table.products, sum(families).bit_length()).T.astype(np.uint16, order="C")
        sizes = np.arange(TUNING.largest_block + 1)
        self._penalty_by_size = np.where(sizes < 2, 0, _TENTHS + slope * (sizes - 2))
        self._summary = cache(self._summarise)

    def even_partition(self, block_count: int, source: np.random.PCG64) -> Partition:
        shuffle = np.argsort(source.random_raw(len(self._families)), kind="stable")
        return dealt_evenly([self._families[at] for at in shuffle], block_count)

    def best_nearby(self, partition: Partition, source: np.random.PCG64) -> list[Partition]:
        """Hill climbing: move a family to another block, or swap two, wherever that lowers the estimate.

        Returns all that it met, the best first. The estimate is rough, so those near the top are worth trying too.
        """
        cancellation.check()
        lowest = self._estimate(partition)
        met = {tuple(partition): lowest}
        for word in source.random_raw(TUNING.block_trials_a_family * len(self._families)).tolist():
            trial = self._neighbour(partition, word)
            if tuple(trial) in met:
                continue
            met[tuple(trial)] = self._estimate(trial)
            if met[tuple(trial)] < lowest:
                partition = trial
                lowest = met[tuple(trial)]
        return [list(each) for each in sorted(met, key=met.__getitem__)]

    def patterns(self, partition: Partition) -> list[int]:
        """The patterns of two or more components that some product has, the most worthwhile first."""
        found = []
        for block in partition:
            if block.bit_count() > TUNING.largest_block:
                continue
            members = list(bits.members(block))
            _, savings = self._savings(block)
            wanted = min(self._room, int(np.count_nonzero(savings)))
            for pattern in np.argsort(-savings, kind="stable")[:wanted].tolist():
                module = bits.number_of(members[bit] for bit in bits.members(pattern))
                found.append((-savings[pattern], module))
        return [module for _, module in sorted(found)]

    def _neighbour(self, partition: Partition, random_word: int) -> Partition:
        """One family goes to the block of another, which mostly goes the other way."""
        mover = self._families[random_word % len(self._families)]
        other = self._families[(random_word >> _BITS_A_DRAW) % len(self._families)]
        is_swap = (random_word >> (2 * _BITS_A_DRAW)) % (TUNING.block_swap_odds + 1) > 0
        changing_sides = mover | other if is_swap else mover
        neighbour = list(partition)
        for family in (mover, other):
            own_block = next(at for at, block in enumerate(partition) if block & family)
            neighbour[own_block] ^= changing_sides
        return neighbour

    def _estimate(self, partition: Partition) -> float:
        """Weighted modules, with the most worthwhile patterns stocked."""
        even_size = ceil_div(len(self._columns), len(partition))
        largest_allowed = min(TUNING.largest_block, even_size + TUNING.block_most_above_even)
        if max(block.bit_count() for block in partition) > largest_allowed:
            return float("inf")
        unstocked, savings = zip(*map(self._summary, partition), strict=True)
        best_savings = np.sort(np.concatenate(savings))[-self._room :]
        return sum(unstocked) - int(best_savings.sum())

    def _summarise(self, block: int) -> tuple[int, Integers]:
        """As `_savings`, but with only as many as could be stocked."""
        unstocked, savings = self._savings(block)
        return unstocked, np.sort(savings)[-self._room :].copy()

    def _savings(self, block: int) -> tuple[int, Integers]:
        """A block's estimate with no pattern stocked, and what stocking each pattern would save."""
        patterns = np.zeros(len(self._weights), np.uint16)
        for bit, component in enumerate(bits.members(block)):
            patterns |= self._columns[component] << bit
        demand = np.bincount(patterns, self._weights, 1 << block.bit_count()).astype(np.int64)
        savings = demand * self._penalty_by_size[np.bitwise_count(np.arange(len(demand)))]
        all_stocked = _TENTHS * int(demand[1:].sum())
        return all_stocked + int(savings.sum()), savings
