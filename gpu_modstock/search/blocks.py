"""A start from blocks: partition the components into a few blocks, and stock each block's most demanded patterns.

A pattern is the part of a product that lies in one block. Good stocks look like this when nearly every product is
ordered. All the patterns of k blocks build any product from k modules, which is how an operations limit is met.

The partitions are improved by compiled hill climbing. A block's *savings* are what stocking each of its patterns would
save. Its patterns are numbered by their own bits.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backends import tuning
from ..backends.cpu.jit import helper, inlined, kernel
from ..backends.cpu.vectors import count_ones, lowest_one, unsigned
from ..backends.tables import sample_table
from ..base import cancellation
from ..base.machine import ceil_div, for_all_sizes
from ..model.bits import Integers, Rows
from ..model.feasibility import dealt_evenly
from ..model.problem import Problem
from .job import is_narrow, suits_blocks

Partition = list[int]
"""Each block, as a set of components."""

# Up to here, a weight for every set of components takes at most 8 MB, and hundredths of a second to sum.
_MOST_COMPONENTS_FOR_SUPERSETS = 20

NO_ESTIMATE = np.iinfo(np.int64).max

# Estimates are in tenths of an operation, so that they are whole numbers.
_TENTHS = 10
# Each random word gives three draws.
_BITS_A_DRAW = 20


class Climb(NamedTuple):
    """One climb's terms and working memory. There is a row for each block, and two more for a trial's new blocks."""

    families: Integers
    room: int
    slope: int
    largest_block: int
    rows: Integers
    """For each block of the partition, and then for those two."""
    blocks: Integers
    unstocked: Integers
    """The block's estimate with no pattern stocked."""
    patterns: Integers
    savings: Integers
    numbers: NDArray[np.uint32]
    """The number of each product's pattern."""


class BlockPlanner:
    """A planner of blocks, which sees a sample of `sample_size` products and can stock `room` patterns.

    `slope` is what an unstocked pattern is taken to cost for each further component. Near zero suits a stock that holds
    most patterns, and more suits a sparser one.
    """

    def __init__(self, problem: Problem, sample_size: int, room: int, slope: int) -> None:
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
        """Return the best few partitions that a climb meets, the best first.

        The estimate is rough, so those near the top count too.
        """
        cancellation.check()
        even_size = ceil_div(self._components, len(partition))
        largest_block = min(tuning.LARGEST_BLOCK, even_size + tuning.BLOCK_MOST_ABOVE_EVEN)
        random_words = source.random_raw(tuning.BLOCK_TRIALS_A_FAMILY * len(self._families))
        _, met, estimates = self._climb(partition, largest_block, random_words)
        best: list[Partition] = []
        for trial in np.argsort(estimates, kind="stable"):
            if met[trial].tolist() not in best:
                best.append(met[trial].tolist())
            if len(best) == wanted:
                break
        return best

    def patterns(self, partition: Partition) -> list[int]:
        """Return the patterns of two or more components that some product has, the most worthwhile first."""
        largest_block = min(tuning.LARGEST_BLOCK, max(block.bit_count() for block in partition))
        state, _, _ = self._climb(partition, largest_block, np.zeros(0, np.uint64))
        if self._allowed.has_module_rules:
            state.savings.ravel()[~self._allowed.allows(state.patterns.reshape(-1, 1).view(np.uint64))] = 0
        best_of_each = np.argsort(-state.savings, axis=1, kind="stable")[:, : self._room]
        each_row = np.arange(len(best_of_each))[:, None]
        patterns = state.patterns[each_row, best_of_each].ravel()
        savings = state.savings[each_row, best_of_each].ravel()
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


class Demand(NamedTuple):
    """All that a climb reads of a table. It depends on neither the slope nor the stock size."""

    products: NDArray[np.uint32]
    weights: Integers
    of_supersets: Integers
    """For every set of components, the weight of the products that hold it. Empty if the sets are too many."""


@for_all_sizes
def _demand(problem: Problem, sample_size: int) -> Demand:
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


def block_counts(problem: Problem) -> list[int]:
    """Return the numbers of blocks worth trying: one that meets the limit, and those that about fill the stock."""
    components = len(problem.components)
    possible = [count for count in range(1, components + 1) if ceil_div(components, count) <= tuning.LARGEST_BLOCK]
    counts = []
    if is_narrow(problem) and problem.most_modules in possible:
        counts.append(problem.most_modules)
    if suits_blocks(problem):
        fewest, most = (share * problem.stock_size for share in tuning.BLOCK_PATTERNS_A_MODULE)
        filling = [count for count in possible if fewest <= _patterns_in_all(components, count) <= most]
        counts += filling[: tuning.MOST_BLOCK_COUNTS]
    return list(dict.fromkeys(counts))


