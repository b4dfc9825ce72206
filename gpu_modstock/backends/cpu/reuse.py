"""The `cover` kernel, which covers a child of the paper's GA only in the tiles where it can differ from its mother.

A module changes nothing in a tile that lacks one of its components. Such a tile keeps the mother's sum, so the score is
exact, and the GPU needs no twin of this.

A stock's *memo* is a row of numbers: whether it may be used, the stock's genes, and the sum of each tile.
"""

import numpy as np

from ...model.bits import Genes, Indices, Integers, Rows
from ..records import NO_ROW, Stocks
from .cover import score
from .jit import inlined, kernel
from .scratch import CoverScratch, Scratch
from .sets import copy, has_component, write_score
from .tiles import Tiles, load_stock
from .vectors import ONE, Vector, load, lowest_one, store, unsigned, zeros


@kernel
def cover(first: int, end: int, scratch: Scratch, tiles: Tiles, modules: Rows, stocks: Stocks, rows: Indices) -> None:
    """Score some rows on the whole table. A row's memo is that of any earlier stock, and becomes its own."""
    working = scratch.cover
    for row in rows[first:end]:
        if row == NO_ROW:
            continue
        chosen = stocks.encoded[row]
        memo = stocks.memos[row]
        stock = load_stock(working, tiles, modules, chosen)
        # A tile's sum leaves out the untouched components, so two stocks' sums are alike only if there are none.
        has_a_memo = len(memo) > 0 and stock.touched == len(tiles.presence)
        if has_a_memo and memo[0]:
            store(working.wanted, 0, _differing_tiles(tiles, modules, chosen, memo[1:]))
        shortfall, operations = score(working, tiles, len(tiles.tables) - 1, stock)
        if has_a_memo:
            operations += _update_sums(working, memo[1 + len(chosen) :])
            copy(memo[1:], chosen)
        if len(memo):
            memo[0] = has_a_memo and shortfall == 0  # it does not keep the tiles' shortfalls
        write_score(stocks.scores, row, (shortfall, operations))


@inlined
def _update_sums(scratch: CoverScratch, sums: Integers) -> int:
    """Replace the sums of the tiles that were scored, and return the total of the others."""
    total = 0
    for tile in range(len(sums)):
        is_scored = has_component(scratch.wanted, tile)
        total += 0 if is_scored else sums[tile]
        sums[tile] = scratch.tile_modules[tile] if is_scored else sums[tile]
    return total


@inlined
def _differing_tiles(tiles: Tiles, modules: Rows, genes: Genes, other_genes: Integers) -> Vector:
    """Mark the tiles that could use a module of only one of two stocks, by merging their ascending genes."""
    differing = zeros()
    at = 0
    other_at = 0
    while at < len(genes) or other_at < len(genes):
        gene = genes[unsigned(at)] if at < len(genes) else len(modules)
        other = other_genes[unsigned(other_at)] if other_at < len(genes) else len(modules)
        if gene != other:
            differing = differing | _live_tiles(tiles, modules[unsigned(min(gene, other)), 0])
        at += gene <= other
        other_at += other <= gene
    return differing


@inlined
def _live_tiles(tiles: Tiles, module: np.uint64) -> Vector:
    live = ~zeros()
    while module:
        live = live & load(tiles.presence, lowest_one(module) * tiles.presence.shape[1])
        module &= module - ONE
    return live
