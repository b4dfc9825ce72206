"""A quicker trial of a move, for a large stock of few components. It gives the same score as `try_move`.

There nearly every module overlaps every other, so planes must be rewritten for most of the stock, though a move affects
only a few products in each. Here those products are gathered, a 32-bit *lane* each, and covered from the start.

A lane has a bit for each component that its product lacks or has been given, and above those, the operations saved.
"""

import numpy as np

from ....compiled.decorators import helper, inlined
from ....compiled.vectors import LANES, ONE, add_where_disjoint, count_ones, load, lowest_one, store, unsigned
from ....model.bits import Indices, Rows
from ..shared.stocks import Score
from .walk import LANE_COMPONENTS, LANES_AT_ONCE, Walk, blank_tile

_COMPONENT_BITS = np.uint32(2**LANE_COMPONENTS - 1)
# With fewer modules, a move affects so many products that planes are quicker. By timing.
_FEWEST_SLOTS = 20


@inlined
def suits_lanes(walk: Walk) -> bool:
    return walk.components <= LANE_COMPONENTS and walk.slots >= _FEWEST_SLOTS


@helper
def read_products(walk: Walk) -> None:
    """From the guide's planes."""
    for product in range(64 * blank_tile(walk)):
        walk.uncovered[product] = _COMPONENT_BITS ^ _number_in(walk, walk.planes, walk.components, product)
        weight_bits = walk.weight_bits[product // (32 * LANES)]
        walk.product_weights[product] = _number_in(walk, walk.weight_planes, weight_bits, product)


@inlined
def _number_in(walk: Walk, planes: Rows, plane_count: int, product: int) -> np.uint64:
    number = unsigned(0)
    for plane in range(plane_count):
        bit = (planes[plane * walk.stride + product // 64] >> unsigned(product % 64)) & ONE
        number |= bit << unsigned(plane)
    return number


@helper
def cover_all(walk: Walk) -> None:
    """With the stock from which the walk sets out."""
    for word in range(blank_tile(walk)):
        walk.affected[word] = ~unsigned(0)
    _cover_affected(walk, walk.greedy_order)
    keep_lanes(walk)


@helper
def try_in_lanes(walk: Walk) -> Score:
    """After `find_affected`. It changes no plane."""
    _cover_affected(walk, walk.trial_order)
    strandable = _COMPONENT_BITS & ~walk.singles[0]
    shortfall = 0
    operations = 0
    for lane in range(walk.lane_count):
        product = walk.lane_products[unsigned(lane)]
        before = walk.covered[product]
        after = walk.lanes[unsigned(lane)]
        operations += walk.product_weights[product] * (_saving(before) - _saving(after))
        if strandable:
            shortfall += count_ones(before & strandable) - count_ones(after & strandable)
    return shortfall, operations


@inlined
def _saving(lane: int) -> int:
    return lane >> LANE_COMPONENTS


@helper
def keep_lanes(walk: Walk) -> None:
    """The move that was tried is accepted."""
    for lane in range(walk.lane_count):
        walk.covered[walk.lane_products[unsigned(lane)]] = walk.lanes[unsigned(lane)]


@helper
def _cover_affected(walk: Walk, order: Indices) -> None:
    _gather(walk)
    for position in range(walk.slots):
        slot = unsigned(order[unsigned(position)])
        module = walk.modules[slot, 0]
        walk.lane_masks[unsigned(position)] = module
        walk.lane_addends[unsigned(position)] = module + (unsigned(walk.size[slot] - 1) << unsigned(LANE_COMPONENTS))
    for first in range(0, walk.lane_count, LANES_AT_ONCE):
        _cover_lanes(walk, first)


@inlined
def _gather(walk: Walk) -> None:
    count = 0
    for word in range(blank_tile(walk)):
        rest = walk.affected[unsigned(word)]
        while rest:
            product = unsigned(64 * word + lowest_one(rest))
            walk.lane_products[unsigned(count)] = product
            walk.lanes[unsigned(count)] = walk.uncovered[product]
            count += 1
            rest &= rest - ONE
    walk.lane_count = count


@inlined
def _cover_lanes(walk: Walk, first: int) -> None:
    """Written out, so that the vectors stay in registers, and none waits for its own last step."""
    lanes0 = load(walk.lanes, first)
    lanes1 = load(walk.lanes, first + LANES)
    lanes2 = load(walk.lanes, first + 2 * LANES)
    lanes3 = load(walk.lanes, first + 3 * LANES)
    for position in range(walk.slots):
        module = walk.lane_masks[unsigned(position)]
        addend = walk.lane_addends[unsigned(position)]
        lanes0 = add_where_disjoint(lanes0, module, addend)
        lanes1 = add_where_disjoint(lanes1, module, addend)
        lanes2 = add_where_disjoint(lanes2, module, addend)
        lanes3 = add_where_disjoint(lanes3, module, addend)
    store(walk.lanes, first, lanes0)
    store(walk.lanes, first + LANES, lanes1)
    store(walk.lanes, first + 2 * LANES, lanes2)
    store(walk.lanes, first + 3 * LANES, lanes3)