def _patterns_in_all(components: int, blocks: int) -> int:
    """Count the patterns of that many equal blocks."""
    block_sizes = [(components + block) // blocks for block in range(blocks)]
    return sum(2**size - 1 for size in block_sizes)


@kernel
def climb(demand: Demand, state: Climb, random_words: Rows, met: Integers, estimates: Integers) -> None:
    """Set out from the partition `met[0]`, and fill in one more for each random word, with all their estimates.

    One family goes to the block of another, which mostly goes the other way. That stays if it lowers the estimate.
    """
    count = len(state.rows) - 2
    for block in range(count):
        _weigh(demand, state, block, met[0, block])
    lowest = _estimate(state, count)
    estimates[0] = lowest
    for trial in range(1, len(met)):
        word = random_words[trial - 1]
        mover = state.families[_draw(word, 0, len(state.families))]
        other = state.families[_draw(word, 1, len(state.families))]
        changing_sides = mover | other if _draw(word, 2, tuning.BLOCK_SWAP_ODDS + 1) else mover
        source = _block_with(state, mover)
        target = _block_with(state, other)
        estimates[trial] = NO_ESTIMATE
        if source != target:
            _weigh(demand, state, state.rows[count], state.blocks[state.rows[source]] ^ changing_sides)
            _weigh(demand, state, state.rows[count + 1], state.blocks[state.rows[target]] ^ changing_sides)
            _exchange_with_spares(state, source, target)
            estimates[trial] = _estimate(state, count)
        for block in range(count):
            met[trial, block] = state.blocks[state.rows[block]]
        if estimates[trial] < lowest:
            lowest = estimates[trial]
        elif source != target:
            _exchange_with_spares(state, source, target)


@inlined
def _draw(word: np.uint64, number: int, bound: int) -> np.uint64:
    return (word >> unsigned(number * _BITS_A_DRAW)) % unsigned(bound)


@inlined
def _block_with(state: Climb, family: int) -> int:
    block = 0
    while not state.blocks[state.rows[block]] & family:
        block += 1
    return block


@inlined
def _exchange_with_spares(state: Climb, one: int, other: int) -> None:
    rows = state.rows
    spare = len(rows) - 2
    rows[one], rows[spare] = rows[spare], rows[one]
    rows[other], rows[spare + 1] = rows[spare + 1], rows[other]


@inlined
def _pattern_count(state: Climb, row: int) -> int:
    """Count a block's patterns, or return zero if the block is too large."""
    size = count_ones(state.blocks[row])
    return 1 << size if size <= state.largest_block else 0


@helper
def _weigh(demand: Demand, state: Climb, row: int, block: int) -> None:
    """Work out what stocking each of a block's patterns would save.

    An unstocked pattern is taken to need one operation more, and `slope` tenths for each component past two.
    """
    state.blocks[row] = block
    patterns = state.patterns[row]
    savings = state.savings[row]
    count = _pattern_count(state, row)
    subset = 0
    for number in range(count):
        patterns[number] = subset
        subset = (subset - block) & block  # the next larger one
    if len(demand.of_supersets):
        _demand_by_inclusion_exclusion(demand, patterns, savings, count)
    elif count:
        _demand_by_counting(demand, block, state.numbers, savings, count)
    unstocked = 0
    for number in range(count):
        size = count_ones(number)
        unstocked += _TENTHS * savings[number] * (size > 0)
        savings[number] *= (_TENTHS + state.slope * (size - 2)) * (size > 1)
        unstocked += savings[number]
    state.unstocked[row] = unstocked


@inlined
def _demand_by_inclusion_exclusion(demand: Demand, patterns: Integers, weights: Integers, count: int) -> None:
    """Find each pattern's demand by the fast Möbius transform.

    It takes a few steps a pattern, however many products there are.
    """
    for number in range(count):
        weights[number] = demand.of_supersets[unsigned(patterns[number])]
    bit = 1
    while bit < count:
        for pair in range(count // 2):
            without = unsigned(pair + (pair & -bit))
            weights[without] -= weights[without + unsigned(bit)]
        bit *= 2


@inlined
def _demand_by_counting(demand: Demand, block: int, numbers: NDArray[np.uint32], weights: Integers, count: int) -> None:
    for number in range(count):
        weights[number] = 0
    for product in range(len(numbers)):
        numbers[product] = 0
    bit = 1
    while block:
        member = np.uint32(1 << lowest_one(block))
        for product in range(len(numbers)):
            numbers[product] |= np.uint32(bit if demand.products[product] & member else 0)
        block &= block - 1
        bit *= 2
    for product in range(len(numbers)):
        weights[numbers[product]] += demand.weights[product]


@helper
def _estimate(state: Climb, count: int) -> int:
    """Estimate the weighted modules, with the `room` most worthwhile patterns stocked.

    Bisection finds their least saving.
    """
    unstocked = 0
    for block in range(count):
        if _pattern_count(state, state.rows[block]) == 0:
            return NO_ESTIMATE
        unstocked += state.unstocked[state.rows[block]]
    low = 0
    high = unstocked
    while low < high:
        middle = (low + high) // 2
        above, _ = _savings_above(state, count, middle)
        if above < state.room:
            high = middle
        elif above > state.room:
            low = middle + 1
        else:
            low = high = middle
    above, total = _savings_above(state, count, low)
    return unstocked - total - (state.room - above) * low


@inlined
def _savings_above(state: Climb, count: int, threshold: int) -> tuple[int, int]:
    """Count the savings above a threshold, and sum them."""
    above = 0
    total = 0
    for block in range(count):
        row = state.rows[block]
        for number in range(_pattern_count(state, row)):
            saving = state.savings[unsigned(row), unsigned(number)]
            above += saving > threshold
            total += saving if saving > threshold else 0
    return above, total
