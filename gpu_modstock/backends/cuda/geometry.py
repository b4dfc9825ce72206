"""Grid and block sizes. Plain arithmetic, so that it can be tested at sizes that cannot be run."""

from functools import lru_cache
from typing import NamedTuple

from ...arithmetic import ceil_div
from ..annealing_tables import MOST_EDITS, MOST_TRIALS
from ..records import Guide

WARP = 32
MOST_THREADS = 256
MOST_SHARED_BYTES = 48 * 1024
MOST_GRID_Y = 65_535

# Up to this many components, working planes live in shared memory.
NARROW_COMPONENTS = 32

_MOST_STATIC_BYTES = 1024
_ITEM_THREADS = 64
_BLOCKS_PER_PROCESSOR = 16


class Geometry(NamedTuple):
    grid: tuple[int, int]
    threads: int
    shared_bytes: int = 0


@lru_cache
def thread_per_item(items: int) -> Geometry:
    return Geometry((_ceiling(items, _ITEM_THREADS), 1), _ITEM_THREADS)


@lru_cache
def block_per_item(items: int, threads_wanted: int) -> Geometry:
    return Geometry((items, 1), min(MOST_THREADS, WARP * _ceiling(threads_wanted, WARP)))


@lru_cache
def cover_geometry(stocks: int, tile_count: int, components: int, processors: int) -> Geometry:
    """As many stocks to a block as still leaves every processor several blocks; then split the tiles to suit."""
    warps = MOST_THREADS // WARP
    while warps > 1 and (_ceiling(stocks, warps) * tile_count < 4 * processors or not _fits(warps + 1, components)):
        warps //= 2
    blocks = _ceiling(stocks, warps)
    tile_groups = min(tile_count, _ceiling(_BLOCKS_PER_PROCESSOR * processors, blocks), MOST_GRID_Y)
    return Geometry((blocks, tile_groups), warps * WARP, (warps + 1) * _plane_bytes(components))


def resident_walks(components: int) -> int:
    """How many of the largest blocks of `anneal` a processor holds, by their registers. Its launch bounds say so."""
    return 2 if components <= NARROW_COMPONENTS else 1


def anneal_geometry(walks: int, components: int, processors: int) -> Geometry:
    """As many warps to a walk as lets every block run at once. More would only waste steps tried ahead."""
    warps = MOST_TRIALS
    room = max(processors, 1) * resident_walks(components) * MOST_TRIALS
    while warps > 1 and (walks * warps > room or not _fits(warps, components)):
        warps //= 2
    return Geometry((walks, 1), warps * WARP, warps * _plane_bytes(components))


def walk_room(guide: Guide, warps: int) -> tuple[int, int]:
    """The 64-bit words and the ints that a block needs for its walk. kernels/hybrid/walk.cuh lays them out."""
    slots = guide.slots
    stored = guide.slots + warps * MOST_EDITS
    warp_lists = (3 + guide.plane_words // WARP) * slots + MOST_EDITS + guide.components
    planes = (guide.components + (1 + warps) * slots + stored) * guide.plane_words + slots
    return planes, stored * 2 * guide.words + 2 * slots + warps * warp_lists


def _fits(tiles: int, components: int) -> bool:
    return tiles * _plane_bytes(components) <= MOST_SHARED_BYTES - _MOST_STATIC_BYTES


def _plane_bytes(components: int) -> int:
    return 8 * WARP * components if components <= NARROW_COMPONENTS else 0


def _ceiling(numerator: int, denominator: int) -> int:
    return ceil_div(numerator, denominator)
