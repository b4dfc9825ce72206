"""A start from blocks: partition the components into a few blocks, and stock each block's most demanded patterns.

A pattern is the part of a product that lies in one block. Good stocks look like this when nearly every product is
ordered. All the patterns of k blocks build any product from k modules, which is how an operations limit is met.
"""

import numpy as np

from ... import cancellation
from ...arithmetic import ceil_div
from ...backends.samples import sample_table
from ...model.bits import Integers, Rows
from ...model.instance import Instance
from ...model.known_stocks import dealt_evenly
from ...model.memo import for_all_sizes
from ...tuning.search import TUNING
from .climbing import Climb, Demand, climb

Partition = list[int]
"""Each block, as a set of components."""

# Up to here, a weight for every set of components takes at most 8 MB, and hundredths of a second to sum.
_MOST_COMPONENTS_FOR_SUPERSETS = 20


class BlockPlanner:
    """It sees a sample of `sample_size` products, and `room` is how many patterns can be stocked.

    `slope` is what an unstocked pattern is taken to cost for each further component. Near zero suits a stock that holds
    most patterns, and more suits a sparser one.
    """

    def __init__(self, problem: Instance, sample_size: int, room: int, slope: int) -> None:
        self.terms = (sample_size, room, slope)
        self._components = len(problem.components)
        self._allowed = problem.allowed
        self._families = problem.allowed.families
        self._demand = _demand(problem, sample_size)
        self._room = room
        self._slope = slope

    def even_partition(self, block_count: int, source: np.random.PCG64) -> Partition:
        shuffle = np.argsort(source.random_raw(len(self._families)), kind="stable")
        return dealt_evenly([self._families[at] for at in shuffle], block_count)

    def best_nearby(self, partition: Partition, source: np.random.PCG64, wanted: int) -> list[Partition]:
        """The best few that a climb meets, the best first. The estimate is rough, so those near the top count too."""
        cancellation.check()
        even_size = ceil_div(self._components, len(partition))
        largest_block = min(TUNING.largest_block, even_size + TUNING.block_most_above_even)
        random_words = source.random_raw(TUNING.block_trials_a_family * len(self._families))
        _, met, estimates = self._climb(partition, largest_block, random_words)
        best: list[Partition] = []
        for trial in np.argsort(estimates, kind="stable"):
            if met[trial].tolist() not in best:
                best.append(met[trial].tolist())
            if len(best) == wanted:
                break
        return best

    def patterns(self, partition: Partition) -> list[int]:
        """The patterns of two or more components that some product has, the most worthwhile first."""
        largest_block = min(TUNING.largest_block, max(block.bit_count() for block in partition))
        state, _, _ = self._climb(partition, largest_block, np.zeros(0, np.uint64))
        if self._allowed.has_module_rules:
            state.savings.ravel()[~self._allowed.allows(state.patterns.reshape(-1, 1).view(np.uint64))] = 0
        best_of_each = np.argsort(-state.savings, axis=1, kind="stable")[:, : self._room]
        patterns = np.take_along_axis(state.patterns, best_of_each, axis=1).ravel()
        savings = np.take_along_axis(state.savings, best_of_each, axis=1).ravel()
        return list(patterns[np.lexsort((patterns, -savings))[: np.count_nonzero(savings)]].tolist())

    def _climb(self, partition: Partition, largest_block: int, random_words: Rows) -> tuple[Climb, Integers, Integers]:
        row_count = len(partition) + 2
        state = Climb(
            families=np.array(self._families, np.int64),
            room=self._room,
            slope=self._slope,
            largest_block=largest_block,
            rows=np.arange(row_count, dtype=np.int64),
            blocks=np.zeros(row_count, np.int64),
            unstocked=np.zeros(row_count, np.int64),
            patterns=np.zeros((row_count, 2**largest_block), np.int64),
            savings=np.zeros((row_count, 2**largest_block), np.int64),
            numbers=np.empty_like(self._demand.products),
        )
        met = np.empty((len(random_words) + 1, len(partition)), np.int64)
        met[0] = partition
        estimates = np.empty(len(met), np.int64)
        climb(self._demand, state, random_words, met, estimates)
        return state, met, estimates


@for_all_sizes
def _demand(problem: Instance, sample_size: int) -> Demand:
    table = sample_table(problem, sample_size)
    products = table.products[:, 0].astype(np.uint32)
    components = len(problem.components)
    of_supersets = np.zeros(0, np.int64)
    if components <= _MOST_COMPONENTS_FOR_SUPERSETS:
        of_supersets = np.zeros(2**components, np.int64)
        of_supersets[products] = table.weights
        for component in range(components):  # the fast zeta transform
            halves = of_supersets.reshape(-1, 2, 2**component)
            halves[:, 0] += halves[:, 1]
    return Demand(products, table.weights.copy(), of_supersets)
