"""The bit-sliced greedy cover, on 512 products at a time. docs/design.md explains the scheme.

Once the cover has been applied, each set bit of a working plane is one module. Counts are bit-sliced too: `ones`,
`twos` and so on each hold one binary digit of 512 products' counts.

The inner loop for a small module is written out for each size. LLVM must assume that a store to a plane may change the
list of planes, and so would load both again at every step. Here a module's addresses stay in registers from tile to
tile, and its planes from the test to the store.
"""

import functools
import itertools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...model.bits import Rows
from ..tables import END_TILE, FIRST_TILE, SINGLES_OPERATIONS
from .jit import helper, inlined
from .scratch import (
    CHUNK,
    COUNTER_BITS,
    HAS_SHORTFALL,
    OWN_PLANE,
    PLANE_STRIDE,
    PLANES_A_SUM,
    TILES_A_VECTOR,
    CoverScratch,
)
from .sets import Score
from .tiles import LoadedStock, Tiles
from .vectors import (
    ONE,
    WORDS,
    Vector,
    any_set,
    byte_counts,
    count_bits,
    load,
    lowest_one,
    majority,
    store,
    sum_bytes,
    sum_words,
    times,
    unsigned,
    zeros,
)

# Five digits count to 31. Where a product could use more modules, this many planes are summed at a time.
_LARGEST_COUNT = 31
_PLANES_A_BATCH = 28

# Each size up to this gets a loop of its own, and each loop adds to the time of compiling.
LARGEST_SMALL = 12

_I64 = ir.IntType(64)
_VECTOR = ir.VectorType(_I64, WORDS)

_CHUNK_MASK = np.uint64(2**CHUNK - 1)


@inlined
def weighted_modules(scratch: CoverScratch, tiles: Tiles, stock: LoadedStock, tile: int, at: int) -> Vector:
    """Return words that add up to one tile's demand-weighted count of modules.

    Under a limit, each product's count is left in `scratch.counter`.
    """
    if len(tiles.limit_planes):
        for bit in range(COUNTER_BITS):
            store(scratch.counter, bit * WORDS, zeros())
    total = zeros()
    batch = stock.planes if stock.touched <= _LARGEST_COUNT else _PLANES_A_BATCH
    first = 0
    while first < stock.planes:  # a `range` would divide, for every tile
        digits = _sum_planes(scratch.planes, first, min(first + batch, stock.planes), at)
        ones, twos, fours, eights, sixteens = digits
        total = total + _weighted_sum(tiles, tile, ones, twos, fours)
        # With a good stock, most tiles have no product of eight modules.
        if any_set(eights | sixteens):
            total = total + times(_weighted_sum(tiles, tile, eights, sixteens, zeros()), 8)
        if len(tiles.limit_planes):
            for bit, digit in enumerate(digits):
                _add_to_counter(scratch.counter, bit, digit)
        first += batch
    return total


@inlined
def _sum_planes(planes: Rows, first: int, end: int, at: int) -> tuple[Vector, Vector, Vector, Vector, Vector]:
    """Add up planes by carry-save adders, as in the Harley-Seal population count.

    Four planes give one carry into the fours.
    """
    ones = twos = fours = eights = sixteens = zeros()
    for plane in range(first, end, PLANES_A_SUM):
        word = plane * PLANE_STRIDE + at
        ones, first_carry = _add_three(ones, load(planes, word), load(planes, word + PLANE_STRIDE))
        word += 2 * PLANE_STRIDE
        ones, second_carry = _add_three(ones, load(planes, word), load(planes, word + PLANE_STRIDE))
        twos, carry = _add_three(twos, first_carry, second_carry)
        fours, carry = _add_two(fours, carry)
        eights, carry = _add_two(eights, carry)
        sixteens = sixteens | carry
    return ones, twos, fours, eights, sixteens


@inlined
def _add_two(first: Vector, second: Vector) -> tuple[Vector, Vector]:
    """Return the sum and the carry of a half adder on every bit."""
    return first ^ second, first & second


@inlined
def _add_three(first: Vector, second: Vector, third: Vector) -> tuple[Vector, Vector]:
    """Return the sum and the carry of a full adder on every bit."""
    return first ^ second ^ third, majority(first, second, third)


