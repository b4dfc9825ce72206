"""The bit-sliced greedy cover, on 512 products at a time. docs/design.md explains the scheme."""

import numpy as np

from ....compiled.decorators import helper, inlined, kernel
from ....compiled.vectors import (
    ONE,
    WORDS,
    Vector,
    byte_counts,
    load,
    lowest_one,
    store,
    sum_bytes,
    sum_words,
    unsigned,
    zeros,
)
from ....model.bits import Indices, Rows
from ...records import NO_ROW, Stocks
from ...tiling import END_TILE, FIRST_TILE, SINGLES_OPERATIONS
from ..shared.scratch import CHUNK, OWN_PLANE, PLANE_STRIDE, PLANES_A_SUM, CoverScratch, Scratch
from ..shared.stocks import Score, write_score
from .counting import excess_modules, weighted_modules
from .loading import LoadedStock, load_stock
from .small_modules import LARGEST_SMALL, apply_small
from .tiles import Tiles

# A vector of `live` has a bit for each of this many tiles.
_TILES_A_VECTOR = 64 * WORDS
_CHUNK_MASK = np.uint64(2**CHUNK - 1)


@kernel
def cover(first: int, end: int, scratch: Scratch, tiles: Tiles, modules: Rows, stocks: Stocks, rows: Indices) -> None:
    whole_table = len(tiles.tables) - 1
    for item in range(first, end):
        row = rows[item]
        if row != NO_ROW:
            stock = load_stock(scratch.cover, tiles, modules, stocks.encoded[row])
            write_score(stocks.scores, row, score(scratch.cover, tiles, whole_table, stock))


@helper
def score(scratch: CoverScratch, tiles: Tiles, table: int, stock: LoadedStock) -> Score:
    """The score, on one table, of the stock that was loaded last."""
    shortfall = 0
    # Begin from singles only, and count the touched components anew.
    operations = tiles.tables[table, SINGLES_OPERATIONS]
    for plane in range(stock.touched):
        operations -= tiles.component_weight[table, unsigned(scratch.touched[unsigned(plane)])]
    modules = zeros()
    start_tile = tiles.tables[table, FIRST_TILE]
    end_tile = tiles.tables[table, END_TILE]
    # Planes are summed a few at a time, so those just past the last must be empty.
    _clear_planes(scratch, stock.planes, stock.planes + PLANES_A_SUM - 1, min(CHUNK, end_tile - start_tile))
    for first_tile in range(start_tile, end_tile, CHUNK):
        tile_count = min(CHUNK, end_tile - first_tile)
        if first_tile == start_tile or first_tile % _TILES_A_VECTOR == 0:
            _find_live_tiles(scratch, tiles, stock, first_tile // _TILES_A_VECTOR * WORDS)
        if tile_count == CHUNK:  # with a constant, the copying is unrolled
            _reset_planes(scratch, tiles, stock, first_tile, CHUNK)
        else:
            _reset_planes(scratch, tiles, stock, first_tile, tile_count)
        _apply_modules(scratch, stock, first_tile % _TILES_A_VECTOR)
        for position in range(stock.unstocked):
            shortfall += _stranded(scratch, tile_count, scratch.unstocked[unsigned(position)])
        for tile in range(tile_count):
            modules = modules + weighted_modules(scratch, tiles, stock, first_tile + tile, tile * WORDS)
            if len(tiles.limit_planes):
                shortfall += excess_modules(scratch.counter, tiles.limit_planes[first_tile + tile])
    return shortfall, operations + sum_words(modules)


@inlined
def _find_live_tiles(scratch: CoverScratch, tiles: Tiles, stock: LoadedStock, word: int) -> None:
    row_words = tiles.presence.shape[1]
    for module in range(stock.modules):
        first = scratch.starts[unsigned(module)]
        end = scratch.starts[unsigned(module + 1)]
        live = load(tiles.presence, scratch.members[unsigned(first)] * row_words + word)
        for member in range(first + 1, end):
            live = live & load(tiles.presence, scratch.members[unsigned(member)] * row_words + word)
        store(scratch.live, module * WORDS, live)


@inlined
def _reset_planes(scratch: CoverScratch, tiles: Tiles, stock: LoadedStock, first_tile: int, tile_count: int) -> None:
    chunk = first_tile * len(tiles.presence) * WORDS
    for plane in range(stock.touched):
        source = chunk + scratch.touched[unsigned(plane)] * CHUNK * WORDS
        for at in range(0, tile_count * WORDS, WORDS):
            store(scratch.planes, plane * PLANE_STRIDE + at, load(tiles.planes, source + at))
    _clear_planes(scratch, stock.touched, stock.planes, tile_count)


@inlined
def _clear_planes(scratch: CoverScratch, first: int, end: int, tile_count: int) -> None:
    for plane in range(first, end):
        for at in range(0, tile_count * WORDS, WORDS):
            store(scratch.planes, plane * PLANE_STRIDE + at, zeros())


@inlined
def _apply_modules(scratch: CoverScratch, stock: LoadedStock, first_tile: int) -> None:
    word = first_tile // 64
    shift = unsigned(first_tile % 64)
    # Queue the modules that are live here without a branch, which would be unpredictable.
    queued = 0
    for module in range(stock.modules):
        scratch.queue[unsigned(queued)] = module
        queued += _live_in_chunk(scratch, module, word, shift) != 0
    for position in range(queued):
        module = scratch.queue[unsigned(position)]
        live = _live_in_chunk(scratch, module, word, shift)
        first = scratch.starts[unsigned(module)]
        lead = scratch.lead_offsets[unsigned(module)]
        size = scratch.starts[unsigned(module + 1)] - first
        if size <= LARGEST_SMALL:
            apply_small(scratch.planes, scratch.offsets, first, size, lead, live)
        else:
            _apply_large(scratch, live, lead, first, first + size)


@inlined
def _live_in_chunk(scratch: CoverScratch, module: int, word: int, shift: np.uint64) -> np.uint64:
    return (scratch.live[unsigned(module * WORDS + word)] >> shift) & _CHUNK_MASK


@inlined
def _apply_large(scratch: CoverScratch, live: np.uint64, lead: int, first: int, end: int) -> None:
    """A module fits where the AND of its planes is set, and an XOR with that takes it out."""
    while live:
        at = lowest_one(live) * WORDS
        live &= live - ONE
        fits = load(scratch.planes, scratch.offsets[unsigned(first)] + at)
        for member in range(first + 1, end):
            fits = fits & load(scratch.planes, scratch.offsets[unsigned(member)] + at)
        for member in range(first + 1, end):
            _toggle(scratch.planes, scratch.offsets[unsigned(member)] + at, fits)
        if lead != OWN_PLANE:
            _toggle(scratch.planes, scratch.offsets[unsigned(first)] + at, fits)
            _toggle(scratch.planes, lead + at, fits)


@inlined
def _toggle(planes: Rows, word: int, products: Vector) -> None:
    store(planes, word, load(planes, word) ^ products)


@inlined
def _stranded(scratch: CoverScratch, tile_count: int, component: int) -> int:
    """In how many products a component with no single module is left over."""
    plane = scratch.plane_of[unsigned(component)] * PLANE_STRIDE
    counts = zeros()  # at most 8 x CHUNK a byte
    for at in range(0, tile_count * WORDS, WORDS):
        counts = counts + byte_counts(load(scratch.planes, plane + at))
    return sum_words(sum_bytes(counts))
