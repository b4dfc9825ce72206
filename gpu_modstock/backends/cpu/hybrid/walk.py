"""A walk's working state: its stock, and who uses each piece of it.

It is one record, so that compiled helpers pass one pointer. A module keeps its slot while it is stocked, and `order`
lists the slots in greedy order. A plane has a bit for each product of the guide.
"""

import threading
from typing import Any

import numpy as np

from .... import limits
from ....compiled.decorators import helper, inlined
from ....compiled.vectors import WORDS, Vector, any_set, count_bits, index, load, load_first, store, zeros
from ....model.bits import Rows
from ...annealing_tables import MOST_EDITS
from ...records import Guide
from ...tiling import LARGEST_GUIDE, MOST_TABLES
from ..shared.scratch import aligned_zeros

Walk = Any

_SLOTS = limits.STOCK_SIZE + MOST_EDITS
_COMPONENTS = limits.SEARCHED_COMPONENTS
_TILES = LARGEST_GUIDE // (64 * WORDS)
_PLANE = (_TILES + 1) * WORDS  # with a blank tile, which pads lists of tiles to fours

_WALK = np.dtype(
    [
        # Sets of components, a vector each.
        ("modules", np.uint64, (_SLOTS, WORDS)),
        ("seen_modules", np.uint64, (_SLOTS, WORDS)),
        ("needs", np.uint64, (_COMPONENTS, WORDS)),
        ("needed_by", np.uint64, (_COMPONENTS, WORDS)),
        ("bars", np.uint64, (_COMPONENTS, WORDS)),
        ("singles", np.uint64, WORDS),
        ("ruled", np.uint64, WORDS),
        ("spelled", np.uint64, WORDS),
        # Planes, `stride` words each. Piece c is component c on its own, and piece `components` + s is slot s.
        ("planes", np.uint64, _COMPONENTS * _PLANE),
        ("weight_planes", np.uint64, 64 * _PLANE),
        ("holders", np.uint64, _SLOTS * _PLANE),
        ("users", np.uint64, (_COMPONENTS + _SLOTS) * _PLANE),
        ("affected", np.uint64, _PLANE),
        # What a move under trial has overwritten: for each slot in `changed`, a vector for each of `tiles_hit`.
        ("overwritten", np.uint64, _SLOTS * _PLANE),
        ("changed", np.int64, _SLOTS),
        ("changed_use", np.int64, _SLOTS),
        ("tiles_hit", np.int64, _TILES + 4),
        ("depths", np.int64, _TILES + 1),
        # For each slot.
        ("size", np.int64, _SLOTS),
        ("loose", np.int64, _SLOTS),  # its components that are not pinned singles
        ("use", np.int64, _SLOTS),
        ("is_pinned", np.uint8, _SLOTS),
        ("is_leaving", np.uint8, _SLOTS),
        # Lists.
        ("order", np.int32, _SLOTS),
        ("trial_order", np.int32, _SLOTS),
        ("arriving", np.int32, MOST_EDITS),  # spare slots, of which the first `edits` are staged
        ("leaving", np.int32, MOST_EDITS),
        ("seen", np.int64, _SLOTS),
        ("rivals", np.int64, _SLOTS),
        ("pieces", np.int64, _COMPONENTS),
        ("members", np.int64, _COMPONENTS),
        ("scores", np.int64, (MOST_TABLES, 2)),
        ("trial_scores", np.int64, (MOST_TABLES, 2)),
        ("stream", np.uint64, 1),
        *((name, np.int64) for name in ("components", "words", "slots", "free", "tiles", "stride", "most_modules")),
        *((name, np.int64) for name in ("edits", "changes", "hits")),
    ],
    align=True,
)

_LOCAL = threading.local()


def thread_walk() -> Any:
    """An array of one walk. Pages that no stock reaches are never allocated."""
    if not hasattr(_LOCAL, "walk"):
        _LOCAL.walk = aligned_zeros(1, _WALK)
    return _LOCAL.walk


@helper
def read_guide(walk: Walk, guide: Guide) -> None:
    words = guide.words
    walk.components = guide.components
    walk.words = words
    walk.most_modules = guide.most_modules
    walk.slots = guide.slots
    walk.free = guide.slots - guide.pinned_count
    store(walk.singles, 0, load_first(guide.singles, 0, words))
    store(walk.ruled, 0, load_first(guide.ruled, 0, words))
    walk.tiles = 0
    for component in range(guide.components):
        store(walk.needs, component * WORDS, load_first(guide.needs, component * words, words))
        store(walk.needed_by, component * WORDS, load_first(guide.needed_by, component * words, words))
        store(walk.bars, component * WORDS, load_first(guide.bars, component * words, words))
        for tile in range(walk.tiles, guide.plane_words // WORDS):
            if any_set(load(guide.planes, component * guide.plane_words + tile * WORDS)):
                walk.tiles = tile + 1
    walk.stride = (walk.tiles + 1) * WORDS
    _copy_planes(walk, walk.planes, guide.planes)
    _copy_planes(walk, walk.weight_planes, guide.weight_planes)
    for tile in range(walk.tiles + 1):
        walk.depths[tile] = 0
        for bit in range(guide.weight_bits):
            if any_set(load(walk.weight_planes, bit * walk.stride + tile * WORDS)):
                walk.depths[tile] = bit + 1


@inlined
def _copy_planes(walk: Walk, target: Rows, source: Rows) -> None:
    for plane in range(len(source)):
        for at in range(0, walk.stride - WORDS, WORDS):
            store(target, plane * walk.stride + at, load(source, plane * source.shape[1] + at))
        store(target, (plane + 1) * walk.stride - WORDS, zeros())


@inlined
def module_in(walk: Walk, slot: int) -> Vector:
    return load(walk.modules, slot * WORDS)


@inlined
def slot_at(walk: Walk, position: int) -> int:
    return walk.order[index(position)]


@inlined
def users_of(walk: Walk, slot: int) -> int:
    """Where a slot's plane begins in `users`."""
    return (walk.components + slot) * walk.stride


@inlined
def put_module(walk: Walk, slot: int, module: Vector) -> None:
    store(walk.modules, slot * WORDS, module)
    walk.size[index(slot)] = count_bits(module)
    walk.loose[index(slot)] = count_bits(module & ~load(walk.singles, 0))
    walk.is_pinned[index(slot)] = walk.is_leaving[index(slot)] = False
    walk.use[index(slot)] = 0


@inlined
def goes_before(walk: Walk, slot: int, other: int) -> bool:
    """In greedy order: larger modules first, then lower numbers."""
    if walk.size[index(slot)] != walk.size[index(other)]:
        return walk.size[index(slot)] > walk.size[index(other)]
    word = walk.words - 1
    while word > 0 and walk.modules[index(slot), index(word)] == walk.modules[index(other), index(word)]:
        word -= 1
    return walk.modules[index(slot), index(word)] < walk.modules[index(other), index(word)]


@helper
def write_stock(walk: Walk, row: Rows) -> None:
    for position in range(walk.slots):
        for word in range(walk.words):
            row[index(position * walk.words + word)] = walk.modules[index(slot_at(walk, position)), index(word)]