@inlined
def _weighted_sum(tiles: Tiles, tile: int, ones: Vector, twos: Vector, fours: Vector) -> Vector:
    """Sum weight times a three-digit count for each word, by Horner's rule over the weight planes."""
    lowest = tiles.weight_start[unsigned(tile)]
    highest = tiles.weight_start[unsigned(tile + 1)] - 1
    sums = zeros()
    for plane in range(highest, lowest - 1, -1):
        chosen = load(tiles.weight_planes, plane * WORDS)
        sums = sums + sums + _sum_counts(ones & chosen, twos & chosen, fours & chosen)
    base = tiles.base_weight[unsigned(tile)]
    if base:
        sums = sums + times(_sum_counts(ones, twos, fours), base)
    return sums


@inlined
def _sum_counts(ones: Vector, twos: Vector, fours: Vector) -> Vector:
    """Sum the counts of each word's 64 products."""
    sums = byte_counts(fours)  # a byte reaches 8 x 7 at most, so none carries into the next
    sums = sums + sums + byte_counts(twos)
    return sum_bytes(sums + sums + byte_counts(ones))


@inlined
def _add_to_counter(counter: Rows, first_bit: int, carry: Vector) -> None:
    for at in range(first_bit * WORDS, COUNTER_BITS * WORDS, WORDS):
        digit, carry = _add_two(load(counter, at), carry)
        store(counter, at, digit)


@helper
def excess_modules(counter: Rows, limit_planes: Rows) -> int:
    """Sum the modules over each product's limit in a tile, by bit-sliced subtraction."""
    borrow = zeros()
    for at in range(0, COUNTER_BITS * WORDS, WORDS):
        count = load(counter, at)
        limit = load(limit_planes, at)
        store(counter, at, count ^ limit ^ borrow)
        borrow = (~count & (limit | borrow)) | (limit & borrow)
    excess = 0
    for bit in range(COUNTER_BITS):
        digit = load(counter, bit * WORDS) & ~borrow
        if any_set(digit):
            excess += count_bits(digit) << bit
    return excess


