"""The bit-sliced greedy cover: 512 products a step. docs/design.md explains the scheme."""

import numpy as np

from ....compiled.decorators import helper, inlined, kernel
from ....compiled.vectors import (
    ONE,
    WORDS,
    Vector,
    any_set,
    byte_counts,
    count_ones,
    index,
    load,
    lowest_one,
    store,
    sum_bytes,
    sum_words,
    zeros,
)
from ....model.bits import Genes, Rows
from ...records import COST, SHORTFALL, Stocks
from ...tiling import END_TILE, FIRST_TILE, SINGLES_COST
from ..shared.scratch import CHUNK, COUNTER_BITS, PLANE_STRIDE, CoverScratch, Scratch
from .layout import Plan, lay_out
from .small_modules import LARGEST_SMALL, apply_small
from .tiles import Tiles

_TILES_A_VECTOR = 64 * WORDS

# Planes summed at once, where a product could use 32 modules or more: the count must fit five bits.
_BATCH = 28


@kernel
def cover(first: int, end: int, scratch: Scratch, tiles: Tiles, modules: Rows, stocks: Stocks, rows: Genes) -> None:
    for item in range(first, end):
        row = rows[item]
        if row >= 0:
            plan = lay_out(scratch.cover, tiles, modules, stocks.genes[row])
            shortfall, cost = score(scratch.cover, tiles, len(tiles.tables) - 1, plan)
            stocks.scores[row, SHORTFALL] = shortfall
            stocks.scores[row, COST] = cost


