"""A start from blocks: split the components into a few groups, and stock each group's most demanded patterns.

Good stocks look like this when nearly every product is ordered. All the patterns of k groups build any product
from k modules, which is how an operations limit is met.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from ... import cancellation
from ...arithmetic import ceil_div
from ...backends.tiling import Table
from ...model import bits
from ...model.bits import Integers
from ..block_sizes import LARGEST_GROUP

_TRIALS_A_FAMILY = 24
_MOST_ABOVE_EVEN = 2


class Blocks:
    """`families` are the sets of components that must share a group. A split is a list of groups, each a set.

    A pattern that is not stocked is taken to cost one operation more, and `slope` tenths of one for each component
    past its second. Near zero suits a stock that holds most patterns, and more suits a sparser one.
    """

    def __init__(self, table: Table, families: list[int], room: int, slope: int) -> None:
        self._penalty = np.array([0, 0, *(10 + slope * extra for extra in range(LARGEST_GROUP - 1))])
        self._families = families
        self._room = room
        self._weights = table.weights.astype(np.float64)
        self._columns = bits.unpack(table.products, sum(families).bit_length()).T.astype(np.uint16, order="C")
        self._summary = cache(self._summarise)

    def even_split(self, groups: int, source: np.random.PCG64) -> list[int]:
        split = [0] * groups
        shuffled = [self._families[at] for at in np.argsort(source.random_raw(len(self._families)), kind="stable")]
        for family in sorted(shuffled, key=int.bit_count, reverse=True):
            split[split.index(min(split, key=int.bit_count))] |= family
        return split

    def improved(self, split: list[int], source: np.random.PCG64) -> list[int]:
        """Move a family to another group, or swap two, wherever that lowers the estimated cost."""
        cancellation.check()
        cost = self._estimate(split)
        for trial in self._trials(source):
            changed = list(split)
            here, there = (next(at for at, group in enumerate(split) if group & family) for family in trial[:2])
            moved = trial[0] | trial[1] * trial[2]
            changed[here] ^= moved
            changed[there] ^= moved
            if here != there and (estimate := self._estimate(changed)) < cost:
                split = changed
                cost = estimate
        return split

    def patterns(self, split: list[int]) -> list[int]:
        """The patterns of two or more components that some product has, the most worthwhile first."""
        found = []
        for group in split:
            if group.bit_count() <= LARGEST_GROUP:
                members = list(bits.members(group))
                merits = self._merits(group)[1]
                for pattern in np.argsort(-merits, kind="stable")[: min(self._room, np.count_nonzero(merits))].tolist():
                    found.append((-merits[pattern], sum(1 << members[bit] for bit in bits.members(pattern))))
        return [module for _, module in sorted(found)]

    def _trials(self, source: np.random.PCG64) -> Iterator[tuple[int, int, bool]]:
        count = len(self._families)
        for raw in source.random_raw(_TRIALS_A_FAMILY * count).tolist():
            yield self._families[raw % count], self._families[(raw >> 20) % count], (raw >> 40) % 3 > 0

    def _estimate(self, split: list[int]) -> float:
        if max(group.bit_count() for group in split) > min(
            LARGEST_GROUP, ceil_div(len(self._columns), len(split)) + _MOST_ABOVE_EVEN
        ):
            return float("inf")
        costs, merits = zip(*map(self._summary, split), strict=True)
        return sum(costs) - int(np.sort(np.concatenate(merits))[-self._room :].sum())

    def _summarise(self, group: int) -> tuple[int, Integers]:
        cost, merits = self._merits(group)
        return cost, np.sort(merits)[-self._room :].copy()

    def _merits(self, group: int) -> tuple[int, Integers]:
        """A group's cost with no pattern stocked, and what stocking each pattern would save."""
        pattern = np.zeros(len(self._weights), np.uint16)
        for bit, component in enumerate(bits.members(group)):
            pattern |= self._columns[component] << bit
        demand = np.bincount(pattern, self._weights, 1 << group.bit_count()).astype(np.int64)
        merits = demand * self._penalty[np.bitwise_count(np.arange(len(demand)))]
        return 10 * int(demand[1:].sum()) + int(merits.sum()), merits
