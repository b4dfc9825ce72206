"""Grid and thread block sizes. Plain arithmetic, so that it can be tested at sizes that cannot be run."""

from functools import lru_cache
from typing import NamedTuple

from ...base.machine import ceil_div, round_up
from .. import tuning
from ..records import Guide

WARP = 32
MOST_THREADS = 256
# The most moves of one walk that are tried at once, a warp each.
MOST_TRIALS = MOST_THREADS // WARP
# On a full device, two warps to a walk get as much done as one, and each walk ends sooner. By timing.
FEWEST_TRIALS = 2
MOST_SHARED_BYTES = 48 * 1024
MOST_GRID_Y = 65_535

# Up to this many components, working planes live in shared memory.
NARROW_COMPONENTS = 32
PLANE_BYTES = 8 * WARP
# So do the records of this many modules, which lets eight warps of 17 components fit. A larger stock goes in parts.
MODULES_A_PART = 64
MODULE_RECORD_BYTES = 16
# With a record to end the list, and each module's set of components. kernels/cover/narrow_room.cuh lays them out.
RECORD_ROOM_BYTES = (MODULES_A_PART + 1) * MODULE_RECORD_BYTES + 4 * MODULES_A_PART
# The cover's warps share nothing, and small thread blocks leave less of a processor's shared memory unused.
COVER_WARPS = 4

# What `anneal` may declare for itself, and what the driver keeps for each thread block from compute capability 8 on.
MOST_STATIC_BYTES = 512
_RESERVED_BYTES = 1024
# Shared memory is handed out so many bytes at a time, at most.
_SHARED_GRAIN = 256
# On every GPU served, a processor has four schedulers with this many registers each, handed out so many at a time.
_SCHEDULERS = 4
_REGISTERS_A_SCHEDULER = 16_384
_REGISTER_GRAIN = 256
# The least that any of them allows.
_THREAD_BLOCKS_RESIDENT = 16
_WARPS_RESIDENT = 32
# Small thread blocks spread a few thousand items over many processors.
_ITEM_THREADS = 64
# The cover aims for this many, so that the last ones to finish leave little idle; and never plans for fewer than that.
_THREAD_BLOCKS_A_PROCESSOR = 16
_FEWEST_THREAD_BLOCKS_A_PROCESSOR = 4


class Geometry(NamedTuple):
    grid: tuple[int, int]
    threads: int
    shared_bytes: int = 0


class Capacity(NamedTuple):
    """What decides how many walks a device holds at once."""

    processors: int
    shared_bytes: int
    """The shared memory of one processor."""
    registers: int
    """The registers of one thread of `anneal`, as it was compiled for this device."""


@lru_cache
def thread_per_item(items: int) -> Geometry:
    return Geometry((ceil_div(items, _ITEM_THREADS), 1), _ITEM_THREADS)


@lru_cache
def warp_per_item(items: int) -> Geometry:
    return Geometry((ceil_div(items, _ITEM_THREADS // WARP), 1), _ITEM_THREADS)


@lru_cache
def thread_block_per_item(items: int, threads_wanted: int) -> Geometry:
    return Geometry((items, 1), min(MOST_THREADS, round_up(threads_wanted, WARP)))


@lru_cache
def cover_geometry(stocks: int, tile_count: int, components: int, processors: int) -> Geometry:
    """Shape a launch of the cover.

    A thread block takes as many stocks as still leaves every processor several blocks, and the tiles are split to suit.
    """
    warps = COVER_WARPS
    while warps > 1 and ceil_div(stocks, warps) * tile_count < _FEWEST_THREAD_BLOCKS_A_PROCESSOR * processors:
        warps //= 2
    columns = ceil_div(stocks, warps)
    rows = min(tile_count, ceil_div(_THREAD_BLOCKS_A_PROCESSOR * processors, columns), MOST_GRID_Y)
    return Geometry((columns, rows), warps * WARP, warps * _room_bytes(components))


def resident_walks(warps: int, components: int, capacity: Capacity) -> int:
    """Return how many walks of so many warps a device holds at once."""
    block_bytes = warps * _room_bytes(components) + MOST_STATIC_BYTES
    if block_bytes > MOST_SHARED_BYTES:
        return 0
    registers_a_warp = round_up(WARP * capacity.registers, _REGISTER_GRAIN)
    by_registers = _SCHEDULERS * (_REGISTERS_A_SCHEDULER // registers_a_warp) // warps
    by_shared_memory = capacity.shared_bytes // round_up(block_bytes + _RESERVED_BYTES, _SHARED_GRAIN)
    by_warps = _WARPS_RESIDENT // warps
    return capacity.processors * min(by_registers, by_shared_memory, by_warps, _THREAD_BLOCKS_RESIDENT)


def anneal_geometry(walks: int, components: int, capacity: Capacity) -> Geometry:
    """Give each walk as many warps as lets every thread block run at once. More would only waste steps tried ahead."""
    warps = MOST_TRIALS
    while warps > FEWEST_TRIALS and walks > resident_walks(warps, components, capacity):
        warps -= 1
    return walk_geometry(walks, warps, components)


def walk_geometry(walks: int, warps: int, components: int) -> Geometry:
    return Geometry((walks, 1), warps * WARP, warps * _room_bytes(components))


def walk_room(guide: Guide, warps: int) -> tuple[int, int]:
    """Count the 64-bit words and the ints that a thread block needs for its walk.

    kernels/hybrid/walk.cuh lays them out.
    """
    stored_modules = guide.slots + warps * tuning.MOST_EDITS
    user_planes = guide.components + guide.slots
    holder_planes = stored_modules
    trial_planes = warps * guide.slots
    words = (user_planes + holder_planes + trial_planes) * guide.plane_words + guide.slots
    strips = guide.plane_words // WARP
    ints_a_warp = (3 + strips) * guide.slots + tuning.MOST_EDITS + guide.components
    ints = stored_modules * 2 * guide.words + 2 * guide.slots + warps * ints_a_warp
    return words, ints


def _room_bytes(components: int) -> int:
    """Return the size of one warp's shared memory. The wide kernels take none."""
    return components * PLANE_BYTES + RECORD_ROOM_BYTES if components <= NARROW_COMPONENTS else 0