@intrinsic
def apply_small(_: Any, planes: Any, offsets: Any, first: Any, size: Any, lead: Any, live: Any) -> Any:
    """Use a module wherever it fits in the `live` tiles, of which there is at least one.

    It does what `_apply_large` does, and the tests hold both to the same oracle.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        words = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        members = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        first, size, lead, live = arguments[2:]
        done = builder.append_basic_block()
        # One jump picks the loop: odd cases are for a lead with a plane of its own.
        has_lead_plane = builder.zext(builder.icmp_signed("!=", lead, _I64(OWN_PLANE)), _I64)
        by_kind = builder.switch(builder.add(builder.add(size, size), has_lead_plane), done)
        for count, with_lead_plane in itertools.product(range(2, LARGEST_SMALL + 1), (False, True)):
            case = builder.append_basic_block()
            by_kind.add_case(_I64(2 * count + with_lead_plane), case)
            builder.position_at_end(case)
            starts = [builder.load(builder.gep(members, [builder.add(first, _I64(at))])) for at in range(count)]
            own_planes = [builder.gep(words, [builder.zext(start, _I64)]) for start in starts]
            # A product uses a component once, so modules with the same lead share a plane and need no counter.
            toggled = [*own_planes, builder.gep(words, [lead])] if with_lead_plane else own_planes[1:]
            _each_live_tile(builder, own_planes, toggled, live, done)
        builder.position_at_end(done)

    return types.void(planes, offsets, types.int64, types.int64, types.int64, types.uint64), build


def _each_live_tile(builder: Any, tested: list[Any], toggled: list[Any], live: Any, done: Any) -> None:
    before = builder.block
    loop = builder.append_basic_block()
    builder.branch(loop)
    builder.position_at_end(loop)
    left = builder.phi(_I64)
    at = builder.mul(builder.cttz(left, cgutils.true_bit), _I64(WORDS))
    planes = dict.fromkeys([*tested, *toggled])
    places = {plane: builder.bitcast(builder.gep(plane, [at]), _VECTOR.as_pointer()) for plane in planes}
    held = {plane: builder.load(place, align=64, typ=_VECTOR) for plane, place in places.items()}
    fits = functools.reduce(builder.and_, [held[plane] for plane in tested])
    for plane in toggled:
        builder.store(builder.xor(held[plane], fits), places[plane], align=64)
    rest = builder.and_(left, builder.sub(left, _I64(1)))
    left.add_incoming(live, before)
    left.add_incoming(rest, loop)
    builder.cbranch(builder.icmp_unsigned("!=", rest, _I64(0)), loop, done)


@helper
def score(scratch: CoverScratch, tiles: Tiles, table: int, stock: LoadedStock) -> Score:
    """Score the stock that was loaded last, on the wanted tiles of one table."""
    shortfall = 0
    # Begin from singles only, and count the touched components anew.
    operations = tiles.tables[table, SINGLES_OPERATIONS]
    for plane in range(stock.touched):
        operations -= tiles.component_weight[table, unsigned(scratch.touched[unsigned(plane)])]

    start_tile = tiles.tables[table, FIRST_TILE]
    end_tile = tiles.tables[table, END_TILE]
    # Planes are summed a few at a time, so those just past the last must be empty.
    for at in range(0, min(CHUNK, end_tile - start_tile) * WORDS, WORDS):
        _clear_planes(scratch, stock.planes, stock.planes + PLANES_A_SUM - 1, at)
    for first_tile in range(start_tile, end_tile, CHUNK):
        if first_tile == start_tile or first_tile % TILES_A_VECTOR == 0:
            _find_live_tiles(scratch, tiles, stock, first_tile // TILES_A_VECTOR * WORDS)
        place = first_tile % TILES_A_VECTOR
        wanted = scratch.wanted[unsigned(place // 64)] >> unsigned(place % 64)
        wanted &= (ONE << unsigned(min(CHUNK, end_tile - first_tile))) - ONE
        _reset_planes(scratch, tiles, stock, first_tile, wanted)
        _apply_modules(scratch, stock, place)

        while wanted:
            tile = lowest_one(wanted)
            wanted &= wanted - ONE
            modules = sum_words(weighted_modules(scratch, tiles, stock, first_tile + tile, tile * WORDS))
            short = _stranded(scratch, stock, tile * WORDS)
            if len(tiles.limit_planes):
                short += excess_modules(scratch.counter, tiles.limit_planes[first_tile + tile])
            scratch.tile_modules[unsigned(place + tile)] = HAS_SHORTFALL if short else modules
            operations += modules
            shortfall += short
    return shortfall, operations


@inlined
def _find_live_tiles(scratch: CoverScratch, tiles: Tiles, stock: LoadedStock, word: int) -> None:
    row_words = tiles.presence.shape[1]
    for module in range(stock.modules):
        first = scratch.starts[unsigned(module)]
        end = scratch.starts[unsigned(module + 1)]
        live = load(scratch.wanted, 0)
        for member in range(first, end):
            live = live & load(tiles.presence, scratch.members[unsigned(member)] * row_words + word)
        store(scratch.live, module * WORDS, live)


@inlined
def _reset_planes(scratch: CoverScratch, tiles: Tiles, stock: LoadedStock, first_tile: int, wanted: np.uint64) -> None:
    chunk = first_tile * len(tiles.presence) * WORDS
    if wanted == _CHUNK_MASK:  # with a constant count, the copying is unrolled
        for plane in range(stock.touched):
            source = chunk + scratch.touched[unsigned(plane)] * CHUNK * WORDS
            for at in range(0, CHUNK * WORDS, WORDS):
                store(scratch.planes, plane * PLANE_STRIDE + at, load(tiles.planes, source + at))
        for at in range(0, CHUNK * WORDS, WORDS):
            _clear_planes(scratch, stock.touched, stock.planes, at)
        return
    while wanted:
        at = lowest_one(wanted) * WORDS
        wanted &= wanted - ONE
        for plane in range(stock.touched):
            source = chunk + scratch.touched[unsigned(plane)] * CHUNK * WORDS
            store(scratch.planes, plane * PLANE_STRIDE + at, load(tiles.planes, source + at))
        _clear_planes(scratch, stock.touched, stock.planes, at)


@inlined
def _clear_planes(scratch: CoverScratch, first: int, end: int, at: int) -> None:
    for plane in range(first, end):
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
    """Apply a large module to the live tiles.

    It fits where the AND of its planes is set, and an XOR with that takes it out.
    """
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
def _stranded(scratch: CoverScratch, stock: LoadedStock, at: int) -> int:
    """Count the components with no single module that are left over in a tile. In most tiles there is none."""
    stranded = 0
    for position in range(stock.unstocked):
        plane = scratch.plane_of[unsigned(scratch.unstocked[unsigned(position)])]
        left = load(scratch.planes, plane * PLANE_STRIDE + at)
        if any_set(left):
            stranded += count_bits(left)
    return stranded