@helper
def score(work: CoverScratch, tiles: Tiles, table: int, plan: Plan) -> tuple[int, int]:
    """The shortfall and cost, on one table, of the stock that `lay_out` last read."""
    shortfall = 0
    cost = tiles.tables[table, SINGLES_COST]
    for plane in range(plan.touched):
        cost -= tiles.component_weight[table, index(work.touched[index(plane)])]
    start_tile = tiles.tables[table, FIRST_TILE]
    end_tile = tiles.tables[table, END_TILE]
    for first_tile in range(start_tile, end_tile, CHUNK):
        tile_count = min(CHUNK, end_tile - first_tile)
        if first_tile == start_tile or first_tile % _TILES_A_VECTOR == 0:
            _find_live_tiles(work, tiles, plan, first_tile // _TILES_A_VECTOR * WORDS)
        _reset(work, tiles, plan, first_tile, tile_count)
        _apply_modules(work, plan, first_tile % _TILES_A_VECTOR)
        for position in range(plan.unstocked):
            shortfall += _stranded(work, tile_count, work.unstocked[index(position)])
        for tile in range(tile_count):
            cost += _weigh(work, tiles, plan, first_tile + tile, tile * WORDS)
            if tiles.most_modules:
                shortfall += _excess(work.counter, tiles.demanded[first_tile + tile], tiles.most_modules)
    return shortfall, cost


@inlined
def _find_live_tiles(work: CoverScratch, tiles: Tiles, plan: Plan, word: int) -> None:
    row_words = tiles.presence.shape[1]
    for module in range(plan.modules):
        first = work.starts[index(module)]
        end = work.starts[index(module + 1)]
        live = load(tiles.presence, work.members[index(first)] * row_words + word)
        for member in range(first + 1, end):
            live = live & load(tiles.presence, work.members[index(member)] * row_words + word)
        store(work.live, module * WORDS, live)


@inlined
def _reset(work: CoverScratch, tiles: Tiles, plan: Plan, first_tile: int, tile_count: int) -> None:
    chunk = first_tile * len(tiles.presence) * WORDS
    for plane in range(plan.touched):
        source = chunk + work.touched[index(plane)] * CHUNK * WORDS
        for at in range(0, tile_count * WORDS, WORDS):
            store(work.planes, plane * PLANE_STRIDE + at, load(tiles.planes, source + at))
    for at in range(0, tile_count * WORDS, WORDS):
        for plane in range(plan.touched, plan.planes):
            store(work.planes, plane * PLANE_STRIDE + at, zeros())


@inlined
def _apply_modules(work: CoverScratch, plan: Plan, first_tile: int) -> None:
    word = first_tile // 64
    shift = index(first_tile % 64)
    chunk_mask = np.uint64(2**CHUNK - 1)
    # Queue the modules that are live here without a branch, which would be unpredictable.
    queued = 0
    for module in range(plan.modules):
        work.queue[index(queued)] = module
        queued += work.live[index(module * WORDS + word)] >> shift & chunk_mask != 0
    for position in range(queued):
        module = work.queue[index(position)]
        live = work.live[index(module * WORDS + word)] >> shift & chunk_mask
        first = work.starts[index(module)]
        lead = work.lead_offsets[index(module)]
        size = work.starts[index(module + 1)] - first
        if size <= LARGEST_SMALL:
            apply_small(work.planes, work.offsets, first, size, lead, live)
        else:
            _apply_large(work, live, lead, first, first + size)


@inlined
def _apply_large(work: CoverScratch, live: np.uint64, lead: int, first: int, end: int) -> None:
    while live:
        at = lowest_one(live) * WORDS
        live &= live - ONE
        fits = load(work.planes, work.offsets[index(first)] + at)
        for member in range(first + 1, end):
            fits = fits & load(work.planes, work.offsets[index(member)] + at)
        for member in range(first, end):
            word = work.offsets[index(member)] + at
            store(work.planes, word, load(work.planes, word) ^ fits)
        store(work.planes, lead + at, load(work.planes, lead + at) | fits)


@inlined
def _stranded(work: CoverScratch, tile_count: int, component: int) -> int:
    """In how many products a component with no single module is left over."""
    counts = zeros()  # at most 8 x CHUNK a byte
    for at in range(0, tile_count * WORDS, WORDS):
        counts = counts + byte_counts(load(work.planes, work.plane_of[index(component)] * PLANE_STRIDE + at))
    return sum_words(sum_bytes(counts))


@inlined
def _add_three(first: Vector, second: Vector, third: Vector) -> tuple[Vector, Vector]:
    """A full adder on every bit: the sum and the carry."""
    partial = first ^ second
    return partial ^ third, (first & second) | (partial & third)


@inlined
def _weigh(work: CoverScratch, tiles: Tiles, plan: Plan, tile: int, at: int) -> int:
    """One tile's demand-weighted count of modules. Each set bit of a working plane is one module in one product."""
    if tiles.most_modules:
        for bit in range(COUNTER_BITS):
            store(work.counter, bit * WORDS, zeros())
    total = 0
    batch = max(plan.planes, 1) if plan.touched < 32 else _BATCH
    for first in range(0, plan.planes, batch):
        ones = twos = fours = eights = sixteens = zeros()
        for plane in range(first, min(first + batch, plan.planes), 4):
            # Carry-save: four planes go in for one carry into the fours.
            word = plane * PLANE_STRIDE + at
            ones, first_carry = _add_three(ones, load(work.planes, word), load(work.planes, word + PLANE_STRIDE))
            word += 2 * PLANE_STRIDE
            ones, second_carry = _add_three(ones, load(work.planes, word), load(work.planes, word + PLANE_STRIDE))
            twos, carry = _add_three(twos, first_carry, second_carry)
            fours, carry = fours ^ carry, fours & carry
            eights, carry = eights ^ carry, eights & carry
            sixteens = sixteens | carry
        total += _weighted_sum(tiles, tile, ones, twos, fours, eights)
        if any_set(sixteens):
            total += 16 * _weighted_sum(tiles, tile, sixteens, zeros(), zeros(), zeros())
        if tiles.most_modules:
            for bit, plane_of_count in enumerate((ones, twos, fours, eights, sixteens)):
                _add_to_counter(work.counter, bit, plane_of_count)
    return total


@inlined
def _weighted_sum(tiles: Tiles, tile: int, ones: Vector, twos: Vector, fours: Vector, eights: Vector) -> int:
    """The sum over a tile of weight times a four-bit count, by Horner's rule over the weight planes."""
    total = zeros()
    for plane in range(tiles.weight_start[index(tile + 1)] - 1, tiles.weight_start[index(tile)] - 1, -1):
        chosen = load(tiles.weight_planes, plane * WORDS)
        total = total + total + _count(ones & chosen, twos & chosen, fours & chosen, eights & chosen)
    base = tiles.base_weight[index(tile)]
    return sum_words(total) + (base * sum_words(_count(ones, twos, fours, eights)) if base else 0)


@inlined
def _count(ones: Vector, twos: Vector, fours: Vector, eights: Vector) -> Vector:
    counts = byte_counts(eights)  # a byte reaches 8 x 15 at most, so none carries into the next
    counts = counts + counts + byte_counts(fours)
    counts = counts + counts + byte_counts(twos)
    return sum_bytes(counts + counts + byte_counts(ones))


@inlined
def _add_to_counter(counter: Rows, first_bit: int, carry: Vector) -> None:
    for at in range(first_bit * WORDS, COUNTER_BITS * WORDS, WORDS):
        plane = load(counter, at)
        store(counter, at, plane ^ carry)
        carry = plane & carry


@helper
def _excess(counter: Rows, demanded: Rows, most_modules: int) -> int:
    """The modules over the limit, summed over the products with demand. Bit-sliced subtraction."""
    excess = 0
    for word in range(WORDS):
        borrow = np.uint64(0)
        for bit in range(COUNTER_BITS):
            count = counter[bit * WORDS + word]
            limit = np.uint64(-(most_modules >> bit & 1))
            counter[bit * WORDS + word] = count ^ limit ^ borrow
            borrow = (~count & (limit | borrow)) | (limit & borrow)
        over = demanded[word] & ~borrow
        for bit in range(COUNTER_BITS if over else 0):
            excess += count_ones(counter[bit * WORDS + word] & over) << bit
    return excess
