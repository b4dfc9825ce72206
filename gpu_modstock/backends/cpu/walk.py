"""A walk's working state: its stock, and who uses each piece of it. Twin of kernels/hybrid/walk.cuh.

It is one record, so that compiled helpers pass one pointer. A module keeps its slot while it is stocked, and
`greedy_order` lists the slots. A plane has a bit for each product of the guide.
"""

from typing import Any

import numpy as np

from ...base import limits
from ...model.bits import Rows
from .. import tuning
from ..records import Guide
from ..tables import MOST_TABLES
from .jit import aligned_zeros, helper, inlined, once_a_thread
from .sets import goes_before
from .vectors import LANES_AT_ONCE, WORDS, Vector, any_set, count_bits, load, load_first, store, unsigned, zeros

Walk = Any

# Tiles are rescored this many at a time, so that the loads of one need not wait for another's.
TILES_AT_ONCE = 4
# The low bits of a lane, which count operations. The module `lanes` explains them.
LANE_COUNT_BITS = 6

_SLOTS = limits.STOCK_SIZE + tuning.MOST_EDITS
_COMPONENTS = limits.SEARCHED_COMPONENTS
_TILES = tuning.LARGEST_GUIDE // (64 * WORDS)
_PLANE = (_TILES + 1) * WORDS  # with a blank tile, which pads lists of tiles
_MOST_WEIGHT_BITS = 64

_WALK = np.dtype(
    [
        # Sets of components, a vector each.
        ("modules", np.uint64, (_SLOTS, WORDS)),
        ("earlier_modules", np.uint64, (_SLOTS, WORDS)),  # those that a trial has passed and affected products use
        ("needs", np.uint64, (_COMPONENTS, WORDS)),
        ("needed_by", np.uint64, (_COMPONENTS, WORDS)),
        ("excludes", np.uint64, (_COMPONENTS, WORDS)),
        ("singles", np.uint64, WORDS),
        ("ruled", np.uint64, WORDS),
        ("set_words", np.uint64, WORDS),  # a vector, stored so that its words can be read one by one
        # Planes, `stride` words each.
        ("planes", np.uint64, _COMPONENTS * _PLANE),
        ("weight_planes", np.uint64, _MOST_WEIGHT_BITS * _PLANE),
        ("holders", np.uint64, _SLOTS * _PLANE),
        ("users", np.uint64, (_COMPONENTS + _SLOTS) * _PLANE),  # of each single, then of each slot
        ("affected", np.uint64, _PLANE),
        # What a move under trial has overwritten: for each slot in `changed`, a vector for each affected tile.
        ("overwritten", np.uint64, _SLOTS * _PLANE),
        # For trials in lanes: each product of the guide, and then those that a move affects.
        ("product_lanes", np.uint32, tuning.LARGEST_GUIDE),
        ("product_weights", np.uint32, (2, tuning.LARGEST_GUIDE)),  # the low halves, and the high ones
        ("lanes", np.uint32, tuning.LARGEST_GUIDE + LANES_AT_ONCE),
        ("lane_weights", np.uint32, (2, tuning.LARGEST_GUIDE + LANES_AT_ONCE)),
        ("affected_words", np.int64, _PLANE),
        ("changed", np.int64, _SLOTS),
        ("changed_use", np.int64, _SLOTS),
        ("affected_tiles", np.int64, _TILES + TILES_AT_ONCE),
        ("weight_bits", np.int64, _TILES + 1),
        # For each slot.
        ("size", np.int64, _SLOTS),
        ("strandable", np.int64, _SLOTS),  # its components that are not pinned singles
        ("use", np.int64, _SLOTS),  # the weight of its users
        ("place_today", np.int64, _SLOTS),  # in the guide's list, if changes are counted
        ("lane_masks", np.uint32, _SLOTS),  # its components, where a lane has them
        ("lane_addends", np.uint32, _SLOTS),  # those, and the operations that it saves
        ("is_pinned", np.uint8, _SLOTS),
        ("is_leaving", np.uint8, _SLOTS),
        # Lists.
        ("greedy_order", np.int32, _SLOTS),
        ("trial_order", np.int32, _SLOTS),
        ("arriving", np.int32, tuning.MOST_EDITS),  # spare slots, of which the first `edits` are staged
        ("leaving", np.int32, tuning.MOST_EDITS),
        ("earlier_users", np.int64, _SLOTS),  # where the plane of each of `earlier_modules` begins
        ("blockers", np.int64, _SLOTS),  # the same for those that overlap the module at hand
        ("is_retired", np.uint8, _SLOTS),  # for each of today's assemblies
        ("pieces", np.int64, _COMPONENTS),
        ("members", np.int64, _COMPONENTS),
        ("scores", np.int64, (MOST_TABLES, 2)),
        ("trial_scores", np.int64, (MOST_TABLES, 2)),
        ("stream", np.uint64, 1),
        # Sizes.
        ("components", np.int64),
        ("words", np.int64),
        ("slots", np.int64),
        ("free_slots", np.int64),
        ("has_large_weights", np.int64),  # of more than 32 bits
        ("tiles", np.int64),
        ("stride", np.int64),
        ("most_modules", np.int64),
        ("most_components", np.int64),
        ("has_module_rules", np.int64),
        ("edits", np.int64),
        ("changes", np.int64),
        ("lane_count", np.int64),
        ("affected_tile_count", np.int64),
    ],
    align=True,
)


