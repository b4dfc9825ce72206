"""The `cover` kernel, which skips the tiles whose sums a seed of the paper's GA has met before.

A module changes nothing in a tile that lacks one of its components. So a tile's sum depends only on the other modules,
and related stocks have many sums in common. The GPU needs no twin of this, since the scores are the same.

Each seed has a transposition table, after Zobrist, "A new hashing method with application for game playing" (1970). A
tile and its modules have two hashes of 64 bits. One picks an entry, and the other must match it, which a wrong entry
does once in 2^64 times. An entry is the sum, and its XOR with that hash. So one that two threads wrote at once
matches neither, and no lock is needed (Hyatt and Mann, 2002).
"""

import numpy as np

from ...model.bits import Genes, Indices, Rows
from ..records import NO_ROW, Stocks
from ..tables import END_TILE
from .cover import score
from .jit import inlined, kernel
from .scratch import HAS_SHORTFALL, Scratch
from .sets import subkey, write_score
from .tiles import Tiles, load_stock
from .vectors import ONE, WORDS, lowest_one, store, unsigned, zeros


@kernel
def cover(first: int, end: int, scratch: Scratch, tiles: Tiles, modules: Rows, stocks: Stocks, rows: Indices) -> None:
    """Score some rows on the whole table."""
    for row in rows[first:end]:
        if row == NO_ROW:
            continue
        stock = load_stock(scratch.cover, tiles, modules, stocks.encoded[row])
        known_total = 0
        if len(stocks.known_sums):
            known = stocks.known_sums[row * len(stocks.known_sums) // len(stocks.encoded)]
            _hash_tiles(scratch, tiles, modules, stocks.encoded[row])
            known_total = _look_up(scratch, known, tiles.tables[0, END_TILE])
        shortfall, operations = score(scratch.cover, tiles, len(tiles.tables) - 1, stock)
        if len(stocks.known_sums):
            _remember(scratch, known)
        write_score(stocks.scores, row, (shortfall, operations + known_total))


@inlined
def _hash_tiles(scratch: Scratch, tiles: Tiles, modules: Rows, genes: Genes) -> None:
    """Hash each tile with the modules that it could use."""
    places = scratch.tile_keys[0]
    checks = scratch.tile_keys[1]
    for tile in range(len(tiles.lacking)):
        # A sum leaves out the components that are in no assembly, so those are part of the hash.
        places[tile] = subkey(subkey(scratch.cover.assembled[0], -1), tile)
        checks[tile] = subkey(places[tile], 0)
    for gene in genes:
        module = modules[unsigned(gene), 0]
        place = subkey(module, 0)
        check = subkey(place, 0)
        for tile in range(len(tiles.lacking)):
            is_lacking = module & tiles.lacking[tile] != 0
            places[tile] += unsigned(0) if is_lacking else place
            checks[tile] += unsigned(0) if is_lacking else check


@inlined
def _entry_of(scratch: Scratch, known: Rows, tile: int) -> np.uint64:
    return scratch.tile_keys[0, unsigned(tile)] & unsigned(len(known) - 1)


@inlined
def _look_up(scratch: Scratch, known: Rows, tile_count: int) -> int:
    """Return the total of the sums that are known, and leave only the other tiles wanted."""
    store(scratch.cover.wanted, 0, zeros())
    total = 0
    for tile in range(tile_count):
        entry = _entry_of(scratch, known, tile)
        tile_sum = known[entry, 0]
        is_known = tile_sum ^ known[entry, 1] == scratch.tile_keys[1, tile]
        total += np.int64(tile_sum) * is_known
        scratch.cover.wanted[tile >> 6] |= unsigned(not is_known) << unsigned(tile & 63)
    return total


@inlined
def _remember(scratch: Scratch, known: Rows) -> None:
    """Enter the sums of the tiles that were scored. An entry has no room for a shortfall."""
    for word in range(WORDS):
        scored = scratch.cover.wanted[word]
        while scored:
            tile = 64 * word + lowest_one(scored)
            scored &= scored - ONE
            if scratch.cover.tile_modules[tile] != HAS_SHORTFALL:
                entry = _entry_of(scratch, known, tile)
                known[entry, 0] = scratch.cover.tile_modules[tile]
                known[entry, 1] = unsigned(scratch.cover.tile_modules[tile]) ^ scratch.tile_keys[1, tile]
