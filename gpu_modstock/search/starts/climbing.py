"""Hill climbing over partitions of the components into blocks, compiled. blocks.py says what it is for.

A block's *savings* are what stocking each of its patterns would save. Its patterns are numbered by their own bits.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.decorators import helper, inlined, kernel
from ...compiled.vectors import count_ones, lowest_one, unsigned
from ...model.bits import Integers, Rows
from ...tuning.search import TUNING

NO_ESTIMATE = np.iinfo(np.int64).max

# Estimates are in tenths of an operation, so that they are whole numbers.
_TENTHS = 10
# Each random word gives three draws.
_BITS_A_DRAW = 20


class Demand(NamedTuple):
    """All that a climb reads of a table. It depends on neither the slope nor the stock size."""

    products: NDArray[np.uint32]
    weights: Integers
    of_supersets: Integers
    """For every set of components, the weight of the products that hold it. Empty if the sets are too many."""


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
    """Of each product's pattern."""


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
        changing_sides = mover | other if _draw(word, 2, TUNING.block_swap_odds + 1) else mover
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
    """None for a block that is too large."""
    size = count_ones(state.blocks[row])
    return 1 << size if size <= state.largest_block else 0


@helper
def _weigh(demand: Demand, state: Climb, row: int, block: int) -> None:
    """An unstocked pattern is taken to need one operation more, and `slope` tenths for each component past two."""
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
    """The fast Möbius transform. It takes a few steps a pattern, however many products there are."""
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
    """Weighted modules, with the `room` most worthwhile patterns stocked. Bisection finds their least saving."""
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
    """How many there are, and their sum."""
    above = 0
    total = 0
    for block in range(count):
        row = state.rows[block]
        for number in range(_pattern_count(state, row)):
            saving = state.savings[unsigned(row), unsigned(number)]
            above += saving > threshold
            total += saving if saving > threshold else 0
    return above, total