@once_a_thread
def thread_walk() -> Any:
    """Return this thread's array of one walk. Pages that no stock reaches are never allocated."""
    return aligned_zeros(1, _WALK)


@helper
def read_guide(walk: Walk, guide: Guide) -> None:
    walk.components = guide.components
    walk.words = guide.words
    walk.most_modules = guide.most_modules
    walk.most_components = guide.most_components
    walk.has_module_rules = guide.has_module_rules
    walk.has_large_weights = guide.weight_bits > 32
    walk.slots = guide.slots
    walk.free_slots = guide.slots - guide.pinned_count
    store(walk.singles, 0, row_of(walk, guide.singles, 0))
    store(walk.ruled, 0, row_of(walk, guide.ruled, 0))
    for component in range(guide.components):
        store(walk.needs, component * WORDS, row_of(walk, guide.needs, component))
        store(walk.needed_by, component * WORDS, row_of(walk, guide.needed_by, component))
        store(walk.excludes, component * WORDS, row_of(walk, guide.excludes, component))
    walk.tiles = _tiles_in_use(guide)
    walk.stride = (walk.tiles + 1) * WORDS
    _copy_planes(walk, walk.planes, guide.planes)
    _copy_planes(walk, walk.weight_planes, guide.weight_planes)
    for tile in range(walk.tiles + 1):
        walk.weight_bits[tile] = 0
        for bit in range(guide.weight_bits):
            if any_set(load(walk.weight_planes, bit * walk.stride + tile * WORDS)):
                walk.weight_bits[tile] = bit + 1


@inlined
def _tiles_in_use(guide: Guide) -> int:
    """Count the guide's tiles that hold products. It is padded to a GPU's strips, so its last tiles may be empty."""
    tiles = 0
    for component in range(guide.components):
        for tile in range(tiles, guide.plane_words // WORDS):
            if any_set(load(guide.planes, component * guide.plane_words + tile * WORDS)):
                tiles = tile + 1
    return tiles


@inlined
def _copy_planes(walk: Walk, target: Rows, source: Rows) -> None:
    for plane in range(len(source)):
        for at in range(0, blank_tile(walk), WORDS):
            store(target, plane * walk.stride + at, load(source, plane * source.shape[1] + at))
        store(target, plane * walk.stride + blank_tile(walk), zeros())


@inlined
def blank_tile(walk: Walk) -> int:
    """Return where the blank tile begins in a plane, after all the others."""
    return walk.stride - WORDS


@inlined
def row_of(walk: Walk, rows: Rows, row: int) -> Vector:
    """Load a set of components, from rows of as many words as the problem has."""
    return load_first(rows, row * walk.words, walk.words)


@inlined
def module_in(walk: Walk, slot: int) -> Vector:
    return load(walk.modules, slot * WORDS)


@inlined
def slot_at(walk: Walk, position: int) -> int:
    return walk.greedy_order[unsigned(position)]


@inlined
def users_of(walk: Walk, slot: int) -> int:
    """Return where a slot's plane begins in `users`."""
    return (walk.components + slot) * walk.stride


@inlined
def put_module(walk: Walk, slot: int, module: Vector) -> None:
    store(walk.modules, slot * WORDS, module)
    walk.size[unsigned(slot)] = count_bits(module)
    walk.strandable[unsigned(slot)] = count_bits(module & ~load(walk.singles, 0))
    walk.is_pinned[unsigned(slot)] = False
    walk.is_leaving[unsigned(slot)] = False
    walk.use[unsigned(slot)] = 0
    walk.lane_masks[unsigned(slot)] = walk.modules[unsigned(slot), 0] << unsigned(LANE_COUNT_BITS)
    walk.lane_addends[unsigned(slot)] = walk.lane_masks[unsigned(slot)] + walk.size[unsigned(slot)] - 1


@inlined
def slot_goes_before(walk: Walk, slot: int, other: int) -> bool:
    one = unsigned(slot)
    two = unsigned(other)
    return goes_before(walk.modules[one], walk.size[one], walk.modules[two], walk.size[two], walk.words)


@helper
def write_stock(walk: Walk, row: Rows) -> None:
    for position in range(walk.slots):
        slot = slot_at(walk, position)
        for word in range(walk.words):
            row[unsigned(position * walk.words + word)] = walk.modules[unsigned(slot), unsigned(word)]
