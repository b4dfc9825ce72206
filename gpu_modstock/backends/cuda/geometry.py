"""Grid and thread block sizes. Plain arithmetic, so that it can be tested at sizes that cannot be run."""

from functools import lru_cache
from typing import NamedTuple

from ...arithmetic import ceil_div
from ...tuning.search import TUNING
from ..records import Guide

WARP = 32
MOST_THREADS = 256
# The most moves of one walk that are tried at once, a warp each.
MOST_TRIALS = MOST_THREADS // WARP
MOST_SHARED_BYTES = 48 * 1024
MOST_GRID_Y = 65_535

# Up to this many components, working planes live in shared memory.
NARROW_COMPONENTS = 32

_MOST_STATIC_BYTES = 1024
# Small thread blocks spread a few thousand items over many processors.
_ITEM_THREADS = 64
# The cover aims for this many, so that the last ones to finish leave little idle; and never plans for fewer than that.
_THREAD_BLOCKS_A_PROCESSOR = 16
_FEWEST_THREAD_BLOCKS_A_PROCESSOR = 4


class Geometry(NamedTuple):
    grid: tuple[int, int]
    threads: int
    shared_bytes: int = 0


@lru_cache
def thread_per_item(items: int) -> Geometry:
    return Geometry((ceil_div(items, _ITEM_THREADS), 1), _ITEM_THREADS)


@lru_cache
def thread_block_per_item(items: int, threads_wanted: int) -> Geometry:
    return Geometry((items, 1), min(MOST_THREADS, WARP * ceil_div(threads_wanted, WARP)))


@lru_cache
def cover_geometry(stocks: int, tile_count: int, components: int, processors: int) -> Geometry:
    """As many stocks to a thread block as still leaves every processor several; then split the tiles to suit."""

    def suits(warps: int) -> bool:
        most_thread_blocks = ceil_div(stocks, warps) * tile_count
        # Each warp has working planes, and they share one more set, as it was loaded.
        return most_thread_blocks >= _FEWEST_THREAD_BLOCKS_A_PROCESSOR * processors and _fits(warps + 1, components)

    warps = MOST_THREADS // WARP
    while warps > 1 and not suits(warps):
        warps //= 2
    columns = ceil_div(stocks, warps)
    rows = min(tile_count, ceil_div(_THREAD_BLOCKS_A_PROCESSOR * processors, columns), MOST_GRID_Y)
    return Geometry((columns, rows), warps * WARP, (warps + 1) * _plane_bytes(components))


def resident_walks(components: int) -> int:
    """How many of `anneal`'s largest thread blocks fit a processor's registers, as its launch bounds say."""
    return 2 if components <= NARROW_COMPONENTS else 1


def anneal_geometry(walks: int, components: int, processors: int) -> Geometry:
    """As many warps to a walk as lets every thread block run at once. More would only waste steps tried ahead."""
    warps = MOST_TRIALS
    room = max(processors, 1) * resident_walks(components) * MOST_TRIALS
    while warps > 1 and (walks * warps > room or not _fits(warps, components)):
        warps //= 2
    return Geometry((walks, 1), warps * WARP, warps * _plane_bytes(components))


def walk_room(guide: Guide, warps: int) -> tuple[int, int]:
    """The 64-bit words and the ints that a thread block needs for its walk. kernels/hybrid/walk.cuh lays them out."""
    stored_modules = guide.slots + warps * TUNING.most_edits
    user_planes = guide.components + guide.slots
    holder_planes = stored_modules
    trial_planes = warps * guide.slots
    words = (user_planes + holder_planes + trial_planes) * guide.plane_words + guide.slots
    strips = guide.plane_words // WARP
    ints_a_warp = (3 + strips) * guide.slots + TUNING.most_edits + guide.components
    ints = stored_modules * 2 * guide.words + 2 * guide.slots + warps * ints_a_warp
    return words, ints


def _fits(tiles: int, components: int) -> bool:
    return tiles * _plane_bytes(components) <= MOST_SHARED_BYTES - _MOST_STATIC_BYTES


def _plane_bytes(components: int) -> int:
    return 8 * WARP * components if components <= NARROW_COMPONENTS else 0
