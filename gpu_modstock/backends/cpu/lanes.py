"""A quicker trial of a move, for a large stock of few components. It gives the same score as the trial in planes.

In such a stock nearly every module overlaps every other, so planes must be rewritten for most of it, though a move
affects only a few products in each. Here those products are gathered, a 32-bit *lane* each, and covered from the start.

A lane's high bits mark the components that its product lacks, or has been given by a module. Its low bits count the
operations saved. It begins at `_NO_CHANGE` less what the walk's own stock saves. So after a trial's cover, it exceeds
`_NO_CHANGE` by what the move saves.
"""

import numpy as np

from ...model.bits import Indices, Rows
from .jit import helper, inlined
from .sets import Score
from .vectors import (
    LANES,
    ONE,
    WORDS,
    compress,
    count_bits,
    count_ones,
    cover_lanes,
    load,
    lowest_one,
    unsigned,
)
from .walk import LANE_COUNT_BITS, Walk, blank_tile

_COUNT_MASK = 2**LANE_COUNT_BITS - 1
_NO_CHANGE = 2 ** (LANE_COUNT_BITS - 1)
_MOST_COMPONENTS = 32 - LANE_COUNT_BITS
# With fewer modules, a move affects so many products that planes are quicker. By timing.
_FEWEST_SLOTS = 20


@inlined
def suits_lanes(walk: Walk) -> bool:
    return walk.components <= _MOST_COMPONENTS and walk.slots >= _FEWEST_SLOTS


@helper
def read_products(walk: Walk) -> None:
    """Read each product's components and weight from the guide's planes."""
    for product in range(64 * blank_tile(walk)):
        lacking = ~_number_in(walk, walk.planes, walk.components, product)
        walk.product_lanes[product] = (lacking << unsigned(LANE_COUNT_BITS)) + unsigned(_NO_CHANGE)
        weight_bits = walk.weight_bits[product // (64 * WORDS)]
        weight = _number_in(walk, walk.weight_planes, weight_bits, product)
        walk.product_weights[0, product] = weight
        walk.product_weights[1, product] = weight >> unsigned(32)


@inlined
def _number_in(walk: Walk, planes: Rows, plane_count: int, product: int) -> np.uint64:
    number = unsigned(0)
    for plane in range(plane_count):
        bit = (planes[plane * walk.stride + product // 64] >> unsigned(product % 64)) & ONE
        number |= bit << unsigned(plane)
    return number


@helper
def cover_all(walk: Walk) -> None:
    """Cover every product with the stock from which the walk sets out."""
    for word in range(blank_tile(walk)):
        walk.affected[word] = ~unsigned(0)
    _cover_affected(walk, walk.greedy_order)
    keep_lanes(walk)


@helper
def try_in_lanes(walk: Walk) -> Score:
    """Return the change in score from the staged move, after `find_affected`. No plane is changed."""
    _cover_affected(walk, walk.trial_order)
    operations = 0
    given_to_all = ~np.uint32(0)
    for lane in range(walk.lane_count):
        operations -= walk.lane_weights[0, lane] * _more_saved(walk, lane)
        given_to_all &= walk.lanes[lane]
    for lane in range(walk.lane_count if walk.has_large_weights else 0):
        operations -= (walk.lane_weights[1, lane] * _more_saved(walk, lane)) << 32

    shortfall = 0
    strandable = ~walk.singles[0] & ((ONE << unsigned(walk.components)) - ONE)
    while strandable:
        component = lowest_one(strandable)
        strandable &= strandable - ONE
        for at in range(0, blank_tile(walk), WORDS):
            shortfall -= count_bits(load(walk.users, component * walk.stride + at) & load(walk.affected, at))
        bit = np.uint32(1 << (component + LANE_COUNT_BITS))
        for lane in range(0 if given_to_all & bit else walk.lane_count):
            shortfall += (walk.lanes[lane] & bit) == 0
    return shortfall, operations


@inlined
def _more_saved(walk: Walk, lane: int) -> int:
    return np.int64(walk.lanes[lane] & _COUNT_MASK) - _NO_CHANGE


@helper
def keep_lanes(walk: Walk) -> None:
    """Keep the savings of the move that was tried, now that it is accepted."""
    lane = 0
    for word in range(blank_tile(walk)):
        affected = walk.affected[word]
        while affected:
            walk.product_lanes[64 * word + lowest_one(affected)] -= _more_saved(walk, lane)
            affected &= affected - ONE
            lane += 1


@helper
def _cover_affected(walk: Walk, order: Indices) -> None:
    _gather_affected(walk)
    cover_lanes(walk.lanes, walk.lane_count, order, walk.slots, walk.lane_masks, walk.lane_addends)


@inlined
def _gather_affected(walk: Walk) -> None:
    """Gather the affected products 16 at a time. A loop over the set bits would end unpredictably in every word."""
    words = 0
    for word in range(blank_tile(walk)):
        walk.affected_words[unsigned(words)] = word
        words += walk.affected[word] != 0
    count = 0
    for word in walk.affected_words[:words]:
        affected = walk.affected[unsigned(word)]
        for first in range(0, 64, LANES):
            chosen = np.uint16(affected >> unsigned(first))
            compress(walk.lanes, count, walk.product_lanes, 64 * word + first, chosen)
            compress(walk.lane_weights[0], count, walk.product_weights[0], 64 * word + first, chosen)
            if walk.has_large_weights:
                compress(walk.lane_weights[1], count, walk.product_weights[1], 64 * word + first, chosen)
            count += count_ones(chosen)
    walk.lane_count = count
